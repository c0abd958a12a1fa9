"""Which of a file's columns and arrays hold values, and which hold their labels."""

from collections.abc import Collection, Mapping, Sequence
from dataclasses import replace
from typing import TypeVar

import numpy as np

from oatcore.errors import InputError
from oatcore.io._formats import headings
from oatcore.io._formats.inventory import Inventory
from oatcore.io._formats.stored import Labels, Listing, real
from oatcore.io._formats.table import Table
from oatcore.io._formats.variable import Variable
from oatcore.io._resolve.request import Request

T = TypeVar("T")
# Where no column is headed as the role, these meanings will do.
_VAGUE = {
    "gains": ("weight",),
    "delays": ("times",),
    "energies": (),
    "eir": set(headings.MEANINGS) - {*headings.LABELS, "uncertainty"},
}


def label_columns(table: Table, counting: Collection[int] = ()) -> dict[str, int]:
    """The columns that tell the rows apart, by what they number. ``counting`` do so without a heading."""
    found: dict[str, int] = {}
    for column in table.columns:
        if (axis := "number" if column in counting else table.meaning(column)) in headings.LABELS:
            first = found.setdefault(axis, column)
            # Of two numberings, one that merely rises with the rows gives way to the other.
            if axis == "number" and (table.rises(first) or table.rises(column)):
                found[axis] = column if table.rises(first) else first
            elif np.ptp(np.argsort(table.values[:, [first, column]], axis=0, stable=True), axis=1).any():
                raise InputError(f"{table.label(first)!r} and {table.label(column)!r} disagree: keep one")
    return _ranked(found)


def _ranked(found: dict[str, T]) -> dict[str, T]:
    outranked = {"element"} if "channel" in found else set()
    outranked |= {"number"} if len(found) > 1 else set()
    return {axis: each for axis, each in found.items() if axis not in outranked}


def columns_of(
    request: Request, table: Table, role: str, taken: Collection[int] = ()
) -> tuple[list[int], list[int]]:
    """The columns that hold a role's values, and those that count the rows under no heading that we know."""
    rest = [column for column in table.columns if column not in taken]
    named = [c for c in rest if request.named.get(role) in (table.heading(c), str(table.place(c)))]
    if role in request.named and table.headings and not named:
        raise InputError(f"no column is headed or numbered {request.named[role]!r}")
    headed = named or [column for column in rest if table.meaning(column) == role]
    if headed and not named and table.numbers(headed[0]):
        headed = [c for c in rest if (table.numbers(c) and table.meaning(c) in ("", role)) or c in headed]
    unknown = [c for c in rest if not (table.meaning(c) or table.numbers(c) or c in headed)]
    # Among whole numbers, a short run such as 10, 11, 12 may well be values.
    is_plain = (table.values % 1 > 0).any() or len(table.values) > 8
    counting = [c for c in unknown if table.is_dense(c) and (is_plain or table.values[:, c].min() <= 1)]
    vague = [column for column in rest if table.meaning(column) in ("", *_VAGUE[role])]
    # If every column looks like row numbers, the last holds the values, unless all run 0, 1, 2 or 1, 2, 3.
    is_index = [
        table.rises(c) and table.values[0, c] <= 1 and np.ptp(table.values[:, c]) == len(table.values) - 1 > 1
        for c in counting
    ]
    counting = counting if all(is_index) and len(rest) > 1 else counting[: len(vague) - (not headed)]
    chosen = headed or [column for column in vague if column not in counting]
    # An empty column under an unknown heading is a remark, unless there is no other.
    filled = [c for c in chosen if c in headed or table.numbers(c) or not table.is_empty(c)]
    return filled or chosen, counting


def in_table(table: Table, name: str, columns: Sequence[int], rows: Mapping[str, int], role: str) -> Listing:
    """Some columns' values, labelled by their headings or else the title, and by the columns in ``rows``."""
    labels = [
        Labels(0, axis, table.values[:, c], repr(table.label(c)), table.words(c)) for axis, c in rows.items()
    ]
    labels = _told_apart(table, labels, columns, role)
    # Over the only column of gains or of an EIR, a number is more likely the instrument's.
    own = [table.numbers(column) if len(columns) > 1 or role == "energies" else {} for column in columns]
    if any(each.keys() != own[0].keys() for each in own):
        raise InputError(f"only some headings of {name} say whose their column is: head them alike")
    for axis in own[0]:
        labels.append(Labels(1, axis, np.array([each[axis] for each in own]), "their headings"))
    light = headings.wavelengths_in(table.title)
    if len(light) == len(columns) and not own[0] and "wavelength" not in rows:
        labels.append(Labels(1, "wavelength", np.array(light), "the title"))
    values, gaps = table.values[:, columns], table.gaps([*rows.values(), *columns])
    if table.is_turned:
        values, labels = values.T, [replace(each, dimension=1 - (each.dimension or 0)) for each in labels]
    return Listing(values, name, tuple(labels), gaps=gaps)


def _told_apart(table: Table, labels: list[Labels], columns: Sequence[int], role: str) -> list[Labels]:
    """Where the only label repeats: a log of pulses in turn, or channels that start again on each board."""
    if len(labels) != 1:
        return labels
    _, repeats = np.unique(labels[0].numbers, return_counts=True)
    if len(repeats) == len(table.values):
        return labels
    (only,), others = labels, [c for c in table.columns if c not in columns and not table.is_empty(c)]
    clocks = [c for c in others if table.meaning(c) in ("number", "times") or table.counts(c)]
    if only.axis == "wavelength" and not np.ptp(repeats) and all(map(table.rises, clocks)):
        turns = np.argsort(np.argsort(only.numbers, stable=True)) % repeats[0]
        return [only, Labels(0, "frame", turns, "their turn at each wavelength")]
    boards = [c for c in others if not table.meaning(c) and not (table.values[:, c] % 1).any()]
    if role in ("gains", "delays") and len(boards) == 1 and not table.counts(boards[0]):
        ranks = np.unique(np.c_[table.values[:, boards], only.numbers], axis=0, return_inverse=True)[1]
        if ranks.max() + 1 == len(ranks) and not np.ptp(repeats):
            return [Labels(0, only.axis, ranks, f"{table.label(boards[0])!r} and {only.origin}")]
    return labels


def labels_beside(request: Request, file: Inventory, name: str) -> tuple[Labels, ...]:
    """Lists such as ``channel`` or ``wavelengths`` that are as long as an axis of the named array."""
    shape = file.variables[name].shape if name in file.variables else ()
    found: dict[str, Variable] = {}
    for other in file.variables.values():
        if (axis := file.axis_of(other)) and other.name != name and other.size in shape:
            found.setdefault(axis, other)
    # For a one-dimensional array, every such list labels its one axis.
    is_list = sum(length > 1 for length in shape) == 1
    request.use([other.name for other in _ranked(found).values()], f"the order of {name!r}", file)
    return tuple(
        Labels(int(np.argmax(shape)) if is_list else None, axis, real(v.name, v.load()).ravel(), repr(v.name))
        for axis, v in _ranked(found).items()
    )
