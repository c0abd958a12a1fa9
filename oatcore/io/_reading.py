"""Reading scans and EIRs."""

from collections.abc import Sequence
from dataclasses import fields, is_dataclass, replace
from os import PathLike
from pathlib import Path
from typing import Any, cast

import numpy as np

from oatcore.eir import EIR
from oatcore.errors import InputError
from oatcore.io._formats.ipasc import natural_order
from oatcore.io._resolve import responses
from oatcore.io._resolve.binding import Layout
from oatcore.io._resolve.recipe import recipe_for
from oatcore.io._resolve.request import Request, naming
from oatcore.io._units import option
from oatcore.io.scan import Scan
from oatcore.io.series import Series
from oatcore.scanner import Scanner

_SCAN_SUFFIXES = (".npz", ".npy", ".mat", ".h5", ".hdf5", ".hdf")
_FIELD_WORDS = {
    "positions": "detector positions",
    "eir": "EIR",
    **dict.fromkeys(("gains", "delays", "eirs"), "detectors' gains, delays or EIRs"),
}


def read_scan(path: str | PathLike[str], **overrides: Any) -> Scan:
    """Read one frame at one wavelength.

    Parameters
    ----------
    path : path-like
        An IPASC, PATATO, iThera ``.msot``, HDF5, MATLAB, ``.npz`` or ``.npy`` file.
    **overrides : dict, optional
        Any of the keywords below. Each supplies what the file lacks, or replaces what it says.

    Other Parameters
    ----------------
    sampling_rate, sound_speed, start_time : float
        In hertz, metres per second, and seconds after the pulse.
    detectors : array_like, shape (detectors, 3), or path-like
        The positions, or a file of them.
    position_unit : str
        Their unit, such as ``"mm"``.
    columns : str or sequence of str
        What their columns are, such as ``"channel,x,y"``, from x, y, z, nx, ny, nz, channel and skip.
    detector_order : {"C", "F", "rows", "numbers"}
        How the signals list the points of a binary mask, or the rows of a table that numbers them.
    body : Body or str
        A region with its own sound speed: ``"sphere:0,0,0,8mm"``, ``"cylinder:0,0,8mm"`` or ``"none"``.
    body_speed : float
        The sound speed in it, in metres per second.
    speed_map : SpeedMap, Volume, path-like or "none"
        Sound speeds in metres per second, or a file that `read_volume` opens.
    attenuation : Attenuation, tuple or str
        Its coefficient, power and optional frequency, as ``(0.5, 1.5)`` or ``"0.5,1.5,2MHz"``; or ``"none"``.
    rotation : float
        The radians about z between views, when the positions are those of the first view.
    eir : EIR, array_like, path-like or str
        The impulse response, its samples, a file, ``"gaussian:3MHz,3MHz"``, ``"zero-phase"`` or ``"none"``.
        A list of EIRs or a table of samples gives one for each detector.
    eir_rate : float
        The rate of its samples, in hertz.
    eir_zero : float or {"peak", "centre"}
        The index of its time zero.
    gains, delays : array_like, shape (detectors,), path-like or {"stored", "none"}
        By what factor each detector records more, and how many seconds late.
    energies : array_like, shape (frames, wavelengths), path-like or "stored"
        The laser's energies, by which the signals are then divided.
    table_axes : str or sequence of str
        What the rows, then the columns, of an unlabelled table run over, such as ``"frame,wavelength"``.
    faces : Faces or str
        ``"stored"``, ``"rectangle:2mm,2mm"``, ``"circle:2mm"`` or ``"none"``.
    aim : array_like, shape (3,)
        The point that the faces look at, in metres.
    frame : int, default 0
        Which frame. `read_series` also takes ``"all"``, or a list of indices and ranges.
    skip_frames : sequence of int or range
        Frames to leave out. They need no valid energy.
    drop : sequence of int, range or "uncalibrated"
        Channels to leave out. They need no valid position, gain, delay or EIR, and the word means all that
        lack one.
    wavelength : int or float, default 0
        Which wavelength: an index, or a float in metres.
    axes : str or sequence of str
        The order of the stored signals' axes, such as ``"sample,detector"``.
    variables : dict
        The file's name for each role, such as ``{"signals": "p", "sampling_rate": "f"}``.
    ignore : str or sequence of str
        Variables to pass over, as if the file did not hold them.

    Returns
    -------
    Scan
        Its ``notes`` say what was chosen, converted, assumed or left unused.

    Raises
    ------
    InputError
        If the file is damaged, lacks something, contradicts itself or can be read in two ways. The message
        names the option that settles it.

    Examples
    --------
    >>> import pathlib, tempfile
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     path = pathlib.Path(folder, "scan.npz")
    ...     np.savez(path, p=np.ones((2, 50)), pos_mm=[[0, 0, 20.0], [0, 20, 0]], fs=20e6, t0=0)
    ...     scan = oat.read_scan(path, sound_speed=1500)
    >>> scan.notes
    ('The detector positions were converted from mm.',)
    """
    if len(series := _series(path, overrides)) > 1:
        raise InputError("a scan is one frame at one wavelength: read all of them with read_series")
    return series[0]


def read_series(path: str | PathLike[str], **overrides: Any) -> Series:
    """Open all the frames and wavelengths of a file. Each is read when it is asked for.

    Parameters
    ----------
    path : path-like
        A scan file.
    **overrides : dict, optional
        The keywords of `read_scan`. Here ``frame`` and ``wavelength`` are ``"all"`` by default.

    Returns
    -------
    Series
        The scans, frame by frame, and within a frame by wavelength.

    Raises
    ------
    InputError
        As for `read_scan`.
    """
    wanted = {axis: "all" for axis in ("frame", "wavelength") if overrides.get(axis) is None}
    return _series(path, overrides | wanted)


def read_repeats(path: str | PathLike[str], **overrides: Any) -> Sequence[Scan]:
    """Open repeated scans by one scanner. Each is read when it is asked for.

    Parameters
    ----------
    path : path-like
        A file whose frames are the repeats, or a folder of scan files, which are taken in order of name.
    **overrides : dict, optional
        The keywords of `read_scan`. For a file, ``frame`` is ``"all"`` by default.

    Returns
    -------
    sequence of Scan
        They share one ``Scanner``, and together need not fit in memory.

    Raises
    ------
    InputError
        If there are fewer than two, or their scanners differ.
    """
    path = Path(path).expanduser()
    if path.is_dir():
        return _repeats_in_folder(path, overrides)
    frame = "all" if overrides.get("frame") is None else overrides["frame"]
    if len((series := _series(path, overrides | {"frame": frame})).frames) < 2:
        raise InputError(f"{path} gives one frame, but repeats need at least 2 frames, or a folder of scans")
    return series


def read_eir(
    path: str | PathLike[str], *, sampling_rate: float | None = None, time_zero: float | str | None = None
) -> EIR:
    """Read an electrical impulse response from a file of its own.

    Parameters
    ----------
    path : path-like
        A text, MATLAB, HDF5, ``.npy`` or ``.npz`` file of its samples, with or without their times.
    sampling_rate : float, optional
        Of the samples, in hertz. By default it is the file's.
    time_zero : float or {"peak", "centre"}, optional
        The index of time zero. By default it is the file's; or else the first sample, if the response peaks
        in its first quarter, or the middle, if it peaks there.

    Returns
    -------
    EIR
        Scaled to a largest gain of 1.

    Raises
    ------
    InputError
        If the file holds no single response, or its rate or time zero is unknown.
    """
    path, request = Path(path).expanduser(), Request({"eir_rate": sampling_rate, "eir_zero": time_zero})
    one = Layout({"channel": 1, "element": 1, "view": 1}, {"channel": [0]})
    try:
        with naming(path), np.errstate(all="ignore"):
            found = responses.in_file(request, path, one)
            return cast(EIR, responses.responses(request, one, found).shared)
    except InputError as error:
        message = str(error).replace(option("eir_rate"), "sampling_rate=")
        raise InputError(message.replace(option("eir_zero"), "time_zero=")) from None


def _series(path: str | PathLike[str], overrides: dict[str, Any]) -> Series:
    request = Request(overrides).open(path)
    if (recipe := recipe_for(request)) is None:
        raise InputError("; ".join(dict.fromkeys(request.problems)))
    return Series(recipe.scan, recipe.frames, recipe.wavelength_indices)


def _repeats_in_folder(folder: Path, overrides: dict[str, Any]) -> Sequence[Scan]:
    beside = [Path(v).expanduser().resolve() for v in overrides.values() if isinstance(v, str | PathLike)]
    files = [f for f in folder.iterdir() if f.suffix.lower() in _SCAN_SUFFIXES and not f.name.startswith(".")]
    files = sorted((f for f in files if f.resolve() not in beside), key=lambda f: natural_order(f.name))
    if len(files) < 2:
        raise InputError(f"{folder} has {len(files)} scan file(s), but repeats need at least 2")

    def read(index: int) -> Scan:
        try:
            return read_scan(files[index], **overrides)
        except InputError as error:
            raise InputError(f"in {files[index].name!r}: {error}") from error

    scanner = read(0).scanner

    def repeat(index: int, _: int) -> Scan:
        scan = read(index)
        if difference := difference_between(scanner, scan.scanner):
            raise InputError(
                f"{files[index].name!r} is no repeat of {files[0].name!r}: they differ in their {difference}"
            )
        return replace(scan, scanner=scanner)

    return Series(repeat, range(len(files)), range(1))


def difference_between(first: Scanner, second: Scanner) -> str | None:
    """What the first of their fields to differ by more than rounding is called, or None."""
    if first is second:
        return None
    if first.detectors != second.detectors:
        return "detectors"
    names = dict.fromkeys(field.name for field in fields(first) + fields(second))
    differing = (name for name in names if not _agree_in(name, first, second))
    return next((_FIELD_WORDS.get(name, name.replace("_", " ")) for name in differing), None)


def _agree_in(name: str, first: Scanner, second: Scanner) -> bool:
    a, b = getattr(first, name, None), getattr(second, name, None)
    if a is b:
        return True
    if name == "positions":
        return np.allclose(first.positions, second.positions, rtol=0, atol=1e-7)
    # A response can be written in many ways, so it is compared by its effect.
    f = np.linspace(0, first.sampling_rate / 2, 64)
    if name == "eir":
        return _close(first._shared_eir.spectrum(f), second._shared_eir.spectrum(f), 1e-5)
    if name in ("gains", "delays", "eirs"):
        return _close(first.responses(f), second.responses(f), 1e-5)
    # Faces may have been aimed from positions that differ as above.
    return _close(a, b, 1e-4 if name == "faces" else 1e-6)


def _close(a: Any, b: Any, tolerance: float) -> bool:
    if is_dataclass(a) and type(a) is type(b):
        return all(_close(getattr(a, f.name), getattr(b, f.name), tolerance) for f in fields(a))
    x, y = np.asarray(a), np.asarray(b)
    if x.dtype.kind in "fc" and y.dtype.kind in "fc" and x.shape == y.shape:
        return np.allclose(x, y, rtol=0, atol=tolerance * np.abs(x).max(initial=0))
    return np.array_equal(x, y)
