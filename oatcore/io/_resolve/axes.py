"""Which axis of a stored array of signals is which."""

import itertools
import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from oatcore._recording import unit_scaled
from oatcore._support import checks
from oatcore.errors import InputError
from oatcore.io._formats.variable import Variable
from oatcore.io._resolve import quadrature
from oatcore.io._resolve.request import Request, listed
from oatcore.io._units import option

# An axis of length one that means nothing has the empty name.
Axes = tuple[str, ...]
_NAMES = ("frame", "wavelength", "view", "detector", "sample")
_SYNONYMS = {"element": "detector", "channel": "detector", "time": "sample", "measurement": "frame"}


@dataclass(frozen=True)
class Signals:
    """A stored array of signals, and the name of each of its axes."""

    variable: Variable
    axes: Axes

    def count(self, *names: str) -> int:
        return length(self.axes, self.variable.shape, *names)

    def load(self, frame: int, wavelength: int) -> NDArray[np.floating]:
        """``[channel, sample]``."""
        chosen = {"frame": frame, "wavelength": wavelength, "": 0}
        array = self.variable.load(tuple(chosen.get(axis, slice(None)) for axis in self.axes))
        kept = [axis for axis in self.axes if axis not in chosen]
        array = array.transpose([kept.index(axis) for axis in ("view", "detector", "sample") if axis in kept])
        dtype = np.result_type(array.dtype.newbyteorder("="), np.float32)
        return np.ascontiguousarray(array, dtype).reshape(-1, self.count("sample"))


def signals_of(request: Request, signals: Variable, positions: NDArray[np.float64], light: int) -> Signals:
    """``light`` is how many wavelengths the file lists."""
    given, contents, count = request.given, request.contents, positions.size // 3
    if given.rotation is not None:
        checks.finite("the rotation", given.rotation)
    turning = given.rotation is not None
    if given.axes is not None:
        axes = _parsed(given.axes, signals)
    else:
        axes = contents.declared_axes(len(signals.shape)) or ()
        if not axes or length(axes, signals.shape, "detector") != count:
            axes = _guessed(request, signals, positions, light)
        if not turning:
            quadrature.refuse_pairs(request, signals, axes, light)
    if turning and "view" not in axes:
        if "frame" not in axes:
            raise InputError(f"a rotation is given, but the signals {signals} have no axis of views")
        axes = tuple("view" if axis == "frame" else axis for axis in axes)
    declared = contents.declared_axes(len(signals.shape)) or ("detector", "sample")
    if given.axes is None and (axes != declared or axes.index("sample") < axes.index("detector")):
        order = ", ".join(filter(None, axes))
        request.notes.append(f"The signals {signals} were read as [{order}]; --axes changes that.")
    rows = length(axes, signals.shape, "detector", "detector" if turning else "view")
    if rows != count:
        hint = f"; for those of one view, give {option('rotation')}" if "view" in axes and not turning else ""
        raise InputError(
            f"the signals {signals} have {rows} detectors, but there are {count} positions{hint}"
        )
    _check_counts(request, signals, axes)
    return Signals(signals, axes)


def _guessed(request: Request, signals: Variable, positions: NDArray[np.float64], light: int) -> Axes:
    given, shape = request.given, signals.shape
    # The plain format is [detector, sample], which stands unless the data cast doubt on it.
    if (
        shape == (positions.size // 3,) * 2
        and request.contents.is_plain
        and _rows_look_like_detectors(signals.load())
    ):
        request.notes.append("The signals are square, and were read as [detector, sample].")
        return ("detector", "sample")
    axes = _inferred(signals, positions, given.rotation)
    frames, wavelengths = (length(axes, shape, name) for name in ("frame", "wavelength"))
    counted = light == frames > 1 and frames != wavelengths
    asked = given.wavelength and not (given.wavelength == "all" == str(given.frame))
    if "wavelength" not in axes:
        counted = given.rotation is None and not request.picks_frames and bool(counted or asked)
    return tuple({"frame": "wavelength", "wavelength": "frame"}.get(a, a) for a in axes) if counted else axes


def _check_counts(request: Request, signals: Variable, axes: Axes) -> None:
    """A stored number of samples or detectors says again what the signals' shape says."""
    groups = {"sample": ["sample"], "detector": ["view detector", "detector", "view"]}
    for name, choices in groups.items():
        lengths = [length(axes, signals.shape, *group.split()) for group in choices]
        for variable in request.contents.with_role(f"{name}_count", lambda v: v.is_numeric and v.size == 1):
            if (stated := variable.load().flat[0]) not in lengths:
                raise InputError(
                    f"{variable} counts {stated:g} {name}s, but the signals {signals} have {lengths[0]}: "
                    f"check --axes and what was cut from the record, or pass over it with {option('ignore')}"
                )
            request.use([variable.name], "a check of the signals' shape")


def axis_names(given: str | Sequence[str]) -> list[str]:
    return [_SYNONYMS.get(name := word.removesuffix("s"), name) for word in listed(given)]


def _parsed(axes: str | Sequence[str], signals: Variable) -> Axes:
    names = axis_names(axes)
    if len(set(names)) < len(names) or not (
        {"sample"} <= set(names) <= set(_NAMES) and {"detector", "view"} & set(names)
    ):
        raise InputError(
            f"the axes must name detector and sample, and may name view, wavelength and frame, not {axes!r}"
        )
    if len(names) == len(signals.shape):
        return tuple(names)
    if len(names) == len(signals.lengths):
        return tuple(names.pop(0) if length > 1 else "" for length in signals.shape)
    raise InputError(f"{len(names)} axes are named, but the signals are {signals}")


def length(axes: Axes, shape: tuple[int, ...], *names: str) -> int:
    return math.prod(n for axis, n in zip(axes, shape, strict=True) if axis in names)


def _inferred(signals: Variable, positions: NDArray[np.float64], rotation: float | None) -> Axes:
    """The one reading that fits ``positions`` (``[..., 3]``)."""
    shape, count = signals.shape, positions.size // 3
    if len(shape) < 2:
        raise InputError(f"the signals {signals} need an axis of detectors and an axis of samples")
    singles = [(i,) for i, n in enumerate(shape) if n == count]
    pairs = [(i, i + 1) for i, (a, b) in enumerate(itertools.pairwise(shape)) if a * b == count > max(a, b)]
    groups: list[tuple[int, ...]] = [*singles[:1]] if count == 1 else [*singles, *pairs]
    if count == 1 and rotation is not None and not groups:
        # One transducer that is turned needs no axis of its own.
        groups = [()]
    readings = [(g, s) for g in groups for s in _sample_axes(shape, g)]
    if not readings:
        raise InputError(
            f"there are {count} detector positions, but no axis of the signals {signals} matches"
        )
    # A short axis beside a far longer one counts frames, not samples.
    longest = max(shape[sample] for _, sample in readings)
    readings = [(g, s) for g, s in readings if shape[s] >= min(128, longest / 2)]
    if len(readings) == 2 and readings[0][0] == readings[1][0] != ():
        readings = [
            r for r, other in (readings, readings[::-1]) if _is_time(signals, r[1], other[1])
        ] or readings
    choices = [_named(shape, group, sample, positions) for group, sample in readings]
    if rotation:
        turns = {c: length(c, shape, "frame") * abs(rotation) / (2 * np.pi) for c in choices}
        choices = [choice for choice in choices if abs(turns[choice] - 1) < 0.02] or choices
    if len(choices) > 1:
        ways = " or ".join(",".join(filter(None, choice)) for choice in choices[:4])
        ways = ways if rotation is None else ways.replace("frame", "view")
        raise InputError(
            f"the signals {signals} can be read in more than one way, so it is ambiguous which axis is the "
            f"detectors and which the samples: say which with {option('axes')}, as {ways}"
        )
    return choices[0]


def _rows_look_like_detectors(signals: NDArray) -> bool:
    """Whether the rows' energies are far more even than the columns', as those of detectors are."""
    values = unit_scaled(signals)
    energy = (values - np.median(values)) ** 2
    return np.array_equal(values, values.T) or bool(2 * energy.sum(axis=1).std() < energy.sum(axis=0).std())


def _is_time(signals: Variable, axis: int, other: int) -> bool:
    """Whether, for one detector, pulses surely come and go along an axis and repeat along the other."""
    slab = signals.load(
        tuple(slice(None) if i in (axis, other) else n // 2 for i, n in enumerate(signals.shape))
    )
    slab = unit_scaled(slab.T if axis < other else slab)
    slab -= np.median(slab)
    repeats = (slab.mean(axis=0) ** 2).mean() > 10 * (slab.mean(axis=1) ** 2).mean()
    return bool(repeats and (slab**2).mean(axis=0).std() > 2 * (slab**2).mean(axis=1).std())


def _sample_axes(shape: tuple[int, ...], group: tuple[int, ...]) -> list[int]:
    return [i for i, n in enumerate(shape) if i not in group and n > 1]


def _named(
    shape: tuple[int, ...], group: tuple[int, ...], sample: int, positions: NDArray[np.float64]
) -> Axes:
    names = {sample: "sample"} | dict.fromkeys(group, "detector")
    if len(group) == 2:
        view, element = _view_and_element(shape, group, sample, positions)
        names |= {view: "view", element: "detector"}
    rest = [i for i in range(len(shape)) if i not in names]
    if len(rest) > 2:
        rest = [i for i in rest if shape[i] > 1]
    if len(rest) > 2:
        raise InputError(f"the signals have too many axes ({len(shape)}) for frames and wavelengths")
    if len(rest) == 2:
        # Frames are outermost: first in PATATO's order, last in IPASC's.
        names |= zip(rest, ("frame", "wavelength") if rest[0] == 0 else ("wavelength", "frame"), strict=True)
    elif rest:
        names[rest[0]] = "frame"
    return tuple(names.get(i, "") for i in range(len(shape)))


def _view_and_element(
    shape: tuple[int, ...], pair: tuple[int, ...], sample: int, positions: NDArray[np.float64]
) -> tuple[int, int]:
    """Of two axes that together list the detectors, the slow one and the fast one."""
    first, second = pair
    if positions.ndim == 3:
        if sorted(positions.shape[:2]) != sorted((shape[first], shape[second])):
            raise InputError(f"the positions' shape {positions.shape} does not match the signals' {shape}")
        return (first, second) if shape[first] == len(positions) else (second, first)
    # A flat list repeats the array's shape in every view. Failing that, elements are next to the samples.
    view, element = (first, second) if sample > second else (second, first)
    if not _repeats_rigidly(positions, shape[element]) and _repeats_rigidly(positions, shape[view]):
        return element, view
    return view, element


def _repeats_rigidly(positions: NDArray[np.float64], period: int) -> bool:
    blocks = positions.reshape(-1, period, 3)
    distances = np.linalg.norm(blocks - blocks[:, :1], axis=-1)
    return bool(np.ptp(distances, axis=0).max() <= 1e-2 * distances.max())
