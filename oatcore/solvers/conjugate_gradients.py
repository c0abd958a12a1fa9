"""Conjugate gradients (CG) on the penalised normal equations."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Self

import numpy as np
from numpy.typing import ArrayLike, NDArray
from tqdm import tqdm

from oatcore._support import checks
from oatcore._support.arrays import Array, to_host
from oatcore.projectors import Projector
from oatcore.solvers._equations import Equations, dots, ratio
from oatcore.solvers.solution import Solution


@dataclass
class Iterate:
    """All that CG carries between iterations, for right-hand sides ``[member, point]`` of norm 1."""

    solution: Array
    residual: Array
    direction: Array
    # Of the last residual with its preconditioned self.
    product: Array

    @classmethod
    def start(cls, sides: Array) -> Self:
        return cls(0 * sides, sides.copy(), 0 * sides, 0 * sides[:, :1])

    def advance(self, equations: Equations, beta: float = 0.0, precondition: bool = False) -> None:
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
        return float(dots(self.residual, self.residual).max()) ** 0.5


def cg(
    projector: Projector,
    signals: ArrayLike,
    *,
    beta: float = 0.0,
    neighbour_shells: int = 1,
    iterations: int = 100,
    tolerance: float = 1e-4,
    precondition: bool = False,
    callback: Callable[[int, NDArray[np.floating]], object] | None = None,
    progress: bool = False,
) -> Solution:
    r"""Minimise :math:`\|u - H \alpha\|^2 + \beta h R(\alpha)`, starting from zero.

    R is the ``Penalty`` over ``neighbour_shells``, and h the diagonal of H'H at the grid's centre, so
    ``beta`` does not depend on the data's unit or the number of detectors. It stops after ``iterations``, or
    once the normal equations' residual has fallen to ``tolerance`` of its first value (the paper's rule);
    ``tolerance=0`` never stops early. ``signals`` may be a batch, whose members are solved side by side.

    ``precondition`` reaches the minimum in fewer iterations, by a path whose early iterates are not smooth:
    use it with a penalty. ``callback(iteration, coefficients)`` is called after each iteration.
    """
    beta, tolerance = checks.non_negative("beta", beta), checks.non_negative("the tolerance", tolerance)
    iterations = checks.count("the number of iterations", iterations, least=0)
    equations = Equations.of(projector, neighbour_shells)
    sides, norms = equations.right_sides(signals)
    iterate = Iterate.start(sides)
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
