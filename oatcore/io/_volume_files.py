"""Volumes as ``.npz``, NIfTI and HDF5 files."""

import gzip
import json
from collections.abc import Callable
from functools import partial
from os import PathLike
from pathlib import Path
from typing import Any

import h5py
import numpy as np

from oatcore._support.atomic import atomic_path
from oatcore.errors import InputError
from oatcore.io._containers import check_version, container_of, reading, text, variables_in
from oatcore.io._targets import checked_target
from oatcore.io.volume import Volume

_VERSION = 1
_VERSION_KEY = "oatcore_volume_version"


def write_volume(volume: Volume, path: str | PathLike[str]) -> None:
    """Write ``.npz``, ``.nii``, ``.nii.gz``, ``.h5`` or ``.hdf5``. It appears whole or not at all."""
    target, suffix = checked_target(path, WRITERS)
    with atomic_path(target) as scratch:
        WRITERS[suffix](volume, scratch)


def read_volume(path: str | PathLike[str]) -> Volume:
    """A volume that ``write_volume`` wrote, or an ``.npz`` or HDF5 file with ``image`` and its axes."""
    path = Path(path).expanduser()
    kind = container_of(path)
    with reading(path):
        if kind is None and path.name.lower().endswith((".nii", ".nii.gz")):
            stored = _read_nifti(path)
        else:
            variables = variables_in(path)
            stored = {k: variables[k].load() for k in (_VERSION_KEY, "image", *"xyz") if k in variables}
            stored |= _read_record(path, kind)
        check_version(path, stored.get(_VERSION_KEY, _VERSION), _VERSION)
        if missing := [key for key in ("image", *"xyz") if key not in stored]:
            raise InputError(f"{path} is not a volume: it has no {', '.join(missing)}")
        residual = float(stored.get("residual", np.nan))
        return Volume(
            stored["image"],
            stored["x"],
            stored["y"],
            stored["z"],
            None if np.isnan(residual) else residual,
            json.loads(text(stored.get("settings", "{}"))),
            json.loads(text(stored.get("notes", "[]"))),
        )


def _record(volume: Volume) -> dict[str, Any]:
    """All but the arrays, as numbers and JSON text."""
    return {
        _VERSION_KEY: _VERSION,
        "residual": np.nan if volume.residual is None else float(volume.residual),
        "settings": json.dumps(volume.settings, default=_jsonable),
        "notes": json.dumps(volume.notes),
    }


def _jsonable(value: Any) -> Any:
    return value.tolist() if isinstance(value, np.ndarray | np.generic) else str(value)


def _read_record(path: Path, kind: str | None) -> dict[str, Any]:
    keys = ("residual", "settings", "notes")
    if kind == "NumPy .npz":
        with np.load(path) as arrays:
            return {key: arrays[key] for key in keys if key in arrays}
    if kind == "HDF5":
        with h5py.File(path) as file:
            return {key: file.attrs[key] for key in keys if key in file.attrs}
    return {}


def _write_npz(volume: Volume, path: Path) -> None:
    with path.open("wb") as file:
        np.savez(file, image=volume.image, x=volume.x, y=volume.y, z=volume.z, **_record(volume))


def _write_hdf5(volume: Volume, path: Path) -> None:
    with h5py.File(path, "w") as file:
        file.attrs.update(_record(volume))
        image = file.create_dataset("image", data=volume.image)
        for dimension, name in zip(image.dims, "xyz", strict=True):
            axis = file.create_dataset(name, data=getattr(volume, name))
            axis.attrs["units"] = "m"
            axis.make_scale(name)
            dimension.attach_scale(axis)
            dimension.label = name


def _write_nifti(volume: Volume, path: Path, *, compressed: bool = False) -> None:
    import nibabel

    axes = {name: getattr(volume, name) for name in "xyz"}
    steps = {name: (a[-1] - a[0]) / (len(a) - 1) for name, a in axes.items() if len(a) > 1}
    for name, step in steps.items():
        if not step or not np.allclose(np.diff(axes[name]), step, rtol=1e-4, atol=0):
            raise InputError(f"NIfTI needs evenly spaced axes, and {name} is not: write .npz or .h5 instead")
    # A single plane is given the thickness of its finest step, since viewers cannot show none.
    thickness = min(map(abs, steps.values()), default=1e-3)
    affine = np.diag([*(steps.get(name, thickness) for name in axes), 1.0])
    affine[:3, 3] = [axis[0] for axis in axes.values()]
    image = nibabel.Nifti1Image(volume.image, affine)
    image.set_qform(affine, code="scanner")
    image.set_sform(affine, code="scanner")
    image.header.set_xyzt_units("meter")
    # The header's affine is only float32, so the exact axes go with the settings.
    record = _record(volume) | {name: axis.tolist() for name, axis in axes.items()}
    if volume.residual is None:
        del record["residual"]
    image.header.extensions.append(nibabel.nifti1.Nifti1Extension("comment", json.dumps(record).encode()))
    path.write_bytes(gzip.compress(image.to_bytes(), 4, mtime=0) if compressed else image.to_bytes())


def _read_nifti(path: Path) -> dict[str, Any]:
    import nibabel

    image = nibabel.Nifti1Image.from_filename(path, mmap=False)
    for extension in image.header.extensions:
        content = extension.get_content()
        if isinstance(content, bytes) and _VERSION_KEY.encode() in content:
            return json.loads(content.rstrip(b"\0")) | {"image": np.asarray(image.dataobj)}
    raise InputError(f"{path} was not written by oatcore: open it with nibabel")


WRITERS: dict[str, Callable[[Volume, Path], None]] = {
    ".npz": _write_npz,
    ".nii": _write_nifti,
    ".nii.gz": partial(_write_nifti, compressed=True),
    ".h5": _write_hdf5,
    ".hdf5": _write_hdf5,
}
