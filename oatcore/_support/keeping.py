"""Writing over nothing but our own unchanged output.

An output ends with a seal: a line with its kind and the hash of all that comes before. The seal travels with
the file, and any other program's change breaks it. Readers of zip, HDF5, NIfTI and PNG files pass over it.
"""

import gzip
import hashlib
import itertools
import os
import shutil
import zlib
from collections.abc import Callable, Iterator, Sequence
from contextlib import ExitStack, contextmanager
from pathlib import Path

from oatcore._support.atomic import scratch_beside, settle

_BLOCK = 1 << 20


@contextmanager
def keeping_paths(
    targets: Sequence[Path], kind: str, report: Callable[[str], object]
) -> Iterator[list[Path]]:
    """Yield a scratch path for each target. None is replaced until all are whole.

    A file in the way is replaced if it is sealed as this ``kind``. Otherwise it is set aside, and ``report``
    is told. What is written for a ``.gz`` is compressed here.
    """
    with ExitStack() as stack:
        scratches = [stack.enter_context(scratch_beside(target)) for target in targets]
        yield list(scratches)
        for index, target in enumerate(targets):
            _seal(scratches[index], kind)
            if _is_compressed(target):
                plain, scratches[index] = scratches[index], stack.enter_context(scratch_beside(target))
                _compress(plain, scratches[index])
            settle(scratches[index], target)
        for scratch, target in zip(scratches, targets, strict=True):
            kept = set_aside(target) if target.exists() and not is_sealed(target, kind) else None
            scratch.replace(target)
            if kept:
                report(f"{target.name} was not an unchanged {kind} of oatcore's, so it is kept as {kept}.")


def set_aside(path: Path, folder: Path | None = None) -> Path:
    """Move a file or folder to the first free name such as ``image.kept-1.npz``, and return that.

    It goes into ``folder``, by default its own.
    """
    folder = folder or path.parent
    folder.mkdir(parents=True, exist_ok=True)
    suffix = "".join(path.suffixes[-2 if _is_compressed(path) else -1 :])
    names = (folder / f"{path.name.removesuffix(suffix)}.kept-{n}{suffix}" for n in itertools.count(1))
    return Path(shutil.move(path, next(name for name in names if not os.path.lexists(name))))


def is_sealed(path: Path, kind: str) -> bool:
    """Whether ``keeping_paths`` wrote this file as this kind, and nothing has changed it since."""
    digest, tail, length = hashlib.sha256(), b"", len(_line(kind, "0" * 64))
    try:
        with gzip.open(path) if _is_compressed(path) else path.open("rb") as file:
            while block := file.read(_BLOCK):
                tail += block
                digest.update(tail[:-length])
                tail = tail[-length:]
    except (OSError, EOFError, zlib.error):
        return False
    return tail == _line(kind, digest.hexdigest())


def _seal(path: Path, kind: str) -> None:
    with path.open("rb+") as file:
        if file.read(2) == b"PK":
            # A zip file ends with the length of its comment, which the seal then is.
            file.seek(-2, os.SEEK_END)
            file.write(len(_line(kind, "0" * 64)).to_bytes(2, "little"))
        file.seek(0)
        file.write(_line(kind, hashlib.file_digest(file, "sha256").hexdigest()))


def _line(kind: str, digest: str) -> bytes:
    return f"\noatcore {kind} sha256 {digest}\n".encode()


def _is_compressed(path: Path) -> bool:
    return path.suffix.lower() == ".gz"


def _compress(source: Path, target: Path) -> None:
    with source.open("rb") as plain, target.open("wb") as file, gzip.GzipFile("", "wb", 4, file, 0) as packed:
        shutil.copyfileobj(plain, packed, _BLOCK)
