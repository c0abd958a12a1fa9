"""Reading a volume, in whichever format."""

from collections.abc import Sequence
from os import PathLike
from pathlib import Path
from typing import Any, cast

import numpy as np

from oatcore._support import checks
from oatcore.errors import InputError
from oatcore.io._formats.containers import container_of
from oatcore.io._formats.nifti import read_nifti
from oatcore.io._formats.variable import reading
from oatcore.io._formats.volumes import Stack, member_of, read_arrays
from oatcore.io.series import Series
from oatcore.io.volume import Volume


def read_volume(
    path: str | PathLike[str], *, frame: int | None = None, wavelength: int | None = None
) -> Volume:
    """Read a volume, or one volume of a series.

    Parameters
    ----------
    path : path-like
        A file that oatcore wrote, or an ``.npz`` or HDF5 file with ``image``, ``x``, ``y`` and ``z``.
    frame, wavelength : int, optional
        Indices into a series, from 0. Each is needed where the file has more than one.

    Returns
    -------
    Volume
        With its axes in metres.

    Raises
    ------
    InputError
        If the file is damaged, is no volume, is of a later version, or has no such frame or wavelength.
    """
    stack, index = open_volumes(path), 0
    for axis, given, count in zip(
        ("frame", "wavelength"), (frame, wavelength), stack.counts or (1, 1), strict=True
    ):
        if (given is None and count > 1) or checks.count(f"the {axis}", given or 0, least=0) >= count:
            raise InputError(f"{path} has {count} {axis}(s): choose one with {axis}=, counted from 0")
        index = index * count + (given or 0)
    return stack.volumes[index]


def open_volumes(path: str | PathLike[str]) -> Stack:
    """All of a file's volumes, frame by frame. Each is read when it is asked for."""
    path = Path(path).expanduser()
    is_nifti = container_of(path) is None and path.name.lower().endswith((".nii", ".nii.gz"))
    with reading(path):
        image, record = read_nifti(path) if is_nifti else read_arrays(path)
    counts = image.shape[:2] if len(image.shape) == 5 else ()

    def volume(*index: int) -> Any:
        chosen = index[: len(counts)]
        with reading(path):
            values = image.load(chosen + (slice(None),) * (len(image.shape) - len(counts)))
            # MATLAB saves lists as rows, and a plane with two axes.
            x, y, z = (np.ravel(record[axis]) for axis in "xyz")
            if values.ndim < 3:
                values = np.expand_dims(values, [i for i, axis in enumerate((x, y, z)) if len(axis) == 1])
            return Volume(values, x, y, z, **member_of(record, chosen, counts))

    # A Series asks nothing of its members, so it serves for volumes too.
    volumes = Series(volume, *map(range, counts or (1, 1)))
    return Stack(cast(Sequence[Volume], volumes), counts)
