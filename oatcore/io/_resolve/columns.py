"""What each column of a table of detectors means."""

import re
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from oatcore.errors import InputError
from oatcore.io import _units
from oatcore.io._formats import headings
from oatcore.io._formats.stored import Found, Positions
from oatcore.io._formats.table import Table
from oatcore.io._resolve.listings import label_columns
from oatcore.io._resolve.request import listed

_AXES, _NORMALS = ("x", "y", "z"), ("nx", "ny", "nz")
_LABELS = {"view": "view", "channel": "channel", "element": "number", "number": "number"}
_NORMAL_WORDS = {"n", "normal", "orientation", "direction", "dir"}


def meanings_of(table: Table, given: str | Sequence[str] | None) -> list[str]:
    """For each column, a coordinate, a normal's part, ``channel``, ``view``, ``number`` or ``skip``."""
    if given is not None:
        return _parsed(given, table)
    meanings = [_by_heading(table, column) for column in table.columns]
    if not set(meanings) & set(_AXES):
        meanings = _by_letter(table, meanings)
    for name in (*_AXES, *_NORMALS):
        if meanings.count(name) > 1:
            raise _unclear(table, f"two columns are headed {name}")
    named = [axis for axis in _AXES if axis in meanings]
    free = [column for column, meaning in enumerate(meanings) if meaning in ("", *_AXES)]
    if len(named) < 2 and "polar" in meanings:
        raise InputError("the table has polar coordinates: give the detectors' x, y and z instead")
    counting = _numbering(table, meanings, free, len(named))
    free = [column for column in free if column not in counting]
    meanings = ["skip" if column in counting else meaning for column, meaning in enumerate(meanings)]
    for axis, column in label_columns(table, counting).items():
        meanings[column] = _LABELS.get(axis, "skip")
    if len(named) == 2:
        for column in free:
            if not meanings[column] and table.values[:, column].any():
                raise _unclear(table, f"{table.label(column)!r} may be the third coordinate")
    elif len(named) < 2:
        if (axes := [word for word in headings.words_of(table.title) if word in _AXES]) != sorted(axes):
            raise _unclear(
                table, f"the text above the columns names {', '.join(axes)}, but does not fit them"
            )
        if len(free) not in (2, 3, 6):
            raise _unclear(table, f"{len(free)} column(s) of numbers could be coordinates")
        if len({table.has_unit(column, "length") for column in free[:3]}) > 1:
            raise _unclear(table, "only some of the columns are headed as lengths")
        for column, name in zip(free, (*_AXES, *_NORMALS), strict=False):
            if meanings[column] not in ("", name):
                raise _unclear(table, f"only {table.label(column)!r} is headed as a coordinate")
            meanings[column] = name
    return [meaning if meaning not in ("", "polar") else "skip" for meaning in meanings]


def positions_in(table: Table, meanings: list[str], *, unit_given: bool) -> Positions:
    place = {axis: meanings.index(name) for axis, name in enumerate(_AXES) if name in meanings}
    try:
        scales = {axis: table.unit(column, "length") for axis, column in place.items()}
    except InputError as error:
        if not unit_given:
            raise InputError(f"{error}: give the unit with {_units.option('position_unit')}") from None
        scales = dict.fromkeys(place)
    declared = [scale for scale in scales.values() if scale]
    if len(set(declared)) > 1 and None in scales.values():
        raise InputError("the table gives different units for some coordinates and none for another")
    common = declared[0] if declared else None
    values = np.zeros((len(table.values), 3))
    for axis, column in place.items():
        values[:, axis] = table.values[:, column] * ((scales[axis] or common or 1.0) / (common or 1.0))
    normals = None
    if set(_NORMALS) <= set(meanings):
        columns = [meanings.index(name) for name in _NORMALS]
        normals = Found(table.values[:, columns], tuple(map(table.label, columns)))
    absent = "".join(name for name in _AXES if name not in meanings)
    return _ordered(Positions(values, common, normals, True, True, absent), table, meanings)


def _ordered(stored: Positions, table: Table, meanings: list[str]) -> Positions:
    """With the two orders that the signals may have, if the table numbers its rows in another."""
    column = next((meanings.index(name) for name in ("channel", "number") if name in meanings), None)
    if column is None:
        return stored
    numbers, label = table.values[:, column], table.label(column)
    if "view" in meanings and not table.counts(column):
        numbers = (table.values[:, meanings.index("view")] - 1) * (np.ptp(numbers) + 1) + numbers
    distinct, repeats = np.unique(numbers, return_counts=True)
    if "channel" in meanings and (np.isnan(numbers).any() or np.ptp(repeats)):
        raise _unclear(table, f"{label!r} lacks a number, or has {distinct[repeats.argmax()]:g} twice")
    # The same numbers in every view, or numbers that rise, leave the rows as they are.
    if repeats.max() > 1 or not (np.diff(numbers) < 0).any():
        return stored
    is_run = np.ptp(numbers) == len(numbers) - 1
    return replace(
        stored,
        orders={"numbers": np.argsort(numbers), "rows": np.arange(len(numbers))},
        doubt=f"the table's detectors: by its rows, or by the numbers in {label!r}",
        custom="numbers" if "channel" in meanings and is_run else "",
    )


def _by_heading(table: Table, column: int) -> str:
    meaning, words = table.meaning(column), set(table.words(column))
    if meaning in _AXES:
        return f"n{meaning}" if words & {f"n{meaning}", *_NORMAL_WORDS} else meaning
    if meaning == "polar" or (not meaning and "r" in words):
        return "polar"
    return "skip" if meaning or (words and table.is_empty(column)) else ""


def _by_letter(table: Table, meanings: list[str]) -> list[str]:
    """Headings such as xc, yc and zc, which differ only in the axis."""
    names = [table.heading(column).lower() for column in table.columns]
    for name in names:
        for place in re.finditer("[xy]", name):
            alike = {name[: place.start()] + axis + name[place.end() :]: axis for axis in _AXES}
            if len(alike.keys() & names) > 1:
                return [meaning or alike.get(each, "") for each, meaning in zip(names, meanings, strict=True)]
    return meanings


def _numbering(table: Table, meanings: list[str], free: list[int], named: int) -> list[int]:
    """The columns that number the rows without being headed so."""
    counting = [c for c in free if not meanings[c] and table.counts(c) and not table.has_unit(c, "length")]
    dense = [column for column in counting if table.is_dense(column)]
    if len(free) in (4, 7) and named < 2:
        return (dense or [column for column in counting if column == free[0]])[:1]
    if named >= 2:
        return dense if named == 3 else dense[:1]
    # Numbers with gaps stand out too, where the other columns hold fractions.
    dense = dense or (counting if (table.values[:, free] % 1).any() else [])
    if not dense:
        return []
    others = [column for column in free if column != dense[0]]
    if any(table.has_unit(column, "length") for column in others):
        return dense[:1]
    # If the other columns repeat, the whole numbers are a coordinate, as along a linear array.
    apart = len(np.unique(table.values[:, others], axis=0)) == len(table.values)
    if apart and len(table.values) > 3 and not label_columns(table):
        raise _unclear(table, f"{table.label(dense[0])!r} may be channel numbers or a coordinate")
    return []


def _parsed(given: str | Sequence[str], table: Table) -> list[str]:
    meanings, count = listed(given), table.numeric or len(table.columns)
    named = [name for name in meanings if name != "skip"]
    known = set(named) <= {*_AXES, *_NORMALS, "channel"} and set(named) & set(_AXES)
    if len(meanings) != count or len(set(named)) < len(named) or not known:
        raise InputError(
            f"the columns must be {count} of x, y, z, nx, ny, nz, channel and skip, with a coordinate among "
            f"them and only skip repeated, not {given!r}"
        )
    return meanings + ["skip"] * (len(table.columns) - count)


def _unclear(table: Table, why: str) -> InputError:
    return InputError(
        f"{why}: head the detectors' coordinates x, y and z, or name all "
        f"{table.numeric or len(table.columns)} columns with {_units.option('columns')}, from x, y, z, "
        "channel and skip"
    )
