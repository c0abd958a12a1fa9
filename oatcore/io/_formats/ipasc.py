"""The HDF5 format of the International Photoacoustic Standardisation Consortium (IPASC)."""

import re
import uuid
from collections.abc import Collection, Mapping
from pathlib import Path
from typing import Any

import h5py
import numpy as np
from numpy.typing import NDArray
from scipy import fft

from oatcore._support import checks
from oatcore.eir import GaussianEIR, SampledEIR
from oatcore.errors import InputError
from oatcore.faces import Faces
from oatcore.io import _units
from oatcore.io._formats.contents import Contents
from oatcore.io._formats.hdf5 import writing_hdf5
from oatcore.io._formats.plain import own_keys
from oatcore.io._formats.stored import Found, Positions
from oatcore.io._formats.variable import Variable, reading, text
from oatcore.io.scan import Scan

_SIGNALS = "binary_time_series_data"
_DETECTORS = "meta_data_device/detectors"
# Stands for a key of every detector.
_EACH = "meta_data_device.detectors.*."
_ROLES = {
    _SIGNALS: "signals",
    "meta_data.ad_sampling_rate": "sampling_rate",
    "meta_data.acquisition_wavelengths": "wavelengths",
    "meta_data.acquisition_optical_wavelengths": "wavelengths",
    "meta_data.element_dependent_gain": "gains",
    "meta_data.measurement_timestamps": "timestamps",
}
# The signals' own shape is trusted over "sizes", and the detectors' responses and sizes get remarks.
_ASIDE = re.compile(
    r"illuminators|\.(sizes|regions_of_interest|measurement_timestamps|temperature_control|"
    r"frequency_response$|detector_geometry|detector_orientation)"
)


def natural_order(name: str) -> list[tuple[int, str]]:
    """A sorting key that puts "2" before "10"."""
    return [(int(part), "") if part.isdecimal() else (-1, part) for part in re.split(r"(\d+)", name)]


class IpascContents(Contents):
    own_prefix = "meta_data."

    def __init__(
        self,
        path: Path,
        kind: str,
        everything: Mapping[str, Variable],
        chosen: Mapping[str, str],
        ignored: Collection[str] = (),
    ) -> None:
        super().__init__(path, kind, everything, chosen, ignored)
        with reading(path), h5py.File(path) as file:
            self._ids = sorted(file.get(_DETECTORS, ()), key=natural_order)
            self._keys = {
                text(key) for name in self._ids[:1] + self._ids[-1:] for key in file[_DETECTORS][name]
            }
            lit = len(file.get("meta_data_device/illuminators", ()))
        groups = ["meta_data_device.illuminators.*"] if lit else []
        for name in [_EACH + key for key in sorted(self._keys)] + groups:
            self.everything[name] = Variable(name, (), np.dtype(object), np.zeros)
        # Most such files give sizes, and modelling them is costly.
        self.faces_on_request = self.own.version is None

    @staticmethod
    def recognises(variables: Mapping[str, Variable]) -> bool:
        return _SIGNALS in variables

    def role_of(self, variable: Variable) -> str | None:
        return _ROLES.get(variable.name) or super().role_of(variable)

    def is_aside(self, variable: Variable) -> bool:
        is_light = _ROLES.get(variable.name) == "wavelengths" and variable.dtype.kind in "iuf"
        return (is_light and not variable.load().any()) or bool(_ASIDE.search(variable.name))

    def declared_axes(self, rank: int) -> tuple[str, ...] | None:
        """PACFISH's MATLAB writer reverses them, which the sizes or the count of wavelengths show."""
        axes, shape = ("detector", "sample", "wavelength", "frame")[:rank], self.everything[_SIGNALS].shape
        sizes, light = self.variables.get("meta_data.sizes"), self.named_for(["wavelengths"])
        by_sizes = sizes and sizes.size == rank and tuple(sizes.load().ravel()) == shape[::-1] != shape
        is_reversed = by_sizes or (light and len(shape) == 4 and shape[1] == light[0].size != shape[2])
        return None if not 2 <= rank <= 4 else axes[::-1] if is_reversed else axes

    def energies_are_applied(self, energies: NDArray[np.float64]) -> bool:
        return energies.size == 1 and energies.item() == 0

    def positions(self, signals: Variable | None = None) -> Found[Positions] | None:
        if "positions" in self.chosen:
            return super().positions(signals)
        rows = self._of_each("detector_position")
        if all(row is None for row in rows):
            return None
        rows = [np.full(3, np.nan) if row is None or row.size != 3 else row for row in rows]
        return Found(Positions(np.array(rows), by_rows=True, by_columns=True), (f"{_EACH}detector_position",))

    def normals(self) -> Found[NDArray] | None:
        rows = self._of_each("detector_orientation")
        if not rows or any(row is None or row.size != 3 for row in rows):
            return None
        return Found(np.array(rows), (f"{_EACH}detector_orientation",))

    def faces(self, normals: NDArray[np.float64] | None = None) -> Found[Faces] | None:
        if self.own.version:
            return super().faces()
        sizes = self._of_each("detector_geometry")
        if normals is None or not sizes or (size := sizes[0]) is None or not size.size:
            return None
        if not all(each is not None and np.array_equal(each, size) for each in sizes):
            raise InputError(f"the detectors differ in size: give one size with {_units.option('faces')}")
        shape, names = self._geometry_type, (f"{_EACH}detector_geometry", f"{_EACH}detector_geometry_type")
        _units.plausible_length(float(size.max()), "the detectors' size", "faces", 0.1)
        if shape in ("CIRCULAR", "CIRCLE"):
            return Found(Faces("circle", (2 * size[0], 2 * size[0]), normals), names)
        if shape not in ("CUBOID", "RECTANGLE") or size.size not in (2, 3):
            raise InputError(
                f"the detectors' shape {shape!r} is not flat: give one with {_units.option('faces')}"
            )
        if size.size == 3 and size[0] == size[2] and 0.1 * size[0] < size[1] < size[0]:
            raise InputError(
                f"the detectors' sides, {', '.join(f'{side * 1e3:g}' for side in size)} mm, may be "
                "a square's or, as k-Wave writes them, length, width and length: give "
                f"rectangle:WIDTH,HEIGHT with {_units.option('faces')}"
            )
        # The thinnest side is the depth. IPASC does not say how a face is turned about its normal.
        width, height = np.delete(size, 2 - np.argmin(size[::-1])) if size.size == 3 else size
        return Found(Faces("rectangle", (width, height), normals), names)

    def magnitude_response(self, sampling_rate: float) -> Found[SampledEIR] | None:
        tables = [table for table in self._of_each("frequency_response", flat=False) if table is not None]
        if not tables:
            return None
        frequencies = fft.rfftfreq(512, 1 / sampling_rate)
        gains = []
        for table in tables:
            if table.shape == (2,):
                # The standard also allows a centre, and a width at -6 dB.
                band = (_units.plausible_frequency(f, "a frequency of the response", "eir") for f in table)
                table = np.array([frequencies, GaussianEIR(*band).spectrum(frequencies).real])
            if table.ndim != 2 or 2 not in table.shape:
                raise InputError("the stored frequency response is not a table of frequencies and gains")
            at, gain = checks.frozen_array("the frequency response", table if len(table) == 2 else table.T)
            _units.plausible_frequency(at.max(), "the frequency response's last frequency", "eir")
            gains.append(np.interp(frequencies, np.sort(at), gain[np.argsort(at)], left=0, right=0))
        eir = SampledEIR(fft.fftshift(fft.irfft(np.mean(gains, axis=0))), sampling_rate, 256)
        return Found(eir, (f"{_EACH}frequency_response",))

    def remarks(self) -> dict[str, str]:
        if self.own.version:
            return {}
        remarks = {}
        if "frequency_response" in self._keys:
            remarks["eir"] = (
                "The file's frequency response has no phase and is not used; --eir zero-phase uses it."
            )
        if {"detector_geometry", "detector_orientation"} <= self._keys:
            remarks["faces"] = "The detectors are taken as points; --faces stored uses the file's sizes."
        if any(v.name.endswith("dimensionality") and v.is_text and "space" in v.text() for v in self.heeded):
            remarks["rotation"] = (
                "The file's measurements differ in place, but each is imaged in the device's own coordinates."
            )
        return remarks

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
                if (
                    dataset is None
                    or dataset.dtype.kind not in "iuf"
                    or np.prod(dataset.shape, dtype=float) > 1e6
                ):
                    rows.append(None)
                    continue
                row = np.empty(dataset.shape)
                dataset.read(h5py.h5s.ALL, h5py.h5s.ALL, row)
                rows.append(row.ravel() if flat else row.squeeze())
        return rows


def write_ipasc(scan: Scan, path: Path) -> None:
    """Write the standard's fields, with our own keys beside them for what it has no field for."""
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
        # Readers expect the field, and 0 says that it is not known.
        "acquisition_wavelengths": np.array([scan.wavelength or 0.0]),
    }
    if scan.time is not None:
        acquisition["measurement_timestamps"] = np.array([scan.time])
    general = {
        "unique_identifier": str(uuid.uuid4()),
        # The field is compulsory, and an empty box says that it is not known.
        "field_of_view": np.array(scan.extent or (0.0,) * 6),
        "num_detectors": scanner.detectors,
        "num_illuminators": 0,
    }
    shared: dict[str, Any] = {}
    if scanner.eir and not scanner.eirs:
        frequencies = np.linspace(0, scanner.sampling_rate / 2, 129)
        shared["frequency_response"] = np.stack([frequencies, np.abs(scanner.eir.spectrum(frequencies))])
    if faces:
        circle = faces.shape == "circle"
        shared["detector_geometry_type"] = "CIRCULAR" if circle else "CUBOID"
        shared["detector_geometry"] = faces.size[0] / 2 if circle else np.array([*faces.size, 0.0])
    with writing_hdf5(path) as file:
        file[_SIGNALS] = data
        file.create_group("meta_data").update(acquisition | own_keys(scan))
        file.create_group("meta_data_device/general").update(general)
        file.create_group("meta_data_device/illuminators")
        template, detectors = file.create_group(None), file.create_group(_DETECTORS)
        template.update(shared)
        for index, position in enumerate(scanner.positions):
            # Padded ids keep their order in readers that sort them as text.
            name = f"{index:010d}"
            # A copy, not links: PACFISH's MATLAB reader passes over what h5info lists as a link.
            h5py.h5o.copy(template.id, b".", detectors.id, name.encode())
            detector = detectors[name]
            detector["detector_position"] = position
            if faces:
                detector["detector_orientation"] = faces.normals[index]
