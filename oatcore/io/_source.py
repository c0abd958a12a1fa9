"""A scan file and the user's options, resolved into a scanner and its signals."""

import numbers
from collections.abc import Callable, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, field, fields, replace
from functools import cached_property
from os import PathLike
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from oatcore._support import checks
from oatcore.eir import EIR, SampledEIR
from oatcore.errors import InputError
from oatcore.faces import Faces
from oatcore.grids import checked_extent
from oatcore.io import _axes, _detectors, _responses, _units
from oatcore.io._containers import Variable, container_of, variables_in
from oatcore.io._contents import Contents, Found, Positions, Response
from oatcore.io._ipasc import IpascContents
from oatcore.io._patato import PatatoContents
from oatcore.io._tables import Table
from oatcore.io._units import option
from oatcore.io.scan import Scan
from oatcore.scanner import Scanner


@dataclass(frozen=True)
class Overrides:
    """The keywords of ``read_scan``, which documents them."""

    detectors: Any = None
    position_unit: str | None = None
    rotation: float | None = None
    sampling_rate: float | None = None
    sound_speed: float | None = None
    start_time: float | None = None
    eir: Any = None
    eir_rate: float | None = None
    eir_zero: float | str | None = None
    faces: Faces | str | None = None
    aim: ArrayLike | None = None
    frame: int | None = None
    wavelength: float | None = None
    axes: str | Sequence[str] | None = None
    variables: Mapping[str, str] = field(default_factory=dict)


class Source:
    """Each part is resolved on its own, so that everything missing can be reported at once."""

    PARTS = ("signals", "positions", "axes", "sampling_rate", "sound_speed", "start_time", "eir", "faces")

    def __init__(self, path: str | PathLike[str], overrides: dict[str, Any]) -> None:
        known = [f.name for f in fields(Overrides)]
        for name in overrides:
            checks.one_of("an option for reading a scan", name, known)
        self.given = Overrides(**{name: value for name, value in overrides.items() if value is not None})
        self.path = Path(path).expanduser()
        # A variable named for positions or an EIR lives in their own file, if they have one.
        elsewhere = {"positions": self.given.detectors, "eir": self.given.eir}
        named = self.given.variables.items()
        self.contents = _open(self.path, {role: name for role, name in named if elsewhere.get(role) is None})
        self.origins: dict[str, str] = {}
        self._notes: list[str] = []

    @property
    def notes(self) -> list[str]:
        unused = [text for name, text in self.contents.remarks().items() if getattr(self.given, name) is None]
        return list(dict.fromkeys(self._notes + unused))

    def problems(self) -> dict[str, str]:
        """The message for each part that cannot be resolved, leaving out those that only follow from it."""
        problems: dict[str, str] = {}
        for part in (*self.PARTS, "frame", "wavelength"):
            try:
                getattr(self, part)
            except InputError as error:
                if str(error) not in problems.values():
                    problems[part] = str(error)
        return problems

    def scan(self, frame: int | None = None) -> Scan:
        scanner, frame = self.scanner, self.frame if frame is None else frame
        chosen = {"frame": frame, "wavelength": self.wavelength, "": 0}
        array = self.signals.load(tuple(chosen.get(axis, slice(None)) for axis in self.axes))
        kept = [axis for axis in self.axes if axis not in chosen]
        array = array.transpose([kept.index(axis) for axis in ("view", "detector", "sample") if axis in kept])
        signals = np.array(array, dtype=np.result_type(array.dtype.newbyteorder("="), np.float32), order="C")
        notes = (*self.choices(frame), *self.notes)
        return Scan(signals.reshape(scanner.detectors, -1), scanner, self.extent, notes)

    def choices(self, frame: int) -> list[str]:
        said = []
        if "frame" in self.axes:
            said.append(f"frame {frame} of {self.count('frame')}")
        if "wavelength" in self.axes:
            light = "" if self.wavelengths is None else f" ({self.wavelengths[self.wavelength] * 1e9:g} nm)"
            said.append(f"wavelength {self.wavelength} of {self.count('wavelength')}{light}")
        return [f"Using {' and '.join(said)}, counted from 0."] if said else []

    def count(self, *names: str) -> int:
        return _axes.length(self.axes, self.signals.shape, *names)

    @cached_property
    def scanner(self) -> Scanner:
        if problems := self.problems():
            raise InputError("; ".join(problems.values()))
        return Scanner(
            self._in_every_view(self.positions),
            self.sampling_rate,
            self.count("sample"),
            self.sound_speed,
            self.start_time,
            self.eir,
            self.faces,
        )

    @cached_property
    def signals(self) -> Variable:
        return self.contents.signals()

    @cached_property
    def positions(self) -> NDArray[np.float64]:
        stored, unit = self._stored_positions, self.given.position_unit
        scale = _units.required_factor(unit, "length") if unit else stored.scale or 1.0
        if scale != 1:
            name = next(name for name, size in _units.UNITS["length"].items() if size == scale)
            self._notes.append(f"The detector positions were converted from {name}.")
        positions = scale * self._coordinates_last(stored.values)
        if absent := stored.absent or ("z" if stored.values.size < positions.size else ""):
            self._notes.append(f"The positions have no {absent} coordinate, so {absent} = 0 is assumed.")
        if unit is None:
            _detectors.check_size(positions)
        return positions

    @cached_property
    def axes(self) -> _axes.Axes:
        signals, count = self.signals, self.positions.size // 3
        turning = self.given.rotation is not None
        if self.given.axes is not None:
            axes = _axes.parsed(self.given.axes, signals)
        else:
            axes = self.contents.declared_axes(len(signals.shape)) or ()
            if not axes or _axes.length(axes, signals.shape, "detector") != count:
                axes = self._inferred_axes()
                if axes != ("detector", "sample"):
                    order = ", ".join(filter(None, axes))
                    self._notes.append(f"The signals {signals} were read as [{order}]; --axes changes that.")
        if turning and "view" not in axes:
            if "frame" not in axes:
                raise InputError(f"a rotation is given, but the signals {signals} have no axis of views")
            axes = tuple("view" if axis == "frame" else axis for axis in axes)
        rows = _axes.length(axes, signals.shape, "detector", "detector" if turning else "view")
        if rows != count:
            hint = (
                f"; for those of one view, give {option('rotation')}"
                if "view" in axes and not turning
                else ""
            )
            raise InputError(
                f"the signals {signals} have {rows} detectors, but there are {count} positions{hint}"
            )
        return axes

    @cached_property
    def sampling_rate(self) -> float:
        rate = self._number("sampling_rate", self.contents.sampling_rate, "MHz", 1e6)
        if rate is None:
            raise InputError(f"the file gives no sampling rate: give it with {option('sampling_rate')}")
        return _units.plausible_rate(checks.positive("the sampling rate", rate))

    @cached_property
    def sound_speed(self) -> float:
        speed = self._number("sound_speed", self.contents.sound_speed, "m/s", 1)
        if speed is None:
            raise InputError(
                f"the file gives no sound speed: give it with {option('sound_speed')}, such as 1500 for water"
            )
        return _units.plausible_speed(checks.positive("the sound speed", speed))

    @cached_property
    def start_time(self) -> float:
        start = self._number("start_time", self.contents.start_time, "us", 1e-6)
        if start is None:
            self.origins["start_time"] = "assumed"
            self._notes.append("The file gives no start time, so 0 is assumed; --start-time sets it.")
        return _units.plausible_time(start or 0.0)

    @cached_property
    def eir(self) -> EIR | None:
        found, given = self._stored_eir(), self.given
        if found:
            self.origins["eir"] = found.origin
        if found is None or isinstance(found.value, EIR):
            if given.eir_rate is not None or given.eir_zero is not None:
                raise InputError(
                    f"the EIR's rate or time zero is given, but no samples: give {option('eir')}"
                )
            return found.value if found else None  # type: ignore[return-value]
        values = checks.frozen_array("the EIR", found.value.values)
        if values.ndim != 1 or not values.any():
            raise InputError("the EIR must be one list of samples, not all zero")
        rate = found.value.rate if given.eir_rate is None else given.eir_rate
        zero, assumed = _responses.time_zero(
            values, found.value.zero if given.eir_zero is None else given.eir_zero
        )
        if assumed:
            self._notes.append(f"The EIR's time zero is assumed to be {assumed}; --eir-zero sets it.")
        if rate is None:
            rate = self.sampling_rate
            self._notes.append("The EIR is taken to have the scan's sampling rate; --eir-rate sets it.")
        rate = _units.plausible_rate(checks.positive("the EIR's sampling rate", rate), "eir_rate")
        return SampledEIR(values, rate, zero, found.value.normalise)

    @cached_property
    def faces(self) -> Faces | None:
        given = self.given.faces
        if isinstance(given, Faces):
            return given
        # Most IPASC files give sizes, and modelling them is costly, so those wait to be asked for.
        on_request = isinstance(self.contents, IpascContents) and self.contents.version is None
        if given == "none" or (given is None and on_request):
            return None
        if given not in (None, "stored"):
            return _detectors.faces_from(str(given), self._normals())
        faces = self.contents.faces()
        if faces is None and given:
            raise InputError(
                f"the file gives no sizes and orientations of detectors: give {option('faces')} as "
                "rectangle:WIDTH,HEIGHT or circle:DIAMETER"
            )
        return faces and replace(
            faces,
            normals=self._in_every_view(faces.normals),
            width_axes=self._in_every_view(faces.width_axes),
        )

    @cached_property
    def extent(self) -> tuple[float, ...] | None:
        try:
            extent = self.contents.extent()
            if extent is None or not np.ptp(checked_extent(extent), axis=1).any():
                return None
        except InputError as error:
            self._notes.append(f"The file's field of view is ignored, because {error}.")
            return None
        if max(map(abs, extent)) > 2 and self.given.position_unit and self.given.detectors is None:
            return tuple(
                bound * _units.required_factor(self.given.position_unit, "length") for bound in extent
            )
        return extent

    @cached_property
    def wavelengths(self) -> NDArray[np.float64] | None:
        stored = self.contents.wavelengths()
        return stored if stored is not None and len(stored) == self.count("wavelength") else None

    @cached_property
    def frame(self) -> int:
        return self._index("frame", self.given.frame or 0)

    @cached_property
    def wavelength(self) -> int:
        given = self.given.wavelength or 0
        listed = [] if self.wavelengths is None else [f"{length * 1e9:g}nm" for length in self.wavelengths]
        hint = f"; the file's wavelengths are {', '.join(listed)}" if listed else ""
        if isinstance(given, numbers.Integral):
            return self._index("wavelength", given, hint)
        given = checks.positive("the wavelength", given)
        if self.wavelengths is None:
            raise InputError("the file does not list its wavelengths, so choose one by its index, from 0")
        nearest = int(np.argmin(np.abs(self.wavelengths - given)))
        if abs(self.wavelengths[nearest] - given) > 0.5e-9:
            raise InputError(f"there is no wavelength of {given * 1e9:g} nm{hint}")
        return nearest

    def _index(self, axis: str, index: Any, hint: str = "") -> int:
        if checks.count(f"the {axis}", index, least=0) >= self.count(axis):
            raise InputError(
                f"there is no {axis} {index}: the scan has {self.count(axis)}, counted from 0{hint}"
            )
        return int(index)

    def _number(
        self, name: str, stored: Callable[[], Found[float] | None], unit: str, scale: float
    ) -> float | None:
        given, label = getattr(self.given, name), name.replace("_", " ")
        if given is None:
            found = stored()
            if found:
                self.origins[name] = f"from {found.origin}"
            return found.value if found else None
        given = checks.finite(f"the {label}", given)
        self.origins[name] = "given"
        # Whatever is wrong with the file's value no longer matters.
        with suppress(InputError):
            if (found := stored()) and not np.isclose(found.value, given, rtol=1e-6, atol=0):
                # A value that had lost its unit is shown as it was stored.
                alike = 1e-2 < abs(found.value / (given or scale)) < 1e2
                old = f"{found.value / scale:g} {unit}" if alike else f"{found.value:g}"
                self._notes.append(f"The given {label}, {given / scale:g} {unit}, replaces the file's {old}.")
        return given

    @cached_property
    def _stored_positions(self) -> Positions:
        given = self.given.detectors
        if given is None:
            found = self.contents.positions(self.signals)
            if found is None:
                raise InputError(
                    f"the file gives no detector positions: give them with {option('detectors')}"
                )
            self.origins["positions"] = f"from {found.origin}"
            return found.value
        self.origins["positions"] = "given"
        if not isinstance(given, str | PathLike):
            return Positions(checks.frozen_array("the detector positions", given), by_rows=True)
        path = Path(given).expanduser()
        if container_of(path) is None:
            return _detectors.positions_in_table(path)
        contents = self._beside(path, "positions")
        found = contents.positions()
        if found is None and len(contents.variables) == 1:
            found = _open(path, {"positions": next(iter(contents.variables))}).positions()
        if found is None:
            raise InputError(f"{path} has no detector positions; its variables are {contents.listing()}")
        return found.value

    def _beside(self, path: Path, role: str) -> Contents:
        """A second file, with the variable that the user named for ``role`` in it."""
        name = self.given.variables.get(role)
        return _open(path, {role: name} if name else {})

    def _coordinates_last(self, values: NDArray) -> NDArray[np.float64]:
        shape: tuple[int, ...] = ()
        with suppress(InputError):
            shape = self.signals.shape
        return _detectors.coordinates_last(values, by_rows=self._stored_positions.by_rows, signals=shape)

    def _inferred_axes(self) -> _axes.Axes:
        signals, given = self.signals, self.given
        square = signals.shape == (self.positions.size // 3,) * 2
        # The plain format is [detector, sample], which stands unless the data cast doubt on it.
        if square and self.contents.is_plain and _axes.rows_look_like_detectors(signals.load()):
            self._notes.append("The signals are square, and were read as [detector, sample].")
            return ("detector", "sample")
        axes = _axes.inferred(signals, self.positions, "frame")
        listed = self.contents.wavelengths()
        counted = listed is not None and len(listed) == _axes.length(axes, signals.shape, "frame") > 1
        if "wavelength" not in axes and not given.frame and (counted or given.wavelength):
            return _axes.inferred(signals, self.positions, "wavelength")
        return axes

    def _in_every_view(self, vectors: NDArray[np.float64]) -> NDArray[np.float64]:
        vectors = vectors.reshape(-1, 3)
        if self.given.rotation is None:
            return vectors
        step, views = checks.finite("the rotation", self.given.rotation), self.count("view")
        if abs(step) * (views - 1) > 4 * np.pi:
            raise InputError(
                f"{views} views {step:g} radians apart make more than two turns, so the unit is probably "
                f"degrees; if so, give {step:g}deg with {option('rotation')}"
            )
        return _detectors.turned(vectors, views, step)

    def _normals(self) -> NDArray[np.float64]:
        positions = self._in_every_view(self.positions)
        if self.given.aim is not None:
            return np.array(checks.point("the faces' aim", self.given.aim)) - positions
        stored = self._stored_positions.normals
        if stored is None and self.given.detectors is None:
            stored = self.contents.normals()
        if stored is not None:
            return self._in_every_view(self._coordinates_last(stored))
        centre = _detectors.centre_of_curvature(positions)
        if centre is None:
            raise InputError(
                "the file does not say which way the detectors face, and they lie on no sphere or circle: "
                f"give the point that they face with {option('aim')}, or columns nx, ny, "
                "nz with the positions"
            )
        self._notes.append(
            "The faces are taken to look at the array's centre of curvature; --aim changes that."
        )
        return centre - positions

    def _stored_eir(self) -> Found[EIR | Response] | None:
        given = self.given.eir
        if given is None:
            found = self.contents.eir()
            return found and Found(found.value, f"from {found.origin}")
        if isinstance(given, EIR):
            return Found(given, "given")
        if not isinstance(given, str | PathLike):
            return Found(Response(checks.frozen_array("the EIR", given).squeeze()), "given")
        if given == "none":
            return None
        if given == "zero-phase":
            if (eir := self.contents.magnitude_response(self.sampling_rate)) is None:
                raise InputError("the file has no frequency response to make a zero-phase EIR from")
            return Found(eir, "from the file's frequency response")
        if isinstance(given, str) and given.partition(":")[0] == "gaussian":
            return Found(_responses.gaussian_from(given), "given")
        return Found(self._eir_in(Path(given).expanduser()), "given")

    def _eir_in(self, path: Path) -> EIR | Response:
        if container_of(path) is None:
            return _responses.response_in_table(path, self.given.eir_rate)
        contents = self._beside(path, "eir")
        if len(contents.variables) == 1:
            (only,) = contents.variables.values()
            if len(only.lengths) == 2 and 2 in only.lengths:
                pairs = only.load().squeeze().astype(np.float64)
                table = Table(pairs if pairs.shape[1] == 2 else pairs.T, ("", ""))
                return _responses.response_in_columns(table, str(path), self.given.eir_rate)
            return contents.response(only)
        found = contents.eir()
        if found is None:
            raise InputError(f"name the EIR in {path} with --variable eir=NAME; it has {contents.listing()}")
        if isinstance(found.value, Response) and found.value.rate is None:
            with suppress(InputError):
                if rate := contents.sampling_rate():
                    return replace(found.value, rate=rate.value)
        return found.value


def _open(path: Path, chosen: Mapping[str, str]) -> Contents:
    variables = variables_in(path)
    for kind, reader in (("IPASC HDF5", IpascContents), ("PATATO HDF5", PatatoContents)):
        if reader.recognises(variables):
            return reader(path, kind, variables, chosen)
    return Contents(path, str(container_of(path)), variables, chosen)
