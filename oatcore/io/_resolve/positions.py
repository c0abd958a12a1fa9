"""The detectors' positions, from arrays, tables and options."""

from contextlib import suppress
from dataclasses import replace
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from oatcore.errors import InputError
from oatcore.io import _units
from oatcore.io._formats.containers import container_of
from oatcore.io._formats.contents import Contents
from oatcore.io._formats.stored import Found, Positions
from oatcore.io._formats.tables import Table
from oatcore.io._formats.variable import Variable
from oatcore.io._resolve import columns
from oatcore.io._resolve.request import Request, file_in, naming


def positions(request: Request, contents: Contents, signals: Variable | None) -> Positions:
    """In metres, ``[detector, 3]`` or ``[view, element, 3]``, still in their stored order."""
    given, shape = request.given, signals.shape if signals else ()
    if given.detectors is None:
        found = contents.positions(signals)
        if found is None:
            raise InputError(
                f"the file gives no detector positions: give them with {_units.option('detectors')}"
            )
        stored = _in_array(request, request.take(contents, found, "the positions", "positions"), shape)
        return _in_metres(request, stored, contents)
    request.origins["positions"] = "given"
    request.replace(contents, ["positions", "normals", "dx", "dy", "dz"], "detectors")
    if (path := file_in(given.detectors)) is None:
        return _in_metres(request, _in_array(request, Positions(given.detectors, by_rows=True), shape))
    with naming(path):
        if container_of(path) is None:
            return _in_metres(request, _in_text(request, path))
        file = request.beside(path, "positions")
        if len(file.variables) == 1:
            file.chosen.setdefault("positions", *file.variables.values())
        if (found := file.positions()) is None:
            raise InputError(f"{path} has no detector positions; its variables are {file.listing()}")
        stored = _in_array(request, request.take(file, found, "the positions"), shape)
        if stored.normals and given.faces not in (None, "none"):
            file.use(stored.normals, "the faces")
        return _in_metres(request, stored, file)


def coordinates_last(
    values: NDArray, *, by_rows: bool, signals: tuple[int, ...] = (), widths: tuple[int, ...] = (2, 3)
) -> NDArray[np.float64]:
    """``[detector, coordinate]`` or ``[view, element, coordinate]``, from coordinates on either end."""
    try:
        array = np.asarray(values).astype(np.float64, casting="same_kind")
    except (TypeError, ValueError):
        raise InputError("the detector positions must be an array of real numbers") from None
    array = np.atleast_2d(array.squeeze()) if array.ndim != 2 else array
    readings = [
        reading
        for reading in (array, np.moveaxis(array, 0, -1))
        if array.ndim <= 3 and reading.shape[-1] in widths and reading.size
    ]
    if not readings:
        raise InputError(
            f"the detector positions must be Q x {widths[-1]} or {widths[-1]} x Q, but their shape is "
            f"{array.shape}; other columns can be named with {_units.option('columns')}"
        )
    if len(readings) == 2:
        fitting = [r for r in readings if all(n in signals for n in r.shape[:-1])] or readings
        readings = [r for r in fitting if r.shape[-1] == widths[-1]] or fitting
    if len(readings) == 2 and not (by_rows or array.ndim == 3 or np.array_equal(array, array.T)):
        raise InputError(
            f"the positions are {array.shape[0]} x {array.shape[1]}, "
            "so a detector could be a row or a column: "
            f"say which by giving a table headed x, y, z with {_units.option('detectors')}"
        )
    return readings[0]


def turned(vectors: NDArray[np.float64], views: int, step: float) -> NDArray[np.float64]:
    """The vectors of one view, turned about z by ``step`` radians for each next view."""
    if abs(step) * (views - 1) > 4 * np.pi:
        raise InputError(
            f"{views} views {step:g} radians apart make more than two turns, so the unit is probably "
            f"degrees; if so, give {step:g}deg with {_units.option('rotation')}"
        )
    flat = (vectors[:, 0] + 1j * vectors[:, 1]) * np.exp(1j * step * np.arange(views))[:, None]
    return np.stack([flat.real.ravel(), flat.imag.ravel(), np.tile(vectors[:, 2], views)], axis=1)


def centre_of_curvature(positions: NDArray[np.float64]) -> NDArray[np.float64] | None:
    """The centre of the sphere or circle on which the detectors lie, if they lie on one."""
    mean = positions.mean(axis=0)
    offsets = positions - mean
    squares = (offsets**2).sum(axis=1)
    # Dropping the weak direction keeps a ring's centre in the ring's plane.
    centre = np.linalg.lstsq(2 * offsets, squares - squares.mean(), rcond=1e-2)[0]
    radii = np.linalg.norm(offsets - centre, axis=1)
    return mean + centre if len(positions) > 2 and np.ptp(radii) < 0.1 * radii.mean() else None


def _in_text(request: Request, path: Path) -> Positions:
    table, file = request.table(path, least_columns=2)
    if table.values.shape in ((2, 1), (3, 1)):
        # One transducer's coordinates, which were taken for a list.
        table = Table(table.values.T, table.headings * len(table.values), table.title)
        file.everything = table.variables()
    meanings = columns.meanings_of(table, request.given.columns)
    faced = request.given.faces not in (None, "none") and request.given.aim is None
    for column, meaning in enumerate(meanings):
        if meaning in ("x", "y", "z", "channel", "number") or (meaning != "skip" and faced):
            purpose = "the detectors' order" if len(meaning) > 2 else meaning
            file.use(Found(None, (table.label(column),)), purpose)
    guessed = [
        (c, m) for c, m in enumerate(meanings) if len(m) == 1 and m not in " ".join(table.words(c)).split()
    ]
    if request.given.columns is None and any(table.words(c) for c, _ in guessed):
        taken = ", ".join(f"{table.label(column)!r} as {meaning}" for column, meaning in guessed)
        request.notes.append(f"Of {path.name}, took {taken}; --columns changes that.")
    return columns.positions_in(table, meanings, unit_given=request.given.position_unit is not None)


def _in_array(request: Request, stored: Positions, signals: tuple[int, ...]) -> Positions:
    given = request.given.columns
    widths = (2, 3) if given is None else (len(columns.listed(given)),)
    values = coordinates_last(stored.values, by_rows=stored.by_rows, signals=signals, widths=widths)
    rows = values.reshape(-1, values.shape[-1])
    if len(bad := np.flatnonzero(~np.isfinite(rows).all(axis=1))):
        raise InputError(
            f"the detector positions have a NaN or an infinity at detector {bad[0]} (counted from 0)"
        )
    table, normals = Table(rows, ("",) * rows.shape[1]), stored.normals
    is_settled = given is None and (stored.by_columns or values.ndim == 3)
    meanings = list("xyz")[: rows.shape[1]] if is_settled else columns.meanings_of(table, given)
    read = columns.positions_in(table, meanings, unit_given=True)
    if normals:
        with suppress(InputError):
            normals = replace(
                normals, value=coordinates_last(normals.value, by_rows=stored.by_rows, signals=signals)
            )
    return replace(
        stored if stored.orders else read,
        values=read.values.reshape(*values.shape[:-1], 3),
        scale=stored.scale,
        normals=read.normals or normals,
        absent=read.absent,
    )


def _in_metres(request: Request, stored: Positions, file: Contents | None = None) -> Positions:
    rows, scale, unit = stored.values.reshape(-1, 3), stored.scale, request.given.position_unit
    # A unit that does not say of what it is counts only where metres would be absurd.
    if (
        not (scale or unit)
        and file
        and np.median(np.abs(rows).max(axis=1)) > 1
        and (found := file.position_unit())
    ):
        scale = _units.required_factor(request.take(file, found, "the positions' unit"), "length")
    if unit:
        scale = _units.required_factor(unit, "length")
        if stored.scale not in (None, scale):
            request.notes.append(
                f"The given unit of the positions replaces the file's {_unit_name(stored.scale)}."
            )
    if scale not in (None, 1):
        request.notes.append(f"The detector positions were converted from {_unit_name(scale)}.")
    if stored.absent:
        absent = " and ".join(stored.absent)
        request.notes.append(f"The positions have no {absent} coordinate, so {absent} = 0 is assumed.")
    _check_size(rows * (scale or 1.0), unit_given=unit is not None)
    return replace(stored, values=stored.values * (scale or 1.0), scale=scale)


def _unit_name(scale: float | None) -> str:
    return next(name for name, size in _units.UNITS["length"].items() if size == scale)


def _check_size(rows: NDArray[np.float64], *, unit_given: bool) -> None:
    away = np.abs(rows - np.median(rows, axis=0)).max(axis=1)
    if len(far := np.flatnonzero(away > max(0.5, 20 * np.median(away)))) and np.median(away) > 0:
        where = ", ".join(f"{value:.4g}" for value in rows[far[0]])
        more = f", as are {len(far) - 1} more" if len(far) > 1 else ""
        raise InputError(
            f"detector {far[0]} (counted from 0) is at {where}, "
            f"absurdly far from the others{more}, as if a fill value stood for its position: "
            f"correct it, or give all positions with {_units.option('detectors')}"
        )
    reach = float(np.abs(rows).max())
    if reach > 1e3 if unit_given else reach > 2 or np.ptp(rows, axis=0).max() > 1:
        likely = "um" if reach > 2e3 else "mm" if reach > 10 else "mm (or cm)"
        raise InputError(
            f"the detector positions reach {reach:.4g} m, so their unit is probably {likely}: "
            f"give the unit with {_units.option('position_unit')}"
        )
