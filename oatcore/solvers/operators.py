"""Operators other than a single projector: stacks, and what is known of their rows and columns."""

from collections.abc import Callable, Iterable
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy.sparse.linalg import LinearOperator

from oatcore._support.arrays import Array
from oatcore.basis import Basis
from oatcore.errors import InputError
from oatcore.grids import Grid
from oatcore.projectors import Projector
from oatcore.projectors.base import Composable, as_operator

__all__ = ["on_grid", "stack_operators"]


def stack_operators(operators: Iterable[Any]) -> LinearOperator:
    """Several operators on the same coefficients, with their rows one below the other.

    Parameters
    ----------
    operators : sequence of Projector, LinearOperator or matrix
        With equal numbers of columns.

    Returns
    -------
    scipy.sparse.linalg.LinearOperator
        Its data are the parts' flat data, joined. If all have records of one length, a solver also takes
        their signals ``[detector, sample]``, joined along the detectors.

    Raises
    ------
    InputError
        If there is none, one is no operator, or their numbers of columns differ.

    Examples
    --------
    >>> grid = oat.Grid("bcc", 0.25e-3, (3, 3, 3))
    >>> H1, H2 = (oat.make_projector("kb", oat.Scanner.sphere(n, 6, samples=48), grid) for n in (2, 3))
    >>> signals = np.concatenate([H.project(np.ones(grid.size)) for H in (H1, H2)])
    >>> oat.cg(oat.stack_operators([H1, H2]), signals, beta=0.1).coefficients[:3].round(2)
    array([1., 1., 1.], dtype=float32)
    """
    if not isinstance(operators, Iterable) or hasattr(operators, "shape"):
        raise InputError(f"a stack takes a list of operators, not {type(operators).__name__}")
    return Stack(list(operators))


def on_grid(operator: Any, grid: Grid) -> LinearOperator:
    """The same operator, known to the solvers as one whose columns are a grid's coefficients.

    They see that by themselves in sums, multiples and stacks of projectors, and in ``W @ H``. They cannot in
    a matrix, or in ``H @ M``, where M might be a mask or a change of basis.

    Parameters
    ----------
    operator : LinearOperator or matrix
        With a column for each point of the grid, in the grid's order.
    grid : Grid
        Whose neighbours the smoothness penalty and the total variation are to join.

    Returns
    -------
    scipy.sparse.linalg.LinearOperator
        Which ``beta``, ``precondition`` and `total_variation` work with.

    Raises
    ------
    InputError
        If it is no operator, or has not as many columns as the grid has points.
    """
    stack = Stack([operator])
    if not isinstance(grid, Grid) or grid.size != stack.shape[1]:
        raise InputError(f"the operator needs a Grid of {stack.shape[1]} points, not {grid!r}")
    stack.layout = stack.layout._replace(grid=grid)
    return stack


class Layout(NamedTuple):
    """What an operator's columns stand for, and where the detectors of its rows are. None is unknown."""

    grid: Grid | None = None
    basis: Basis | None = None
    positions: NDArray[np.float64] | None = None


class Stack(Composable):
    """One or more operators of any kind, with the methods that a solver calls on a projector.

    The coefficients are real, so for a complex operator the adjoint's real part is taken.
    """

    xp = np

    def __init__(self, operators: list[Any]) -> None:
        self._parts = [as_operator(operator) for operator in operators]
        rows, columns = [part.shape[0] for part in self._parts], {part.shape[1] for part in self._parts}
        if len(columns) != 1:
            shapes = [part.shape for part in self._parts]
            raise InputError(f"a stack needs operators with equal numbers of columns, not of shapes {shapes}")
        dtype = np.result_type(np.float32, *(part.dtype or np.float64 for part in self._parts))
        super().__init__(dtype, (sum(rows), columns.pop()))
        self._ends, self.layout = np.cumsum(rows[:-1]), _stacked(operators)

    @property
    def signal_shape(self) -> tuple[int, ...]:
        rows, positions = self.shape[0], self.layout.positions
        return (rows,) if positions is None else (len(positions), rows // len(positions))

    def project(self, coefficients: NDArray) -> NDArray:
        return self._each(self.matvec, coefficients).reshape(*coefficients.shape[:-1], *self.signal_shape)

    def backproject(self, signals: NDArray) -> NDArray:
        if np.iscomplexobj(signals) and self.dtype.kind != "c":
            raise InputError(f"the signals are complex, but the operator's dtype is {self.dtype}")
        flat = signals.reshape(*signals.shape[: -len(self.signal_shape)], -1)
        return self._each(self.rmatvec, flat).real

    def normal(self, coefficients: NDArray) -> Array:
        return sum(self._normal_of(part, coefficients) for part in self._parts)

    def _normal_of(self, part: LinearOperator, coefficients: NDArray) -> NDArray:
        if isinstance(part, Projector | Stack):
            return part.normal(coefficients)
        return self._each(lambda vector: part.rmatvec(part.matvec(vector)).real, coefficients)

    def _each(self, function: Callable[[NDArray], NDArray], vectors: NDArray) -> NDArray:
        """A vector at a time, since many an operator's ``matvec`` cannot take the columns of ``matmat``."""
        dtype = self.dtype if np.iscomplexobj(vectors) else np.finfo(self.dtype).dtype
        return np.apply_along_axis(function, -1, vectors.astype(dtype))

    def _matvec(self, coefficients: NDArray) -> NDArray:
        return np.concatenate([part.matvec(coefficients.ravel()) for part in self._parts])

    def _rmatvec(self, signals: NDArray) -> Array:
        pieces = np.split(signals.ravel(), self._ends)
        try:
            return sum(part.rmatvec(piece) for part, piece in zip(self._parts, pieces, strict=True))
        except NotImplementedError:
            raise InputError("the operator has no adjoint: give it an rmatvec") from None


def layout_of(operator: Any) -> Layout:
    """From the projectors within it. SciPy and PyLops give their compositions the same names and ``args``."""
    if isinstance(operator, Projector):
        return Layout(operator.grid, operator.basis, operator.scanner.positions)
    if isinstance(operator, Stack):
        return operator.layout
    match type(operator).__name__:
        case "_ScaledLinearOperator":
            return layout_of(operator.args[0])
        case "_SumLinearOperator":
            terms = [layout_of(term) for term in operator.args]
            rows = {len(term.positions): term.positions for term in terms if term.positions is not None}
            return _shared_columns(terms, rows.popitem()[1] if len(rows) == 1 else None)
        case "_ProductLinearOperator":
            left, right = map(layout_of, operator.args)
            # A square matrix after a projector is taken to keep the order [detector, sample].
            keeps_rows = left.positions is None and operator.shape[0] == operator.args[1].shape[0]
            return right if keeps_rows else right._replace(positions=left.positions)
        case "VStack":
            return _stacked(operator.ops)
        case "LinearOperator" if hasattr(operator, "Op"):
            return layout_of(operator.Op)
    return Layout()


def _stacked(operators: list[Any]) -> Layout:
    layouts = [layout_of(operator) for operator in operators]
    rows = [layout.positions for layout in layouts if layout.positions is not None]
    if len(rows) < len(layouts):
        return _shared_columns(layouts, None)
    samples = {operator.shape[0] // len(own) for operator, own in zip(operators, rows, strict=True)}
    return _shared_columns(layouts, np.concatenate(rows) if len(samples) == 1 else None)


def _shared_columns(layouts: list[Layout], positions: NDArray[np.float64] | None) -> Layout:
    """With the grid and the basis of those that have one, unless they disagree."""

    def agreed(values: list[Any]) -> Any:
        known = [value for value in values if value is not None]
        return known[0] if known and all(value == known[0] for value in known) else None

    return Layout(
        agreed([part.grid for part in layouts]), agreed([part.basis for part in layouts]), positions
    )
