"""Non-negativity and total variation, by accelerated proximal gradient descent (FISTA)."""

from collections.abc import Callable

import numpy as np
from numpy.typing import ArrayLike, NDArray
from tqdm import tqdm

from oatcore._support import checks
from oatcore._support.arrays import Array, to_host
from oatcore.errors import InputError
from oatcore.projectors import Projector
from oatcore.solvers._equations import Equations, dots, ratio
from oatcore.solvers._variation import Variation
from oatcore.solvers.solution import Solution

# A step allows for this many times the greatest curvature that has been met.
_CAUTION = 1.25


def non_negative(
    projector: Projector,
    signals: ArrayLike,
    *,
    beta: float = 0.0,
    iterations: int = 100,
    tolerance: float = 1e-4,
    callback: Callable[[int, NDArray[np.floating]], object] | None = None,
    progress: bool = False,
) -> Solution:
    r"""Minimise ``cg``'s objective :math:`\|u - H \alpha\|^2 + \beta h R(\alpha)` over :math:`\alpha \ge 0`.

    Blobs and tents are nowhere negative, so neither is the image. The residual is that of the normal
    equations, less what the constraint holds back. The arguments are ``cg``'s.
    """
    beta = checks.non_negative("beta", beta)
    return _solve(projector, signals, beta, 0.0, True, iterations, tolerance, callback, progress)


def total_variation(
    projector: Projector,
    signals: ArrayLike,
    *,
    weight: float = 0.01,
    non_negative: bool = False,
    iterations: int = 100,
    tolerance: float = 1e-4,
    callback: Callable[[int, NDArray[np.floating]], object] | None = None,
    progress: bool = False,
) -> Solution:
    r"""Minimise :math:`\|u - H \alpha\|^2 + w \, \|H' u\|_\infty \mathrm{TV}(\alpha)`, to favour plateaus.

    .. math:: \mathrm{TV}(\alpha) = \sum_n \sqrt{\frac{3}{M} \sum_{i \in N(n)} (\alpha_n - \alpha_i)^2}

    over the lattice's M nearest neighbours. The factor beside the ``weight`` w makes it independent of the
    data's unit and the number of detectors. ``non_negative`` adds the constraint :math:`\alpha \ge 0`. The
    residual measures the conditions for a minimum, relative to H'u. The other arguments are ``cg``'s.
    """
    weight = checks.non_negative("the weight", weight)
    if not isinstance(non_negative, bool | np.bool_):
        raise InputError(f"non_negative must be True or False, not {non_negative!r}")
    return _solve(projector, signals, 0.0, weight, non_negative, iterations, tolerance, callback, progress)


def _solve(
    projector: Projector,
    signals: ArrayLike,
    beta: float,
    weight: float,
    constrained: bool,
    iterations: int,
    tolerance: float,
    callback: Callable[[int, NDArray[np.floating]], object] | None,
    progress: bool,
) -> Solution:
    tolerance = checks.non_negative("the tolerance", tolerance)
    iterations = checks.count("the number of iterations", iterations, least=0)
    equations = Equations.of(projector)
    sides, norms = equations.right_sides(signals)
    fista = _Fista(equations, sides, beta, weight, constrained)
    residuals = [float(dots(sides, sides).max()) ** 0.5]

    def coefficients() -> NDArray[np.floating]:
        batch = to_host(fista.solution * norms).astype(equations.dtype)
        return batch if np.ndim(signals) == 3 else batch[0]

    with tqdm(total=iterations, desc="FISTA", disable=not progress, leave=False) as bar:
        while len(residuals) <= iterations and not (tolerance and residuals[-1] <= tolerance):
            residuals.append(fista.advance())
            if callback:
                callback(len(residuals) - 1, coefficients())
            bar.set_postfix_str(f"residual {residuals[-1]:.1e}", refresh=False)
            bar.update()
    return Solution(coefficients(), np.array(residuals), residuals[-1] <= tolerance)


class _Fista:
    """FISTA on x'Ax / 2 - b'x plus the term that is not smooth, for ``sides`` b ``[member, point]``.

    A x is carried along, so a step costs one product with A. That product also gives the curvature along the
    step, which sets the step's length with no estimate of A's norm.
    """

    def __init__(
        self, equations: Equations, sides: Array, beta: float, weight: float, constrained: bool
    ) -> None:
        self._equations, self._sides, self._beta, self._constrained = equations, sides, beta, constrained
        self._weights = weight / 2 * abs(sides).max(axis=1, keepdims=True)
        grid = equations.projector.grid
        self._variation = Variation(grid, len(sides), equations.dtype, equations.xp) if weight else None
        self.solution = self._image = self._ahead = self._ahead_image = 0 * sides
        self._run = 0 * sides[:, :1]
        self._curvature = _CAUTION * dots(sides, self._product(sides))

    def advance(self) -> float:
        """Take a step, and return the worst member's residual."""
        xp = self._equations.xp
        new, gaps = self._proximal(self._ahead + ratio(self._sides - self._ahead_image, self._curvature))
        step = new - self._ahead
        change, squared = self._product(step), dots(step, step)
        gaps = ratio(gaps, abs(dots(self._sides, new)) + dots(new, self._ahead_image + change).clip(0, None))
        residuals = xp.maximum(self._curvature * squared**0.5, gaps)

        # Beyond twice the curvature allowed for, the step would go uphill, so it is not taken.
        met = ratio(dots(step, change), squared)
        taken = met <= 2 * self._curvature
        self._curvature = xp.maximum(self._curvature, _CAUTION * met)
        move = taken * (new - self.solution)
        move_image = taken * (self._ahead_image + change - self._image)
        self.solution, self._image = xp.where(taken, new, self.solution), self._image + move_image

        # The momentum is dropped whenever it points against the step.
        self._run = (self._run + 1) * (dots(step, move) > 0)
        momentum = self._run / (self._run + 3)
        self._ahead, self._ahead_image = self.solution + momentum * move, self._image + momentum * move_image
        return float(residuals.max())

    def _proximal(self, images: Array) -> tuple[Array, Array]:
        """The proximal map of a step, and by how much its objective may have missed the least."""
        if self._variation is None:
            return self._equations.xp.maximum(images, 0) if self._constrained else images, 0 * self._weights
        shrunk, gaps = self._variation.shrink(
            images, ratio(self._weights, self._curvature), self._constrained
        )
        return shrunk, self._weights * gaps

    def _product(self, vectors: Array) -> Array:
        # Unit vectors, so that a tiny step does not underflow float32.
        lengths = dots(vectors, vectors) ** 0.5
        units = ratio(vectors, lengths)
        images = self._equations.projector.normal(units).astype(np.float64)
        if self._beta:
            images += self._beta * self._equations.roughness(units)
        return lengths * images
