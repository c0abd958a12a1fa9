"""The one rule that binds a table's values to channels, frames and wavelengths.

A label decides by its value. Rows or columns without one are taken in order, if only one axis fits them.
"""

import itertools
import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from oatcore.errors import InputError
from oatcore.io import _units
from oatcore.io._formats.stored import Labels, Listing
from oatcore.io._formats.table import Table

# A channel is one element in one view, so a table has either a channel or these.
_PARTS_OF_CHANNELS = {"view", "element"}


@dataclass(frozen=True)
class Layout:
    """What tables are bound to: how many there are along each axis, and which of those are wanted."""

    counts: Mapping[str, int]
    wanted: Mapping[str, Sequence[int]]
    wavelengths: NDArray[np.float64] | None = None
    # The axes of an unlabelled table, if the caller has named them.
    told: tuple[str, ...] = ()
    # The table of detectors, with its rows in the signals' order.
    detectors: Table | None = None


@dataclass(frozen=True)
class Bound:
    """Values along named axes, and the same along all others. NaN stands where the table had none."""

    values: NDArray
    axes: tuple[str, ...]
    elements: int
    # For the user: what was bound to what, and where the file lacks numbers.
    note: str
    gaps: str

    @property
    def is_by_channel(self) -> bool:
        return bool({"channel", *_PARTS_OF_CHANNELS} & set(self.axes))

    def at(self, channel: Any = 0, **index: Any) -> NDArray:
        index |= {"channel": channel, "view": channel // self.elements, "element": channel % self.elements}
        return self.values[tuple(index[axis] for axis in self.axes if axis != "sample")]

    def rows(self, channels: NDArray[np.intp]) -> tuple[NDArray[np.float64], NDArray[np.intp]]:
        """The rows of samples that these channels have, each once, and which is each channel's."""
        shape = self.values.shape[: len(self.axes) - ("sample" in self.axes)]
        numbers = np.arange(math.prod(shape)).reshape(shape)
        used, index = np.unique(replace(self, values=numbers).at(channels), return_inverse=True)
        return self.values.reshape(numbers.size, -1)[used], index * np.ones_like(channels)


def bind(layout: Layout, listing: Listing, *choices: str) -> Bound:
    """Each of ``choices`` names the axes that the table may have. The first that fits is used."""
    values, allowed = listing.values, {*choices[-1].split(), "view", "number"}
    labels = [
        each for each in (_understood(e, layout, allowed) for e in listing.labels) if each.axis in allowed
    ]
    fixed = [each for each in labels if each.dimension is not None and each.axis != "number"]
    free = [d for d, n in enumerate(values.shape) if n > 1 and all(each.dimension != d for each in fixed)]
    for dimension, axis in zip(free, _reading(layout, listing, labels, free, choices), strict=True):
        length = values.shape[dimension]
        in_order = range(length) if length == layout.counts.get(axis, length) else layout.wanted.get(axis, ())
        own = [each for each in labels if each.dimension == dimension or each.axis == axis]
        own += [
            each
            for each in labels
            if each.dimension is None and each.axis == "number" and len(each.numbers) == length
        ]
        found = own[0] if own else Labels(None, axis, np.array(in_order), are_indices=True)
        fixed.append(replace(found, dimension=dimension, axis=axis))
    if len({each.axis for each in fixed}) < len(fixed):
        raise InputError(f"both the rows and the columns of {listing.name} are labelled as the same thing")
    counts, index, said, places = {}, [], [], np.indices(values.shape, sparse=True)
    for each in sorted(fixed, key=lambda each: each.axis == "sample"):
        counts[each.axis] = layout.counts.get(each.axis, len(np.unique(each.numbers)))
        indices, how = _indices(layout, each, counts[each.axis])
        index.append(indices[places[each.dimension or 0]])
        side = ("rows", "columns")[each.dimension or 0] if values.ndim == 2 else "entries"
        said.append(f"{side} to {each.axis}s {how}")
    # One more place along each axis takes the values whose labels are not of this scan.
    shape, inner = [count + 1 for count in counts.values()], (slice(-1),) * len(counts)
    table, hits = np.full(shape, np.nan), np.zeros(shape, dtype=int)
    table[tuple(index)] = values if index else values.item()
    np.add.at(hits, tuple(index), 1)
    if len(twice := np.argwhere(hits[inner] > 1)):
        where = " and ".join(f"{axis} {i}" for axis, i in zip(counts, twice[0], strict=True))
        raise InputError(f"{listing.name} have several values for {where} (counted from 0): keep one")
    note = f"Bound {listing.name}: {'; '.join(said) or 'one value for all'}."
    return Bound(np.asarray(table[inner]), tuple(counts), layout.counts["element"], note, listing.gaps)


def _understood(labels: Labels, layout: Layout, allowed: set[str]) -> Labels:
    """With the axis that the numbers themselves show."""
    numbers, table = labels.numbers, layout.detectors
    if labels.axis == "frame" and layout.counts.get("frame") == 1 < layout.counts["view"]:
        return replace(labels, axis="view")
    if labels.axis == "number" and allowed & {"wavelength", "sample"}:
        # As in "E700".
        is_light = ((numbers >= 200) & (numbers <= 2000)).all() and 1 not in np.diff(np.sort(numbers))
        return replace(labels, axis="wavelength") if is_light and "wavelength" in allowed else labels
    if labels.axis not in ("channel", "element", "number"):
        return labels
    # Where the detectors' table has the same heading, it shows which channel has which number.
    if table and labels.words:
        for column in table.columns:
            theirs = table.values[:, column]
            if table.words(column) == labels.words and table.counts(column) and set(numbers) <= set(theirs):
                indices = np.argsort(theirs)[np.searchsorted(np.sort(theirs), numbers)]
                labels = replace(labels, numbers=indices, are_indices=True)
                labels = replace(labels, origin=f"{labels.origin}, as in the detectors' table")
    is_element = layout.counts["view"] > 1 and len(np.unique(numbers)) <= layout.counts["element"]
    return replace(labels, axis="element" if is_element else "channel")


def _reading(
    layout: Layout, listing: Listing, labels: list[Labels], free: list[int], choices: Sequence[str]
) -> tuple[str, ...]:
    """The axis of each dimension that no label names."""
    lists = {each.axis: len(each.numbers) for each in labels if each.dimension is None}
    taken, shape = {each.axis for each in labels if each.dimension is not None}, listing.values.shape

    def fits(axis: str, length: int) -> bool:
        # Channels that are left out may be missing from the table too.
        kept = len(layout.wanted["channel"]) if axis == "channel" else None
        return length == lists[axis] if axis in lists else length in (layout.counts.get(axis, length), kept)

    def possible(axes: str) -> list[str]:
        return [axis for axis in axes.split() if layout.counts["view"] > 1 or axis not in _PARTS_OF_CHANNELS]

    def readings(axes: str) -> list[tuple[str, ...]]:
        return [
            reading
            for reading in itertools.permutations([a for a in possible(axes) if a not in taken], len(free))
            if all(fits(axis, shape[d]) for axis, d in zip(reading, free, strict=True))
            and not ("channel" in (used := {*reading, *taken}) and used & _PARTS_OF_CHANNELS)
            and ("sample" in used or "sample" not in axes or not free)
        ]

    for stated in (layout.told, listing.axes):
        if (reading := tuple(axis for axis in stated if axis not in taken)) in readings(choices[-1]):
            return reading
    if not (found := next(filter(None, map(readings, choices)), [])):
        has = ", ".join(f"{layout.counts[a]} {a}(s)" for a in possible(choices[-1]) if a in layout.counts)
        raise InputError(
            f"there are {has}, but {listing.name} have the shape {shape}: give one value for each, or "
            "label the rows in columns with those headings"
        )
    if len(found) > 1 and np.ptp(listing.values):
        raise InputError(
            f"{listing.name} can be read in more than one way: label them, or say what they run over with "
            f"{_units.option('table_axes')}, as {' or '.join(map(','.join, found))}"
        )
    return found[0]


def _indices(layout: Layout, labels: Labels, count: int) -> tuple[NDArray[np.intp], str]:
    """The index along its axis that each label stands for, and how that was found."""
    axis, numbers, distinct = labels.axis, labels.numbers, np.unique(labels.numbers)
    if labels.are_indices:
        return numbers, f"by {labels.origin}" if labels.origin else "in order"
    if axis == "wavelength" and ((numbers % 1 > 0).any() or numbers.min() >= 100):
        return _by_light(layout, labels)
    if (numbers % 1 != 0).any():
        raise InputError(f"{labels.origin} must have a whole number for each {axis}")
    # A machine's own numbers, such as 129 to 256, or those of the channels that it has in use.
    is_beyond, rises = distinct[0] > count, (np.diff(numbers) > 0).all()
    is_own = (is_beyond and np.ptp(distinct) == count - 1) or (rises and (is_beyond or axis == "channel"))
    if len(distinct) == count and is_own:
        return np.searchsorted(distinct, numbers), f"by {labels.origin}, counted from {distinct[0]:.0f}"
    firsts = [first for first in (0, 1) if first <= distinct[0] and distinct[-1] < first + count]
    if len(firsts) == 2:
        firsts = [first for first in firsts if np.array_equal(distinct - first, layout.wanted.get(axis, ()))]
    if len(firsts) != 1:
        raise InputError(
            f"{labels.origin} numbers {len(distinct)} {axis}(s) from {distinct[0]:g} to {distinct[-1]:g}, "
            f"but there are {count}: number them all, from 0 or from 1, and leave unknown values empty"
        )
    return (numbers - firsts[0]).astype(np.intp), f"by {labels.origin}, counted from {firsts[0]}"


def _by_light(layout: Layout, labels: Labels) -> tuple[NDArray[np.intp], str]:
    light, known, count = _units.wavelengths(labels.numbers), layout.wavelengths, layout.counts["wavelength"]
    distinct = np.array(list(dict.fromkeys(light)))
    how = f"by {labels.origin} ({_units.nanometres(distinct)})"
    if known is None:
        if len(distinct) != count or (count > 1 and "wavelength" not in layout.told):
            raise InputError(
                f"the table gives wavelengths {how}, but the scan does not list its {count}: name its list "
                f"with --variable wavelengths=NAME, or if the table's order is the scan's, give "
                f"frame,wavelength with {_units.option('table_axes')}"
            )
        known, how = distinct, f"{how}, taken as the scan's"
    alike = np.abs(light[:, None] - known) <= 0.5e-9
    if len(light) == count and alike.diagonal().all():
        return np.arange(count), how
    if (alike.sum(axis=1) > 1).any() or not alike.any():
        raise InputError(f"wavelengths {how} do not each match one of the scan's {_units.nanometres(known)}")
    return np.where(alike.any(axis=1), alike.argmax(axis=1), -1), how
