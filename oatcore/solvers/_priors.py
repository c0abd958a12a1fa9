"""The terms that ``proximal_gradient`` adds to the misfit, each known by its proximal map."""

import inspect
from abc import ABC, abstractmethod
from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import NDArray

from oatcore._support import checks
from oatcore._support.arrays import Array, to_host
from oatcore.errors import InputError
from oatcore.solvers._equations import ratio
from oatcore.solvers._problem import Problem
from oatcore.solvers._variation import Variation


class Prior(ABC):
    """It acts on all the members of a problem at once, on their device and in their scale."""

    non_negative = False

    def prepare(self, problem: Problem) -> None:
        self._problem = problem

    @abstractmethod
    def __call__(self, images: Array, curvatures: Array) -> tuple[Array, Array]:
        """The proximal map for steps of 1 / curvature, and by how much its objective may exceed the least."""


class NonNegative(Prior):
    non_negative = True

    def __call__(self, images: Array, curvatures: Array) -> tuple[Array, Array]:
        return self._problem.equations.xp.maximum(images, 0), 0 * curvatures


class TotalVariation(Prior):
    def __init__(self, weight: float, non_negative: bool) -> None:
        self._weight, self.non_negative = weight, non_negative

    def prepare(self, problem: Problem) -> None:
        equations, sides = problem.equations, problem.sides
        grid = equations.grid_for("total variation", "give proximal_gradient a prox of your own")
        self._xp, self._weights = equations.xp, self._weight / 2 * abs(sides).max(axis=1, keepdims=True)
        self._variation = Variation(grid, len(sides), equations.dtype, self._xp) if self._weight else None

    def __call__(self, images: Array, curvatures: Array) -> tuple[Array, Array]:
        if self._variation is None:
            return self._xp.maximum(images, 0) if self.non_negative else images, 0 * curvatures
        shrunk, gaps = self._variation.shrink(images, ratio(self._weights, curvatures), self.non_negative)
        return shrunk, self._weights * gaps


class CallersPrior(Prior):
    """The caller's function, which gets one member at a time, on the host and in the signals' unit."""

    def __init__(self, prox: Callable[..., Any]) -> None:
        self._prox = checked_prox("prox", prox)

    def prepare(self, problem: Problem) -> None:
        super().prepare(problem)
        self._norms = to_host(problem.norms)[:, 0]
        # Blank signals give no scale to the step or the tolerance, so their image stays zero.
        if not self._norms.all() and self._prox(np.zeros(problem.equations.size), 1.0).any():
            raise InputError(
                "the operator sees nothing in the signals, so the prox alone would make the image"
            )

    def __call__(self, images: Array, curvatures: Array) -> tuple[Array, Array]:
        equations, mapped = self._problem.equations, np.zeros(images.shape)
        images, steps = to_host(images), to_host(ratio(equations.least_variance, curvatures))[:, 0]
        for member in np.flatnonzero(self._norms):
            norm = self._norms[member]
            mapped[member] = self._prox(norm * images[member], float(steps[member])) / norm
        return equations.xp.asarray(mapped), 0 * curvatures


def checked_prox(name: str, function: Any) -> Callable[[NDArray, float], NDArray[np.float64]]:
    """A function of (x, step) or of x alone, as one of (x, step) whose results are checked."""
    if not callable(function):
        raise InputError(f"{name} must be a function of (x, step) or of x, not {type(function).__name__}")
    takes_step = _takes_step(name, function)

    def prox(values: NDArray, step: float) -> NDArray[np.float64]:
        result = function(values, step) if takes_step else function(values)
        if result is None or np.shape(result) != values.shape:
            found = "None" if result is None else f"one of shape {np.shape(result)}"
            raise InputError(
                f"{name} must return an array of its argument's shape {values.shape}, not {found}"
            )
        return checks.frozen_array(f"the result of {name}", to_host(result))

    return prox


def _takes_step(name: str, function: Callable[..., Any]) -> bool:
    try:
        parameters = inspect.signature(function).parameters.values()
    except ValueError:
        return True
    positional = [p for p in parameters if p.kind not in (p.KEYWORD_ONLY, p.VAR_KEYWORD)]
    if any(p.kind is p.VAR_POSITIONAL for p in positional[:2]):
        return True
    # A library's denoiser often has a strength of its own there, which the step would silently replace.
    if (
        len(positional) > 1
        and positional[1].default is not positional[1].empty
        and positional[1].name != "step"
    ):
        raise InputError(
            f"it is unclear whether the argument {positional[1].name} of {name} is the step: "
            "wrap it, as in lambda x, step: f(x), or lambda x, step: f(x, step)"
        )
    return len(positional) > 1
