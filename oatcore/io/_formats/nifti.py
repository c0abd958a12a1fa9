"""Volumes, and series of them, as NIfTI-1 files."""

import gzip
import json
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from oatcore.errors import InputError
from oatcore.io._formats.variable import Index, Variable, check_version
from oatcore.io._formats.volumes import VERSION_KEY, VOLUME_VERSION, Stack

LONGEST_AXIS = 2**15 - 1


def check_nifti(axes: dict[str, NDArray[np.float64]], counts: tuple[int, ...]) -> None:
    """Refuse what the format cannot hold. The axes may be left out while they are unknown."""
    if max([*map(len, axes.values()), *counts], default=0) > LONGEST_AXIS:
        raise InputError(
            f"NIfTI holds at most {LONGEST_AXIS} values along an axis: write .npz or .h5 instead"
        )
    for name, axis in axes.items():
        steps = np.diff(axis)
        if len(steps) and not (steps.mean() and np.allclose(steps, steps.mean(), rtol=1e-4, atol=0)):
            raise InputError(f"NIfTI needs evenly spaced axes, and {name} is not: write .npz or .h5 instead")


def frame_interval(stack: Stack) -> float | None:
    """In seconds; None if the frames have no times, and NaN if one is a tenth of a step off the beat."""
    if not stack.counts or stack.counts[0] < 2 or np.isnan(times := stack.numbers("time")[:, 0]).all():
        return None
    step = (times[-1] - times[0]) / (len(times) - 1)
    return step if (np.abs(times - times[0] - step * np.arange(len(times))) < step / 10).all() else np.nan


def write_nifti(stack: Stack, path: Path) -> None:
    import nibabel

    check_nifti(stack.axes, stack.counts)
    # Most programs take the affine as millimetres, whatever the header says.
    affine, header = _affine(stack.axes, 1e3), nibabel.Nifti1Header()
    shape = stack.first.image.shape + tuple(n for n in stack.counts if n > 1)
    header.set_data_dtype(stack.dtype)
    header.set_data_shape(shape)
    header.set_qform(affine, code="scanner")
    header.set_sform(affine, code="scanner")
    header.set_xyzt_units("mm")
    if (step := frame_interval(stack)) and step > 0:
        header.set_xyzt_units("mm", "sec")
        header["pixdim"][4] = step
    if len(shape) == 5:
        header.set_intent("vector", name="wavelengths")
    # The header's affine is only float32, so the exact axes go with the settings.
    record = stack.record | stack.axes | {VERSION_KEY: VOLUME_VERSION, "counts": stack.counts}
    for key, value in record.items():
        if isinstance(value, np.ndarray):
            # JSON has no NaN.
            record[key] = np.where(np.isnan(value), np.array(None), value).tolist()
    header.extensions.append(nibabel.nifti1.Nifti1Extension("comment", json.dumps(record).encode()))
    with path.open("wb") as file:
        header.write_to(file)
        file.seek(header.get_data_offset())
        for number in np.arange(len(stack.volumes)).reshape(stack.counts).ravel("F").tolist():
            file.write(stack.volumes[number].image.astype(stack.dtype, copy=False).tobytes("F"))


def read_nifti(path: Path) -> tuple[Variable, dict[str, Any]]:
    """The image, with any frames and wavelengths first, and the record with the axes."""
    import nibabel

    if path.suffix.lower() == ".gz":
        # nibabel stops at the values that it needs, and gzip checks its sum only at the end.
        with gzip.open(path) as stream:
            while stream.read(1 << 20):
                pass
    image = nibabel.Nifti1Image.from_filename(path, mmap=False)
    ours = [e.get_content() for e in image.header.extensions]
    ours = [content for content in ours if isinstance(content, bytes) and VERSION_KEY.encode() in content]
    if not ours:
        raise InputError(f"{path} was not written by oatcore: open it with nibabel")
    record = json.loads(ours[0].rstrip(b"\0"))
    check_version(path, record[VERSION_KEY], VOLUME_VERSION)
    axes = {name: np.array(record[name], dtype=np.float64) for name in "xyz"}
    expected = _affine(axes, 1.0 if record[VERSION_KEY] == 1 else 1e3)
    if not np.allclose(image.affine, expected, rtol=1e-5, atol=1e-4 * np.abs(np.diag(expected)[:3]).min()):
        raise InputError(
            f"the affine of {path} no longer agrees with the axes that oatcore recorded in it, so another "
            "program has moved the image: open it with nibabel"
        )
    counts = tuple(record.get("counts", ()))

    def fetch(index: Index) -> NDArray:
        return np.asarray(image.dataobj[(..., *(i for i, n in zip(index, counts, strict=False) if n > 1))])

    return Variable("image", counts + image.shape[:3], image.get_data_dtype(), fetch), record


def _affine(axes: dict[str, NDArray[np.float64]], per_metre: float) -> NDArray[np.float64]:
    steps = {name: (a[-1] - a[0]) / (len(a) - 1) for name, a in axes.items() if len(a) > 1}
    # A single plane is given the thickness of its finest step, since viewers cannot show none.
    thickness = min(map(abs, steps.values()), default=1e-3)
    affine = np.diag([*(steps.get(name, thickness) * per_metre for name in axes), 1.0])
    affine[:3, 3] = [axis[0] * per_metre for axis in axes.values()]
    return affine
