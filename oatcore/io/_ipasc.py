"""The HDF5 format of the International Photoacoustic Standardisation Consortium (IPASC)."""

import re
import uuid
from functools import cached_property
from pathlib import Path
from typing import Any

import h5py
import numpy as np
from numpy.typing import NDArray
from scipy import fft

from oatcore._support import checks
from oatcore.eir import SampledEIR
from oatcore.errors import InputError
from oatcore.faces import Faces
from oatcore.io import _units
from oatcore.io._containers import Variable, reading, text
from oatcore.io._contents import Contents, Found, Positions
from oatcore.io.scan import Scan

_SIGNALS = "binary_time_series_data"
_DETECTORS = "meta_data_device/detectors"
_NAMES = {
    "signals": _SIGNALS,
    "sampling_rate": "meta_data.ad_sampling_rate",
    "sound_speed": "meta_data.speed_of_sound",
    "wavelengths": "meta_data.acquisition_wavelengths",
    "extent": "meta_data_device.general.field_of_view",
}


def natural_order(name: str) -> list[tuple[int, str]]:
    """A sorting key that puts "2" before "10"."""
    return [(int(part), "") if part.isdecimal() else (-1, part) for part in re.split(r"(\d+)", name)]


class IpascContents(Contents):
    @staticmethod
    def recognises(variables: dict[str, Variable]) -> bool:
        return _SIGNALS in variables

    def own(self, key: str) -> NDArray | None:
        return super().own(f"meta_data.{key}")

    def named(self, role: str, candidates: list[Variable]) -> Variable | None:
        standard = [v for v in candidates if v.name == _NAMES.get(role)]
        if standard and role not in self.chosen:
            return standard[0]
        return super().named(role, candidates)

    def declared_axes(self, rank: int) -> tuple[str, ...] | None:
        return ("detector", "sample", "wavelength", "frame")[:rank] if 2 <= rank <= 4 else None

    def positions(self, signals: Variable | None = None) -> Found[Positions] | None:
        if "positions" in self.chosen:
            return super().positions(signals)
        rows = self._of_each("detector_position")
        if all(row is None for row in rows):
            return None
        for name, row in zip(self._ids, rows, strict=True):
            if row is None or row.size != 3:
                raise InputError(
                    f"detector {name!r} has no position: give all positions with {_units.option('detectors')}"
                )
        return Found(Positions(np.array(rows), by_rows=True), "the IPASC detectors")

    def normals(self) -> NDArray[np.float64] | None:
        rows = self._of_each("detector_orientation")
        return np.array(rows) if rows and all(row is not None and row.size == 3 for row in rows) else None

    def faces(self) -> Faces | None:
        if self.version is not None:
            return super().faces()
        sizes, normals = self._of_each("detector_geometry"), self.normals()
        if normals is None or sizes[0] is None:
            return None
        if not all(size is not None and np.array_equal(size, sizes[0]) for size in sizes):
            raise InputError(f"the detectors differ in size: give one size with {_units.option('faces')}")
        shape, size = self._geometry_type, sizes[0]
        if shape in ("CIRCULAR", "CIRCLE"):
            return Faces("circle", (2 * size[0], 2 * size[0]), normals)
        if shape == "CUBOID" and size.size == 3:
            # The thinnest side is the depth. IPASC does not say how a face is turned about its normal.
            width, height = np.delete(size, 2 - np.argmin(size[::-1]))
            return Faces("rectangle", (width, height), normals)
        raise InputError(
            f"the detectors' shape {shape!r} is not flat: give one with {_units.option('faces')}"
        )

    def magnitude_response(self, sampling_rate: float) -> SampledEIR | None:
        tables = [table for table in self._of_each("frequency_response", flat=False) if table is not None]
        if not tables:
            return None
        frequencies = fft.rfftfreq(512, 1 / sampling_rate)
        gains = []
        for table in tables:
            if table.ndim != 2 or 2 not in table.shape:
                raise InputError("the stored frequency response is not a table of frequencies and gains")
            at, gain = checks.frozen_array("the frequency response", table if len(table) == 2 else table.T)
            _units.plausible_frequency(at.max(), "the frequency response's last frequency", "eir")
            gains.append(np.interp(frequencies, np.sort(at), gain[np.argsort(at)], left=0, right=0))
        return SampledEIR(fft.fftshift(fft.irfft(np.mean(gains, axis=0))), sampling_rate, 256)

    def remarks(self) -> dict[str, str]:
        if self.version is not None or not self._ids:
            return {}
        with reading(self.path), h5py.File(self.path) as file:
            keys = set(file[_DETECTORS][self._ids[0]])
        remarks = {}
        if "frequency_response" in keys:
            remarks["eir"] = (
                "The file's frequency response has no phase and is not used; --eir zero-phase uses it."
            )
        if {"detector_geometry", "detector_orientation"} <= keys:
            remarks["faces"] = "The detectors are taken as points; --faces stored uses the file's sizes."
        return remarks

    @cached_property
    def _ids(self) -> list[str]:
        with reading(self.path), h5py.File(self.path) as file:
            return sorted(file.get(_DETECTORS, ()), key=natural_order)

    @property
    def _geometry_type(self) -> str:
        with reading(self.path), h5py.File(self.path) as file:
            stored = file[_DETECTORS][self._ids[0]].get("detector_geometry_type")
            return "" if stored is None else text(stored[()]).upper()

    def _of_each(self, key: str, *, flat: bool = True) -> list[NDArray[np.float64] | None]:
        rows: list[NDArray[np.float64] | None] = []
        with reading(self.path), h5py.File(self.path) as file:
            for name in self._ids:
                # h5py's low-level calls are several times faster, which matters for thousands of detectors.
                try:
                    dataset = h5py.h5d.open(file.id, f"{_DETECTORS}/{name}/{key}".encode())
                except KeyError:
                    dataset = None
                if dataset is None or dataset.dtype.kind not in "iuf":
                    rows.append(None)
                    continue
                row = np.empty(dataset.shape)
                dataset.read(h5py.h5s.ALL, h5py.h5s.ALL, row)
                rows.append(row.ravel() if flat else row.squeeze())
        return rows


def write_ipasc(scan: Scan, path: Path, extras: dict[str, Any]) -> None:
    """Write the standard's fields, with ``extras`` beside them for what it has no field for."""
    scanner, faces = scan.scanner, scan.scanner.faces
    data = scan.signals[:, :, None, None]
    acquisition = {
        "uuid": str(uuid.uuid4()),
        "encoding": "UTF-8",
        "compression": "raw",
        "data_type": "float" if data.dtype == np.float32 else "double",
        "dimensionality": "time",
        "sizes": np.array(data.shape),
        "ad_sampling_rate": scanner.sampling_rate,
        "speed_of_sound": scanner.sound_speed,
    }
    general = {
        "unique_identifier": str(uuid.uuid4()),
        # The field is compulsory, and an empty box says that it is not known.
        "field_of_view": np.array(scan.extent or (0.0,) * 6),
        "num_detectors": scanner.detectors,
        "num_illuminators": 0,
    }
    shared: dict[str, Any] = {}
    if scanner.eir:
        frequencies = np.linspace(0, scanner.sampling_rate / 2, 129)
        shared["frequency_response"] = np.stack([frequencies, np.abs(scanner.eir.spectrum(frequencies))])
    if faces:
        circle = faces.shape == "circle"
        shared["detector_geometry_type"] = "CIRCULAR" if circle else "CUBOID"
        shared["detector_geometry"] = faces.size[0] / 2 if circle else np.array([*faces.size, 0.0])
    with h5py.File(path, "w") as file:
        file[_SIGNALS] = data
        file.create_group("meta_data").update(acquisition | extras)
        file.create_group("meta_data_device/general").update(general)
        file.create_group("meta_data_device/illuminators")
        for index, position in enumerate(scanner.positions):
            # Padded ids keep their order in readers that sort them as text.
            detector = file.create_group(f"{_DETECTORS}/{index:010d}")
            detector["detector_position"] = position
            if faces:
                detector["detector_orientation"] = faces.normals[index]
            detector.update(shared)
            if index == 0:
                # The other detectors link to these rather than repeat them.
                shared = {key: detector[key] for key in shared}
