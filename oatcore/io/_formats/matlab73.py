"""MATLAB's version 7.3 files: HDF5, with every array's axes reversed and its class in an attribute."""

from collections.abc import Iterator
from functools import partial
from pathlib import Path

import h5py
import numpy as np
from numpy.typing import NDArray

from oatcore.io._formats import hdf5
from oatcore.io._formats.matlab import MOST_ELEMENTS, gathered, opaque
from oatcore.io._formats.variable import Index, Variable, text

_BOOKKEEPING = ("#refs#", "#subsystem#")


def matlab73_variables(path: Path) -> Iterator[Variable]:
    with h5py.File(path) as file:
        for key in file:
            if key not in _BOOKKEEPING:
                yield from _array(path, hdf5.member(file, key, key), key, ())


def _array(path: Path, item: h5py.HLObject | Variable, name: str, within: tuple) -> Iterator[Variable]:
    if isinstance(item, Variable):
        yield item
        return
    if item.id in within:
        raise ValueError(f"{name} holds itself")
    kind, within = text(item.attrs.get("MATLAB_class", "")), (*within, item.id)
    if "MATLAB_sparse" in item.attrs:
        yield opaque(name, "sparse matrix")
    elif "MATLAB_object_decode" in item.attrs:
        yield opaque(name, kind)
    elif isinstance(item, h5py.Group):
        yield from _structure(path, item, name, within)
    elif "MATLAB_empty" in item.attrs or not item.size:
        yield Variable.unreadable(name, "it is empty", may_matter=False)
    elif _refers(item):
        yield from _elements(path, {"": item}, name, "{}", within)
    elif kind != "char":
        dtype = np.dtype(complex) if item.dtype.names == ("real", "imag") else item.dtype
        yield Variable(name, item.shape[::-1], dtype, partial(_fetch, path, item.ref))
    elif item.size > max(item.shape, default=1) or item.size > 1e6:
        yield Variable.unreadable(name, "it is more than a line of text", may_matter=False)
    else:
        yield Variable.holding(
            name, np.array(item[()].astype("<u2").tobytes().decode("utf-16-le", "replace"))
        )


def _structure(path: Path, group: h5py.Group, name: str, within: tuple) -> Iterator[Variable]:
    fields = {f".{key}": hdf5.member(group, key, f"{name}.{key}") for key in group}
    # A struct array's fields refer to its elements as cells do, but have no class.
    if fields and all(_refers(item) and "MATLAB_class" not in item.attrs for item in fields.values()):  # type: ignore[union-attr]
        yield from _elements(path, fields, name, "()", within)
    else:
        for field, item in fields.items():
            yield from _array(path, item, name + field, within)


def _elements(
    path: Path, fields: dict[str, h5py.Dataset], name: str, brackets: str, within: tuple
) -> Iterator[Variable]:
    first = next(iter(fields.values()))
    if any(item.size > MOST_ELEMENTS for item in fields.values()):
        yield Variable.unreadable(name, f"it has more than {MOST_ELEMENTS} elements")
        return
    file, references = first.file, {field: np.ravel(item[()]) for field, item in fields.items()}
    elements = [
        [v for field, each in references.items() for v in _array(path, file[each[number]], field, within)]
        for number in range(first.size)
    ]
    yield from gathered(name, first.shape[::-1], elements, brackets)


def _refers(item: h5py.HLObject | Variable) -> bool:
    return isinstance(item, h5py.Dataset) and h5py.check_ref_dtype(item.dtype) is not None


def _fetch(path: Path, place: h5py.Reference, index: Index) -> NDArray:
    return np.transpose(hdf5.fetch(path, place, index[::-1]))
