"""NumPy, MATLAB and HDF5 files seen alike: as numeric arrays with names, loaded when they are needed."""

import math
import warnings
import zipfile
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from functools import cache, partial
from pathlib import Path
from typing import IO, Any

import h5py
import numpy as np
import scipy.io
from numpy.typing import NDArray

from oatcore._support import memory
from oatcore.errors import InputError

Index = tuple[int | slice, ...]
# MATLAB's bookkeeping, and IPASC's thousands of small groups, which its reader visits itself.
_SKIPPED_GROUPS = ("#refs#", "#subsystem#", "meta_data_device.detectors", "meta_data_device.illuminators")
_NUMERIC = "biufc"


@dataclass(frozen=True)
class Variable:
    """An array in a file. Fields of structures and members of groups have dotted names."""

    name: str
    shape: tuple[int, ...]
    dtype: np.dtype
    fetch: Callable[[Index], Any]
    unit: str | None = None

    @classmethod
    def holding(cls, name: str, array: NDArray) -> "Variable":
        return cls(name, array.shape, array.dtype, array.__getitem__)

    @property
    def size(self) -> int:
        return math.prod(self.shape)

    @property
    def lengths(self) -> tuple[int, ...]:
        """The shape without axes of one, which MATLAB adds freely."""
        return tuple(length for length in self.shape if length != 1)

    @property
    def is_text(self) -> bool:
        return self.size == 1 and (self.dtype.kind in "SU" or h5py.check_string_dtype(self.dtype) is not None)

    def text(self) -> str:
        return text(self.fetch((slice(None),) * len(self.shape)))

    def load(self, index: Index | None = None) -> NDArray:
        index = index or (slice(None),) * len(self.shape)
        size = math.prod(n for n, i in zip(self.shape, index, strict=True) if isinstance(i, slice))
        memory.require(size * (self.dtype.itemsize + 8), f"reading {self}")
        if self.dtype.kind not in "biuf":
            raise InputError(f"{self.name!r} holds {self.dtype}, where real numbers are needed")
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


def container_of(path: Path) -> str | None:
    """The kind of file, by its first bytes rather than its name; None if it is none that holds arrays."""
    if not path.is_file():
        raise InputError(f"{path} is a folder, not a file" if path.is_dir() else f"{path} does not exist")
    with path.open("rb") as file:
        start = file.read(16)
    if not start:
        raise InputError(f"{path} is empty")
    for magic, kind in (
        (b"PK\x03\x04", "NumPy .npz"),
        (b"PK\x05\x06", "NumPy .npz"),
        (b"\x93NUMPY", "NumPy .npy"),
        (b"MATLAB 7.3", "MATLAB v7.3"),
        (b"MATLAB 5", "MATLAB v5"),
        (b"\x89HDF", "HDF5"),
    ):
        if start.startswith(magic):
            return kind
    with reading(path):
        return "HDF5" if h5py.is_hdf5(path) else None


def variables_in(path: Path) -> dict[str, Variable]:
    """The arrays of numbers, and the single strings, which may be numbers that were saved as text."""
    kind = container_of(path)
    if kind is None:
        raise InputError(f"{path} is not an HDF5, MATLAB (v5 or v7.3), .npz or .npy file, or is damaged")
    with reading(path):
        if kind == "NumPy .npz":
            found = list(_npz(path))
        elif kind == "NumPy .npy":
            with path.open("rb") as file:
                _npy_header(file, str(path))
            found = [Variable.holding("array", np.load(path, mmap_mode="r"))]
        elif kind == "MATLAB v5":
            found = list(_matlab(path))
        else:
            with h5py.File(path) as file:
                found = list(_hdf5(path, file, "", set(), matlab=kind == "MATLAB v7.3"))
    return {v.name: v for v in found if (v.size and v.dtype.kind in _NUMERIC) or v.is_text}


def check_version(path: Path, found: Any, supported: int) -> None:
    if np.size(found) != 1 or np.asarray(found).dtype.kind not in "iuf" or not np.ravel(found)[0] >= 1:
        raise InputError(f"{path} has a damaged format version")
    if (version := np.ravel(found)[0]) > supported:
        raise InputError(
            f"{path} has format version {version:g}, but this oatcore reads versions up to {supported}: "
            "upgrade oatcore to open it"
        )


def _npy_header(file: IO[bytes], label: str) -> tuple[tuple[int, ...], np.dtype]:
    npy = np.lib.format
    read = npy.read_array_header_1_0 if npy.read_magic(file) == (1, 0) else npy.read_array_header_2_0
    shape, _, dtype = read(file)
    if dtype.hasobject:
        raise InputError(
            f"{label} holds pickled Python objects, which could run code, so it is not opened: "
            "save plain numeric arrays instead"
        )
    return shape, dtype


def _npz(path: Path) -> Iterator[Variable]:
    @cache
    def whole(name: str, size: int) -> NDArray:
        memory.require(size, f"reading {name!r} from {path}")
        with reading(path), np.load(path) as arrays:
            return arrays[name]

    def fetch(name: str, size: int, index: Index) -> NDArray:
        return whole(name, size)[index]

    with zipfile.ZipFile(path) as archive:
        for member in archive.namelist():
            if member.endswith(".npy"):
                name = member.removesuffix(".npy")
                with archive.open(member) as file:
                    shape, dtype = _npy_header(file, f"{name!r} in {path}")
                yield Variable(name, shape, dtype, partial(fetch, name, math.prod(shape) * dtype.itemsize))


def _matlab(path: Path) -> Iterator[Variable]:
    def flattened(name: str, value: Any) -> Iterator[Variable]:
        if not isinstance(value, np.ndarray):
            return
        if value.dtype.names and value.size == 1:
            for field in value.dtype.names:
                yield from flattened(f"{name}.{field}", value.flat[0][field])
        elif value.dtype.kind in _NUMERIC + "U":
            yield Variable.holding(name, value)

    memory.require(path.stat().st_size, f"reading {path}")
    with warnings.catch_warnings(action="ignore"), path.open("rb") as file:
        contents = scipy.io.loadmat(file)
    for name, value in contents.items():
        if not name.startswith("__"):
            yield from flattened(name, value)


def _hdf5(path: Path, group: h5py.Group, prefix: str, seen: set, *, matlab: bool) -> Iterator[Variable]:
    def fetch(name: str, index: Index) -> NDArray:
        with reading(path), h5py.File(path) as file:
            # MATLAB stores its arrays with the axes reversed.
            return np.transpose(file[name][index[::-1]]) if matlab else file[name][index]

    seen.add(group.id)
    if not matlab:
        yield from _attributes(group, prefix)
    for key in group:
        name = prefix + key
        if name in _SKIPPED_GROUPS or isinstance(group.get(key, getlink=True), h5py.ExternalLink):
            continue
        item = group.get(key)
        if isinstance(item, h5py.Group) and item.id not in seen:
            yield from _hdf5(path, item, f"{name}.", seen, matlab=matlab)
        elif isinstance(item, h5py.Dataset) and _holds_values(item):
            if text(item.attrs.get("MATLAB_class", "")) == "char":
                yield Variable.holding(
                    name, np.array(item[()].astype("<u2").tobytes().decode("utf-16-le", "replace"))
                )
                continue
            unit = next((text(item.attrs[k]) for k in ("units", "unit", "Units") if k in item.attrs), None)
            shape = item.shape[::-1] if matlab else item.shape
            dtype = np.dtype(complex) if item.dtype.names == ("real", "imag") else item.dtype
            yield Variable(name, shape, dtype, partial(fetch, item.name), unit)
            if not matlab:
                yield from _attributes(item, f"{name}.")


def _holds_values(dataset: h5py.Dataset) -> bool:
    """False for MATLAB's empty arrays and objects, which it stores as integers."""
    return dataset.shape is not None and not {"MATLAB_empty", "MATLAB_object_decode"} & set(dataset.attrs)


def _attributes(item: h5py.HLObject, prefix: str) -> Iterator[Variable]:
    for key in item.attrs:
        dtype = item.attrs.get_id(key).dtype
        if dtype.kind in _NUMERIC or h5py.check_string_dtype(dtype):
            yield Variable.holding(prefix + key, np.asarray(item.attrs[key]))


def text(value: Any) -> str:
    """An HDF5 string, whichever of its forms it was stored in."""
    value = np.ravel(value)[0] if np.size(value) else ""
    return value.decode(errors="replace") if isinstance(value, bytes) else str(value)
