"""Lists of numbers that are applied on request: the detectors' gains and delays, and the laser's energies."""

import re
from dataclasses import replace
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from oatcore._recording import spans
from oatcore.errors import InputError
from oatcore.io import _units
from oatcore.io._formats import headings, names
from oatcore.io._formats.contents import Contents
from oatcore.io._formats.inventory import Inventory
from oatcore.io._formats.stored import Labels, Listing, real
from oatcore.io._formats.table import Table
from oatcore.io._resolve import listings
from oatcore.io._resolve.binding import Bound, Layout, bind
from oatcore.io._resolve.request import Request, naming

_HEADINGS = {"gains": "gain", "delays": "delay", "energies": "energy"}
# A pulse is one frame, at one wavelength, in one view. Only a detector that is moved has a pulse of its own.
_AXES_OF_ENERGIES = ("frame wavelength view", "frame wavelength view element channel")
# A pulse with less than this share of the usual energy has misfired.
_MISFIRE = 0.2


def factors(request: Request, role: str, layout: Layout, axes: tuple[str, ...]) -> Bound | None:
    """``axes`` are the signals'."""
    given, contents = getattr(request.given, role), request.contents
    word = given if isinstance(given, str | None) else ""
    own = contents.own.array(f"detector_{role}")
    if own and word in (None, "stored") and role not in request.named:
        return bind(
            layout,
            Listing(real(own.origin, request.take(own, f"the {role}", role)), own.origin),
            "channel element",
        )
    if word == "stored" or (word is None and role in request.named):
        listing = _in_variables(request, contents, role)
        if role == "energies" and contents.energies_are_applied(listing.values):
            request.notes.append("The file says that the laser's energy is already accounted for.")
            return None
    elif word is None:
        return None
    else:
        request.replace([role], role, role)
        if path := request.path_of(role):
            with naming(path):
                return _bound(request, role, layout, _in_file(request, path, role, layout))
        if word == "none":
            return None
        listing = Listing(real(f"the list of {role}", given), f"the {role}")
    # Tables are [frame, wavelength] or follow the signals' axes, so the order is sure only where both agree.
    pulses = tuple(axis for axis in axes if axis in ("frame", "wavelength"))
    return _bound(request, role, layout, replace(listing, axes=pulses * (pulses == ("frame", "wavelength"))))


def check_energies(request: Request, energies: Bound, layout: Layout, channels: NDArray[np.intp]) -> None:
    """Of those that will be used, refuse any that is not positive, and name any that is very low."""
    every = {axis: np.arange(layout.counts[axis]) for axis in ("frame", "wavelength")}
    every |= {"channel": channels} if energies.is_by_channel else {}
    grid = dict(zip(every, np.ix_(*every.values()), strict=True))
    values, *indices = np.broadcast_arrays(energies.at(**grid), *grid.values())
    is_used = np.isin(indices[0], layout.wanted["frame"]) & np.isin(indices[1], layout.wanted["wavelength"])
    share = values / np.median(np.nan_to_num(values), axis=(0, 2)[: len(every) - 1], keepdims=True)
    bad, low = is_used & ~(values > 0), is_used & (share < _MISFIRE)
    if not (marks := bad if bad.any() else low).any():
        return
    first = ", ".join(f"{axis} {index[marks][0]}" for axis, index in zip(every, indices, strict=True))
    option, index = ("drop", indices[2]) if energies.is_by_channel else ("skip_frames", indices[0])
    which = f"the laser's energy at {first} (counted from 0)"
    advice = f"use --{option.replace('_', '-')} {','.join(spans(index[marks]))} ({option}= in Python)"
    if bad.any():
        advice = "" if set(index[bad]) == set(index[is_used]) else f", or {advice}"
        raise InputError(f"{which} is missing or not positive{energies.gaps}: give it{advice}")
    request.notes.append(
        f"Dividing by {which}, which is {share[low][0]:.2g} of the median, magnifies noise: if the laser "
        f"misfired, {advice}."
    )


def _bound(request: Request, role: str, layout: Layout, listing: Listing) -> Bound:
    bound = bind(layout, listing, *(_AXES_OF_ENERGIES if role == "energies" else ["channel element"]))
    if role != "energies" and not bound.axes and layout.counts["element"] > 1:
        raise InputError(f"there are {layout.counts['channel']} detectors, but {listing.name} have one value")
    sizes = np.abs(bound.values[np.abs(bound.values) > 0])
    if role == "delays" and len(sizes) and np.median(sizes) > 1e-3:
        raise InputError(
            f"the delays are about {np.median(sizes):g} s, so their unit is probably us, ns or samples: give "
            "them in seconds, or head their column 'delay (ns)'"
        )
    request.notes.append(bound.note)
    return bound


def _in_file(request: Request, path: Path, role: str, layout: Layout) -> Listing:
    pairs: bool | None = False
    if role == "energies" and 2 in (layout.counts["frame"], layout.counts["wavelength"]):
        pairs = len(layout.told) > 1 if layout.told else None
    file, table = request.beside(path, role, pairs=pairs)
    if table:
        return _in_table(request, file, table, role, layout)
    listing = _in_variables(request, file, role)
    listing = replace(listing, labels=listings.labels_beside(request, file, file.one(role).value.name))
    if listing.values.squeeze().ndim != 2 or listing.labels:
        return listing
    # An array may number its rows, as a table does.
    return _in_table(request, file, Table.upright(listing.values.squeeze()), role, layout)


def _in_variables(request: Request, file: Contents, role: str) -> Listing:
    if (found := file.one(role)) is None:
        raise InputError(
            f"name the {role} in {file.path} with --variable {role}=NAME; it has {file.listing()}"
        )
    variable = request.take(found, f"the {role}", role, file)
    # In a file of its own, a unit that does not say of what it is can only be of this.
    texts = [v for v in file.heeded if v.is_text and names.leaf(v).lower() in ("unit", "units")]
    unit = variable.unit or (texts[0] if len(texts) == 1 and file is not request.contents else None)
    words = headings.words_of(f"{names.leaf(variable)} {unit.text() if unit else ''}")
    values = real(found.origin, variable.load())
    scale = _scale(request, role, words) or names.scale_of(variable, names.ROLES[role][0])
    scale = scale or (_units.factor(unit.text(), "time") if unit and role == "delays" else None)
    values = values if role == "energies" else _linear(request, role, values * (scale or 1.0), words)
    return Listing(values, f"the {role} in {found.origin}", gaps=f" in {found.origin}")


def _in_table(request: Request, file: Inventory, table: Table, role: str, layout: Layout) -> Listing:
    detectors = request.path_of("positions")
    if is_shared := bool(layout.detectors and detectors and detectors.samefile(file.path)):
        # Its rows are in the signals' order already.
        table = layout.detectors or table
    else:
        table = _with_numbers_as_headings(table, layout, role)
    chosen, counting = listings.columns_of(request, table, role)
    if role == "energies" and _may_all_be_energies(table, chosen, counting, layout):
        chosen, counting = sorted(chosen + counting), []
    rows = {} if is_shared else listings.label_columns(table, counting)
    kinds = {table.words(c) if role == "energies" else c for c in chosen if not table.numbers(c)}
    if not chosen or (len(kinds) > 1 and not (role == "energies" and len(layout.told) > 1)):
        raise InputError(
            f"{len(chosen)} columns could be the {role}: head one column {_HEADINGS[role]!r}, or give its "
            f"number with --variable {role}=COLUMN"
        )
    if table.only_counts:
        raise InputError(f"{table.label(0)!r} only counts the rows: the {role} are missing")
    request.use(map(table.label, chosen), f"the {role}", file)
    request.use(map(table.label, rows.values()), "the order", file)
    where = f"{table.label(chosen[0])!r} of " * (len(chosen) == 1)
    table = _in_one_unit(request, table, chosen, role)
    listing = listings.in_table(table, f"the {role} in {where}{file.path.name}", chosen, rows, role)
    shared = Labels(
        int(table.is_turned), "channel", np.arange(len(table.values)), "their positions", (), True
    )
    return replace(listing, labels=(shared,)) if is_shared else listing


def _may_all_be_energies(table: Table, chosen: list[int], counting: list[int], layout: Layout) -> bool:
    """Whether a column that seems to count the rows is to be taken for energies too."""
    fits = len(chosen) + len(counting) in (layout.counts["frame"], layout.counts["wavelength"])
    if not (counting and fits) or any(table.meaning(c) or table.numbers(c) for c in table.columns):
        return False
    # No laser gives 0, 1, 2, or just 1, 2, 3, 4 at one wavelength and fractions at the others.
    numbers = np.sort(table.values[:, counting[0]])
    is_run = numbers[0] <= 1 and np.ptp(numbers) == len(numbers) - 1 > 1
    if (
        not layout.told
        and is_run
        and (numbers[0] == 0 or (len(numbers) > 3 and (table.values % 1 > 0).any()))
    ):
        return False
    if not layout.told:
        raise InputError(
            f"{table.label(counting[0])!r} may number the rows or hold energies: head it, or name the "
            f"table's one or two axes with {_units.option('table_axes')}, such as frame or frame,wavelength"
        )
    return len(layout.told) > 1


def _with_numbers_as_headings(table: Table, layout: Layout, role: str) -> Table:
    """Take a row or column of the scan's wavelengths as labels, and drop a surplus first row of 0, 1, 2."""
    light = layout.wavelengths if role == "energies" else None
    known, names = set(() if light is None else np.round(light * 1e9)), [*map(table.heading, table.columns)]
    first, counts = table.values[0], set(layout.counts.values())
    if not headings.wavelengths_in(table.title):
        named = [f" {word} nm" for word in re.findall(r"\d+(?:\.\d+)?", table.title) if float(word) in known]
        table = replace(table, title=table.title + "".join(named))
    # A corner that is empty lies over the frames' numbers.
    heads = np.where(first < 1e-5, np.round(first * 1e9), first)
    if set(heads[int(np.isnan(first[0])) :]) == known != set() and len(table.values) > 1:
        named = [
            name if np.isnan(value) else f"{name} {value:g} nm"
            for name, value in zip(names, heads, strict=True)
        ]
        return replace(table.rows(slice(1, None)), headings=tuple(named))
    is_extra = len(table.values) not in counts and len(table.values) - 1 in counts
    if is_extra and not any(names) and [*first] == [*table.columns]:
        return table.rows(slice(1, None))
    for column in table.columns:
        if set(table.values[:, column]) == known and table.meaning(column) not in ("energies", "wavelength"):
            return replace(table, headings=(*names[:column], "wavelength", *names[column + 1 :]))
    return table


def _in_one_unit(request: Request, table: Table, chosen: list[int], role: str) -> Table:
    """SI, but for energies. Their unit only scales the image, so they take the largest of their columns'."""
    words = [(*table.words(column), *headings.declared_in(table.title)) for column in chosen]
    scales = [
        _scale(request, role, each) or (table.unit(column, "time") if role == "delays" else None)
        for column, each in zip(chosen, words, strict=True)
    ]
    if len(set(scales)) > 1 and None in scales:
        raise InputError(f"some columns of {role} have a unit and others have none: head them alike")
    factors, values = np.array([scale or 1.0 for scale in scales]), table.values.copy()
    factors /= factors.max() if role == "energies" else 1.0
    values[:, chosen] = _linear(request, role, values[:, chosen] * factors, words[0])
    return replace(table, values=values)


def _scale(request: Request, role: str, words: tuple[str, ...]) -> float | None:
    """The value of a unit that only this role has."""
    units = {
        "gains": {"percent": 0.01},
        "delays": dict.fromkeys(("sample", "samples"), 1 / request.parts["sampling_rate"]),
        "energies": {unit.lower(): value for unit, value in _units.UNITS["energy"].items()},
    }[role]
    return next((units[word] for word in words if word in units), None)


def _linear(request: Request, role: str, values: NDArray, words: tuple[str, ...]) -> NDArray[np.float64]:
    if role != "gains" or "linear" in words or not any(word.startswith(("db", "decibel")) for word in words):
        return values
    request.notes.append("The gains were converted from decibels.")
    return 10 ** (values / 20)
