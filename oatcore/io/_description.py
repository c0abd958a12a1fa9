"""Saying what a scan file holds and lacks."""

from collections.abc import Callable
from os import PathLike
from typing import Any

import numpy as np

from oatcore.eir import EIR, BandPass, GaussianEIR, SampledEIR, _Series
from oatcore.errors import InputError
from oatcore.faces import Faces
from oatcore.io import _channels, _units
from oatcore.io._resolve import account
from oatcore.io._resolve.source import Source
from oatcore.scanner import Scanner


def describe_scan(path: str | PathLike[str], **overrides: Any) -> str:
    """Say what a file holds, what becomes of each variable, and which option supplies what is missing.

    Parameters
    ----------
    path : path-like
        A scan file.
    **overrides : dict, optional
        The keywords of `read_scan`.

    Returns
    -------
    str
        The lines that ``oatcore info`` prints.

    Raises
    ------
    InputError
        If the file cannot be opened at all.
    """
    source = Source(path, overrides)
    problems = source.problems
    parts: dict[str, Callable[[], str]] = {
        "signals": lambda: f"{source.signals}, {source.signals.dtype}",
        "axes": lambda: ", ".join(f"{source.count(axis)} {axis}(s)" for axis in source.axes if axis),
        "positions": lambda: _positions(source),
        "sampling_rate": lambda: f"{source.sampling_rate / 1e6:g} MHz",
        "sound_speed": lambda: f"{source.sound_speed:g} m/s",
        "body": lambda: str(source.body or ""),
        "start_time": lambda: f"{source.start_time * 1e6:g} us",
        "eir": lambda: eir_in_words(source.eirs[0]),
        "faces": lambda: faces_in_words(source.faces),
        "elements": lambda: differences_in_words(source.scanner),
        "wavelengths": lambda: _wavelengths(source),
        "extent": lambda: (
            _units.millimetres(source.extent) if source.extent else "not stored; --extent sets it"
        ),
    }
    rows = [("format", source.contents.kind)]
    for part, words in parts.items():
        try:
            origin = source.request.origins.get(part)
            with np.errstate(all="ignore"):
                found = words() + (f" ({origin})" if origin else "")
        except InputError:
            found = "" if part in ("wavelengths", "elements") else "not settled; see below"
        if found:
            rows.append(("EIR" if part == "eir" else part.replace("_", " "), found))
    notes, warnings = tuple(source.notes), []
    if not problems:
        scan = source.scan(source.frames[0], source.wavelength_indices[0])
        heard = scan.scanner.times[[0, -1]] * scan.scanner.sound_speed * 1e3
        rows.append(("record", f"hears sources {heard[0]:.4g} to {heard[1]:.4g} mm from a detector"))
        notes, warnings = scan.notes, _channels.warnings(scan)
    rows += [("variable", f"{label}: {use}") for label, use in account.uses(source.request, source.lengths)]
    rows += [("note", note) for note in notes if not note.startswith(("Not used", "Not readable"))]
    rows += [("warning", warning) for warning in warnings]
    rows += [("missing", problem) for problem in problems or ["nothing"]]
    return "\n".join(f"{label + ':':<15}{value}" for label, value in rows)


def differences_in_words(scanner: Scanner) -> str:
    said = []
    if scanner.gains is not None:
        said.append(f"gains from {scanner.gains.min():.3g} to {scanner.gains.max():.3g}")
    if scanner.delays is not None:
        said.append(f"delays from {scanner.delays.min() * 1e9:.4g} to {scanner.delays.max() * 1e9:.4g} ns")
    return ", ".join(said + ["an EIR each"] * bool(scanner.eirs))


def eir_in_words(eir: EIR | None) -> str:
    if isinstance(eir, GaussianEIR):
        return f"Gaussian at {eir.centre / 1e6:g} MHz, {eir.width / 1e6:g} MHz wide"
    if isinstance(eir, SampledEIR):
        rate = eir.sampling_rate / 1e6
        return f"{len(eir.values)} samples at {rate:g} MHz, time zero at index {eir.time_zero:g}"
    if isinstance(eir, BandPass):
        return f"a band-pass of {eir.low / 1e6:g}-{eir.high / 1e6:g} MHz"
    if isinstance(eir, _Series):
        return f"{eir_in_words(eir.first)}, then {eir_in_words(eir.second)}"
    return "none" if eir is None else type(eir).__name__


def faces_in_words(faces: Faces | None) -> str:
    if faces is None:
        return "points"
    width, height = (side * 1e3 for side in faces.size)
    return (
        f"circles {width:g} mm across"
        if faces.shape == "circle"
        else f"rectangles of {width:g} x {height:g} mm"
    )


def _positions(source: Source) -> str:
    positions = source.layout.values.reshape(-1, 3)
    box = np.stack([positions.min(axis=0), positions.max(axis=0)], axis=1)
    return f"{len(positions)} detectors within {_units.millimetres(tuple(box.ravel()))}"


def _wavelengths(source: Source) -> str:
    return "" if source.wavelengths is None else ", ".join(f"{w * 1e9:g}" for w in source.wavelengths) + " nm"
