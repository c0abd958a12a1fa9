"""Which of a file's columns and arrays hold values, and which hold their labels."""

from collections.abc import Collection, Mapping, Sequence
from dataclasses import replace

import numpy as np

from oatcore.errors import InputError
from oatcore.io._formats import headings
from oatcore.io._formats.inventory import Inventory
from oatcore.io._formats.stored import Labels, Listing
from oatcore.io._formats.table import Table
from oatcore.io._resolve.request import Request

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
            # An index that only follows the rows says nothing against another number.
            if axis == "number" and (table.rises(first) or table.rises(column)):
                found[axis] = column if table.rises(first) else first
            elif np.ptp(np.argsort(table.values[:, [first, column]], axis=0, stable=True), axis=1).any():
                raise InputError(f"{table.label(first)!r} and {table.label(column)!r} disagree: keep one")
    outranked = {"element"} if "channel" in found else set()
    outranked |= {"number"} if len(found) > 1 else set()
    return {axis: column for axis, column in found.items() if axis not in outranked}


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
    counting = counting[: len(vague) - (not headed)]
    chosen = headed or [column for column in vague if column not in counting]
    # An empty column under an unknown heading is a remark, unless there is no other.
    filled = [c for c in chosen if c in headed or table.numbers(c) or not table.is_empty(c)]
    return filled or chosen, counting


def in_table(table: Table, name: str, columns: Sequence[int], rows: Mapping[str, int], role: str) -> Listing:
    """Some columns' values, labelled by their headings or else the title, and by the columns in ``rows``."""
    labels = [
        Labels(0, axis, table.values[:, c], repr(table.label(c)), table.words(c)) for axis, c in rows.items()
    ]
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


def labels_beside(request: Request, file: Inventory, name: str) -> tuple[Labels, ...]:
    """Lists such as ``channel`` or ``wavelengths`` that are as long as an axis of the named array."""
    lengths, labels = file.variables[name].lengths if name in file.variables else (), []
    for other in file.variables.values():
        if (axis := file.axis_of(other)) and other.name != name and other.size in lengths:
            labels.append(Labels(None, axis, other.load().ravel().astype(np.float64), repr(other.name)))
            request.use([other.name], f"the order of {name!r}", file)
    return tuple(sorted(labels, key=lambda each: headings.LABELS.index(each.axis)))
