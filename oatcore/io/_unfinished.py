"""Writing a series as it is made, so that an interrupted run keeps its finished volumes."""

import glob
import math
from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import ExitStack, contextmanager, suppress
from os import PathLike
from pathlib import Path
from typing import Any, Self

import numpy as np
from filelock import FileLock, Timeout

from oatcore._support import checks
from oatcore._support.keeping import is_sealed, set_aside
from oatcore.errors import InputError
from oatcore.io._formats.volumes import Stack, write_npz
from oatcore.io._reading_volumes import read_volume
from oatcore.io._targets import checked_target
from oatcore.io._writing import WRITERS, Report, Writer, check_limits, store_volumes, warn
from oatcore.io.volume import Volume


def write_series(volumes: Iterable[Volume], path: str | PathLike[str], shape: tuple[int, int]) -> None:
    """Write ``image[frame, wavelength, x, y, z]``, holding one volume in memory at a time.

    Until all have arrived they are kept, each as an ``.npz``, in the folder ``PATH.unfinished``.

    Parameters
    ----------
    volumes : iterable of Volume
        On the same axes, frame by frame and within a frame by wavelength, as from `reconstruct_series`.
    path : path-like
        As for `write_volume`.
    shape : tuple of int
        How many frames and how many wavelengths, such as ``Series.shape``.

    Raises
    ------
    InputError
        If the volumes' number or axes do not fit the shape or the format, the path cannot be written, or
        another run is writing it.
    """
    target, suffix = checked_target(path, WRITERS)
    with Unfinished({target: WRITERS[suffix]}, shape, warn) as unfinished:
        unfinished.finish(volumes)


class Unfinished(Sequence[Volume]):
    """The volumes of a series that are on the disk. A run with the same ``fingerprint`` takes them over.

    It is a context, within which no other run may write the same targets.
    """

    def __init__(
        self, targets: Mapping[Path, Writer], shape: tuple[int, int], report: Report, fingerprint: str = ""
    ) -> None:
        if np.shape(shape) != (2,):
            raise InputError(f"a series' shape is its numbers of frames and of wavelengths, not {shape!r}")
        self._shape = tuple(checks.count("a number of frames or wavelengths", n) for n in shape)
        check_limits(targets, self._shape)
        self._targets, self._report, self._count = targets, report, 0
        first = next(iter(targets))
        self.folder = first.with_name(f"{first.name}.unfinished")
        self._label, self._fingerprint = self.folder / "run.txt", fingerprint.encode()

    def __enter__(self) -> Self:
        with ExitStack() as held:
            for target in self._targets:
                held.enter_context(_reserved(target))
            if self._fingerprint and self._label.is_file() and self._label.read_bytes() == self._fingerprint:
                while self._count < math.prod(self._shape) and is_sealed(self._path(self._count), "image"):
                    self._count += 1
                # With all there, the run was killed as it wrote the targets, and left their scratch files.
                for target in self._targets if self._count == math.prod(self._shape) else ():
                    for scratch in target.parent.glob(f".{glob.escape(target.name)}.????????.partial"):
                        scratch.unlink()
            elif self.folder.exists():
                self._report(
                    f"{self.folder.name} is of another run, so it is kept as {set_aside(self.folder)}."
                )
            self._held = held.pop_all()
        return self

    def __exit__(self, *_: object) -> None:
        self._held.close()

    def finish(self, volumes: Iterable[Volume]) -> None:
        """Add the volumes that are still missing, write the targets, and clear the folder away."""
        total, first = math.prod(self._shape), self[0] if self._count else None
        for volume in volumes:
            first = first or volume
            if self._count == total or not all(
                np.array_equal(getattr(volume, a), getattr(first, a)) for a in "xyz"
            ):
                raise InputError(f"volume {self._count} is not one of {total} on the same axes")
            if not self._count:
                check_limits(self._targets, self._shape, [volume.x, volume.y, volume.z])
                self.folder.mkdir(0o700, exist_ok=True)
                self._label.write_bytes(self._fingerprint)
            store_volumes(Stack([volume]), {self._path(self._count): write_npz}, self._report)
            self._count += 1
        if self._count < total:
            raise InputError(f"the series has {self._count} volumes, but its shape needs {total}")
        store_volumes(Stack(self, self._shape), self._targets, self._report)
        # A run that was killed leaves its scratch file.
        for path in (*map(self._path, range(total)), self._label, *self.folder.glob(".frame-*.partial")):
            path.unlink()
        # Whatever someone else has put there stays.
        with suppress(OSError):
            self.folder.rmdir()

    def __len__(self) -> int:
        return self._count

    def __getitem__(self, number: Any) -> Any:
        return read_volume(self._path(range(self._count)[number]))

    def _path(self, number: int) -> Path:
        frame, wavelength = divmod(number, self._shape[1])
        return self.folder / f"frame-{frame:05d}-wavelength-{wavelength}.npz"


@contextmanager
def _reserved(target: Path) -> Iterator[None]:
    """The system frees the lock of a run that is killed, so a lock's file that stays behind stops no one."""
    path = target.with_name(f".{target.name}.lock")
    lock = FileLock(path)
    try:
        lock.acquire(timeout=0)
    except Timeout:
        raise InputError(f"another run is writing {target}: wait for it, or choose another name") from None
    try:
        yield
    finally:
        # Windows does not remove an open file, and there filelock removes it afterwards.
        with suppress(OSError):
            path.unlink()
        lock.release()
