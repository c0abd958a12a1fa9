"""How sound gets from a point to a detector. Projectors and backprojection know a medium only by this."""

from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import dataclass, fields
from typing import TYPE_CHECKING, ClassVar, NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray

from oatcore._support.addresses import call_address, callback
from oatcore._support.compiled import kernel, specialised
from oatcore.errors import InputError

if TYPE_CHECKING:
    from oatcore.scanner import Scanner

# Of a medium's sound speed to the water's. Straight rays fail long before, and a wrong unit lies beyond.
LARGEST_SPEED_RATIO = 2.0


class Region(NamedTuple):
    """Points whose sources send the same pulse: that of a uniform medium of this speed, times the gain."""

    holds: NDArray[np.bool_]
    sound_speed: float
    gain: float


@dataclass(frozen=True)
class Propagation(ABC):
    """A pair, a point and a detector d apart, has a delay and an amplitude.

    The delay is (1 + e) d / c, where c is the scanner's ``sound_speed`` and e the pair's excess delay. The
    amplitude is the gain of the point's region, over d. Positions are ``[point or detector, 3]``, in metres.
    The defaults are safe for any medium whose sources all send the pulse of the scanner's speed.
    """

    sound_speed: float

    name: ClassVar[str]
    """What an error message calls the medium."""
    by_distance_alone: ClassVar[bool] = False
    """Whether every excess delay is 0, and there is one region. Columns, H_int and the GPU need that."""

    @abstractmethod
    def delay_function(self, origin: NDArray, unit: float, reach: float) -> tuple[Callable | None, NDArray]:
        """``fill`` and its ``parameters``, for lengths that are measured from this origin and in this unit.

        Numba compiles ``fill(parameters, table, centre, points, detectors, scratch, out)``, which may make no
        array. It sets ``out[q, j]`` to e for the point ``centre + points[:3, j]`` and ``detectors[q, :3]``.
        ``scratch`` has four rows like those of ``out``. These four arrays are float32, or all are float64.
        The detectors' last column numbers them in a run, and no coordinate of theirs exceeds ``reach``.
        """

    @property
    def table(self) -> NDArray[np.float32]:
        """Any values for ``fill`` that are too many to copy for each kernel."""
        return np.empty(0, np.float32)

    def between(self, bounds: NDArray, detectors: NDArray, resolution: float) -> "Propagation":
        """The same delays, to well within that length, made ready for these detectors and a box ``[3, 2]``.

        A medium whose delays are costly tabulates them here.
        """
        return self

    def bytes(self, detectors: int) -> int:
        """The most that ``between`` allocates."""
        return 0

    @property
    @abstractmethod
    def excess_bounds(self) -> tuple[float, float]:
        """The least and greatest e. Histograms are sized by them, and kernels do not check their indices."""

    def regions(self, points: NDArray) -> list[Region]:
        """Each point is in exactly one. A projector makes a pass over the detectors for each."""
        return [Region(np.ones(len(points), bool), self.sound_speed, 1.0)]

    def is_symmetric(self, operations: NDArray, centre: NDArray) -> NDArray[np.bool_]:
        """For each orthogonal matrix, whether it leaves the medium as it is when applied about the centre."""
        return (operations == np.eye(3)).all(axis=(1, 2))

    def check(self, detectors: NDArray, centre: NDArray, distance: float) -> None:  # noqa: B027
        """Raise an InputError if the model fails for these detectors, about that far from the volume."""


class CompiledDelays:
    """A medium's ``fill``, for kernels to call by its address.

    So kernels are compiled once for all media, and Numba's cache of them holds no stale copy of a medium.
    """

    def __init__(self, medium: Propagation, origin: ArrayLike, unit: float, detectors: NDArray) -> None:
        """``detectors`` are the kernel's own rows, of its type. It is to use ``self.detectors`` for them."""
        self.detectors = np.column_stack([detectors, np.arange(len(detectors), dtype=detectors.dtype)]).copy()
        reach, real = float(np.abs(detectors[:, :3]).max()), f"{detectors.dtype}[:, ::1]"
        self._fill, parameters = medium.delay_function(np.asarray(origin), unit, reach)
        self._values = np.array(parameters, np.float64).ravel(), medium.table
        self._signature = f"void(f8[::1], f4[::1], UniTuple(f8, 3), {real}, {real}, {real}, {real})"

    @property
    def handle(self) -> tuple[int, NDArray[np.float64], NDArray[np.float32]]:
        """The first argument of ``fill_delays``. It holds only in this process, so it is not kept."""
        return callback(self._fill, self._signature).address if self._fill else 0, *self._values


@specialised
def fill_delays(
    handle: tuple, centre: tuple, points: NDArray, detectors: NDArray, scratch: NDArray, out: NDArray
) -> None:
    """Call a medium's ``fill``, with C-contiguous arrays. Water leaves ``out`` alone, so start from zeros."""
    if handle[0]:
        call_address(handle[0], (handle[1], handle[2], centre, points, detectors, scratch, out))


def excess_delays(medium: Propagation, points: NDArray, detectors: NDArray) -> NDArray[np.float64]:
    """e as ``[detector, point]``, for callers that are not kernels."""
    origin, out = points[0], np.zeros((len(detectors), len(points)))
    points, detectors = np.array((points - origin).T, order="C"), np.array(detectors - origin, order="C")
    if not medium.by_distance_alone:
        delays = CompiledDelays(medium, origin, 1.0, detectors)
        _fill(delays.handle, points, delays.detectors, out)
    return out


@kernel
def _fill(handle: tuple, points: NDArray, detectors: NDArray, out: NDArray) -> None:
    fill_delays(handle, (0.0, 0.0, 0.0), points, detectors, np.empty((4, out.shape[1])), out)


class Water(Propagation):
    """One speed everywhere."""

    name = "water"
    by_distance_alone = True
    excess_bounds = (0.0, 0.0)

    def delay_function(self, origin: NDArray, unit: float, reach: float) -> tuple[None, NDArray]:
        return None, np.empty(0)

    def is_symmetric(self, operations: NDArray, centre: NDArray) -> NDArray[np.bool_]:
        return np.ones(len(operations), bool)


class Medium(ABC):
    """What a user puts in a field of a scanner to say that there is more than water."""

    @abstractmethod
    def _propagation(self, sound_speed: float) -> Propagation:
        """Through this medium, in water of that speed."""


def propagation_of(scanner: "Scanner") -> Propagation:
    """Through whichever of the scanner's fields holds a medium, or else through water."""
    media = {f.name: value for f in fields(scanner) if isinstance(value := getattr(scanner, f.name), Medium)}
    if len(media) > 1:
        raise InputError(f"a scanner has one medium, but was given {' and '.join(media)}: keep one of them")
    return media.popitem()[1]._propagation(scanner.sound_speed) if media else Water(scanner.sound_speed)
