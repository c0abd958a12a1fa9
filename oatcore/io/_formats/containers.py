"""NumPy, MATLAB and HDF5 files seen alike: as variables with names."""

import re
from dataclasses import replace
from pathlib import Path

import h5py
import numpy as np

from oatcore.errors import InputError
from oatcore.io._formats import headings
from oatcore.io._formats.hdf5 import hdf5_variables
from oatcore.io._formats.ithera import ithera_variables
from oatcore.io._formats.matlab5 import matlab5_variables
from oatcore.io._formats.matlab73 import matlab73_variables
from oatcore.io._formats.numpy_files import npy_variables, npz_variables
from oatcore.io._formats.variable import Variable, reading, text

ITHERA = "iThera .msot"
_KINDS = {
    "NumPy .npz": ((b"PK\x03\x04", b"PK\x05\x06"), npz_variables),
    "NumPy .npy": ((b"\x93NUMPY",), npy_variables),
    "MATLAB v7.3": ((b"MATLAB 7",), matlab73_variables),
    "MATLAB v5": ((b"MATLAB 5",), matlab5_variables),
    "HDF5": ((b"\x89HDF",), hdf5_variables),
    ITHERA: (
        (b"<?xml", b"<DataModelMsot", *("\ufeff<?xml".encode(e) for e in ("utf-8", "utf-16-le"))),
        ithera_variables,
    ),
}


def container_of(path: Path) -> str | None:
    """The kind of file, by its first bytes rather than its name; None if it is none that holds arrays."""
    if not path.is_file():
        cause = f"is a folder, not a file{_for_ithera(path)}" if path.is_dir() else "does not exist"
        raise InputError(f"{path} {cause}")
    with path.open("rb") as file:
        start = file.read(16)
    if not start:
        raise InputError(f"{path} is empty")
    for kind, (magic, _) in _KINDS.items():
        if start.startswith(magic):
            return kind
    with reading(path):
        return "HDF5" if h5py.is_hdf5(path) else None


def variables_in(path: Path) -> dict[str, Variable]:
    """All that a file holds: arrays of numbers, single strings, and the rest with why it cannot be read."""
    kind = container_of(path)
    if kind is None:
        raise InputError(
            f"{path} is not an HDF5, MATLAB (v5 or v7.3), .npz, .npy or iThera .msot file, or is "
            f"damaged{_for_ithera(path)}"
        )
    with reading(path):
        found = [_checked(variable) for variable in _KINDS[kind][1](path)]
    variables: dict[str, Variable] = {}
    for variable in reversed(found):
        # An attribute and a dataset may share a name, and must not hide each other.
        while variable.name in variables:
            variable = replace(variable, name=f"{variable.name}@")
        variables[variable.name] = variable
    texts = {name.lower(): variable for name, variable in variables.items() if variable.is_text}
    for name, variable in variables.items() if texts else ():
        names = (f"{name.lower()}{joint}{word}" for joint in (".", "_", "") for word in ("units", "unit"))
        variables[name] = replace(variable, unit=next((texts[n] for n in names if n in texts), None))
    return dict(reversed(variables.items()))


def _for_ithera(path: Path) -> str:
    found = sorted(path.glob("*.msot")) if path.is_dir() else [path.with_suffix(".msot")]
    return (
        f": for an iThera scan, give {found[0]}" if found and found[0] != path and found[0].is_file() else ""
    )


def _checked(variable: Variable) -> Variable:
    if variable.problem:
        return variable
    if not variable.size:
        return Variable.unreadable(variable.name, "it is empty", may_matter=False)
    if variable.is_text and variable.size > 1:
        if set(headings.meanings_of(variable.name.removesuffix("s"))) & set(headings.LABELS):
            # Names such as "ch7" label by their numbers.
            cells = np.ravel(variable.fetch((slice(None),) * len(variable.shape)))
            numbers = [re.findall(r"\d+", text(cell)) for cell in cells]
            if all(len(each) == 1 for each in numbers):
                return Variable.holding(variable.name, np.array(numbers, dtype=float).ravel())
        return Variable.unreadable(variable.name, "it is more than a line of text", may_matter=False)
    if not (variable.is_numeric or variable.is_text):
        return Variable.unreadable(variable.name, "it holds records or references, not plain numbers")
    return variable
