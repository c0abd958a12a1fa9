"""Non-negativity and total variation, by accelerated proximal gradient descent (FISTA)."""

from collections.abc import Callable

import numpy as np
from numpy.typing import ArrayLike, NDArray
from tqdm import tqdm

from oatcore._support import checks
from oatcore._support.arrays import Array, to_host
from oatcore.errors import InputError
from oatcore.projectors import Projector, within_gpu_memory
from oatcore.solvers._equations import Equations, checked_beta, dots, ratio
from oatcore.solvers._variation import Variation
from oatcore.solvers.solution import Solution

__all__ = ["non_negative", "total_variation"]

# A step allows for this many times the greatest curvature that has been met.
_CAUTION = 1.25


@within_gpu_memory
def non_negative(
    projector: Projector,
    signals: ArrayLike,
    *,
    x0: ArrayLike | None = None,
    beta: float = 0.0,
    iterations: int = 100,
    tolerance: float = 1e-4,
    callback: Callable[[int, NDArray[np.floating]], object] | None = None,
    progress: bool = False,
) -> Solution:
    r"""Penalised least squares over coefficients that are not negative.

    .. math:: \min_{\alpha \ge 0} \|u - H \alpha\|^2 + \beta h R(\alpha)

    The objective is that of ``cg``. Blobs and tents are nowhere negative, so neither is the image.

    Parameters
    ----------
    projector : Projector
        The system matrix H.
    signals : array_like, shape (detector, sample) or (member, detector, sample)
        The data u, in any unit. The members of a batch are solved side by side.
    x0 : array_like, shape (point,) or (member, point), optional
        The coefficients to start from, in the signals' unit, such as the last frame's. By default zero.
        Negative values are raised to zero.
    beta : float, default 0
        The penalty's weight, a pure number.
    iterations : int, default 100
        The most to run. Each costs one product with H'H, and so does ``x0``.
    tolerance : float, default 1e-4
        Stop once the conditions for a minimum hold to this fraction of H'u. 0 never stops. It takes a step to
        measure that, so the first of the ``residuals`` is 1 from any start.
    callback : callable, optional
        Called as ``callback(iteration, coefficients)`` after each iteration.
    progress : bool, default False
        Whether to show a bar.

    Returns
    -------
    Solution
        With coefficients of shape (point,) or (member, point), in the signals' unit.

    Raises
    ------
    InputError
        If an array has the wrong shape or is not finite, or a setting is out of range.

    Examples
    --------
    >>> scanner = oat.Scanner.sphere(6, 12, samples=48)
    >>> H = oat.make_projector("kb", scanner, oat.Grid("bcc", 0.25e-3, (5, 5, 5)))
    >>> signals = oat.add_noise(oat.Phantom([oat.Sphere((0, 0, 0), 0.4e-3)]).signals(scanner), 0.1)
    >>> float(oat.non_negative(H, signals, beta=0.01).coefficients.min())
    0.0
    """
    beta = checked_beta(beta)
    return _solve(projector, signals, x0, beta, 0.0, True, iterations, tolerance, callback, progress)


@within_gpu_memory
def total_variation(
    projector: Projector,
    signals: ArrayLike,
    *,
    x0: ArrayLike | None = None,
    weight: float = 0.01,
    non_negative: bool = False,
    iterations: int = 100,
    tolerance: float = 1e-4,
    callback: Callable[[int, NDArray[np.floating]], object] | None = None,
    progress: bool = False,
) -> Solution:
    r"""Least squares with a penalty on the total variation, which favours plateaus.

    .. math::

        \min_\alpha \|u - H \alpha\|^2 + w \, \|H' u\|_\infty \mathrm{TV}(\alpha), \qquad
        \mathrm{TV}(\alpha) = \sum_n \sqrt{\frac{3}{M} \sum_{i \in N(n)} (\alpha_n - \alpha_i)^2}

    over the lattice's M nearest neighbours.

    Parameters
    ----------
    projector : Projector
        The system matrix H.
    signals : array_like, shape (detector, sample) or (member, detector, sample)
        The data u, in any unit. The members of a batch are solved side by side.
    x0 : array_like, shape (point,) or (member, point), optional
        The coefficients to start from, in the signals' unit, such as the last frame's. By default zero.
    weight : float, default 0.01
        w. The factor beside it makes it independent of the data's unit and the number of detectors.
    non_negative : bool, default False
        Whether to add the constraint :math:`\alpha \ge 0`.
    iterations : int, default 100
        The most to run. Each costs one product with H'H, and so does ``x0``.
    tolerance : float, default 1e-4
        Stop once the conditions for a minimum hold to this fraction of H'u. 0 never stops. It takes a step to
        measure that, so the first of the ``residuals`` is 1 from any start.
    callback : callable, optional
        Called as ``callback(iteration, coefficients)`` after each iteration.
    progress : bool, default False
        Whether to show a bar.

    Returns
    -------
    Solution
        With coefficients of shape (point,) or (member, point), in the signals' unit.

    Raises
    ------
    InputError
        If an array has the wrong shape or is not finite, or a setting is out of range.

    Examples
    --------
    >>> scanner = oat.Scanner.sphere(6, 12, samples=48)
    >>> H = oat.make_projector("kb", scanner, oat.Grid("bcc", 0.25e-3, (5, 5, 5)))
    >>> signals = oat.add_noise(oat.Phantom([oat.Sphere((0, 0, 0), 0.4e-3)]).signals(scanner), 0.1)
    >>> weak, strong = (oat.total_variation(H, signals, weight=w).coefficients for w in (0.001, 0.1))
    >>> bool(strong.std() < weak.std())
    True
    """
    weight = checks.non_negative("the weight", weight)
    if not isinstance(non_negative, bool | np.bool_):
        raise InputError(f"non_negative must be True or False, not {non_negative!r}")
    return _solve(
        projector, signals, x0, 0.0, weight, non_negative, iterations, tolerance, callback, progress
    )


def _solve(
    projector: Projector,
    signals: ArrayLike,
    x0: ArrayLike | None,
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
    if x0 is not None:
        fista.start_from(equations.starts(x0, norms))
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
        self._curvature = _CAUTION * dots(sides, equations.product(sides, beta))

    def start_from(self, start: Array) -> None:
        self.solution = self._ahead = self._equations.xp.maximum(start, 0) if self._constrained else start
        self._image = self._ahead_image = self._equations.product(self.solution, self._beta)

    def advance(self) -> float:
        """Take a step, and return the worst member's residual."""
        xp = self._equations.xp
        new, gaps = self._proximal(self._ahead + ratio(self._sides - self._ahead_image, self._curvature))
        step = new - self._ahead
        change, squared = self._equations.product(step, self._beta), dots(step, step)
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
