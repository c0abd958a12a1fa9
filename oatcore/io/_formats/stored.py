"""The parts of a scan, as a file stores them."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Generic, TypeVar

import numpy as np
from numpy.typing import NDArray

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


@dataclass(frozen=True)
class Response:
    """The samples of an EIR, or a table of one per detector, with as much of their timing as is stored."""

    values: NDArray[np.float64]
    rate: float | None = None
    zero: float | None = None
    normalise: bool = True
