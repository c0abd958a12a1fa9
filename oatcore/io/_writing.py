"""Writing scans and volumes, whole or not at all, and over nothing but our own unchanged output."""

import math
import warnings
from collections.abc import Callable, Mapping, Sequence
from os import PathLike
from pathlib import Path

from numpy.typing import NDArray

from oatcore._support.keeping import keeping_paths
from oatcore.io._formats.ipasc import write_ipasc
from oatcore.io._formats.nifti import check_nifti, frame_interval, write_nifti
from oatcore.io._formats.plain import write_plain
from oatcore.io._formats.volumes import Stack, write_hdf5, write_npz
from oatcore.io._targets import checked_target
from oatcore.io.scan import Scan
from oatcore.io.volume import Volume

Writer = Callable[[Stack, Path], None]
Report = Callable[[str], object]

SCAN_SUFFIXES = (".npz", ".hdf5", ".h5")
WRITERS: dict[str, Writer] = {
    ".npz": write_npz,
    ".nii": write_nifti,
    ".nii.gz": write_nifti,
    ".h5": write_hdf5,
    ".hdf5": write_hdf5,
}


def write_scan(scan: Scan, path: str | PathLike[str]) -> None:
    """Write a scan, with all that its scanner knows. The file appears whole or not at all.

    Parameters
    ----------
    scan : Scan
        One frame at one wavelength.
    path : path-like
        A plain ``.npz``, or IPASC for ``.hdf5`` and ``.h5``. A file that is already there is replaced if
        this function wrote it and it has not changed. Any other is renamed, as ``NAME.kept-1.npz``.

    Raises
    ------
    InputError
        If the name has another ending, or the folder cannot be written.

    Warns
    -----
    UserWarning
        When a file is renamed.
    """
    store_scan(scan, path, "scan", warn)


def write_volume(volume: Volume, path: str | PathLike[str]) -> None:
    """Write a volume, with its axes, residual, settings and notes. The file appears whole or not at all.

    Parameters
    ----------
    volume : Volume
        The image.
    path : path-like
        Ending in ``.npz``, ``.nii``, ``.nii.gz``, ``.h5`` or ``.hdf5``. A file that is already there is
        replaced if it is an unchanged image of oatcore's. Any other is renamed, as ``NAME.kept-1.npz``.

    Raises
    ------
    InputError
        If the name has another ending, the folder cannot be written, or NIfTI is given uneven axes.

    Warns
    -----
    UserWarning
        When a file is renamed.
    """
    target, suffix = checked_target(path, WRITERS)
    store_volumes(Stack([volume]), {target: WRITERS[suffix]}, warn)


def store_scan(scan: Scan, path: str | PathLike[str], kind: str, report: Report) -> None:
    target, suffix = checked_target(path, SCAN_SUFFIXES)
    with keeping_paths([target], kind, report) as (scratch,):
        (write_plain if suffix == ".npz" else write_ipasc)(scan, scratch)


def check_limits(
    targets: Mapping[Path, Writer], counts: tuple[int, ...], axes: Sequence[NDArray] = ()
) -> None:
    """Refuse, before the work, a series or an image's x, y and z that one of the formats cannot hold."""
    if write_nifti in targets.values():
        check_nifti(dict(zip("xyz", axes, strict=False)), counts)


def store_volumes(stack: Stack, targets: Mapping[Path, Writer], report: Report) -> None:
    """No file is replaced until all have been written."""
    with keeping_paths(list(targets), "image", report) as scratches:
        for (target, write), scratch in zip(targets.items(), scratches, strict=True):
            try:
                write(stack, scratch)
            except OSError as error:
                error.filename = error.filename or str(target)
                raise
    if write_nifti in targets.values() and math.isnan(frame_interval(stack) or 0):
        report(
            "The frames' timestamps are uneven, so NIfTI's header has no time step. Each volume has its time."
        )


def warn(sentence: str) -> None:
    warnings.warn(sentence, stacklevel=6)
