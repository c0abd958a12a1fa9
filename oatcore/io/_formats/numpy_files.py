"""NumPy's ``.npy`` and ``.npz``."""

import math
import threading
import zipfile
from collections.abc import Callable, Iterator
from functools import partial
from pathlib import Path
from typing import IO

import numpy as np
from numpy.typing import NDArray

from oatcore.io._formats.slicing import BLOCK, sliced
from oatcore.io._formats.variable import Index, Variable, reading

PICKLED = "it holds pickled Python objects, which could run code"


def npy_variables(path: Path) -> Iterator[Variable]:
    yield _Array(path, lambda: path.open("rb"), checksum=False).variable("array", path.stat().st_size)


def npz_variables(path: Path) -> Iterator[Variable]:
    def opened(member: zipfile.ZipInfo) -> IO[bytes]:
        with zipfile.ZipFile(path) as archive:
            return archive.open(member)

    with zipfile.ZipFile(path) as archive:
        members = [member for member in archive.infolist() if not member.is_dir()]
    for member in members:
        if member.filename.endswith(".npy"):
            array = _Array(path, partial(opened, member), checksum=True)
            yield array.variable(member.filename.removesuffix(".npy"), member.file_size)
        else:
            yield Variable.unreadable(member.filename, "it is no NumPy array")


class _Array:
    def __init__(self, path: Path, opened: Callable[[], IO[bytes]], *, checksum: bool) -> None:
        self._path, self._opened, self._zipped = path, opened, checksum
        self._kept: IO[bytes] | None = None
        self._lock = threading.Lock()
        npy = np.lib.format
        with opened() as file:
            header = (
                npy.read_array_header_1_0 if npy.read_magic(file) == (1, 0) else npy.read_array_header_2_0
            )
            self._shape, self._fortran, self._dtype = header(file)
            self._start = file.tell()

    def variable(self, name: str, stored: int) -> Variable:
        if self._dtype.hasobject:
            return Variable.unreadable(name, PICKLED)
        size = math.prod(self._shape) * self._dtype.itemsize
        if min(self._shape, default=0) < 0 or self._start + size > stored:
            raise EOFError(f"{name} ends early")
        return Variable(name, self._shape, self._dtype, self._fetch)

    def _fetch(self, index: Index) -> NDArray:
        with reading(self._path), self._lock:
            if not self._zipped or all(isinstance(i, slice) for i in index):
                with self._opened() as file:
                    return self._from(file, index)
            if self._kept is None:
                # A checksum is tested only at a member's end. It then stays open, as it seeks by reading.
                file = self._opened()
                while file.read(BLOCK):
                    pass
                self._kept = file
            return self._from(self._kept, index)

    def _from(self, file: IO[bytes], index: Index) -> NDArray:
        def read(offset: int, size: int) -> bytes:
            place = self._start + offset
            if self._zipped and place < file.tell():
                file.seek(0)
            # Left to itself, zipfile would skip in steps of 16 MB.
            while self._zipped and file.tell() + BLOCK < place and file.read(BLOCK):
                pass
            file.seek(place)
            return file.read(size)

        return sliced(read, self._shape, self._dtype, index, fortran=self._fortran)
