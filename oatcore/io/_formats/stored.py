"""The parts of a scan, as a file stores them."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any, Generic, TypeVar

import numpy as np
from numpy.typing import NDArray

from oatcore.errors import InputError
from oatcore.io._formats.table import Table

T = TypeVar("T")


@dataclass(frozen=True)
class Found(Generic[T]):
    """A value, and the names of the variables that gave it."""

    value: T
    names: tuple[str, ...] = ()
    by_shape: bool = False

    @property
    def origin(self) -> str:
        return repr(self.names[0])


@dataclass(frozen=True)
class Positions:
    """Coordinates as stored, the SI value of their unit if it is declared, and any normals beside them."""

    values: NDArray[np.float64]
    scale: float | None = None
    normals: Found[NDArray] | None = None
    # Whether the format settles that a row is a detector, which the shape 3 x 3 does not.
    by_rows: bool = False
    # Whether it settles that the columns are x, y and z.
    by_columns: bool = False
    # The axes that are left out, and taken as 0.
    absent: str = ""
    # If the signals may list the rows in two ways: both, what is in doubt, and which is the custom, if any.
    orders: Mapping[str, NDArray[np.intp]] = field(default_factory=dict)
    doubt: str = ""
    custom: str = ""
    # The text that they came from, and where it lacks numbers.
    table: Table | None = None
    gaps: str = ""

    @property
    def as_labelled(self) -> NDArray[np.float64]:
        is_numbered = self.custom == "numbers" and self.values.ndim == 2
        return self.values[self.orders["numbers"]] if is_numbered else self.values


@dataclass(frozen=True)
class Labels:
    """Numbers that tell apart an array's rows or columns. Either of the first two fields may be unknown."""

    dimension: int | None
    # One of ``headings.LABELS``.
    axis: str
    numbers: NDArray
    origin: str = ""
    # Of the heading, by which another table may number the same things.
    words: tuple[str, ...] = ()
    # Whether the numbers are known to be the scan's own, from 0.
    are_indices: bool = False


@dataclass(frozen=True)
class Listing:
    """Values that are still to be bound to channels, frames or wavelengths."""

    values: NDArray[np.float64]
    # What a message calls them.
    name: str
    labels: tuple[Labels, ...] = ()
    # The axes, where the format settles what the shape does not.
    axes: tuple[str, ...] = ()
    gaps: str = ""


@dataclass(frozen=True)
class Response:
    """The samples of an EIR, or a table of one per detector, with as much of their timing as is stored."""

    samples: Listing
    rate: float | None = None
    zero: float | None = None
    normalise: bool = True


def real(name: str, values: Any) -> NDArray[np.float64]:
    """A copy, with NaN for what is not finite. That is refused only where it would be used."""
    try:
        array = np.asarray(values).astype(np.float64, casting="same_kind")
    except (TypeError, ValueError):
        raise InputError(f"{name} must be an array of real numbers") from None
    return np.where(np.isfinite(array), array, np.nan)
