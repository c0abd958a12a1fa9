"""The units of the paper's bias-variance protocol, for any ensemble of scans of one object.

A penalised solution is linear in the data. So the mean image is the solution for the mean data, and each
image's deviation from it is the solution for its data's deviation. Only the first needs many digits.
"""

from abc import ABC, abstractmethod
from collections.abc import Mapping
from dataclasses import KW_ONLY, dataclass

import numpy as np
from numpy.typing import NDArray

from oatcore.metrics import Regions
from oatcore.phantom import Phantom
from oatcore.projectors import Projector, ProjectorPlan
from oatcore.solvers import Solution, sweep_beta
from oatcore.studies._engine import latest
from oatcore.studies._engine.unit import Unit, Work, log, optional
from oatcore.studies.store import Arrays

MOST_ITERATIONS = 400
# Keeps the noise's random numbers apart from the phantoms', which have the same seed.
NOISE_STREAM = 1
# For the cost: the usual number of iterations, and each one's time beside H'H alone.
_ITERATIONS_PER_DIGIT = 15
_OVERHEAD = 1.3


class Ensemble(ABC):
    """Repeated scans, the models of their scanner, and where images are looked at. A frozen dataclass."""

    count: int

    @abstractmethod
    def signals(self, draw: int) -> NDArray[np.floating]:
        """One of the scans.

        Parameters
        ----------
        draw : int
            Which, from 0.

        Returns
        -------
        ndarray, shape (detectors, samples)
            In the unit of the initial pressure.
        """

    @abstractmethod
    def _plan(self, model: str) -> ProjectorPlan: ...

    def projector(self, model: str, device: str) -> Projector:
        """A model of the scanner.

        Parameters
        ----------
        model : {"kb", "trilinear"}
            Blobs or H_int.
        device : {"auto", "cpu", "cuda"}
            Where it runs.

        Returns
        -------
        Projector
            The latest one made is reused.
        """
        return latest.projectors.get((self, model, device), lambda: self._plan(model).make(device))

    def iteration_seconds(self, model: str) -> float:
        """A rough cost of one iteration.

        Parameters
        ----------
        model : {"kb", "trilinear"}
            Blobs or H_int.

        Returns
        -------
        float
            In seconds on one core.
        """
        return self._plan(model).seconds

    @abstractmethod
    def points(self) -> dict[str, NDArray[np.float64]]:
        """Where images are scored.

        Returns
        -------
        dict of str to ndarray, shape (..., 3)
            In metres: the ``"plane"``, then the other regions, then a ``"line"``.
        """

    @property
    @abstractmethod
    def stride(self) -> int:
        """Pictures of the plane keep every so-many-th point."""

    @property
    def phantom(self) -> Phantom | None:
        """The object, if it is known."""
        return None

    def mean_signals(self) -> NDArray[np.float32]:
        def average() -> NDArray[np.float32]:
            total = self.signals(0).astype(np.float64)
            for draw in range(1, self.count):
                total += self.signals(draw)
            return (total / self.count).astype(np.float32)

        return latest.data.get(self, average)


@dataclass(frozen=True)
class _OverBetas(Unit):
    ensemble: Ensemble
    model: str
    betas: tuple[float, ...]
    tolerance: float
    _: KW_ONLY
    neighbour_shells: int = optional(1)

    @property
    def cost(self) -> float:
        iterations = _ITERATIONS_PER_DIGIT * -np.log10(self.tolerance)
        return iterations * _OVERHEAD * self.ensemble.iteration_seconds(self.model)

    def _prepare(self, work: Work) -> tuple[Projector, Regions]:
        projector, key = self.ensemble.projector(self.model, work.device), (self.ensemble, self.model)
        regions = latest.samplers.get(
            key, lambda: Regions(projector.grid, projector.basis, self.ensemble.points())
        )
        return projector, regions

    def _solve(self, projector: Projector, signals: NDArray) -> Solution:
        solution = sweep_beta(
            projector,
            signals,
            self.betas,
            neighbour_shells=self.neighbour_shells,
            tolerance=self.tolerance,
            iterations=MOST_ITERATIONS,
        )
        warn_unless_converged(self.label, solution)
        return solution

    def _picture(self, planes: NDArray) -> NDArray:
        return planes[..., :: self.ensemble.stride, :: self.ensemble.stride]


@dataclass(frozen=True)
class MeanSweep(_OverBetas):
    """For each beta, the mean image's ``plane`` and ``line``, and per region ``average`` and ``mse``."""

    @property
    def label(self) -> str:
        return f"{self.model}-mean"

    def compute(self, work: Work) -> Arrays:
        projector, regions = self._prepare(work)
        solution = self._solve(projector, self.ensemble.mean_signals())
        images = regions.sample(solution.coefficients)
        arrays: Arrays = {
            "line": images.pop("line"),
            "average": _averages(images),
            "residuals": solution.residuals,
        }
        if phantom := self.ensemble.phantom:
            truths = {name: phantom.values(points) for name, points in self.ensemble.points().items()}
            arrays["mse"] = _averages({name: (image - truths[name]) ** 2 for name, image in images.items()})
        return arrays | _packed("plane", self._picture(images["plane"]))


@dataclass(frozen=True)
class DeviationSweep(_OverBetas):
    """How the images of the draws from ``first`` up to ``stop`` deviate from the mean image, for each beta.

    Per draw and region it gives the deviation's ``average`` and mean ``square``. Summed over the draws it
    gives ``line_squares``, and the root of the same in the ``plane``. Draw 0's own plane and line are kept
    too.
    """

    first: int
    stop: int

    @property
    def label(self) -> str:
        return f"{self.model}-draws-{self.first:03d}"

    @property
    def cost(self) -> float:
        return (self.stop - self.first) * super().cost

    def compute(self, work: Work) -> Arrays:
        projector, regions = self._prepare(work)
        sums, mean = work.resume() or {}, self.ensemble.mean_signals()
        # As many as fill the projector's lanes, but no more subspaces than memory likes.
        at_once = min(4, 16 // projector.symmetries)
        for first in range(self.first + len(sums.get("square", ())), self.stop, at_once):
            draws = range(first, min(first + at_once, self.stop))
            solution = self._solve(
                projector, np.stack([self.ensemble.signals(draw) - mean for draw in draws])
            )
            for draw, coefficients in zip(draws, solution.coefficients, strict=True):
                self._add(sums, draw, regions.sample(coefficients), solution)
            work.step((draws.stop - self.first) / (self.stop - self.first), lambda: sums)
        sums |= _packed("plane", np.sqrt(sums.pop("plane_squares")))
        return sums | (_packed("first_plane", sums["first_plane"]) if self.first == 0 else {})

    def _add(self, sums: Arrays, draw: int, images: dict[str, NDArray], solution: Solution) -> None:
        line, plane = images.pop("line").astype(np.float64), self._picture(images["plane"]).astype(np.float64)
        if draw == 0:
            sums["first_line"], sums["first_plane"] = line, plane
        for name, values in (("line_squares", line), ("plane_squares", plane)):
            sums[name] = sums.get(name, 0) + values**2
        squares = {name: np.square(image, dtype=np.float64) for name, image in images.items()}
        for name, row in (
            ("average", _averages(images)),
            ("square", _averages(squares)),
            ("iterations", solution.iterations),
            ("residual", solution.residuals[-1]),
        ):
            sums[name] = np.array([*sums.get(name, ()), row])


def warn_unless_converged(label: str, solution: Solution) -> None:
    if not solution.converged:
        message = "%s stopped short of its tolerance, at %.1e after %d iterations; is a beta too small?"
        log.warning(message, label, solution.residuals[-1], solution.iterations)


def _averages(images: Mapping[str, NDArray]) -> NDArray[np.float64]:
    """``[beta, region]``."""
    return np.stack(
        [image.reshape(len(image), -1).mean(axis=1, dtype=np.float64) for image in images.values()], axis=1
    )


def _packed(name: str, planes: NDArray) -> Arrays:
    """Pictures need three digits, but may be in any unit."""
    scales = np.abs(planes).max(axis=(1, 2), keepdims=True).astype(np.float64)
    return {name: (planes / np.where(scales > 0, scales, 1)).astype(np.float16), f"{name}_scales": scales}


def unpacked(name: str, arrays: Arrays) -> NDArray[np.float64]:
    return arrays[name] * arrays[f"{name}_scales"]
