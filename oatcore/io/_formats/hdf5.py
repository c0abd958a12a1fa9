"""HDF5 files: every dataset and attribute."""

import io
import signal
import threading
from collections import defaultdict
from collections.abc import Iterator
from contextlib import contextmanager
from functools import partial
from pathlib import Path
from typing import Any

import h5py
import numpy as np
from numpy.typing import NDArray

from oatcore.io._formats.variable import Index, Variable, reading

# IPASC's thousands of small groups, which its reader visits itself.
_SKIPPED_GROUPS = ("meta_data_device.detectors", "meta_data_device.illuminators")
_PAGE = 1 << 16


def hdf5_variables(path: Path) -> Iterator[Variable]:
    with h5py.File(path) as file:
        yield from _members(path, file, "", set())


def fetch(path: Path, name: str | h5py.Reference, index: Index) -> NDArray:
    with reading(path), h5py.File(path) as file:
        return file[name][index]


def member(group: h5py.Group, key: str, name: str) -> h5py.HLObject | Variable:
    """A group's member, or why it is not opened."""
    if isinstance(group.get(key, getlink=True), h5py.ExternalLink):
        return Variable.unreadable(name, "it is a link to another file")
    item = group.get(key)
    if isinstance(item, h5py.Dataset) and item.external:
        return Variable.unreadable(name, "its values are in another file")
    return Variable.unreadable(name, "it is a broken link") if item is None else item


@contextmanager
def writing_hdf5(path: Path) -> Iterator[h5py.File]:
    """A file that is laid out in memory, because the HDF5 library crashes when a disk fills beneath it."""
    pages = _Pages()
    with _interrupts_deferred(), h5py.File(pages, "w") as file:
        yield file
    with path.open("wb") as stream:
        for number in sorted(pages.written):
            stream.seek(number * _PAGE)
            stream.write(pages.written[number])
        stream.truncate(pages.size)


class _Pages(io.RawIOBase):
    """A file in memory, in which what is never written takes no room."""

    def __init__(self) -> None:
        self.written: defaultdict[int, bytearray] = defaultdict(partial(bytearray, _PAGE))
        self.size = self._place = 0

    def seek(self, offset: int, whence: int = io.SEEK_SET) -> int:
        self._place = offset + (0, self._place, self.size)[whence]
        return self._place

    def truncate(self, size: int | None = None) -> int:
        self.size = self._place if size is None else size
        return self.size

    def write(self, data: Any) -> int:
        for stored, given in self._pieces(data):
            stored[:] = given
        self.size = max(self.size, self._place)
        return len(data)

    def readinto(self, data: Any) -> int:
        for stored, given in self._pieces(data):
            given[:] = stored
        return len(data)

    def _pieces(self, data: Any) -> Iterator[tuple[memoryview, memoryview]]:
        rest = memoryview(data).cast("B")
        while len(rest):
            number, first = divmod(self._place, _PAGE)
            stored = memoryview(self.written[number])[first : first + len(rest)]
            yield stored, rest[: len(stored)]
            rest, self._place = rest[len(stored) :], self._place + len(stored)


@contextmanager
def _interrupts_deferred() -> Iterator[None]:
    """Ctrl-C within one of the library's writes would be such a failure too."""
    caught: list[int] = []
    is_main = threading.current_thread() is threading.main_thread()
    numbers = [n for n in (signal.SIGINT, signal.SIGTERM) if is_main and callable(signal.getsignal(n))]
    previous = {n: signal.signal(n, lambda number, _: caught.append(number)) for n in numbers}
    try:
        yield
    finally:
        for number, handler in previous.items():
            signal.signal(number, handler)
        for each in caught[:1]:
            signal.raise_signal(each)


def _members(path: Path, group: h5py.Group, prefix: str, seen: set) -> Iterator[Variable]:
    seen.add(group.id)
    yield from _attributes(path, group, prefix)
    for key in group:
        name = prefix + key
        item = None if name in _SKIPPED_GROUPS else member(group, key, name)
        if isinstance(item, Variable):
            yield item
        elif isinstance(item, h5py.Group) and item.id not in seen:
            yield from _members(path, item, f"{name}.", seen)
        elif isinstance(item, h5py.Dataset):
            shape = (0,) if item.shape is None else item.shape
            yield Variable(name, shape, item.dtype, partial(fetch, path, item.name))
            yield from _attributes(path, item, f"{name}.")


def _attributes(path: Path, item: h5py.HLObject, prefix: str) -> Iterator[Variable]:
    def attribute(owner: str, key: str, index: Index) -> NDArray:
        with reading(path), h5py.File(path) as file:
            return np.asarray(file[owner].attrs[key])[index]

    for key in item.attrs:
        stored = item.attrs.get_id(key)
        shape = (0,) if stored.shape is None else stored.shape
        yield Variable(prefix + key, shape, stored.dtype, partial(attribute, item.name, key))
