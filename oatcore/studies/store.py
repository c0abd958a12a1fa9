"""Finished units of studies on disk: one ``.npz`` each, with arrays and a record of their origin."""

import json
import os
import platform
import subprocess
import zipfile
import zlib
from dataclasses import dataclass
from functools import cache
from pathlib import Path
from typing import Any

import numpy as np
import platformdirs
from numpy.typing import NDArray

from oatcore._support.atomic import atomic_path
from oatcore._support.resources import DATA, ROOT
from oatcore._version import __version__
from oatcore.errors import InputError

__all__ = [
    "FORMAT_VERSION",
    "SHIPPED",
    "DamagedEntry",
    "Entry",
    "own_folder",
    "provenance",
    "read_entry",
    "write_entry",
]

FORMAT_VERSION = 1
SHIPPED = DATA / "results"

Arrays = dict[str, NDArray]


class DamagedEntry(InputError):
    """A stored file that cannot be read whole."""


@dataclass(frozen=True, eq=False)
class Entry:
    """A stored unit.

    Attributes
    ----------
    arrays : dict of str to ndarray
        Its results.
    record : dict
        Its format version, parameters, commit, machine and run time.
    """

    arrays: Arrays
    record: dict[str, Any]


def own_folder() -> Path:
    """Where a user's own runs are kept.

    Returns
    -------
    pathlib.Path
        ``OATCORE_RESULTS``, or else a folder in their cache.
    """
    return Path(os.environ.get("OATCORE_RESULTS") or platformdirs.user_cache_path("oatcore") / "results")


def write_entry(path: Path, entry: Entry, *, compress: bool = True) -> None:
    """Store one unit, whole or not at all.

    Parameters
    ----------
    path : pathlib.Path
        Of the ``.npz`` file.
    entry : Entry
        Its record must hold only what JSON can.
    compress : bool, default True
        Without it the file is larger, and faster to write.
    """
    record = {**entry.record, "format_version": FORMAT_VERSION, "arrays": sorted(entry.arrays)}
    contents: dict[str, Any] = {**entry.arrays, "record": json.dumps(record).encode()}
    with atomic_path(path) as scratch, scratch.open("wb") as file:
        (np.savez_compressed if compress else np.savez)(file, **contents)


def read_entry(path: str | os.PathLike[str]) -> Entry:
    """Open one stored unit.

    Parameters
    ----------
    path : path
        Its ``.npz`` file.

    Returns
    -------
    Entry
        Its ``arrays``, and the ``record`` of their origin.

    Raises
    ------
    InputError
        If the file is damaged, or of a newer format.
    """
    with Path(path).open("rb") as file:
        try:
            with np.load(file, allow_pickle=False) as contents:
                record = json.loads(contents["record"].item())
                version = record["format_version"]
                if version <= FORMAT_VERSION:
                    return Entry({name: contents[name] for name in record["arrays"]}, record)
        # Which of these a damaged archive raises depends on the byte that was hit.
        except (
            zipfile.BadZipFile,
            zlib.error,
            ValueError,
            TypeError,
            KeyError,
            EOFError,
            OSError,
            RuntimeError,
        ) as error:
            raise DamagedEntry(f"{path} is damaged ({type(error).__name__})") from None
    raise InputError(f"{path} has format version {version}, which needs a newer oatcore")


@cache
def provenance() -> dict[str, str]:
    """Where a unit is being computed, for its record.

    Returns
    -------
    dict of str to str
        The ``oatcore`` version, the ``commit`` and the ``machine``.
    """
    return {"oatcore": __version__, "commit": _commit(), "machine": _machine()}


def _commit() -> str:
    if not (ROOT / ".git").exists():
        return "none: an installed package"
    try:
        command = ["git", "-C", str(ROOT), "rev-parse", "HEAD"]
        return subprocess.run(command, capture_output=True, text=True, check=True).stdout.strip()
    except (OSError, subprocess.CalledProcessError):
        return "unknown"


def _machine() -> str:
    processor, details = platform.processor() or platform.machine(), Path("/proc/cpuinfo")
    if details.exists():
        names = (line for line in details.read_text().splitlines() if line.startswith("model name"))
        processor = next(names, processor).split(":")[-1].strip()
    return f"{processor}, {os.cpu_count()} cores, {platform.system()}"
