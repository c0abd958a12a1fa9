"""Volumes, and series of them, as ``.npz`` and HDF5 files."""

import json
import math
import zipfile
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from numbers import Real
from pathlib import Path
from typing import Any

import h5py
import numpy as np
from numpy.typing import NDArray

from oatcore.errors import InputError
from oatcore.io._formats.containers import variables_in
from oatcore.io._formats.hdf5 import writing_hdf5
from oatcore.io._formats.variable import Variable, check_version
from oatcore.io.volume import Volume

# Version 2 is that of series and of NIfTI in millimetres. Other files are still written as version 1.
VOLUME_VERSION = 2
VERSION_KEY = "oatcore_volume_version"


@dataclass(frozen=True)
class Stack:
    """Volumes on the same axes, looked at one at a time. ``counts`` is empty, or frames and wavelengths."""

    volumes: Sequence[Volume]
    counts: tuple[int, ...] = ()

    @cached_property
    def first(self) -> Volume:
        return self.volumes[0]

    @cached_property
    def _survey(self) -> list[tuple[np.dtype, float, dict[str, Any]]]:
        def own(volume: Volume) -> dict[str, Any]:
            """All that differs from the first volume's record."""
            first = self.first.settings
            settings = {
                k: v for k, v in volume.settings.items() if k not in first or _json(v) != _json(first[k])
            }
            notes = {i: note for i, note in enumerate(volume.notes) if (note,) != self.first.notes[i : i + 1]}
            absent = [key for key in first if key not in volume.settings]
            return {"settings": settings, "absent": absent, "notes": notes, "note_count": len(volume.notes)}

        return [
            (v.image.dtype, np.nan if v.residual is None else float(v.residual), own(v)) for v in self.volumes
        ]

    @property
    def shape(self) -> tuple[int, ...]:
        return self.counts + self.first.image.shape

    @property
    def dtype(self) -> np.dtype:
        return np.result_type(*{dtype for dtype, _, _ in self._survey})

    @property
    def axes(self) -> dict[str, NDArray[np.float64]]:
        return {name: getattr(self.first, name) for name in "xyz"}

    def numbers(self, setting: str) -> NDArray[np.float64]:
        """Each volume's value of a setting, or NaN."""
        values = (_own_settings(self.first.settings, own).get(setting) for _, _, own in self._survey)
        return np.reshape([float(v) if isinstance(v, Real) else np.nan for v in values], self.counts)

    @property
    def record(self) -> dict[str, Any]:
        """All but the image and its axes, as numbers and JSON text."""
        record = {
            VERSION_KEY: VOLUME_VERSION if self.counts else 1,
            "residual": np.reshape([residual for _, residual, _ in self._survey], self.counts),
            "settings": _json(self.first.settings),
            "notes": _json(self.first.notes),
        }
        if self.counts:
            record["differences"] = _json([own for _, _, own in self._survey])
            record["wavelengths"], times = self.numbers("wavelength")[0], self.numbers("time")
            record |= {} if np.isnan(times).all() else {"times": times}
        return record


def write_npz(stack: Stack, path: Path) -> None:
    header = {"descr": stack.dtype.str, "fortran_order": False, "shape": stack.shape}
    with zipfile.ZipFile(path, "w") as archive:
        with archive.open("image.npy", "w", force_zip64=True) as file:
            np.lib.format.write_array_header_1_0(file, header)
            for volume in stack.volumes:
                file.write(volume.image.astype(stack.dtype, copy=False).tobytes())
        for key, value in (stack.axes | stack.record).items():
            with archive.open(f"{key}.npy", "w") as file:
                np.save(file, value)


def write_hdf5(stack: Stack, path: Path) -> None:
    """The library lays out the file, with a gap for the image, which is then filled volume by volume."""
    early = h5py.h5p.create(h5py.h5p.DATASET_CREATE)
    early.set_alloc_time(h5py.h5d.ALLOC_TIME_EARLY)
    early.set_fill_time(h5py.h5d.FILL_TIME_NEVER)
    with writing_hdf5(path) as file:
        for key, value in stack.record.items():
            # An attribute may not exceed 64 kB.
            (file if key in ("residual", "wavelengths", "times") and stack.counts else file.attrs)[key] = (
                value
            )
        kind, space = h5py.h5t.py_create(stack.dtype), h5py.h5s.create_simple(stack.shape)
        image = h5py.Dataset(h5py.h5d.create(file.id, b"image", kind, space, early))
        for dimension, name in zip(
            image.dims, ("frame", "wavelength", *"xyz")[-len(stack.shape) :], strict=True
        ):
            dimension.label = name
            if name in stack.axes:
                axis = file.create_dataset(name, data=stack.axes[name])
                axis.attrs["units"] = "m"
                axis.make_scale(name)
                dimension.attach_scale(axis)
        start = image.id.get_offset()
    with path.open("rb+") as gap:
        gap.seek(start)
        for volume in stack.volumes:
            gap.write(volume.image.astype(stack.dtype, copy=False).tobytes())


def read_arrays(path: Path) -> tuple[Variable, dict[str, Any]]:
    """The image, and the record with the axes."""
    variables = variables_in(path)
    if VERSION_KEY in variables:
        check_version(path, variables[VERSION_KEY].load(), VOLUME_VERSION)
    if missing := [key for key in ("image", *"xyz") if key not in variables or not variables[key].is_numeric]:
        raise InputError(f"{path} is not a volume: it has no {', '.join(missing)}")
    found = [
        variables[key] for key in (*"xyz", "residual", "settings", "notes", "differences") if key in variables
    ]
    return variables["image"], {v.name: v.text() if v.is_text else v.load() for v in found}


def member_of(record: dict[str, Any], index: tuple[int, ...], counts: tuple[int, ...]) -> dict[str, Any]:
    """The residual, settings and notes of one volume, from a file's record."""
    residual = float(np.asarray(record.get("residual", np.full(counts, np.nan)), dtype=float)[index])
    settings, notes = json.loads(record.get("settings", "{}")), json.loads(record.get("notes", "[]"))
    if "differences" in record:
        own = json.loads(record["differences"])[np.ravel_multi_index(index, counts)]
        settings, notes = (
            _own_settings(settings, own),
            {str(i): note for i, note in enumerate(notes)} | own["notes"],
        )
        notes = [notes[str(i)] for i in range(own["note_count"])]
    return {
        "residual": None if math.isnan(residual) else residual,
        "settings": dict(settings),
        "notes": notes,
    }


def _own_settings(first: dict[str, Any], own: dict[str, Any]) -> dict[str, Any]:
    return {key: value for key, value in first.items() if key not in own.get("absent", ())} | own["settings"]


def _json(value: Any) -> str:
    return json.dumps(
        value, default=lambda v: v.tolist() if isinstance(v, np.ndarray | np.generic) else str(v)
    )
