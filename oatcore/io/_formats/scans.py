"""Which format a file of variables is in."""

from collections.abc import Collection, Mapping
from pathlib import Path

from oatcore.errors import InputError
from oatcore.io import _units
from oatcore.io._formats.containers import ITHERA, container_of, variables_in
from oatcore.io._formats.contents import Contents
from oatcore.io._formats.ipasc import IpascContents
from oatcore.io._formats.ithera import ItheraContents
from oatcore.io._formats.numpy_files import PICKLED
from oatcore.io._formats.patato import PatatoContents


def contents_of(path: Path, chosen: Mapping[str, str], ignored: Collection[str] = ()) -> Contents:
    variables, kind, reader = variables_in(path), str(container_of(path)), Contents
    if kind == ITHERA:
        return ItheraContents(path, kind, variables, chosen, ignored)
    for name, special in (("PATATO HDF5", PatatoContents), ("IPASC HDF5", IpascContents)):
        if special.recognises(variables) and (kind in ("HDF5", "MATLAB v7.3") or special is PatatoContents):
            kind, reader = name, special
    return reader(path, kind, variables, chosen, ignored)


def refuse_pickles(contents: Contents) -> None:
    """A pickled dictionary is where people keep the very numbers that place the image."""
    for variable in contents.heeded:
        if variable.problem == PICKLED:
            raise InputError(
                f"{variable} in {contents.path} is not opened, since {PICKLED}: save plain numeric arrays "
                f"instead, or pass over it with {_units.option('ignore')}"
            )
