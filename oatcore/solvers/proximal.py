"""Least squares with any prior, by accelerated proximal gradient descent (FISTA)."""

from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from oatcore._support import checks
from oatcore.errors import InputError
from oatcore.grids import Grid
from oatcore.projectors import within_gpu_memory
from oatcore.solvers._equations import Equations, dots, ratio
from oatcore.solvers._priors import CallersPrior, NonNegative, Prior, TotalVariation, checked_prox
from oatcore.solvers._problem import Callback, Problem
from oatcore.solvers.solution import Solution

__all__ = ["lattice_denoiser", "non_negative", "proximal_gradient", "total_variation"]

# The step is the inverse of this many times the greatest curvature found so far.
_MARGIN = 1.25


@within_gpu_memory
def proximal_gradient(
    projector: Any,
    signals: ArrayLike,
    prox: Callable[..., Any],
    *,
    x0: ArrayLike | None = None,
    beta: float = 0.0,
    noise_std: ArrayLike | None = None,
    penalty: Any = None,
    iterations: int = 100,
    tolerance: float = 1e-4,
    callback: Callback | None = None,
    progress: bool = False,
) -> Solution:
    r"""Least squares with any prior g that has a proximal map, or with a denoiser, by FISTA.

    .. math::

        \min_\alpha \tfrac12 \|u - H \alpha\|^2 + \tfrac12 \beta h R(\alpha) + g(\alpha), \qquad
        \mathrm{prox}(x, s) = \arg\min_z \tfrac12 \|z - x\|^2 + s \, g(z)

    The smooth part is half of `cg`'s objective. The step s is set from its curvature, and never grows. With a
    denoiser that is no proximal map, the result is a fixed point for the last step, if the run converges.

    Parameters
    ----------
    projector : Projector, LinearOperator or matrix
        The system matrix H: a projector, or any operator of SciPy or PyLops. The coefficients are real.
    signals : array_like, shape (detector, sample) or (row,)
        The data u, in any unit. A leading axis makes a batch, whose members are solved side by side.
    prox : callable
        ``prox(x, step)``, or a denoiser ``prox(x)``. It takes and returns one member's coefficients, as a
        NumPy array of shape (point,) in the signals' unit. `lattice_denoiser` adapts one for 3D arrays.
    x0 : array_like, shape (point,) or (member, point), optional
        The coefficients to start from, in the signals' unit, such as the last frame's. By default zero.
    beta : float, default 0
        The weight of a quadratic penalty beside g, as in `cg`.
    noise_std : float or array_like, shape (detector,) or the signals', optional
        The noise's standard deviation, which divides each row of H and u. By default 1. It does not
        divide g, so its overall size matters here.
    penalty : LinearOperator or matrix, optional
        D, to penalise by beta times ``|D x|^2``, with no factor h. By default the smoothness penalty.
    iterations : int, default 100
        The most to run. Each costs one product with H'H and one call of ``prox`` for each member.
    tolerance : float, default 1e-4
        Stop once an iteration's move, divided by its step, is this fraction of H'u. 0 never stops. It takes a
        step to measure that, so the first of the ``residuals`` is 1 from any start.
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
        If an array, or a result of ``prox``, has the wrong shape or is not finite, a setting is out of range,
        or one needs a grid that the operator lacks (see `on_grid`).

    Examples
    --------
    The lasso, with g the sum of the magnitudes:

    >>> def shrink(x, step):
    ...     return np.sign(x) * np.maximum(np.abs(x) - step, 0)
    >>> oat.proximal_gradient(np.eye(3), [3, 0.5, -2], shrink).coefficients.round(2)
    array([ 2.,  0., -1.])
    """
    equations = Equations.of(projector, noise_std=noise_std, penalty=penalty)
    beta, problem = equations.checked_beta(beta), Problem(equations, signals, x0, iterations, tolerance)
    fista = _Fista(problem, beta, prox if isinstance(prox, Prior) else CallersPrior(prox))
    first = float(dots(problem.sides, problem.sides).max()) ** 0.5
    return problem.run("FISTA", first, fista.advance, lambda: fista.solution, callback, progress)


def non_negative(
    projector: Any,
    signals: ArrayLike,
    *,
    x0: ArrayLike | None = None,
    beta: float = 0.0,
    noise_std: ArrayLike | None = None,
    penalty: Any = None,
    iterations: int = 100,
    tolerance: float = 1e-4,
    callback: Callback | None = None,
    progress: bool = False,
) -> Solution:
    r"""Penalised least squares over coefficients that are not negative.

    .. math:: \min_{\alpha \ge 0} \|u - H \alpha\|^2 + \beta h R(\alpha)

    The objective is that of ``cg``. Blobs and tents are nowhere negative, so neither is the image.

    Parameters
    ----------
    projector : Projector, LinearOperator or matrix
        The system matrix H: a projector, or any operator of SciPy or PyLops. The coefficients are real.
    signals : array_like, shape (detector, sample) or (row,)
        The data u, in any unit. A leading axis makes a batch, whose members are solved side by side.
    x0 : array_like, shape (point,) or (member, point), optional
        The coefficients to start from, in the signals' unit, such as the last frame's. By default zero.
        Negative values are raised to zero.
    beta : float, default 0
        The penalty's weight, as in `cg`.
    noise_std : float or array_like, shape (detector,) or the signals', optional
        The noise's standard deviation, which divides each row of H and u. By default 1.
    penalty : LinearOperator or matrix, optional
        D, to penalise by beta times ``|D x|^2``, with no factor h. By default the smoothness penalty.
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
        If an array has the wrong shape or is not finite, a setting is out of range, or one needs a grid
        that the operator lacks (see `on_grid`).

    Examples
    --------
    >>> scanner = oat.Scanner.sphere(6, 12, samples=48)
    >>> H = oat.make_projector("kb", scanner, oat.Grid("bcc", 0.25e-3, (5, 5, 5)))
    >>> signals = oat.add_noise(oat.Phantom([oat.Sphere((0, 0, 0), 0.4e-3)]).signals(scanner), 0.1)
    >>> float(oat.non_negative(H, signals, beta=0.01).coefficients.min())
    0.0
    """
    return proximal_gradient(
        projector,
        signals,
        NonNegative(),
        x0=x0,
        beta=beta,
        noise_std=noise_std,
        penalty=penalty,
        iterations=iterations,
        tolerance=tolerance,
        callback=callback,
        progress=progress,
    )


def total_variation(
    projector: Any,
    signals: ArrayLike,
    *,
    x0: ArrayLike | None = None,
    weight: float = 0.01,
    non_negative: bool = False,
    noise_std: ArrayLike | None = None,
    iterations: int = 100,
    tolerance: float = 1e-4,
    callback: Callback | None = None,
    progress: bool = False,
) -> Solution:
    r"""Least squares with a penalty on the total variation, which favours plateaus.

    .. math::

        \min_\alpha \|u - H \alpha\|^2 + w \, \|H' u\|_\infty \mathrm{TV}(\alpha), \qquad
        \mathrm{TV}(\alpha) = \sum_n \sqrt{\frac{3}{M} \sum_{i \in N(n)} (\alpha_n - \alpha_i)^2}

    over the lattice's M nearest neighbours.

    Parameters
    ----------
    projector : Projector, LinearOperator or matrix
        The system matrix H: a projector, or any operator of SciPy or PyLops. The coefficients are real.
    signals : array_like, shape (detector, sample) or (row,)
        The data u, in any unit. A leading axis makes a batch, whose members are solved side by side.
    x0 : array_like, shape (point,) or (member, point), optional
        The coefficients to start from, in the signals' unit, such as the last frame's. By default zero.
    weight : float, default 0.01
        w. The factor beside it makes it independent of the data's unit and the number of detectors.
    non_negative : bool, default False
        Whether to add the constraint :math:`\alpha \ge 0`.
    noise_std : float or array_like, shape (detector,) or the signals', optional
        The noise's standard deviation, which divides each row of H and u. By default 1.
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
        If an array has the wrong shape or is not finite, a setting is out of range, or one needs a grid
        that the operator lacks (see `on_grid`).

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
    return proximal_gradient(
        projector,
        signals,
        TotalVariation(weight, non_negative),
        x0=x0,
        noise_std=noise_std,
        iterations=iterations,
        tolerance=tolerance,
        callback=callback,
        progress=progress,
    )


def lattice_denoiser(grid: Grid, denoise: Callable[..., Any]) -> Callable[[NDArray, float], NDArray]:
    """A prox for `proximal_gradient` on any lattice, from a denoiser of ordinary 3D arrays.

    A grid is 1, 2 or 4 interleaved simple cubic sublattices, and each is denoised by itself. Nothing is
    interpolated, so if ``denoise`` is the proximal map of g, the result is that of g's sum over them.

    Parameters
    ----------
    grid : Grid
        Where the coefficients sit.
    denoise : callable
        ``denoise(volume, step)`` or ``denoise(volume)`` returns an array of the same shape ``[x, y, z]``. The
        voxels are ``grid.cell_size`` apart, and hold coefficients, not the image's values.

    Returns
    -------
    callable
        ``prox(x, step)``, for coefficients of shape (point,).

    Raises
    ------
    InputError
        If the grid is not a `Grid`, or the denoiser is no such function.

    Examples
    --------
    >>> from scipy.ndimage import median_filter
    >>> grid = oat.Grid("bcc", 0.25e-3, (5, 5, 5))
    >>> prox = oat.lattice_denoiser(grid, lambda volume: median_filter(volume, 3))
    >>> spike = 1 + np.eye(grid.size)[grid.central_index]
    >>> float(prox(spike, 1.0).max())
    1.0
    """
    if not isinstance(grid, Grid):
        raise InputError(f"the first argument must be a Grid, not {type(grid).__name__}")
    each = checked_prox("the denoiser", denoise)

    def prox(x: NDArray, step: float) -> NDArray:
        if np.shape(x) != (grid.size,):
            raise InputError(f"the denoiser's grid has {grid.size} points, but x has shape {np.shape(x)}")
        return np.concatenate([each(volume, step).ravel() for volume in grid._volumes(np.array(x, float))])

    return prox


class _Fista:
    """FISTA on x'Qx / 2 - b'x plus a prior, where Q x = b are the problem's equations.

    Q x is kept beside each x, so a step costs one product with Q. That product also gives the curvature along
    the step, which sets the step's length with no estimate of Q's norm.
    """

    def __init__(self, problem: Problem, beta: float, prior: Prior) -> None:
        equations, sides, starts = problem.equations, problem.sides, problem.starts
        self._equations, self._sides, self._beta, self._prior = equations, sides, beta, prior
        prior.prepare(problem)
        self.solution = self._image = self._ahead = self._ahead_image = 0 * sides
        self._since_restart = 0 * sides[:, :1]
        self._curvature = _MARGIN * dots(sides, equations.product(sides, beta))
        if starts is not None:
            self.solution = self._ahead = equations.xp.maximum(starts, 0) if prior.non_negative else starts
            self._image = self._ahead_image = equations.product(self.solution, beta)

    def advance(self) -> float:
        """Take a step, and return the worst member's residual."""
        xp = self._equations.xp
        descended = self._ahead + ratio(self._sides - self._ahead_image, self._curvature)
        new, gaps = self._prior(descended, self._curvature)
        step = new - self._ahead
        change, squared = self._equations.product(step, self._beta), dots(step, step)
        gaps = ratio(gaps, abs(dots(self._sides, new)) + dots(new, self._ahead_image + change).clip(0, None))
        residuals = xp.maximum(self._curvature * squared**0.5, gaps)

        # Where the curvature is over twice that assumed, the step would raise the objective, and is refused.
        found = ratio(dots(step, change), squared)
        taken = found <= 2 * self._curvature
        self._curvature = xp.maximum(self._curvature, _MARGIN * found)
        move = taken * (new - self.solution)
        move_image = taken * (self._ahead_image + change - self._image)
        self.solution, self._image = xp.where(taken, new, self.solution), self._image + move_image

        # The momentum is dropped whenever it points against the step.
        self._since_restart = (self._since_restart + 1) * (dots(step, move) > 0)
        momentum = self._since_restart / (self._since_restart + 3)
        self._ahead, self._ahead_image = self.solution + momentum * move, self._image + momentum * move_image
        return float(residuals.max())
