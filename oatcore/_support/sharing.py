"""An array that several processes need, computed by the first to ask."""

import hashlib
import os
import pickle
from collections.abc import Callable
from pathlib import Path

import numpy as np
from filelock import FileLock
from numpy.typing import NDArray

from oatcore._support.atomic import atomic_path

# Names a folder that lasts only as long as one build of the book, so nothing in it can go stale.
SHARED_VARIABLE = "OATCORE_BOOK_SHARED"


def shared(compute: Callable[..., NDArray], *arguments: object) -> NDArray:
    """``compute(*arguments)``, once in a build. The arguments must pickle."""
    if not (folder := os.environ.get(SHARED_VARIABLE)):
        return compute(*arguments)
    key = pickle.dumps((compute.__module__, compute.__qualname__, arguments))
    path = Path(folder, hashlib.sha256(key).hexdigest())
    with FileLock(path.with_suffix(".lock")):
        if not path.exists():
            with atomic_path(path) as scratch, scratch.open("wb") as file:
                np.save(file, compute(*arguments))
    return np.load(path)
