"""Solving for many values of beta at little more than the cost of one."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from tqdm import tqdm

from oatcore._support import checks
from oatcore.errors import InputError
from oatcore.projectors import within_gpu_memory
from oatcore.solvers._equations import Equations, dots
from oatcore.solvers._problem import Problem
from oatcore.solvers._subspace import Subspace
from oatcore.solvers.solution import Solution

__all__ = ["sweep_beta"]


@within_gpu_memory
def sweep_beta(
    projector: Any,
    signals: ArrayLike,
    betas: ArrayLike,
    *,
    x0: ArrayLike | None = None,
    neighbour_shells: int = 1,
    noise_std: ArrayLike | None = None,
    penalty: Any = None,
    iterations: int = 200,
    tolerance: float = 1e-3,
    progress: bool = False,
) -> Solution:
    """The minima of ``cg``'s objective for many values of beta, at little more than the cost of one.

    All are sought in one subspace, which each iteration extends by the preconditioned residual of the beta
    that is furthest from ``tolerance``.

    Parameters
    ----------
    projector : Projector, LinearOperator or matrix
        The system matrix H: a projector, or any operator of SciPy or PyLops. The coefficients are real.
    signals : array_like, shape (detector, sample) or (row,)
        The data u, in any unit. A leading axis makes a batch, whose members are solved side by side.
    betas : array_like, shape (beta,)
        The penalty's weights, as in `cg`, in any order.
    x0 : array_like, shape (point,) or (member, point), optional
        Coefficients with which the subspace begins. By default it begins empty.
    neighbour_shells : {1, 2, 3}, default 1
        How many shells of neighbours the smoothness penalty joins.
    noise_std : float or array_like, shape (detector,) or the signals', optional
        The noise's standard deviation, which divides each row of H and u. By default 1.
    penalty : LinearOperator or matrix, optional
        D, to penalise by beta times ``|D x|^2``, with no factor h. By default the smoothness penalty.
    iterations : int, default 200
        The most to run. Each costs one product with H'H, and keeps three more vectors for each member.
    tolerance : float, default 1e-3
        Stop once every beta's residual of the normal equations is this fraction of H'u.
    progress : bool, default False
        Whether to show a bar.

    Returns
    -------
    Solution
        With coefficients of shape (beta, point) or (member, beta, point), in the signals' unit.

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
    >>> coefficients = oat.sweep_beta(H, signals, [0.01, 0.1, 1]).coefficients
    >>> oat.Penalty(H.grid)(coefficients).argsort().tolist()  # from the smoothest to the roughest
    [2, 1, 0]
    """
    weights = checks.frozen_array("the betas", betas)
    if weights.ndim != 1 or not weights.size or weights.min() < 0:
        raise InputError(f"the betas must be a list of numbers that are not negative, not {betas!r}")
    equations = Equations.of(projector, neighbour_shells, noise_std, penalty)
    problem = Problem(equations, signals, x0, iterations, tolerance)
    spaces = [Subspace(equations, side) for side in problem.sides]
    if problem.starts is not None:
        for space, start in zip(spaces, problem.starts, strict=True):
            if length := float(dots(start, start)[0]) ** 0.5:
                direction = (start / length).astype(equations.dtype)
                space.extend(direction, equations.normal(direction))
    worst = {space: space.worst(weights) for space in spaces}
    residuals = [max(residual.norm for residual in worst.values())]
    most = min(iterations, equations.size - (x0 is not None))
    with tqdm(total=iterations, desc="sweep", disable=not progress, leave=False) as bar:
        while len(residuals) <= most and residuals[-1] > problem.tolerance:
            unfinished = [space for space in spaces if worst[space].norm > problem.tolerance]
            directions = equations.xp.stack([space.direction(worst[space]) for space in unfinished])
            for space, direction, image in zip(
                unfinished, directions, equations.normal(directions), strict=True
            ):
                space.extend(direction, image)
                worst[space] = space.worst(weights)
            residuals.append(max(residual.norm for residual in worst.values()))
            bar.update()
    solutions = problem.coefficients(equations.xp.stack([space.solutions(weights) for space in spaces]))
    return Solution(solutions, np.array(residuals), residuals[-1] <= problem.tolerance)
