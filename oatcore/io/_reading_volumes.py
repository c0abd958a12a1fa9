"""Reading a volume, in whichever format."""

from os import PathLike
from pathlib import Path

from oatcore._support import checks
from oatcore.errors import InputError
from oatcore.io._formats.containers import container_of
from oatcore.io._formats.nifti import read_nifti
from oatcore.io._formats.variable import reading
from oatcore.io._formats.volumes import member_of, read_arrays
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
    path = Path(path).expanduser()
    is_nifti = container_of(path) is None and path.name.lower().endswith((".nii", ".nii.gz"))
    with reading(path):
        image, record = read_nifti(path) if is_nifti else read_arrays(path)
        counts, index = image.shape[:-3] if len(image.shape) == 5 else (), []
        for axis, given, count in zip(
            ("frame", "wavelength"), (frame, wavelength), counts or (1, 1), strict=True
        ):
            if (given is None and count > 1) or checks.count(f"the {axis}", given or 0, least=0) >= count:
                raise InputError(f"{path} has {count} {axis}(s): choose one with {axis}=, counted from 0")
            index.append(given or 0)
        chosen = tuple(index[: len(counts)])
        values = image.load(chosen + (slice(None),) * (len(image.shape) - len(counts)))
        return Volume(values, record["x"], record["y"], record["z"], **member_of(record, chosen, counts))
