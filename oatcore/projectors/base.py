"""The interface that every projector has."""

import math
from collections.abc import Callable
from types import ModuleType
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, DTypeLike, NDArray
from scipy import sparse
from scipy.sparse.linalg import LinearOperator, aslinearoperator

from oatcore._support.arrays import Array, HoldsModules, to_host
from oatcore.basis import Basis
from oatcore.elements import made_alike
from oatcore.errors import InputError
from oatcore.grids import Grid
from oatcore.projectors._pipeline.geometry import check_geometry
from oatcore.projectors._pipeline.gpu_memory import naming_a_spacing
from oatcore.scanner import Scanner

__all__ = ["Projector", "checked_dtype", "dot_test"]


class Composable(LinearOperator):
    """An operator that also forms sums and products with sparse matrices and with PyLops' operators."""

    def __matmul__(self, other: Any) -> Any:
        return super().__matmul__(_as_factor(other))

    def __rmatmul__(self, other: Any) -> Any:
        return super().__rmatmul__(_as_factor(other))

    def __add__(self, other: Any) -> Any:
        return super().__add__(_as_factor(other))

    # PyLops calls these two directly, and would broadcast a column against a flat vector.
    def _matvec(self, vector: NDArray) -> NDArray:
        return self._matmat(vector.reshape(-1, 1)).ravel()

    def _rmatvec(self, vector: NDArray) -> NDArray:
        return self._rmatmat(vector.reshape(-1, 1)).ravel()


def _as_factor(other: Any) -> Any:
    # A dense array stays one: to SciPy it is a batch of vectors.
    return as_operator(other) if sparse.issparse(other) or hasattr(other, "matvec") else other


def as_operator(operator: Any) -> LinearOperator:
    """A matrix, or an operator of SciPy's or PyLops', as one of SciPy's."""
    is_matrix = isinstance(operator, np.ndarray) or sparse.issparse(operator)
    if is_matrix and (operator.ndim != 2 or operator.dtype.kind not in "biufc" or 0 in operator.shape):
        raise InputError(
            f"a matrix must be numbers in rows and columns, not {operator.dtype} of shape {operator.shape}"
        )
    if not is_matrix and not (hasattr(operator, "matvec") and hasattr(operator, "shape")):
        raise InputError(
            f"an operator must be a Projector, a LinearOperator or a matrix, not {type(operator).__name__}"
        )
    return aslinearoperator(operator)


class Projector(HoldsModules, Composable):
    """The system matrix H, which takes an image's coefficients to the signals that a scanner records.

    ``project`` and ``backproject`` keep the signals' shape ``[detector, sample]``, and take a batch along a
    leading axis. As a SciPy ``LinearOperator``, ``H @ x`` is flat and takes a batch as columns; ``H.H @ u``
    accepts signals in either shape. ``2 * H``, ``H1 + H2``, ``W @ H`` and ``H @ M`` are operators that a
    solver takes, where W and M are sparse matrices, or operators of SciPy or PyLops.

    A subclass gives ``_project`` and ``_backproject``, for a batch of arrays of the module ``xp``.

    A projector can be pickled and copied.

    Parameters
    ----------
    scanner : Scanner
        What records the signals.
    grid : Grid
        Where the expansion functions sit.
    basis : RadialBasis or Trilinear
        The expansion function.
    dtype : {float32, float64}
        Of the results.

    Raises
    ------
    InputError
        If a detector is inside the volume or absurdly far from it, or the record cannot hear it.
    """

    device = "cpu"
    """Whether the work is done on the ``"cpu"`` or with ``"cuda"``."""
    xp: ModuleType = np
    """The device's array module. Given its arrays, a projector returns its arrays."""
    method = "direct"
    """How the sums are done: by ``"columns"``, ``"points"`` or ``"rays"``, or ``"direct"``."""
    symmetries = 1
    """How many reflections and rotations, the identity included, the projector has found that it can use."""
    _takes_any_scanner = False

    def __init__(self, scanner: Scanner, grid: Grid, basis: Basis, dtype: DTypeLike) -> None:
        if scanner.detectors_differ and not self._takes_any_scanner:
            raise InputError(
                f"{type(self).__name__} takes all detectors as alike: for gains, delays or EIRs per "
                "detector, use make_projector, or wrap it in an ElementProjector"
            )
        if scanner.attenuation and not self._takes_any_scanner:
            raise InputError(f"{type(self).__name__} is lossless: for an attenuation, use make_projector")
        check_geometry(made_alike(scanner), grid, basis)
        self.scanner, self.grid, self.basis = scanner, grid, basis
        self.signal_shape = (scanner.detectors, scanner.samples)
        super().__init__(checked_dtype(dtype), (math.prod(self.signal_shape), grid.size))

    def project(self, coefficients: ArrayLike) -> Array:
        """The signals ``[detector, sample]`` of an image: H x.

        Parameters
        ----------
        coefficients : array_like, shape (points,) or (members, points)
            Real, in any unit of pressure.

        Returns
        -------
        ndarray, shape (detectors, samples)
            In that unit, with a leading axis for a batch.
        """
        return self._apply(self._project, "coefficients", coefficients, (self.grid.size,))

    def backproject(self, signals: ArrayLike) -> Array:
        """The exact adjoint of ``project``: H' u. It is a blurred image, not a reconstruction.

        Parameters
        ----------
        signals : array_like, shape (detectors, samples) or (members, detectors, samples)
            In any unit.

        Returns
        -------
        ndarray, shape (points,)
            In that unit, with a leading axis for a batch.
        """
        return self._apply(self._backproject, "signals", signals, self.signal_shape)

    def normal(self, coefficients: ArrayLike) -> Array:
        """H' H x, which is often faster than its two halves.

        Parameters
        ----------
        coefficients : array_like, shape (points,) or (members, points)
            Real, in any unit.

        Returns
        -------
        ndarray
            Of the same shape and unit.
        """
        return self._apply(self._normal, "coefficients", coefficients, (self.grid.size,))

    def matrix(self) -> NDArray:
        """H as a dense array, for small problems.

        Returns
        -------
        ndarray, shape (detectors x samples, points)
            Of the projector's ``dtype``.
        """
        rows, columns = self.shape
        return (self.H @ np.eye(rows)).conj().T if rows < columns else self @ np.eye(columns)

    def _wrap(self, inner: "Projector") -> None:
        """For a projector that leaves the sums to another, and only changes its signals."""
        self._inner, self.device, self.xp = inner, inner.device, inner.xp
        self.method, self.symmetries = inner.method, inner.symmetries

    def _project(self, coefficients: Array) -> Array:
        raise NotImplementedError

    def _backproject(self, signals: Array) -> Array:
        raise NotImplementedError

    def _normal(self, coefficients: Array) -> Array:
        return self._backproject(self._project(coefficients))

    def _apply(self, operation: Callable[[Array], Array], name: str, given: Any, shape: tuple) -> Array:
        on_device = isinstance(given, self.xp.ndarray)
        values = given if on_device else to_host(given)
        if values.dtype.kind not in "biuf":
            raise InputError(f"the {name} must be real numbers, not {values.dtype}")
        if values.shape != shape and (values.shape[1:] != shape or not len(values)):
            raise InputError(f"the {name} must have shape {shape}, or be a batch of such, not {values.shape}")
        with naming_a_spacing(self.scanner, self.grid):
            batch = self.xp.ascontiguousarray(self.xp.asarray(values, dtype=self.dtype)).reshape(-1, *shape)
            result = operation(batch)
        result = result[0] if values.shape == shape else result
        return result if on_device else to_host(result)

    def _matmat(self, columns: NDArray) -> NDArray:
        if np.iscomplexobj(columns):
            return self._matmat(columns.real) + 1j * self._matmat(columns.imag)
        return self.project(columns.T).reshape(-1, self.shape[0]).T

    def _rmatmat(self, columns: NDArray) -> NDArray:
        if np.iscomplexobj(columns) and self.dtype.kind != "c":
            return self._rmatmat(columns.real) + 1j * self._rmatmat(columns.imag)
        return self.backproject(columns.T.reshape(-1, *self.signal_shape)).T

    def _adjoint(self) -> LinearOperator:
        return _Adjoint(self)


class _Adjoint(Composable):
    def __init__(self, projector: Projector) -> None:
        super().__init__(projector.dtype, projector.shape[::-1])
        self.projector = projector

    def dot(self, x: Any) -> Any:
        is_signals = isinstance(x, np.ndarray) and x.shape == self.projector.signal_shape
        return super().dot(x.ravel() if is_signals else x)

    def _matmat(self, columns: NDArray) -> NDArray:
        return self.projector.rmatmat(columns)

    def _adjoint(self) -> LinearOperator:
        return self.projector


def checked_dtype(dtype: DTypeLike) -> np.dtype:
    """A projector's precision.

    Parameters
    ----------
    dtype : dtype or str
        What was asked for.

    Returns
    -------
    numpy.dtype
        float32 or float64.

    Raises
    ------
    InputError
        If it is neither.
    """
    for allowed in map(np.dtype, (np.float32, np.float64)):
        if dtype in (allowed, allowed.type, allowed.name):
            return allowed
    raise InputError(f"dtype must be float32 or float64, not {dtype!r}")


def dot_test(operator: LinearOperator, seed: int = 0) -> float:
    """The relative gap between <H x, u> and <x, H' u> for random x and u: rounding, for an exact adjoint.

    The difference is divided by the typical size of such a product, which unlike any one product cannot
    happen to be near zero.

    Parameters
    ----------
    operator : scipy.sparse.linalg.LinearOperator
        Such as any projector.
    seed : int, default 0
        Of x and u.

    Returns
    -------
    float
        About 1e-6 in float32, and 1e-15 in float64.
    """
    random = np.random.default_rng(seed)
    x, u = random.standard_normal(operator.shape[1]), random.standard_normal(operator.shape[0])
    forward, backward = operator @ x, operator.H @ u
    return float(abs(np.vdot(forward, u) - np.vdot(x, backward)) / np.linalg.norm(forward))
