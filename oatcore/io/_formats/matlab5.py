"""MATLAB's version 5 files, which it writes unless told -v7.3.

SciPy can only load a variable whole, with every field of a structure, so the layout is walked here instead.
"""

import math
import struct
import threading
import zlib
from collections.abc import Iterator
from functools import partial
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from oatcore.io._formats.matlab import MOST_ELEMENTS, gathered, opaque
from oatcore.io._formats.slicing import BLOCK, sliced
from oatcore.io._formats.variable import Index, Variable, reading

# The format's numbers for how an element is stored, and for an array's class.
_STORED = {1: "i1", 2: "u1", 3: "i2", 4: "u2", 5: "i4", 6: "u4", 7: "f4", 9: "f8", 12: "i8", 13: "u8"}
_ENCODINGS = {1: "latin-1", 2: "latin-1", 4: "utf-16", 16: "utf-8", 17: "utf-16", 18: "utf-32"}
_MATRIX, _COMPRESSED = 14, 15
_CELL, _STRUCT, _OBJECT, _CHAR, _SPARSE, _FUNCTION, _OPAQUE = 1, 2, 3, 4, 5, 16, 17
_NUMERIC = dict(enumerate(("f8", "f4", "i1", "u1", "i2", "u2", "i4", "u4", "i8", "u8"), start=6))
_IS_COMPLEX = 0x800


def matlab5_variables(path: Path) -> Iterator[Variable]:
    whole = _Bytes(path)
    order = {b"IM": "<", b"MI": ">"}[whole.read(126, 2)]
    place, end = 128, path.stat().st_size
    while place < end:
        kind, size = struct.unpack(f"{order}II", whole.read(place, 8))
        if place + 8 + size > end:
            raise EOFError("a variable ends early")
        if kind == _COMPRESSED:
            found = list(_Walk(_Inflated(path, place + 8, size), order).array(0))
        else:
            found = list(_Walk(whole, order).array(place))
        # MATLAB keeps the insides of its objects in an array with no name.
        yield from (variable for variable in found if variable.name.partition(".")[0])
        place += 8 + size


class _Bytes:
    def __init__(self, path: Path) -> None:
        self.path = path

    def read(self, offset: int, size: int) -> bytes:
        with self.path.open("rb") as file:
            file.seek(offset)
            data = file.read(size)
        if len(data) < size:
            raise EOFError("a variable ends early")
        return data

    def verify(self) -> None:
        """Test the checksum, if there is one."""


class _Inflated(_Bytes):
    """One compressed variable. Reading forwards is cheap, and backwards starts again."""

    # The bytes that are inflated and not yet passed, and the offset of their first.
    _held: bytes
    _first: int

    def __init__(self, path: Path, start: int, size: int) -> None:
        super().__init__(path)
        self._start, self._end, self._verified = start, start + size, False
        self._lock = threading.Lock()
        self._rewind()

    def read(self, offset: int, size: int) -> bytes:
        with self._lock:
            if offset < self._first:
                self._rewind()
            while self._first + len(self._held) < offset + size:
                passed = min(offset - self._first, len(self._held))
                self._first, self._held = self._first + passed, self._held[passed:] + self._more()
            return self._held[offset - self._first : offset - self._first + size]

    def verify(self) -> None:
        with self._lock:
            if not self._verified:
                # Some writers leave the stream without its end, and so without a checksum.
                while not self._zlib.eof and (self._place < self._end or self._zlib.unconsumed_tail):
                    self._more()
                self._verified = True
                self._rewind()

    def _rewind(self) -> None:
        self._zlib, self._place, self._first, self._held = zlib.decompressobj(), self._start, 0, b""

    def _more(self) -> bytes:
        packed = self._zlib.unconsumed_tail
        if not packed:
            packed = super().read(self._place, min(BLOCK // 16, self._end - self._place))
            self._place += len(packed)
        finished, data = self._zlib.eof, self._zlib.decompress(packed, BLOCK // 4)
        if finished or not (packed or data):
            raise EOFError("a compressed variable ends early")
        return data


class _Walk:
    def __init__(self, stream: _Bytes, order: str) -> None:
        self._stream, self._order = stream, order

    def array(self, place: int, name: str | None = None) -> Iterator[Variable]:
        """The variables in the array at ``place``. Only the outermost stores its own name."""
        kind, start, size, _ = self._tag(place)
        if kind != _MATRIX:
            raise ValueError("a variable is no array")
        if not size:
            yield Variable.unreadable(name or "", "it is empty", may_matter=False)
            return
        data, place = self._short(start)
        (flags,) = struct.unpack_from(f"{self._order}I", data)
        kind, shape = flags & 0xFF, ()
        if kind != _OPAQUE:
            data, place = self._short(place)
            shape = tuple(np.frombuffer(data, f"{self._order}u4").tolist())
        data, place = self._short(place)
        name = data.decode("latin-1") if name is None else name
        if kind in (_OBJECT, _OPAQUE):
            place = self._tag(place)[3] if kind == _OPAQUE else place
            yield opaque(name, self._short(place)[0].decode("latin-1"))
        elif kind in (_SPARSE, _FUNCTION):
            yield opaque(name, "sparse matrix" if kind == _SPARSE else "function_handle")
        elif not math.prod(shape):
            yield Variable.unreadable(name, "it is empty", may_matter=False)
        elif kind in (_CELL, _STRUCT):
            yield from self._elements(name, shape, place, is_cell=kind == _CELL)
        elif kind == _CHAR:
            yield self._text(name, shape, place)
        else:
            yield self._numbers(
                name, shape, place, np.dtype(complex if flags & _IS_COMPLEX else _NUMERIC[kind])
            )

    def _elements(
        self, name: str, shape: tuple[int, ...], place: int, *, is_cell: bool
    ) -> Iterator[Variable]:
        if math.prod(shape) > MOST_ELEMENTS:
            yield Variable.unreadable(name, f"it has more than {MOST_ELEMENTS} elements")
            return
        fields = [""]
        if not is_cell:
            data, place = self._short(place)
            (width,) = struct.unpack(f"{self._order}I", data)
            data, place = self._short(place)
            names = (data[i : i + width].partition(b"\0")[0] for i in range(0, len(data), max(width, 1)))
            fields = [f".{each.decode('latin-1')}" for each in names]
        elements: list[list[Variable]] = []
        for _ in range(math.prod(shape)):
            elements.append([])
            for field in fields:
                following = self._tag(place)[3]
                elements[-1] += self.array(place, field)
                place = following
        yield from gathered(name, shape, elements, "{}" if is_cell else "()")

    def _text(self, name: str, shape: tuple[int, ...], place: int) -> Variable:
        kind, start, size, _ = self._tag(place)
        if shape[0] > 1 or size > BLOCK:
            return Variable.unreadable(name, "it is more than a line of text", may_matter=False)
        encoding = _ENCODINGS[kind]
        encoding += "" if encoding in ("latin-1", "utf-8") else "-le" if self._order == "<" else "-be"
        return Variable.holding(name, np.array(self._stream.read(start, size).decode(encoding, "replace")))

    def _numbers(self, name: str, shape: tuple[int, ...], place: int, dtype: np.dtype) -> Variable:
        # MATLAB stores whole numbers in the smallest type that holds them, whatever their class.
        kind, start, size, _ = self._tag(place)
        stored = np.dtype(self._order + _STORED[kind])
        if size != math.prod(shape) * stored.itemsize:
            raise ValueError(f"{name} does not fill its shape")
        # A few numbers are kept now, since coming back may mean inflating all that lies before them.
        held = self._stream.read(start, size) if size <= 256 else None
        return Variable(name, shape, dtype, partial(self._fetch, start, held, shape, stored, dtype))

    def _fetch(
        self,
        start: int,
        held: bytes | None,
        shape: tuple[int, ...],
        stored: np.dtype,
        dtype: np.dtype,
        index: Index,
    ) -> NDArray:
        def read(offset: int, size: int) -> bytes:
            return held or self._stream.read(start + offset, size)

        with reading(self._stream.path):
            self._stream.verify()
            return sliced(read, shape, stored, index, fortran=True).astype(dtype, copy=False)

    def _tag(self, place: int) -> tuple[int, int, int, int]:
        """An element's type, where its data start, their size, and where the next element starts."""
        kind, size = struct.unpack(f"{self._order}II", self._stream.read(place, 8))
        if kind >> 16:
            return kind & 0xFFFF, place + 4, min(kind >> 16, 4), place + 8
        return kind, place + 8, size, place + 8 + size + -size % 8

    def _short(self, place: int) -> tuple[bytes, int]:
        _, start, size, following = self._tag(place)
        if size > BLOCK:
            raise ValueError("a header is too long")
        return self._stream.read(start, size), following
