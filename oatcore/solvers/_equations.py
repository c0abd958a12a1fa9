"""The penalised normal equations (H'H + beta h L) x = H'u, where h is the diagonal of H'H at the centre."""

import weakref
from functools import cached_property
from typing import Any, ClassVar, cast

import numpy as np
from numpy.typing import ArrayLike

from oatcore._support import checks
from oatcore._support.arrays import Array, to_host
from oatcore.errors import InputError
from oatcore.grids import checked_shells
from oatcore.projectors import Projector
from oatcore.solvers._preconditioner import Preconditioner
from oatcore.solvers.penalty import Penalty


class Equations:
    """What a solver needs to know of a projector. ``of`` works each part out once per projector."""

    _known: ClassVar["weakref.WeakKeyDictionary[Projector, Equations]"] = weakref.WeakKeyDictionary()

    def __init__(self, projector: Projector, shells: int) -> None:
        self._shells = shells
        self.projector = cast(Projector, weakref.proxy(projector))
        self.xp = projector.xp
        self.dtype = np.finfo(projector.dtype).dtype

    @classmethod
    def of(cls, projector: Projector, neighbour_shells: int = 1) -> "Equations":
        if not isinstance(projector, Projector):
            raise InputError(f"a solver needs a Projector, not {type(projector).__name__}")
        shells = checked_shells(neighbour_shells)
        if projector not in cls._known or cls._known[projector]._shells != shells:
            cls._known[projector] = cls(projector, shells)
        return cls._known[projector]

    def right_sides(self, signals: ArrayLike) -> tuple[Array, Array]:
        """H'u ``[member, point]`` scaled to a norm of 1 (or 0), and the norms ``[member, 1]``."""
        xp, shape = self.xp, self.projector.signal_shape
        data: Any = signals if isinstance(signals, xp.ndarray) else to_host(signals)
        if (
            data.dtype.kind not in "biufc"
            or (data.shape != shape and data.shape[1:] != shape)
            or not data.size
        ):
            raise InputError(
                f"the signals must be numbers of shape {shape}, or a batch of such, "
                f"not {data.dtype} of shape {data.shape}"
            )
        data = xp.asarray(data, dtype=np.result_type(data.dtype, np.float32)).reshape(-1, *shape)
        peaks = to_host(abs(data).max(axis=2))
        if not np.isfinite(peaks).all():
            detector = np.argwhere(~np.isfinite(peaks))[0, 1]
            raise InputError(f"the signal of detector {detector} has a NaN or an infinity")
        # Scaled first, so that no unit of the data can overflow or underflow float32.
        peaks = peaks.max(axis=1, keepdims=True)
        scales = xp.asarray(np.where(peaks > 0, peaks, 1))
        sides = self.projector.backproject(data / scales[..., None]).astype(np.float64)
        norms = xp.sqrt(dots(sides, sides))
        return ratio(sides, norms), norms * scales

    def starts(self, x0: ArrayLike, norms: Array) -> Array:
        """Each member's starting coefficients, scaled as its right-hand side was."""
        values, size = checks.frozen_array("x0", to_host(x0)), self.projector.grid.size
        if values.shape not in ((size,), (len(norms), size)):
            raise InputError(
                f"x0 must be the grid's {size} coefficients, or a row of them for each member of a batch, "
                f"not an array of shape {values.shape}; coefficients_of makes them from an image"
            )
        return ratio(self.xp.asarray(values), norms)

    def product(self, vectors: Array, beta: float) -> Array:
        """(H'H + beta h L) x for a batch, in double precision."""
        # Unit vectors, so that a tiny step does not underflow float32.
        lengths = dots(vectors, vectors) ** 0.5
        units = ratio(vectors, lengths)
        images = self.projector.normal(units).astype(np.float64)
        if beta:
            images += beta * self.roughness(units)
        return lengths * images

    @property
    def diagonal(self) -> float:
        """h, which turns a relative beta into an absolute one."""
        return self._response[2]

    def roughness(self, coefficients: Array) -> Array:
        """h L x, the term that beta multiplies."""
        return self.diagonal * self._penalty.apply(coefficients)

    def precondition(self, residuals: Array, beta: float) -> Array:
        return self._preconditioner(residuals, beta)

    @cached_property
    def _penalty(self) -> Penalty:
        return Penalty(self.projector.grid, self.xp, neighbour_shells=self._shells)

    @cached_property
    def _response(self) -> tuple[int, Array, float]:
        """A central point, the response of H'H to it, and h."""
        grid = self.projector.grid
        point, response = grid.central_index, self._response_to(grid.central_index)
        signs = np.random.default_rng(0).choice((-1.0, 1.0), grid.size)
        probed = to_host(self.projector.normal(signs)) * signs
        if float(response[point]) < 0.01 * probed.mean():
            # The record misses the centre, so a point that it hears well stands in.
            point = int(probed.argmax())
            response = self._response_to(point)
        return point, response, float(response[point])

    def _response_to(self, point: int) -> Array:
        impulse = self.xp.zeros(self.projector.grid.size, self.dtype)
        impulse[point] = 1
        return self.projector.normal(impulse)

    @cached_property
    def _preconditioner(self) -> Preconditioner:
        point, response, _ = self._response
        return Preconditioner(self.projector.grid, point, to_host(response), self._shells, self.xp)


def checked_beta(beta: object) -> float:
    if isinstance(beta, str) and beta == "auto":
        raise InputError(
            'a solver takes a number for beta: choose_beta finds one, and reconstruct takes "auto"'
        )
    return checks.non_negative("beta", beta)


def dots(first: Array, second: Array) -> Array:
    """The inner product of each member's rows, ``[member, 1]``."""
    return (first * second).sum(axis=-1, keepdims=True)


def ratio(numerator: Array, denominator: Array) -> Array:
    """The quotient, or zero for a member with nothing left to solve."""
    return numerator * (denominator > 0) / (denominator + (denominator <= 0))
