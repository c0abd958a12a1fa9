"""Conjugate gradients (CG) on the penalised normal equations."""

from dataclasses import dataclass
from typing import Any, Self

from numpy.typing import ArrayLike

from oatcore._support.arrays import Array
from oatcore.projectors import within_gpu_memory
from oatcore.solvers._equations import Equations, dots, ratio
from oatcore.solvers._problem import Callback, Problem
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
            The normal equations, with their operator and penalty.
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
        image = equations.unit_product(unit, beta)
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
    projector: Any,
    signals: ArrayLike,
    *,
    x0: ArrayLike | None = None,
    beta: float = 0.0,
    neighbour_shells: int = 1,
    noise_std: ArrayLike | None = None,
    penalty: Any = None,
    iterations: int = 100,
    tolerance: float = 1e-4,
    precondition: bool = False,
    callback: Callback | None = None,
    progress: bool = False,
) -> Solution:
    r"""Penalised least squares by conjugate gradients.

    .. math:: \min_\alpha \|u - H \alpha\|^2 + \beta h R(\alpha)

    R is the ``Penalty``, and h the diagonal of H'H at the grid's centre, so ``beta`` does not depend on the
    data's unit or the number of detectors. With ``noise_std``, h is that of the weighted H, so ``beta`` keeps
    its scale, and only the ratios between the deviations matter.

    Parameters
    ----------
    projector : Projector, LinearOperator or matrix
        The system matrix H: a projector, or any operator of SciPy or PyLops. The coefficients are real.
    signals : array_like, shape (detector, sample) or (row,)
        The data u, in any unit. A leading axis makes a batch, whose members are solved side by side.
    x0 : array_like, shape (point,) or (member, point), optional
        The coefficients to start from, in the signals' unit, such as the last frame's. By default zero.
        It changes the path and not the minimum, but what H and the penalty cannot see of it stays.
    beta : float, default 0
        The penalty's weight, a pure number.
    neighbour_shells : {1, 2, 3}, default 1
        How many shells of neighbours the smoothness penalty joins.
    noise_std : float or array_like, shape (detector,) or the signals', optional
        The noise's standard deviation, which divides each row of H and u. By default 1.
    penalty : LinearOperator or matrix, optional
        D, to penalise by beta times ``|D x|^2``, with no factor h. By default the smoothness penalty.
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
        If an array has the wrong shape or is not finite, a setting is out of range, or one needs a grid
        that the operator lacks (see `on_grid`).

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
    equations = Equations.of(projector, neighbour_shells, noise_std, penalty)
    beta, problem = equations.checked_beta(beta), Problem(equations, signals, x0, iterations, tolerance)
    if precondition:
        equations.grid_for("the preconditioner", "leave precondition out")
    iterate = Iterate.start(problem.sides)
    if problem.starts is not None:
        iterate.solution = problem.starts
        iterate.residual -= equations.product(iterate.solution, beta)

    def advance() -> float:
        iterate.advance(equations, beta, precondition)
        return iterate.worst_residual()

    return problem.run("CG", iterate.worst_residual(), advance, lambda: iterate.solution, callback, progress)
