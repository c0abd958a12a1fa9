"""What the iterative solvers share: their scaled data and start, and the loop that runs them."""

from collections.abc import Callable
from typing import TypeAlias

import numpy as np
from numpy.typing import ArrayLike, NDArray
from tqdm import tqdm

from oatcore._support import checks
from oatcore._support.arrays import Array, to_host
from oatcore.errors import InputError
from oatcore.solvers._equations import Equations, ratio
from oatcore.solvers.solution import Solution

Callback: TypeAlias = Callable[[int, NDArray[np.floating]], object]


class Problem:
    """Equations with a batch of right-hand ``sides``. Each member is divided by its entry in ``norms``."""

    def __init__(
        self,
        equations: Equations,
        signals: ArrayLike,
        x0: ArrayLike | None,
        iterations: int,
        tolerance: float,
    ) -> None:
        self.tolerance = checks.non_negative("the tolerance", tolerance)
        self.iterations = checks.count("the number of iterations", iterations, least=0)
        data = equations.data(signals)
        self.equations, self._is_batch = equations, data.shape != equations.signal_shape
        self.sides, self.norms = equations.sides_of(data)
        self.starts = None if x0 is None else self._scaled_starts(x0)

    def coefficients(self, solutions: Array) -> NDArray[np.floating]:
        """Solutions ``[member, ..., point]`` as the caller gets them: on the host, in the signals' unit."""
        norms = self.norms.reshape(-1, *[1] * (solutions.ndim - 1))
        batch = to_host(solutions * norms).astype(self.equations.dtype)
        return batch if self._is_batch else batch[0]

    def run(
        self,
        name: str,
        residual: float,
        advance: Callable[[], float],
        solutions: Callable[[], Array],
        callback: Callback | None,
        progress: bool,
    ) -> Solution:
        """Call ``advance``, which returns the next residual, until that is small or the iterations end."""
        residuals, tolerance = [residual], self.tolerance
        with tqdm(total=self.iterations, desc=name, disable=not progress, leave=False) as bar:
            while len(residuals) <= self.iterations and not (tolerance and residuals[-1] <= tolerance):
                residuals.append(advance())
                if callback:
                    callback(len(residuals) - 1, self.coefficients(solutions()))
                bar.set_postfix_str(f"residual {residuals[-1]:.1e}", refresh=False)
                bar.update()
        return Solution(self.coefficients(solutions()), np.array(residuals), residuals[-1] <= tolerance)

    def _scaled_starts(self, x0: ArrayLike) -> Array:
        values, size = checks.frozen_array("x0", to_host(x0)), self.equations.size
        if values.shape not in ((size,), (len(self.norms), size)):
            raise InputError(
                f"x0 must be {size} coefficients, or a row of them for each member of a batch, "
                f"not an array of shape {values.shape}; coefficients_of makes them from an image"
            )
        return ratio(self.equations.xp.asarray(values), self.norms)
