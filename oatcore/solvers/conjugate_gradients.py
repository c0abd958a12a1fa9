"""Conjugate gradients (CG) on the penalised normal equations."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Self

import numpy as np
from numpy.typing import ArrayLike, NDArray
from tqdm import tqdm

from oatcore._support import checks
from oatcore._support.arrays import Array, to_host
from oatcore.projectors import Projector, within_gpu_memory
from oatcore.solvers._equations import Equations, checked_beta, dots, ratio
from oatcore.solvers.solution import Solution

__all__ = ["Iterate", "cg"]


@dataclass
class Iterate:
    """All that CG carries between iterations, for right-hand sides of norm 1.

    Attributes
    ----------
    solution, residual, direction : ndarray, shape (members, points)
        CG's three vectors, on the projector's device.
    product : ndarray, shape (members, 1)
        Of the last residual with its preconditioned self.
    """

    solution: Array
    residual: Array
    direction: Array
    product: Array

    @classmethod
    def start(cls, sides: Array) -> Self:
        """The state before the first iteration, with a solution of zero.

        Parameters
        ----------
        sides : ndarray, shape (members, points)
            The right-hand sides, each of norm 1.

        Returns
        -------
        Iterate
            Whose residuals are the sides.
        """
        return cls(0 * sides, sides.copy(), 0 * sides, 0 * sides[:, :1])

    def advance(self, equations: Equations, beta: float = 0.0, precondition: bool = False) -> None:
        """Take one step, in place.

        Parameters
        ----------
        equations : Equations
            The normal equations, with their projector and penalty.
        beta : float, default 0
            The penalty's weight, as in `cg`.
        precondition : bool, default False
            Whether to precondition the residual.
        """
        descent = equations.precondition(self.residual, beta) if precondition else self.residual
        product = dots(self.residual, descent)
        self.direction = descent + ratio(product, self.product) * self.direction
        self.product = product
        # A unit vector, so that a tiny residual does not underflow float32.
        unit = ratio(self.direction, dots(self.direction, self.direction) ** 0.5)
        image = equations.projector.normal(unit).astype(np.float64)
        if beta:
            image += beta * equations.roughness(unit)
        length = ratio(product, dots(self.direction, image))
        self.solution += length * unit
        self.residual -= length * image

    def worst_residual(self) -> float:
        """How far the slowest member is from its solution.

        Returns
        -------
        float
            The largest norm of a residual, which starts at 1.
        """
        return float(dots(self.residual, self.residual).max()) ** 0.5


@within_gpu_memory
def cg(
    projector: Projector,
    signals: ArrayLike,
    *,
    x0: ArrayLike | None = None,
    beta: float = 0.0,
    neighbour_shells: int = 1,
    iterations: int = 100,
    tolerance: float = 1e-4,
    precondition: bool = False,
    callback: Callable[[int, NDArray[np.floating]], object] | None = None,
    progress: bool = False,
) -> Solution:
    r"""Penalised least squares by conjugate gradients.

    .. math:: \min_\alpha \|u - H \alpha\|^2 + \beta h R(\alpha)

    R is the ``Penalty``, and h the diagonal of H'H at the grid's centre, so ``beta`` does not depend on the
    data's unit or the number of detectors.

    Parameters
    ----------
    projector : Projector
        The system matrix H.
    signals : array_like, shape (detector, sample) or (member, detector, sample)
        The data u, in any unit. The members of a batch are solved side by side.
    x0 : array_like, shape (point,) or (member, point), optional
        The coefficients to start from, in the signals' unit, such as the last frame's. By default zero.
        It changes the path and not the minimum, but what H and the penalty cannot see of it stays.
    beta : float, default 0
        The penalty's weight, a pure number.
    neighbour_shells : {1, 2, 3}, default 1
        How many shells of neighbours the penalty joins.
    iterations : int, default 100
        The most to run. Each costs one product with H'H, and so does ``x0``.
    tolerance : float, default 1e-4
        Stop once the normal equations' residual is this fraction of H'u (the paper's rule). 0 never stops.
    precondition : bool, default False
        Reach the minimum in fewer iterations, by a path whose early iterates are not smooth: use it with a
        penalty.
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
    >>> solution = oat.cg(H, signals, beta=0.05)
    >>> solution.converged, solution.coefficients.shape
    (True, (250,))

    From a start that already meets the tolerance, nothing is left to do:

    >>> oat.cg(H, signals, beta=0.05, x0=solution.coefficients, tolerance=1e-3).iterations
    0
    """
    beta, tolerance = checked_beta(beta), checks.non_negative("the tolerance", tolerance)
    iterations = checks.count("the number of iterations", iterations, least=0)
    equations = Equations.of(projector, neighbour_shells)
    sides, norms = equations.right_sides(signals)
    iterate = Iterate.start(sides)
    if x0 is not None:
        iterate.solution = equations.starts(x0, norms)
        iterate.residual -= equations.product(iterate.solution, beta)
    residuals = [iterate.worst_residual()]

    def coefficients() -> NDArray[np.floating]:
        batch = to_host(iterate.solution * norms).astype(equations.dtype)
        return batch if np.ndim(signals) == 3 else batch[0]

    with tqdm(total=iterations, desc="CG", disable=not progress, leave=False) as bar:
        while len(residuals) <= iterations and not (tolerance and residuals[-1] <= tolerance):
            iterate.advance(equations, beta, precondition)
            residuals.append(iterate.worst_residual())
            if callback:
                callback(len(residuals) - 1, coefficients())
            bar.set_postfix_str(f"residual {residuals[-1]:.1e}", refresh=False)
            bar.update()
    return Solution(coefficients(), np.array(residuals), residuals[-1] <= tolerance)
