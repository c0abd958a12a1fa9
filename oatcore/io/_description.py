"""Saying what a scan file holds and lacks."""

from collections.abc import Callable
from os import PathLike
from typing import Any

import numpy as np

from oatcore import _recording
from oatcore.eir import EIR, BandPass, GaussianEIR, SampledEIR, _Series
from oatcore.faces import Faces
from oatcore.io import _units
from oatcore.io._resolve import account
from oatcore.io._resolve.recipe import recipe_for
from oatcore.io._resolve.request import Request
from oatcore.io.scan import Scan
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
    return described(path, overrides, _recording.warnings)


def described(
    path: str | PathLike[str], overrides: dict[str, Any], warnings_of: Callable[[Scan], list[str]]
) -> str:
    request = Request(overrides).open(path)
    recipe, rows = recipe_for(request), [("format", request.contents.kind)]
    for part, (label, words) in _PARTS.items():
        if part in request.parts:
            found, origin = words(request.parts[part]), request.origins.get(part)
            rows += [(label, found + (f" ({origin})" if origin else ""))] * bool(found)
        elif part not in ("wavelengths", "scanner"):
            rows.append((label, "not settled; see below"))
    notes, warnings = tuple(request.notes), []
    if recipe:
        scan = recipe.scan(recipe.frames[0], recipe.wavelength_indices[0])
        heard = scan.scanner.times[[0, -1]] * scan.scanner.sound_speed * 1e3
        rows.append(("record", f"hears sources {heard[0]:.4g} to {heard[1]:.4g} mm from a detector"))
        notes, warnings = scan.notes, warnings_of(scan)
    rows += [("variable", f"{label}: {use}") for label, use in account.uses(request)]
    rows += [("note", note) for note in notes if not note.startswith(("Not used", "Not readable"))]
    rows += [("warning", warning) for warning in warnings]
    rows += [("missing", problem) for problem in dict.fromkeys(request.problems) or ["nothing"]]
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


def _positions(stored: Any) -> str:
    positions = stored.values.reshape(-1, 3)
    box = np.stack([np.nanmin(positions, axis=0), np.nanmax(positions, axis=0)], axis=1)
    return f"{len(positions)} detectors within {_units.millimetres(tuple(box.ravel()))}"


# For each part that the reader settles, its label and its value in words.
_PARTS: dict[str, tuple[str, Callable[[Any], str]]] = {
    "signals": ("signals", lambda variable: f"{variable}, {variable.dtype}"),
    "axes": ("axes", lambda signals: ", ".join(f"{signals.count(a)} {a}(s)" for a in signals.axes if a)),
    "positions": ("positions", _positions),
    "sampling_rate": ("sampling rate", lambda rate: f"{rate / 1e6:g} MHz"),
    "sound_speed": ("sound speed", lambda speed: f"{speed:g} m/s"),
    **{
        part: (part.replace("_", " "), lambda it: str(it or ""))
        for part in ("body", "speed_map", "attenuation")
    },
    "start_time": ("start time", lambda start: f"{start * 1e6:g} us"),
    "eir": ("EIR", eir_in_words),
    "faces": ("faces", faces_in_words),
    "scanner": ("elements", differences_in_words),
    "wavelengths": ("wavelengths", _units.nanometres),
    "extent": ("extent", lambda box: _units.millimetres(box) if box else "not stored; --extent sets it"),
}
