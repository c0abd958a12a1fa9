"""Writing a file so that it appears whole or not at all."""

import os
import shutil
import uuid
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path


def write_whole(target: Path, content: str | bytes) -> None:
    """Text is written as UTF-8. Missing folders are made."""
    target.parent.mkdir(parents=True, exist_ok=True)
    with atomic_path(target) as scratch:
        scratch.write_bytes(content.encode() if isinstance(content, str) else content)


@contextmanager
def atomic_path(target: Path) -> Iterator[Path]:
    """Yield a scratch path beside ``target``, which replaces it only if the block finishes."""
    with scratch_beside(target) as scratch:
        yield scratch
        settle(scratch, target)
        scratch.replace(target)


@contextmanager
def scratch_beside(target: Path) -> Iterator[Path]:
    """A hidden path that is removed afterwards. The system's errors in writing it name ``target``."""
    scratch = target.with_name(f".{target.name[-60:]}.{uuid.uuid4().hex[:8]}.partial")
    try:
        if target.is_file():
            # What replaces a private file is private from its first byte.
            scratch.touch(0o600)
        yield scratch
    except OSError as error:
        if error.errno and error.filename in (None, str(scratch)):
            raise OSError(error.errno, error.strerror, str(target)) from error
        raise
    finally:
        scratch.unlink(missing_ok=True)


def settle(scratch: Path, target: Path) -> None:
    """Put ``scratch`` on the disk, with the owner and permissions of the file that it is to replace."""
    with scratch.open("rb+") as written:
        os.fsync(written.fileno())
    if target.is_file():
        old = target.stat()
        for owner in (old.st_uid, -1):
            # Only root may give a file away, and Windows has no chown.
            with suppress(OSError, AttributeError):
                os.chown(scratch, owner, old.st_gid)
        # Some network and FAT disks have no permissions to set.
        with suppress(OSError):
            shutil.copystat(target, scratch)
            os.utime(scratch)
