"""oatcore's own keys: the plain ``.npz`` scan, and what is added to IPASC's fields."""

import math
from collections.abc import Sequence
from dataclasses import astuple
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy import fft

from oatcore.attenuation import Attenuation
from oatcore.body import Body
from oatcore.eir import EIR, GaussianEIR, SampledEIR
from oatcore.errors import InputError
from oatcore.faces import Faces
from oatcore.io._formats.inventory import Inventory
from oatcore.io._formats.stored import Found, Listing, Response, real
from oatcore.io._formats.variable import check_version
from oatcore.io.scan import Scan
from oatcore.speed_map import SpeedMap

# A file has the lowest version that holds its keys. 2 adds a body and detectors that differ, and 3 a speed
# map and attenuation.
SCAN_VERSION = 3
_VERSION_KEY = "oatcore_scan_version"
_MAP_KEYS = {part: f"speed_map_{part}" for part in "xyz"} | {"speeds": "speed_map_values"}
_TIMING = ("sampling_rate", "time_zero", "normalise")


class OwnKeys:
    def __init__(self, file: Inventory, prefix: str) -> None:
        self._file, self._prefix = file, prefix

    @property
    def version(self) -> Found[NDArray] | None:
        if found := self.array(_VERSION_KEY):
            check_version(self._file.path, found.value, SCAN_VERSION)
        return found

    def array(self, key: str) -> Found[NDArray] | None:
        variable = self._file.variables.get(self._prefix + key)
        return Found(variable.load(), (variable.name,)) if variable else None

    def gaussian(self) -> Found[GaussianEIR] | None:
        found = self._numbers("eir_gaussian", 2)
        return Found(GaussianEIR(*found.value), found.names) if found else None

    def timed(self, samples: Found[NDArray], key: str) -> Found[Response]:
        """The samples of an EIR with the timing that is stored beside ``key``."""
        found = [self._numbers(f"{key}_{part}", 1) for part in _TIMING]
        rate, zero, normalise = (each.value[0] if each else None for each in found)
        values = np.atleast_1d(real(samples.origin, samples.value))
        listing = Listing(
            values, f"the EIRs in {samples.origin}", axes=("channel", "sample") * (normalise == 0)
        )
        names = samples.names + tuple(each.names[0] for each in found if each)
        return Found(Response(listing, rate, zero, normalise != 0), names)

    def faces(self) -> Found[Faces] | None:
        size, diameter = self._numbers("face_size", 2), self._numbers("face_diameter", 1)
        normals, axes = self.array("normals"), self.array("face_width_axes")
        if size and diameter:
            raise InputError(f"the faces have both {size.origin} and {diameter.origin}: keep one of them")
        if normals is None or (sides := size or diameter) is None:
            return None
        width, height = sides.value[0], sides.value[-1]
        faces = Faces("rectangle" if size else "circle", (width, height), normals.value, axes and axes.value)  # type: ignore[arg-type]
        return Found(faces, sides.names + normals.names + (axes.names if axes else ()))

    def body(self) -> Found[Body] | None:
        sphere, cylinder = self._numbers("body_sphere", 5), self._numbers("body_cylinder", 4)
        if sphere and cylinder:
            raise InputError(f"there are both {sphere.origin} and {cylinder.origin}: keep one of them")
        if (found := sphere or cylinder) is None:
            return None
        x, y, *z, radius, speed = found.value
        body = Body.sphere((x, y, z[0]), radius, speed) if sphere else Body.cylinder((x, y), radius, speed)
        return Found(body, found.names)

    def attenuation(self) -> Found[Attenuation] | None:
        found = self._numbers("attenuation_power_law", 3)
        return Found(Attenuation(*found.value), found.names) if found else None

    def speed_map(self) -> Found[SpeedMap] | None:
        found = {part: each for part, key in _MAP_KEYS.items() if (each := self.array(key))}
        if 0 < len(found) < len(_MAP_KEYS):
            raise InputError(f"a speed map needs all of {', '.join(_MAP_KEYS.values())}")
        names = tuple(each.names[0] for each in reversed(found.values()))
        return Found(SpeedMap(**{part: each.value for part, each in found.items()}), names) if found else None

    def _numbers(self, key: str, count: int) -> Found[list[float]] | None:
        if (found := self.array(key)) is None:
            return None
        if found.value.size != count:
            raise InputError(f"{key!r} in {self._file.path} must hold {count} number(s)")
        return Found(found.value.ravel().astype(np.float64).tolist(), found.names)


def own_keys(scan: Scan) -> dict[str, Any]:
    """All that IPASC has no field for."""
    scanner, faces, eir = scan.scanner, scan.scanner.faces, scan.scanner.eir
    is_newest = scanner.attenuation or scanner.speed_map
    keys: dict[str, Any] = {
        _VERSION_KEY: SCAN_VERSION if is_newest else 2 if scanner.detectors_differ or scanner.body else 1,
        "start_time": scanner.start_time,
        "detector_gains": scanner.gains,
        "detector_delays": scanner.delays,
    }
    if isinstance(eir, GaussianEIR):
        keys["eir_gaussian"] = np.array([eir.centre, eir.width])
    elif isinstance(eir, SampledEIR):
        keys |= _sampled("eir", eir.values, eir.sampling_rate, eir.time_zero, int(eir.normalise))
    elif eir:
        taps = _taps([eir], scanner.sampling_rate)
        keys |= _sampled("eir", taps[0], scanner.sampling_rate, taps.shape[1] // 2, 0)
    if scanner.eirs:
        taps = _taps(scanner.eirs, scanner.sampling_rate)
        keys |= _sampled("detector_eirs", taps, scanner.sampling_rate, taps.shape[1] // 2, 0)
    if body := scanner.body:
        keys[f"body_{body.shape}"] = np.r_[
            np.array(body.centre)[body.curved > 0], body.radius, body.sound_speed
        ]
    if scanner.attenuation:
        keys["attenuation_power_law"] = np.array(astuple(scanner.attenuation))
    if scanner.speed_map:
        keys |= {key: getattr(scanner.speed_map, part) for part, key in _MAP_KEYS.items()}
    if faces:
        keys |= {"normals": faces.normals, "face_width_axes": faces.width_axes}
        keys |= {"face_diameter": faces.size[0]} if faces.shape == "circle" else {"face_size": faces.size}
    return {key: value for key, value in keys.items() if value is not None}


def write_plain(scan: Scan, path: Path) -> None:
    scanner = scan.scanner
    keys: dict[str, Any] = {"signals": scan.signals, "extent": scan.extent, "wavelengths": scan.wavelength}
    keys |= {key: getattr(scanner, key) for key in ("positions", "sampling_rate", "sound_speed")}
    keys["timestamps"] = scan.time
    with path.open("wb") as file:
        np.savez(file, **{key: value for key, value in keys.items() if value is not None} | own_keys(scan))


def _sampled(key: str, values: NDArray, *timing: float) -> dict[str, Any]:
    return {key: values} | {f"{key}_{part}": value for part, value in zip(_TIMING, timing, strict=True)}


def _taps(eirs: Sequence[EIR], rate: float) -> NDArray[np.float64]:
    """Each EIR as a digital filter, with time zero at its middle."""
    half = max(256, math.ceil(max(eir.reach for eir in eirs) * rate))
    frequencies = fft.rfftfreq(2 * half + 1, 1 / rate)
    taps = np.roll(fft.irfft([eir.spectrum(frequencies) for eir in eirs], 2 * half + 1), half, axis=1)
    if not taps.any(axis=1).all():
        raise InputError("an EIR passes nothing below half the sampling rate, so it cannot be stored")
    return taps
