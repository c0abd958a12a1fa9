"""Detector positions and faces, from arrays, tables and options."""

from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from oatcore._support import checks
from oatcore.errors import InputError
from oatcore.faces import Faces
from oatcore.io import _units
from oatcore.io._contents import Positions
from oatcore.io._tables import Table, read_table

_NORMAL_WORDS = {"n", "normal", "orientation", "direction", "dir"}


def positions_in_table(path: Path) -> Positions:
    table = read_table(path, least_columns=2)
    place, normal = _columns_by_name(table, normals=False), _columns_by_name(table, normals=True)
    named = len(place) >= 2
    if not named:
        count = table.values.shape[1]
        first = int(count in (4, 7) and _is_index(table.values[:, 0]))
        if count - first not in (2, 3, 6):
            raise InputError(
                f"{path} has {count} column(s) of numbers: head the detectors' coordinates x, y and z"
            )
        if {"r", "radius", "theta", "phi", "angle", "azimuth"} & {
            w for c in range(count) for w in table.words(c)
        }:
            raise InputError(f"{path} has polar coordinates: give the detectors' x, y and z instead")
        place = dict(zip(range(3), range(first, count), strict=False))
        normal = dict(zip(range(3), range(first + 3, count), strict=False))
    scales = {axis: table.unit(column, "length") for axis, column in place.items()}
    declared = set(scales.values()) - {None}
    if len(declared) > 1 and None in scales.values():
        raise InputError(f"{path} gives different units for some coordinates and none for another")
    common = next(iter(declared)) if declared else None
    values = np.zeros((len(table.values), 3))
    for axis, column in place.items():
        values[:, axis] = table.values[:, column] * ((scales[axis] or common or 1.0) / (common or 1.0))
    normals = table.values[:, [normal[axis] for axis in range(3)]] if len(normal) == 3 else None
    return Positions(values, common, normals, named, "".join("xyz"[a] for a in range(3) if a not in place))


def _columns_by_name(table: Table, *, normals: bool) -> dict[int, int]:
    columns: dict[int, int] = {}
    for column in range(table.values.shape[1]):
        words = set(table.words(column))
        for axis, letter in enumerate("xyz"):
            is_normal = f"n{letter}" in words or (letter in words and bool(words & _NORMAL_WORDS))
            is_place = not is_normal and bool(words & {letter, f"pos{letter}", f"{letter}pos"})
            if is_normal if normals else is_place:
                if axis in columns:
                    raise InputError(f"two columns of the detectors' table are headed {letter}")
                columns[axis] = column
    return columns if len(set(columns.values())) == len(columns) else {}


def _is_index(column: NDArray[np.float64]) -> bool:
    return bool((column == np.round(column)).all()) and len(np.unique(column)) == len(column)


def coordinates_last(values: NDArray, *, by_rows: bool, signals: tuple[int, ...] = ()) -> NDArray[np.float64]:
    """``[detector, 3]`` or ``[view, element, 3]``, from either end's axis of two or three coordinates."""
    array = checks.frozen_array("the detector positions", values)
    array = np.atleast_2d(array.squeeze()) if array.ndim != 2 else array
    readings = [
        reading
        for reading in (array, np.moveaxis(array, 0, -1))
        if array.ndim <= 3 and reading.shape[-1] in (2, 3) and reading.size
    ]
    if not readings:
        raise InputError(f"the detector positions must be Q x 3 or 3 x Q, but their shape is {array.shape}")
    if len(readings) == 2:
        fitting = [r for r in readings if all(n in signals for n in r.shape[:-1])] or readings
        readings = [r for r in fitting if r.shape[-1] == 3] or fitting
    if len(readings) == 2 and not (by_rows or array.ndim == 3 or np.array_equal(array, array.T)):
        raise InputError(
            f"the positions are {array.shape[0]} x {array.shape[1]}, "
            "so a detector could be a row or a column: "
            f"say which by giving a table headed x, y, z with {_units.option('detectors')}"
        )
    chosen = readings[0]
    return np.concatenate([chosen, np.zeros((*chosen.shape[:-1], 3 - chosen.shape[-1]))], axis=-1)


def check_size(positions: NDArray[np.float64]) -> None:
    reach = float(np.abs(positions).max())
    if reach > 2 or np.ptp(positions.reshape(-1, 3), axis=0).max() > 1:
        likely = "um" if reach > 2e3 else "mm" if reach > 10 else "mm (or cm)"
        raise InputError(
            f"the detector positions reach {reach:.4g} m, so their unit is probably {likely}: "
            f"give the unit with {_units.option('position_unit')}"
        )


def turned(vectors: NDArray[np.float64], views: int, step: float) -> NDArray[np.float64]:
    """The vectors of one view, turned about z by ``step`` radians for each next view."""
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


def faces_from(text: str, normals: NDArray[np.float64]) -> Faces:
    shape, _, sizes = text.partition(":")
    if shape == "rectangle":
        width, height = _units.quantities(sizes, "length", "WIDTH,HEIGHT")
    elif shape == "circle":
        width, height = _units.quantities(sizes, "length", "DIAMETER") * 2
    else:
        raise InputError(
            f"faces must be none, stored, rectangle:WIDTH,HEIGHT or circle:DIAMETER, not {text!r}"
        )
    _units.plausible_length(max(width, height), "a face's size", "faces", 0.1)
    return Faces(shape, (width, height), normals)
