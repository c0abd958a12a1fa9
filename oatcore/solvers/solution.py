"""What a solver returns."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

__all__ = ["Solution"]


@dataclass(frozen=True, eq=False)
class Solution:
    """What an iterative solver returns.

    Parameters
    ----------
    coefficients : ndarray, shape (..., point)
        The weights of the expansion functions, in the signals' unit. ``sample`` makes an image of them.
    residuals : ndarray, shape (iterations + 1,)
        The norm of the normal equations' residual at the start and after each iteration, relative to that of
        H'u. For a batch or a sweep it is the worst member's.
    converged : bool
        Whether the last residual met the tolerance.
    """

    coefficients: NDArray[np.floating]
    residuals: NDArray[np.float64]
    converged: bool

    @property
    def iterations(self) -> int:
        """The number of iterations that were run."""
        return len(self.residuals) - 1
