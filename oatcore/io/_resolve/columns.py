"""What each column of a table of detectors means."""

from collections.abc import Sequence
from contextlib import suppress

import numpy as np

from oatcore.errors import InputError
from oatcore.io import _units
from oatcore.io._formats.stored import Found, Positions
from oatcore.io._formats.tables import Table

_AXES, _NORMALS = ("x", "y", "z"), ("nx", "ny", "nz")
_NORMAL_WORDS = {"n", "normal", "orientation", "direction", "dir"}
_CHANNEL_WORDS = {"channel", "chan", "ch"}
_NUMBER_WORDS = {
    "index",
    "idx",
    "no",
    "nr",
    "num",
    "number",
    "id",
    "element",
    "detector",
    "sensor",
    "unnamed",
}
_POLAR_WORDS = {"r", "radius", "rho", "theta", "phi", "angle", "azimuth", "deg", "degrees", "rad", "radians"}
_OTHER_WORDS = {
    *("gain", "gains", "sensitivity", "weight", "db", "delay", "delays", "time", "active", "enabled"),
    *("size", "width", "pitch", "diameter", "area", "error", "err", "std", "sigma", "tolerance"),
}


def meanings_of(table: Table, given: str | Sequence[str] | None) -> list[str]:
    """For each column, a coordinate, a normal's part, ``channel``, ``number`` or ``skip``."""
    if given is not None:
        return _parsed(given, table.values.shape[1])
    meanings = [_by_heading(table, column) for column in range(table.values.shape[1])]
    for name in (*_AXES, *_NORMALS):
        if meanings.count(name) > 1:
            raise _unclear(table, f"two columns are headed {name}")
    named = [axis for axis in _AXES if axis in meanings]
    free = [column for column, meaning in enumerate(meanings) if meaning in ("", *_AXES)]
    if len(named) < 2 and "polar" in meanings:
        raise InputError("the table has polar coordinates: give the detectors' x, y and z instead")
    if (number := _numbering(table, meanings, free, len(named))) is not None:
        meanings[number] = "number"
        free.remove(number)
    if len(named) == 2:
        for column in free:
            if not meanings[column] and table.values[:, column].any():
                raise _unclear(table, f"{table.label(column)!r} may be the third coordinate")
    elif len(named) < 2:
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
    scales: dict[int, float | None] = dict.fromkeys(place)
    try:
        with suppress(*[InputError] * unit_given):
            scales = {axis: table.unit(column, "length") for axis, column in place.items()}
    except InputError as error:
        raise InputError(f"{error}: give the unit with {_units.option('position_unit')}") from None
    declared = [scale for scale in scales.values() if scale]
    if len(set(declared)) > 1 and None in scales.values():
        raise InputError("the table gives different units for some coordinates and none for another")
    common = declared[0] if declared else None
    values = np.zeros((len(table.values), 3))
    for axis, column in place.items():
        values[:, axis] = table.values[:, column] * ((scales[axis] or common or 1.0) / (common or 1.0))
    normals, orders, doubt = None, {}, ""
    if set(_NORMALS) <= set(meanings):
        columns = [meanings.index(name) for name in _NORMALS]
        normals = Found(table.values[:, columns], tuple(map(table.label, columns)))
    numbered = [meanings.index(name) for name in ("channel", "number") if name in meanings]
    if numbered and (np.diff(table.values[:, numbered[0]]) < 0).any():
        orders = {"numbers": np.argsort(table.values[:, numbered[0]]), "rows": np.arange(len(values))}
        doubt = f"the table's detectors: by its rows, or by the numbers in {table.label(numbered[0])!r}"
    absent = "".join(name for name in _AXES if name not in meanings)
    custom = "numbers" if "channel" in meanings else ""
    return Positions(values, common, normals, True, True, absent, orders, doubt, custom)


def numbers_its_rows(table: Table, column: int) -> bool:
    """Whether a heading says so, or a column without one counts."""
    by_heading = _by_heading(table, column)
    return by_heading in ("channel", "number") or (not table.words(column) and _is_dense(table, column))


def _by_heading(table: Table, column: int) -> str:
    words = set(table.words(column))
    if words & _OTHER_WORDS or (table.has_unit(column, "time") and not words & set(_AXES)):
        return "skip"
    letters = [a for a in _AXES if words & {a, f"n{a}", f"pos{a}", f"{a}pos"}]
    if len(letters) == 1 and not words & _POLAR_WORDS - {"r"}:
        return f"n{letters[0]}" if f"n{letters[0]}" in words or words & _NORMAL_WORDS else letters[0]
    if words & _POLAR_WORDS:
        return "polar"
    is_whole = (table.values[:, column] % 1 == 0).all() and not table.has_unit(column, "length")
    if is_whole and words & (_CHANNEL_WORDS | _NUMBER_WORDS):
        return "skip" if not table.counts(column) else "channel" if words & _CHANNEL_WORDS else "number"
    return ""


def _numbering(table: Table, meanings: list[str], free: list[int], named: int) -> int | None:
    """The column that numbers the rows without being headed so."""
    counting = [c for c in free if not meanings[c] and table.counts(c) and not table.has_unit(c, "length")]
    dense = [column for column in counting if _is_dense(table, column)]
    if len(free) in (4, 7) and named < 2:
        return next(iter(dense or [column for column in counting if column == free[0]]), None)
    if named >= 2:
        return next(iter(dense), None)
    # Numbers with gaps stand out too, where the other columns hold fractions.
    dense = dense or (counting if (table.values[:, free] % 1).any() else [])
    if not dense:
        return None
    others = [column for column in free if column != dense[0]]
    if any(table.has_unit(column, "length") for column in others):
        return dense[0]
    # Where nothing else tells the detectors apart, it is a line of them at whole steps.
    apart = len(np.unique(table.values[:, others], axis=0)) == len(table.values)
    if apart and len(table.values) > 3 and not {"channel", "number"} & set(meanings):
        raise _unclear(table, f"{table.label(dense[0])!r} may be channel numbers or a coordinate")
    return None


def _is_dense(table: Table, column: int) -> bool:
    return table.counts(column) and float(np.ptp(table.values[:, column])) < 2 * len(table.values) - 2


def _parsed(given: str | Sequence[str], count: int) -> list[str]:
    meanings = listed(given)
    named = [name for name in meanings if name != "skip"]
    known = set(named) <= {*_AXES, *_NORMALS, "channel"} and set(named) & set(_AXES)
    if len(meanings) != count or len(set(named)) < len(named) or not known:
        raise InputError(
            f"the columns must be {count} of x, y, z, nx, ny, nz, channel and skip, with a coordinate among "
            f"them and only skip repeated, not {given!r}"
        )
    return meanings


def listed(given: str | Sequence[str]) -> list[str]:
    return [
        str(word).lower() for word in (given.replace(",", " ").split() if isinstance(given, str) else given)
    ]


def _unclear(table: Table, why: str) -> InputError:
    return InputError(
        f"{why}: head the detectors' coordinates x, y and z, or name all {table.values.shape[1]} columns "
        f"with {_units.option('columns')}, from x, y, z, channel and skip"
    )
