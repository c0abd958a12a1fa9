"""The penalised normal equations (A'A + beta P) x = A'u.

A and u are the operator and the signals, with each row weighted against its noise. P is h L, for the
smoothness penalty's L and the diagonal h of A'A at the grid's centre, or D'D for the caller's own penalty D.
"""

import weakref
from functools import cached_property
from typing import Any, ClassVar

import numpy as np
from numpy.typing import ArrayLike, NDArray

from oatcore._support import checks
from oatcore._support.arrays import Array, to_host
from oatcore.errors import InputError
from oatcore.grids import Grid, checked_shells
from oatcore.projectors import Projector
from oatcore.solvers._preconditioner import Preconditioner
from oatcore.solvers.operators import Stack, layout_of
from oatcore.solvers.penalty import Penalty


class Equations:
    """All that a solver knows of an operator. ``of`` works each part out once for a plain projector."""

    _known: ClassVar["weakref.WeakKeyDictionary[Projector, Equations]"] = weakref.WeakKeyDictionary()

    def __init__(
        self, operator: Any, shells: int, noise_std: ArrayLike | None = None, penalty: Any = None
    ) -> None:
        self._operator = operator if isinstance(operator, Projector | Stack) else Stack([operator])
        self._shells, self.layout = shells, layout_of(self._operator)
        self.xp, self.dtype = self._operator.xp, np.finfo(self._operator.dtype).dtype
        self.size, self.signal_shape = self._operator.shape[1], self._operator.signal_shape
        self._own_penalty = None if penalty is None else self._checked_penalty(penalty)

        deviations = checked_noise(1.0 if noise_std is None else noise_std, self.signal_shape)
        # The weights bring the strongest row to a gain near 1, so that no unit can overflow float32. That
        # multiplies the misfit by the least variance, and so the caller's own terms must be multiplied too.
        gains = operator.scanner.gains if isinstance(operator, Projector) else None
        least = deviations.min() / (1 if gains is None else 2 ** np.round(np.log2(np.abs(gains).max())))
        self.least_variance, weights = float(least) ** 2, least / deviations
        self._weights = self.xp.asarray(weights, dtype=self.dtype) if (weights != 1).any() else None

    @classmethod
    def of(
        cls, operator: Any, neighbour_shells: int = 1, noise_std: ArrayLike | None = None, penalty: Any = None
    ) -> "Equations":
        shells = checked_shells(neighbour_shells)
        if not isinstance(operator, Projector) or noise_std is not None or penalty is not None:
            return cls(operator, shells, noise_std, penalty)
        if operator not in cls._known or cls._known[operator]._shells != shells:
            cls._known[operator] = cls(weakref.proxy(operator), shells)
        return cls._known[operator]

    def grid_for(self, purpose: str, otherwise: str) -> Grid:
        """The grid of the operator's columns, or an error that offers a way without one."""
        if self.layout.grid is None:
            raise InputError(
                f"{purpose} needs a grid, and the operator's columns are not known to be one's coefficients: "
                f"if they are, pass oatcore.on_grid(operator, grid); if not, {otherwise}"
            )
        return self.layout.grid

    def checked_beta(self, beta: object) -> float:
        if isinstance(beta, str) and beta == "auto":
            raise InputError(
                'a solver takes a number for beta: choose_beta finds one, and reconstruct takes "auto"'
            )
        beta = checks.non_negative("beta", beta)
        if self._own_penalty is not None and not beta:
            raise InputError("a penalty does nothing while beta is 0: give beta, which is its weight")
        return beta

    def data(self, signals: ArrayLike) -> Array:
        """The weighted signals on the device, of shape ``signal_shape`` or a batch of that."""
        xp, shape, flat = self.xp, self.signal_shape, self._operator.shape[:1]
        try:
            data: Any = signals if isinstance(signals, xp.ndarray) else to_host(signals)
        except ValueError:
            raise InputError("the signals must be one array: flatten the parts, and join them") from None
        # For one detector, a flat batch could not be told from the signals of another scanner.
        if data.shape == flat or (data.shape[1:] == flat and shape != (1, *flat)):
            data = data.reshape(*data.shape[:-1], *shape)
        if data.dtype.kind not in "biufc" or shape not in (data.shape, data.shape[1:]) or not data.size:
            shapes = shape if shape == flat else f"{shape} or {flat}"
            raise InputError(
                f"the signals must be numbers of shape {shapes}, or a batch of such, "
                f"not {data.dtype} of shape {data.shape}"
            )
        return self._weighted(xp.asarray(data, dtype=np.result_type(data.dtype, np.float32)))

    def right_sides(self, signals: ArrayLike) -> tuple[Array, Array]:
        """A'u ``[member, point]`` scaled to a norm of 1 (or 0), and the norms ``[member, 1]``."""
        return self.sides_of(self.data(signals))

    def sides_of(self, data: Array) -> tuple[Array, Array]:
        """``right_sides`` for signals that are weighted already."""
        xp, shape = self.xp, self.signal_shape
        data = xp.asarray(data).reshape(-1, *shape)
        peaks = to_host(abs(data).reshape(len(data), shape[0], -1).max(axis=2))
        if not np.isfinite(peaks).all():
            kind, index = "detector" if len(shape) > 1 else "row", np.argwhere(~np.isfinite(peaks))[0, 1]
            raise InputError(f"the signal of {kind} {index} has a NaN or an infinity")
        # Scaled first, so that no unit of the data can overflow or underflow float32.
        peaks = peaks.max(axis=1, keepdims=True)
        scales = xp.asarray(np.where(peaks > 0, peaks, 1))
        scaled = data / scales.reshape(-1, *[1] * len(shape))
        sides = self._operator.backproject(self._weighted(scaled)).astype(np.float64)
        norms = xp.sqrt(dots(sides, sides))
        if not np.isfinite(to_host(norms)).all():
            raise InputError("the operator's adjoint gives a NaN or an infinity for finite signals")
        return ratio(sides, norms), norms * scales

    def project(self, coefficients: Array) -> Array:
        """A x."""
        return self._weighted(self._operator.project(coefficients))

    def normal(self, coefficients: Array) -> Array:
        """A'A x, in one pass if no weights come between the two."""
        if self._weights is None:
            return self._operator.normal(coefficients)
        return self._operator.backproject(self._weighted(self.project(coefficients)))

    def roughness(self, coefficients: Array) -> Array:
        """P x, the term that beta multiplies."""
        if self._own_penalty is None:
            return self._smoothness.apply(coefficients) * self.diagonal
        product = self._own_penalty.normal(to_host(coefficients)).astype(np.float64)
        return self.xp.asarray(self.least_variance * product)

    def unit_product(self, units: Array, beta: float) -> Array:
        """(A'A + beta P) x for a batch of unit vectors, in double precision."""
        images = self.normal(units).astype(np.float64)
        if beta:
            images += beta * self.roughness(units)
        return images

    def product(self, vectors: Array, beta: float) -> Array:
        """The same for vectors of any length, however far below float32's range."""
        lengths = dots(vectors, vectors) ** 0.5
        return lengths * self.unit_product(ratio(vectors, lengths), beta)

    def precondition(self, residuals: Array, beta: float) -> Array:
        """Roughly the inverse of A'A + beta P. Without a grid it does nothing."""
        return residuals if self.layout.grid is None else self._preconditioner(residuals, beta)

    @property
    def diagonal(self) -> float:
        """h, which turns a relative beta into an absolute one."""
        return self._response[2]

    def _weighted(self, signals: Array) -> Array:
        return signals if self._weights is None else signals * self._weights

    def _checked_penalty(self, penalty: Any) -> Stack:
        if isinstance(penalty, Penalty) or self._shells != 1:
            raise InputError(
                "penalty takes an operator D, for the term beta |D x|^2, in place of the smoothness penalty: "
                "leave it out to use that Penalty and its neighbour_shells"
            )
        operator = Stack([penalty])
        if operator.shape[1] != self.size:
            raise InputError(f"the penalty must have {self.size} columns, but its shape is {operator.shape}")
        if not np.isfinite(operator.backproject(operator.project(np.ones(self.size)))).all():
            raise InputError("the penalty gives a NaN or an infinity")
        return operator

    @property
    def _grid(self) -> Grid:
        return self.grid_for(
            "beta", "give a penalty too, such as penalty=scipy.sparse.eye(operator.shape[1])"
        )

    @cached_property
    def _smoothness(self) -> Penalty:
        return Penalty(self._grid, self.xp, neighbour_shells=self._shells)

    @cached_property
    def _response(self) -> tuple[int, Array, float]:
        """A central point, the response of A'A to it, and h."""
        point = self._grid.central_index
        response = self.normal(self._impulse(point))
        signs = np.random.default_rng(0).choice((-1.0, 1.0), self.size)
        diagonal = to_host(self.normal(self.xp.asarray(signs))) * signs
        if float(response[point]) < 0.01 * diagonal.mean():
            # The record misses the centre, so the point of the largest estimated diagonal replaces it.
            point = int(diagonal.argmax())
            response = self.normal(self._impulse(point))
        return point, response, float(response[point])

    def _impulse(self, point: int) -> Array:
        impulse = self.xp.zeros(self.size, self.dtype)
        impulse[point] = 1
        return impulse

    @cached_property
    def _preconditioner(self) -> Preconditioner:
        point, response, _ = self._response
        roughness = self.roughness(self._impulse(point).astype(np.float64))
        return Preconditioner(self._grid, point, to_host(response), to_host(roughness), self.xp)


def checked_noise(noise_std: ArrayLike, shape: tuple[int, ...]) -> NDArray[np.float64]:
    """In a shape that broadcasts against the signals'."""
    values = checks.frozen_array("noise_std", to_host(noise_std) if hasattr(noise_std, "get") else noise_std)
    allowed = {(): (), (int(np.prod(shape)),): shape, shape: shape}
    if len(shape) == 2:
        allowed |= {shape[:1]: (-1, 1), (shape[0], 1): (-1, 1), (1, shape[1]): (1, -1)}
    if values.shape not in allowed:
        shapes = ", ".join(map(str, list(allowed)[1:]))
        raise InputError(f"noise_std must be one number, or of shape {shapes}, not of shape {values.shape}")
    if values.min() <= 0:
        where = f" at index {np.argwhere(values == values.min())[0].tolist()}" if values.ndim else ""
        raise InputError(f"noise_std must be positive, but is {values.min():g}{where}")
    return values.reshape(allowed[values.shape])


def dots(first: Array, second: Array) -> Array:
    """The inner product of each member's rows, ``[member, 1]``."""
    return (first * second).sum(axis=-1, keepdims=True)


def ratio(numerator: Array, denominator: Array) -> Array:
    """The quotient, or zero for a member with nothing left to solve."""
    return numerator * (denominator > 0) / (denominator + (denominator <= 0))
