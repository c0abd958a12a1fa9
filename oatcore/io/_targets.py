"""Files about to be written."""

import os
from collections.abc import Collection
from os import PathLike
from pathlib import Path

from oatcore.errors import InputError


def checked_target(path: str | PathLike[str], suffixes: Collection[str]) -> tuple[Path, str]:
    """The path and which of the suffixes it has, once it is known that it can be written."""
    path = Path(path).expanduser()
    suffix = next((suffix for suffix in suffixes if path.name.lower().endswith(suffix)), None)
    if path.is_dir():
        raise InputError(f"cannot write {path}: it is a folder")
    if path.exists() and not path.is_file():
        raise InputError(f"cannot write {path}: it is a device or a pipe")
    if suffix is None:
        raise InputError(f"cannot write {path}: its name must end in one of {', '.join(suffixes)}")
    if path.name.lower().endswith(".gz") != path.resolve().name.lower().endswith(".gz"):
        raise InputError(
            f"cannot write {path}: it is a link to {path.resolve()}, and only one of them is a .gz"
        )
    if not path.resolve().parent.is_dir():
        raise InputError(f"cannot write {path}: the folder {path.parent} does not exist")
    if not os.access(path.resolve().parent, os.W_OK) or (path.exists() and not os.access(path, os.W_OK)):
        raise InputError(f"cannot write {path}: permission denied")
    # Writing through a link must change its target, not replace the link.
    return path.resolve(), suffix
