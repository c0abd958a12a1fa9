"""Solving for many values of beta at little more than the cost of one."""

import numpy as np
from numpy.typing import ArrayLike, NDArray
from scipy import linalg
from tqdm import tqdm

from oatcore._support import checks
from oatcore._support.arrays import Array, to_host
from oatcore.errors import InputError
from oatcore.projectors import Projector
from oatcore.solvers._equations import Equations, dots, ratio
from oatcore.solvers.solution import Solution

_FIRST_CAPACITY = 32


def sweep_beta(
    projector: Projector,
    signals: ArrayLike,
    betas: ArrayLike,
    *,
    x0: ArrayLike | None = None,
    neighbour_shells: int = 1,
    iterations: int = 200,
    tolerance: float = 1e-3,
    progress: bool = False,
) -> Solution:
    """The minima of ``cg``'s objective for many values of beta, at little more than the cost of one.

    All are sought in one subspace, which each iteration extends by the preconditioned residual of the beta
    that is furthest from ``tolerance``.

    Parameters
    ----------
    projector : Projector
        The system matrix H.
    signals : array_like, shape (detector, sample) or (member, detector, sample)
        The data u, in any unit. The members of a batch are solved side by side.
    betas : array_like, shape (beta,)
        The penalty's weights, pure numbers in any order.
    x0 : array_like, shape (point,) or (member, point), optional
        Coefficients with which the subspace begins. By default it begins empty.
    neighbour_shells : {1, 2, 3}, default 1
        How many shells of neighbours the penalty joins.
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
        If an array has the wrong shape or is not finite, or a setting is out of range.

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
    tolerance = checks.non_negative("the tolerance", tolerance)
    iterations = checks.count("the number of iterations", iterations, least=0)
    equations = Equations.of(projector, neighbour_shells)
    sides, norms = equations.right_sides(signals)
    spaces = [_Subspace(equations, side, weights) for side in sides]
    if x0 is not None:
        for space, start in zip(spaces, equations.starts(x0, norms), strict=True):
            if length := float(dots(start, start)[0]) ** 0.5:
                direction = (start / length).astype(equations.dtype)
                space.extend(direction, projector.normal(direction))
    residuals = [max(space.residual for space in spaces)]
    with tqdm(total=iterations, desc="sweep", disable=not progress, leave=False) as bar:
        while (
            len(residuals) <= min(iterations, projector.grid.size - (x0 is not None))
            and residuals[-1] > tolerance
        ):
            unfinished = [space for space in spaces if space.residual > tolerance]
            directions = equations.xp.stack([space.next_direction() for space in unfinished])
            for space, direction, image in zip(
                unfinished, directions, projector.normal(directions), strict=True
            ):
                space.extend(direction, image)
            residuals.append(max(space.residual for space in spaces))
            bar.update()
    solutions = np.stack([to_host(space.solutions()) for space in spaces]) * to_host(norms)[..., None]
    solutions = (solutions if np.ndim(signals) == 3 else solutions[0]).astype(equations.dtype)
    return Solution(solutions, np.array(residuals), residuals[-1] <= tolerance)


class _Subspace:
    """Orthonormal rows V with their images under H'H and hL, and every beta's best solution among them."""

    def __init__(self, equations: Equations, side: Array, betas: NDArray[np.float64]) -> None:
        self._equations, self._betas, self._side = equations, betas, side.astype(equations.dtype)
        self._size = 0
        self._rows = equations.xp.empty((3, _FIRST_CAPACITY, len(side)), equations.dtype)
        self._projected, self._projected_side = np.zeros((2, 0, 0)), np.zeros(0)
        self._mixtures = np.zeros((len(betas), 0))
        self._worst = self._side, float(betas.min())
        self.residual = float(dots(side, side)[0]) ** 0.5

    def next_direction(self) -> Array:
        residual, beta = self._worst
        direction, basis = self._equations.precondition(residual[None], beta)[0], self._rows[0, : self._size]
        # Twice, since once leaves rounding errors as large as what was removed.
        for _ in range(2 if self._size else 0):
            direction = direction - (basis @ direction) @ basis
        return ratio(direction, dots(direction, direction) ** 0.5).astype(self._equations.dtype)

    def extend(self, direction: Array, image: Array) -> None:
        xp, new = self._equations.xp, self._size
        if new == self._rows.shape[1]:
            rows, self._rows = self._rows, xp.empty((3, 2 * new, len(direction)), direction.dtype)
            self._rows[:, :new] = rows
        self._rows[0, new], self._rows[1, new] = direction, image
        self._rows[2, new] = self._equations.roughness(direction)
        self._size += 1
        images, roughnesses = self._rows[1, : self._size], self._rows[2, : self._size]

        self._projected = np.pad(self._projected, ((0, 0), (0, 1), (0, 1)))
        for matrix, rows in zip(self._projected, (images, roughnesses), strict=True):
            matrix[new] = matrix[:, new] = to_host(rows @ direction)
        self._projected_side = np.append(self._projected_side, float(dots(direction, self._side)[0]))
        data, penalty = self._projected
        # Least squares, because without a penalty the small system can be singular.
        self._mixtures = np.array(
            [
                linalg.lstsq(data + beta * penalty, self._projected_side, lapack_driver="gelsy")[0]
                for beta in self._betas
            ]
        )

        residuals = self._side - self._mixed(self._mixtures, images)
        residuals -= self._mixed(self._betas[:, None] * self._mixtures, roughnesses)
        norms = to_host(dots(residuals, residuals))[:, 0] ** 0.5
        worst = int(norms.argmax())
        self._worst, self.residual = (residuals[worst].copy(), float(self._betas[worst])), float(norms[worst])

    def solutions(self) -> Array:
        return self._mixed(self._mixtures, self._rows[0, : self._size])

    def _mixed(self, mixtures: NDArray[np.float64], rows: Array) -> Array:
        return self._equations.xp.asarray(mixtures, dtype=rows.dtype) @ rows
