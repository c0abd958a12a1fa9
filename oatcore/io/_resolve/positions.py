"""The detectors' positions, from arrays, tables and options."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
from numpy.typing import NDArray

from oatcore.errors import InputError
from oatcore.io import _units
from oatcore.io._formats.contents import Contents
from oatcore.io._formats.inventory import Inventory
from oatcore.io._formats.stored import Labels, Positions, real
from oatcore.io._formats.table import Table
from oatcore.io._formats.variable import Variable
from oatcore.io._resolve import columns, listings, selection
from oatcore.io._resolve.request import Request, listed, naming


def positions(request: Request, signals: Variable | None) -> Positions:
    """In metres, ``[detector, 3]`` or ``[view, element, 3]``, in their stored order. NaN is unknown."""
    given, shape = request.given, signals.shape if signals else ()
    if given.detectors is None:
        if (found := request.contents.positions(signals)) is None:
            raise InputError(
                f"the file gives no detector positions: give them with {_units.option('detectors')}"
            )
        stored = _in_array(request, request.take(found, "the positions", "positions"), shape)
        return _in_metres(request, stored, request.contents)
    request.replace(["positions", "normals", "dx", "dy", "dz"], "detectors", "positions")
    if (path := request.path_of("positions")) is None:
        return _in_metres(request, _in_array(request, Positions(given.detectors, by_rows=True), shape))
    with naming(path):
        file, table = request.beside(path, "positions", pairs=True)
        if table:
            return _in_metres(request, _in_text(request, file, table, shape))
        if (found := file.positions()) is None:
            raise InputError(f"{path} has no detector positions; its variables are {file.listing()}")
        labels = [
            e
            for e in listings.labels_beside(request, file, found.names[0])
            if e.axis in ("channel", "number")
        ]
        stored = _in_array(request, request.take(found, "the positions", file=file), shape, labels)
        if stored.normals and given.faces not in (None, "none"):
            request.use(stored.normals.names, "the faces", file)
        return _in_metres(request, stored, file)


def coordinates_last(
    values: NDArray, *, by_rows: bool, signals: tuple[int, ...] = (), widths: tuple[int, ...] = (2, 3)
) -> NDArray[np.float64]:
    """``[detector, coordinate]`` or ``[view, element, coordinate]``, from coordinates on either end."""
    array = real("the detector positions", values)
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


def placed(request: Request, vectors: NDArray[np.float64], rows: NDArray[np.intp], views: int) -> NDArray:
    """One vector for each channel, from one for each stored position. A rotation turns them about z."""
    if vectors.size != 3 * len(rows) or vectors.shape[-1:] != (3,):
        raise InputError(f"there are {len(rows)} positions, but orientations of shape {vectors.shape}")
    vectors, step = vectors.reshape(-1, 3)[rows], request.given.rotation
    if step is None:
        return vectors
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


def _in_text(request: Request, file: Inventory, table: Table, signals: tuple[int, ...]) -> Positions:
    if table.values.shape in ((2, 1), (3, 1)):
        # One transducer's coordinates, which were taken for a list.
        table = Table(table.values.T, table.headings * len(table.values), table.title)
        file.everything = table.variables()
    meanings = columns.meanings_of(table, request.given.columns)
    faced = request.given.faces not in (None, "none") and request.given.aim is None
    taken = {table.label(c): m for c, m in enumerate(meanings) if m != "skip" and (faced or len(m) != 2)}
    for label, meaning in taken.items():
        request.use([label], "the detectors' order" if len(meaning) > 2 else meaning, file)
    said = ", ".join(f"{label!r} as {meaning}" for label, meaning in taken.items())
    request.notes.append(f"Of {file.path.name}, took {said}; --columns changes that.")
    if "channel" in meanings and len(table.values) not in signals:
        table = _with_dropped_rows(request, table, meanings.index("channel"), max(signals, default=0))
    stored = columns.positions_in(table, meanings, unit_given=request.given.position_unit is not None)
    gaps = table.gaps([column for column, meaning in enumerate(meanings) if len(meaning) == 1])
    return replace(stored, table=table, gaps=gaps)


def _with_dropped_rows(request: Request, table: Table, column: int, most: int) -> Table:
    """A row of gaps for each dropped channel, if the table's numbers show that it lacks just those."""
    dropped, numbers = np.array(selection.dropped(request, most)), table.values[:, column]
    for first in (0, 1) if len(dropped) else ():
        if np.array_equal(np.sort(np.r_[numbers - first, dropped]), np.arange(len(numbers) + len(dropped))):
            rows = np.where(np.equal(table.columns, column), first + dropped[:, None], np.nan)
            values = np.r_[table.values, rows]
            return replace(table, values=values[np.argsort(values[:, column])], lines=None)
    return table


def _in_array(
    request: Request, stored: Positions, signals: tuple[int, ...], channels: Sequence[Labels] = ()
) -> Positions:
    given = request.given.columns
    widths = (2, 3) if given is None else (len(listed(given)),)
    values = coordinates_last(stored.values, by_rows=stored.by_rows, signals=signals, widths=widths)
    table = Table(rows := values.reshape(-1, values.shape[-1]))
    is_settled = given is None and (stored.by_columns or values.ndim == 3)
    meanings = list("xyz")[: rows.shape[1]] if is_settled else columns.meanings_of(table, given)
    if channels and len(channels[0].numbers) == len(rows):
        table, meanings = Table(np.c_[rows, channels[0].numbers]), [*meanings, "channel"]
    read = columns.positions_in(table, meanings, unit_given=True)
    return replace(
        stored if stored.orders else read,
        values=read.values.reshape(*values.shape[:-1], 3),
        scale=stored.scale,
        normals=read.normals or stored.normals,
        absent=read.absent,
    )


def _in_metres(request: Request, stored: Positions, file: Contents | None = None) -> Positions:
    rows, scale, unit = stored.values.reshape(-1, 3), stored.scale, request.given.position_unit
    if not len(rows := rows[np.isfinite(rows).all(axis=1)]):
        raise InputError(f"the detector positions are all NaN or missing{stored.gaps}")
    # A unit that does not say of what it is counts only where metres would be absurd.
    if (
        not (scale or unit)
        and file
        and np.median(np.abs(rows).max(axis=1)) > 1
        and (found := file.position_unit())
    ):
        scale = _units.required_factor(request.take(found, "the positions' unit", file=file), "length")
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
    values = stored.values * (scale or 1.0)
    if not request.is_vouched("detectors", "position_unit"):
        values = _plausible(values, rows * (scale or 1.0), unit_given=unit is not None)
    return replace(stored, values=values, scale=scale)


def _unit_name(scale: float | None) -> str:
    return next(name for name, size in _units.UNITS["length"].items() if size == scale)


def _plausible(values: NDArray[np.float64], known: NDArray[np.float64], *, unit_given: bool) -> NDArray:
    """With NaN for a position absurdly far from the others, as when a fill value stands for it."""
    middle = np.median(known, axis=0)
    usual = np.median(np.abs(known - middle).max(axis=1))
    is_far = np.abs(values - middle).max(axis=-1, keepdims=True) > max(0.5, 20 * usual)
    values = np.where(is_far & (usual > 0), np.nan, values)
    rows = values[np.isfinite(values).all(axis=-1)]
    reach = float(np.abs(rows).max())
    if reach > 1e3 if unit_given else reach > 2 or np.ptp(rows, axis=0).max() > 1:
        likely = "um" if reach > 2e3 else "mm" if reach > 10 else "mm (or cm)"
        raise InputError(
            f"the detector positions reach {reach:.4g} m, so their unit is probably {likely}: "
            f"give the unit with {_units.option('position_unit')}"
        )
    return values
