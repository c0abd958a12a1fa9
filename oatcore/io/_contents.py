"""What a file says about a scan, found from the names and shapes of its variables."""

import re
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Generic, TypeVar

import numpy as np
from numpy.typing import NDArray

from oatcore._support import checks
from oatcore.eir import EIR, GaussianEIR, SampledEIR
from oatcore.errors import InputError
from oatcore.faces import Faces
from oatcore.io import _units
from oatcore.io._containers import Variable, check_version

SCAN_VERSION = 1
VERSION_KEY = "oatcore_scan_version"

# For each role, its kind of unit and the names that laboratories give it, less case and underscores.
ROLES = {
    "signals": (
        None,
        "signals signal sensordata sinogram sino rawdata rfdata rf padata timeseries sigmat data p",
    ),
    "positions": (
        "length",
        "positions position pos detectors detectorpositions detectorpos detpos sensorpositions sensorpos "
        "sensorxyz sensormask cartsensormask transducerpos transducerpositions elementpositions elementpos "
        "geometry coordinates coords xyz",
    ),
    "normals": (None, "normals orientations"),
    "sampling_rate": (
        "frequency",
        "samplingrate samplerate fs samplingfrequency samplingfreq samplefrequency fsample fsampling",
    ),
    "time_step": ("time", "timestep dt samplinginterval sampleinterval samplingperiod"),
    "times": ("time", "times time t tarray timeaxis timevector"),
    "sound_speed": ("speed", "soundspeed speedofsound sos c c0 vs"),
    "start_time": ("time", "starttime t0 tstart timeoffset"),
    "eir": (None, "eir irf impulseresponse"),
    "wavelengths": (None, "wavelengths"),
    "extent": ("length", "extent fieldofview"),
}
# These are the signals even when there is a single detector.
_SIGNALS_OF_FORMATS = ("signals", "binary_time_series_data", "raw_data")
T = TypeVar("T")


@dataclass(frozen=True)
class Found(Generic[T]):
    """A value, and words for where it came from."""

    value: T
    origin: str


@dataclass(frozen=True)
class Positions:
    """Coordinates as stored, the SI value of their unit if it is declared, and any normals beside them."""

    values: NDArray[np.float64]
    scale: float | None = None
    normals: NDArray[np.float64] | None = None
    # Whether the format settles that a row is a detector, which the shape 3 x 3 does not.
    by_rows: bool = False
    # An axis that a table leaves out, and that is taken as 0.
    absent: str = ""


@dataclass(frozen=True)
class Response:
    """The samples of an EIR, with as much of their timing as is stored."""

    values: NDArray[np.float64]
    rate: float | None = None
    zero: float | None = None
    normalise: bool = True


class Contents:
    """A file of named arrays. Each method looks for one thing, so an option can stand in for any of them."""

    def __init__(self, path: Path, kind: str, variables: dict[str, Variable], chosen: Mapping[str, str]):
        self.path, self.kind = path, kind
        self.variables = {name: v for name, v in variables.items() if not v.is_text}
        self._texts = [v for v in variables.values() if v.is_text]
        self.chosen = {}
        for role, name in chosen.items():
            role = checks.one_of("a variable's role", role.replace("-", "_"), ROLES)
            self.chosen[role] = name.strip("/").replace("/", ".")
            if self.chosen[role] not in self.variables:
                raise InputError(f"{path} has no numeric variable {name!r}; it has {self.listing()}")
        self.version = self.own(VERSION_KEY)
        if self.version is not None:
            check_version(path, self.version, SCAN_VERSION)

    def listing(self, variables: list[Variable] | None = None) -> str:
        shown = [str(variable) for variable in variables or self.variables.values()]
        more = f" and {len(shown) - 20} more" if len(shown) > 20 else ""
        return ", ".join(shown[:20]) + more or "none"

    def own(self, key: str) -> NDArray | None:
        """One of the keys that oatcore's own files add."""
        return self.variables[key].load() if key in self.variables else None

    def declared_axes(self, rank: int) -> tuple[str, ...] | None:
        """The order of the signals' axes, where the format fixes it."""
        return ("detector", "sample") if self.version is not None and rank == 2 else None

    @property
    def is_plain(self) -> bool:
        return self.kind == "NumPy .npz" and {"signals", "positions"} <= self.variables.keys()

    def signals(self) -> Variable:
        if "oatcore_volume_version" in self.variables:
            raise InputError(f"{self.path} is a reconstructed image, not a scan")
        named = self.named("signals", self._matrices())
        if named:
            return named
        rest = [v for v in self._matrices() if not _role_of(v) and v.name not in self.chosen.values()]
        if len(self.variables) == 1 and self.kind == "NumPy .npy":
            return self.variables["array"]
        return self._only("signals", [v for v in rest if not _like_positions(v)] or rest, required=True)

    def positions(self, signals: Variable | None = None) -> Found[Positions] | None:
        others = [v for v in self.variables.values() if v is not signals and v.size > 1]
        variable = self.named("positions", others)
        if variable is None:
            shaped = [v for v in others if _like_positions(v) and not _role_of(v)]
            if not shaped:
                return None
            variable = self._only("positions", shaped)
        values = checks.frozen_array(f"the detector positions in {variable.name!r}", variable.load())
        if variable.name.lower().endswith("mask") and np.isin(values, (0, 1)).all():
            return Found(Positions(self._mask_positions(variable), 1.0, by_rows=True), repr(variable.name))
        normals = self.named("normals", others)
        positions = Positions(
            values, self._scale(variable, "length"), normals.load() if normals else None, self.is_plain
        )
        return Found(positions, repr(variable.name))

    def sampling_rate(self) -> Found[float] | None:
        named_otherwise = "sampling_rate" not in self.chosen and {"time_step", "times"} & self.chosen.keys()
        if not named_otherwise and (rate := self.scalar("sampling_rate")):
            return rate
        if "times" not in self.chosen and (step := self.scalar("time_step")):
            return Found(1 / checks.positive(f"the time step {step.origin}", step.value), step.origin)
        if times := self._times():
            return Found(1 / even_step(times.value, f"the times in {times.origin}"), times.origin)
        return None

    def start_time(self) -> Found[float] | None:
        if start := self.scalar("start_time"):
            return start
        times = self._times()
        return Found(float(times.value[0]), times.origin) if times else None

    def sound_speed(self) -> Found[float] | None:
        return self.scalar("sound_speed")

    def eir(self) -> Found[EIR | Response] | None:
        if (gaussian := self.own("eir_gaussian")) is not None:
            return Found(GaussianEIR(*self._numbers("eir_gaussian", gaussian, 2)), "'eir_gaussian'")
        variable = self.named("eir", list(self.variables.values()))
        return Found(self.response(variable), repr(variable.name)) if variable else None

    def response(self, variable: Variable) -> Response:
        if len(variable.lengths) > 1:
            raise InputError(
                f"the EIR {variable} is not one list of samples; the model has one EIR for all detectors, "
                f"so give that, or none, with {_units.option('eir')}"
            )
        rate, zero, normalise = (
            None if (value := self.own(key)) is None else self._numbers(key, value, 1)[0]
            for key in ("eir_sampling_rate", "eir_time_zero", "eir_normalise")
        )
        return Response(variable.load().ravel(), rate, zero, normalise != 0)

    def magnitude_response(self, sampling_rate: float) -> SampledEIR | None:
        """The zero-phase EIR with the gain that the file gives, for formats that store no phase."""
        return None

    def faces(self) -> Faces | None:
        size, diameter = self.own("face_size"), self.own("face_diameter")
        normals = self.own("normals")
        if normals is None or (size is None and diameter is None):
            return None
        if diameter is None:
            shape, (width, height) = "rectangle", self._numbers("face_size", size, 2)
        else:
            shape, (width, height) = "circle", self._numbers("face_diameter", diameter, 1) * 2
        return Faces(shape, (width, height), normals, self.own("face_width_axes"))  # type: ignore[arg-type]

    def normals(self) -> NDArray[np.float64] | None:
        """Orientations that are not stored beside the positions."""
        return None

    def remarks(self) -> dict[str, str]:
        """What the file holds but is not used unless asked for, by the option that would use it."""
        return {}

    def extent(self) -> tuple[float, ...] | None:
        variable = self.named("extent", [v for v in self.variables.values() if v.size == 6])
        if variable is None:
            return None
        return tuple((variable.load().ravel() * (self._scale(variable, "length") or 1.0)).tolist())

    def wavelengths(self) -> NDArray[np.float64] | None:
        """In metres. No light has a wavelength of a metre, so larger values are taken as nanometres."""
        variable = self.named("wavelengths", list(self.variables.values()))
        if variable is None:
            return None
        values = variable.load().ravel().astype(np.float64)
        return np.where(values > 1, values * 1e-9, values)

    def named(self, role: str, candidates: list[Variable]) -> Variable | None:
        if role in self.chosen:
            return self.variables[self.chosen[role]]
        found = [v for v in candidates if _role_of(v) == role and v.name not in self.chosen.values()]
        found = [v for v in found if v.name == role] or found
        if len(found) > 1 and all(v.size == 1 and not v.is_text for v in found):
            scales = [self._scale(v, ROLES[role][0]) or 1.0 for v in found]
            values = [v.load().item() * scale for v, scale in zip(found, scales, strict=True)]
            if np.allclose(values, values[0], rtol=1e-6, atol=0):
                return found[0]
        return self._only(role, found) if found else None

    def scalar(self, role: str) -> Found[float] | None:
        # A short name such as "c" counts only on a single number; a full one also on a uniform map.
        candidates = [v for v in self.variables.values() if v.size == 1 or len(_leaf(v)) > 4]
        variable = self.named(role, candidates)
        if variable is None:
            return self._scalar_in_text(role)
        values = variable.load()
        if values.size > 1 and values.min() != values.max():
            raise InputError(
                f"{variable} runs from {values.min():g} to {values.max():g}, but the model needs one value: "
                f"give it with {_units.option('sampling_rate' if role == 'time_step' else role)}"
            )
        # By way of text, a float32's 3.69e-05 stays that rather than 3.6900001e-05.
        value = checks.finite(repr(variable.name), float(str(values.flat[0] * 1)))
        return Found(value * (self._scale(variable, ROLES[role][0]) or 1.0), repr(variable.name))

    def _scalar_in_text(self, role: str) -> Found[float] | None:
        # pacfish saves what it does not know as "None".
        variable = self.named(role, [v for v in self._texts if _role_of(v) == role and v.text() != "None"])
        if variable is None:
            return None
        kind, written = str(ROLES[role][0]), variable.text()
        try:
            value = _units.quantity(written, kind)
        except InputError as error:
            name = "sampling_rate" if role == "time_step" else role
            raise InputError(f"{variable} is text, and {error}: give {_units.option(name)}") from None
        bare = re.fullmatch(_units.NUMBER, written.strip())
        return Found(value * ((bare and self._scale(variable, kind)) or 1.0), repr(variable.name))

    def _matrices(self) -> list[Variable]:
        return [v for v in self.variables.values() if len(v.lengths) > 1 or v.name in _SIGNALS_OF_FORMATS]

    def _only(self, role: str, candidates: list[Variable], *, required: bool = False) -> Variable:
        if len(candidates) == 1:
            return candidates[0]
        choose = f"name it with --variable {role}=NAME (variables= in Python)"
        if candidates or not required:
            raise InputError(
                f"any of {self.listing(candidates)} could be the {role.replace('_', ' ')}: {choose}"
            )
        raise InputError(f"{self.path} has no array of {role}; its numeric variables are {self.listing()}")

    def _scale(self, variable: Variable, kind: str | None) -> float | None:
        if kind is None:
            return None
        if variable.unit:
            return _units.required_factor(variable.unit, kind)
        return _split_unit(_leaf(variable), kind)[1]

    def _times(self) -> Found[NDArray[np.float64]] | None:
        samples = self.signals().shape
        fitting = [v for v in self.variables.values() if len(v.lengths) == 1 and v.size in samples]
        variable = self.named("times", fitting)
        if variable is None:
            return None
        times = variable.load().ravel().astype(np.float64) * (self._scale(variable, "time") or 1.0)
        return Found(times, repr(variable.name))

    def _mask_positions(self, mask: Variable) -> NDArray[np.float64]:
        """k-Wave's binary mask lists its points with x running fastest, about the grid's middle point."""
        steps = {
            _leaf(v): v.load().item() for v in self.variables.values() if re.fullmatch("d[xyz]", _leaf(v))
        }
        if "dx" not in steps:
            raise InputError(
                f"{mask} is a binary mask, and the file has no grid step 'dx' to place it: save dx, "
                "dy and dz "
                f"as plain variables, or give the positions with {_units.option('detectors')}"
            )
        indices = np.argwhere(mask.load().T)[:, ::-1] - np.array(mask.shape) // 2
        return indices * [steps.get(name, steps["dx"]) for name in ("dx", "dy", "dz")[: indices.shape[1]]]

    def _numbers(self, key: str, values: NDArray | None, count: int) -> list[float]:
        if np.size(values) != count:  # type: ignore[arg-type]
            raise InputError(f"{key!r} in {self.path} must hold {count} number(s)")
        return np.ravel(values).astype(np.float64).tolist()  # type: ignore[arg-type]


def even_step(times: NDArray[np.float64], label: str) -> float:
    """The step of a time axis, allowing for the rounding of printed numbers."""
    step = float(times[-1] - times[0]) / max(len(times) - 1, 1)
    if not step > 0 or np.abs(times - times[0] - step * np.arange(len(times))).max() > 0.2 * step:
        raise InputError(f"{label} do not rise in equal steps")
    return step


def _leaf(variable: Variable) -> str:
    return variable.name.rsplit(".", 1)[-1]


def _split_unit(name: str, kind: str | None) -> tuple[str, float | None]:
    """``fs_MHz`` as ``fs`` and 1e6."""
    words = name.split("_")
    for start in range(1, len(words)) if kind else ():
        tail = words[start:]
        for unit in ("_".join(tail), "/".join(tail)):
            if kind and (scale := _units.factor(unit, kind)):
                return "".join(words[:start]), scale
    return "".join(words), None


def _role_of(variable: Variable) -> str | None:
    if variable.name.lower().endswith("sensor.mask"):
        return "positions"
    for role, (kind, names) in ROLES.items():
        if _split_unit(_leaf(variable), kind)[0].lower() in names.split():
            return role
    return None


def _like_positions(variable: Variable) -> bool:
    lengths = variable.lengths
    return len(lengths) in (2, 3) and 3 in (lengths[0], lengths[-1]) and variable.dtype.kind == "f"
