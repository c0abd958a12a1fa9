"""One named thing in a file, of whatever format, loaded only when it is needed."""

import math
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import h5py
import numpy as np
from numpy.typing import NDArray

from oatcore._support import memory
from oatcore.errors import InputError

Index = tuple[int | slice, ...]


@dataclass(frozen=True, eq=False)
class Variable:
    """An array in a file. Fields of structures and members of groups have dotted names."""

    name: str
    shape: tuple[int, ...]
    dtype: np.dtype
    fetch: Callable[[Index], Any]
    # The text that gives this one's unit.
    unit: "Variable | None" = None
    # Why it cannot be read, if it cannot, and whether it could then hide numbers that matter.
    problem: str = ""
    may_matter: bool = True
    # The elements that were stacked to make it, by the names that MATLAB gives them.
    parts: Mapping[str, "Variable"] = field(default_factory=dict)

    @classmethod
    def holding(cls, name: str, array: NDArray) -> "Variable":
        return cls(name, array.shape, array.dtype, array.__getitem__)

    @classmethod
    def unreadable(cls, name: str, problem: str, *, may_matter: bool = True) -> "Variable":
        return cls(name, (), np.dtype("V0"), np.zeros, problem=problem, may_matter=may_matter)

    @property
    def size(self) -> int:
        return math.prod(self.shape)

    @property
    def lengths(self) -> tuple[int, ...]:
        """The shape without axes of one, which MATLAB adds freely."""
        return tuple(length for length in self.shape if length != 1)

    @property
    def is_numeric(self) -> bool:
        return self.dtype.kind in "biufc"

    @property
    def is_text(self) -> bool:
        return self.dtype.kind in "SU" or h5py.check_string_dtype(self.dtype) is not None

    def text(self) -> str:
        return text(self.fetch((slice(None),) * len(self.shape)))

    def load(self, index: Index | None = None) -> NDArray:
        index = index or (slice(None),) * len(self.shape)
        size = math.prod(n for n, i in zip(self.shape, index, strict=True) if isinstance(i, slice))
        if size > 1e4:
            memory.require(size * (self.dtype.itemsize + 8), f"reading {self}")
        if self.dtype.kind not in "biuf":
            hint = ": undo any demodulation or Fourier transform first" if self.dtype.kind == "c" else ""
            raise InputError(f"{self.name!r} holds {self.dtype}, where real numbers are needed{hint}")
        return np.asarray(self.fetch(index))

    def __str__(self) -> str:
        return f"{self.name!r} ({' x '.join(map(str, self.shape))})" if self.size != 1 else repr(self.name)


@contextmanager
def reading(path: Path) -> Iterator[None]:
    """Turn the many errors that libraries raise for a broken file into one."""
    try:
        yield
    except (InputError, MemoryError, PermissionError):
        raise
    except Exception as error:
        cause = " ".join(str(error).split())[:200] or type(error).__name__
        raise InputError(f"{path} cannot be read: it is damaged or truncated ({cause!r})") from error


def check_version(path: Path, found: Any, supported: int) -> None:
    if np.size(found) != 1 or np.asarray(found).dtype.kind not in "iuf" or not np.ravel(found)[0] >= 1:
        raise InputError(f"{path} has a damaged format version")
    if (version := np.ravel(found)[0]) > supported:
        raise InputError(
            f"{path} has format version {version:g}, but this oatcore reads versions up to {supported}: "
            "upgrade oatcore to open it"
        )


def text(value: Any) -> str:
    """An HDF5 string, whichever of its forms it was stored in."""
    value = np.ravel(value)[0] if np.size(value) else ""
    return value.decode(errors="replace") if isinstance(value, bytes) else str(value)
