"""From a file's inventory and the options to one record of what will be read and why; then the loading."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from typing import Any, TypeVar

import numpy as np
from numpy.typing import NDArray

from oatcore._support import checks
from oatcore.errors import InputError
from oatcore.grids import checked_extent
from oatcore.io._formats.scans import refuse_pickles
from oatcore.io._formats.stored import Listing, Positions
from oatcore.io._formats.variable import Variable
from oatcore.io._resolve import (
    account,
    axes,
    binding,
    faces,
    factors,
    medium,
    order,
    positions,
    responses,
    selection,
    timing,
)
from oatcore.io._resolve.axes import Signals
from oatcore.io._resolve.binding import Bound, Layout
from oatcore.io._resolve.request import Request
from oatcore.io.scan import Scan
from oatcore.scanner import Scanner

T = TypeVar("T")
# The scanner's fields that each have a step of their own.
_FIELDS = ("sampling_rate", "sound_speed", "start_time", "body", "speed_map", "attenuation", "faces", "eir")


@dataclass(frozen=True)
class Recipe:
    """All that was decided. Loading a scan decides nothing more."""

    signals: Signals
    scanner: Scanner
    frames: Sequence[int]
    wavelength_indices: Sequence[int]
    channels: NDArray[np.intp]
    wavelengths: NDArray[np.float64] | None
    energies: Bound | None
    timestamps: Bound | None
    extent: tuple[float, ...] | None
    notes: tuple[str, ...]

    def scan(self, frame: int, wavelength: int) -> Scan:
        values, count = self.signals.load(frame, wavelength), self.signals.count
        values = values if len(self.channels) == len(values) else values[self.channels]
        if self.energies:
            values = values / self.energies.at(self.channels, frame=frame, wavelength=wavelength)[..., None]
        light = None if self.wavelengths is None else float(self.wavelengths[wavelength])
        time = float(self.timestamps.at(frame=frame, wavelength=wavelength)) if self.timestamps else np.nan
        chosen = {
            "frame": f"frame {frame} of {count('frame')}",
            "wavelength": f"wavelength {wavelength} of {count('wavelength')}"
            + (f" ({light * 1e9:g} nm)" if light else ""),
        }
        said = " and ".join(words for axis, words in chosen.items() if axis in self.signals.axes)
        return Scan(
            values,
            self.scanner,
            self.extent,
            (f"Using {said}, counted from 0.",) * bool(said) + self.notes,
            self.channels,
            light,
            frame if count("frame") > 1 else None,
            time if np.isfinite(time) else None,
        )


def recipe_for(request: Request) -> Recipe | None:
    """Every choice is made here, once. A step waits for those that it needs, and None means problems."""
    settle, parts = request.settle, request.parts
    variable = settle("signals", _signals)
    stored = settle("positions", positions.positions, variable)
    light = _optional(request, "list of wavelengths", request.contents.wavelengths)
    signals = (
        variable
        and stored
        and settle("axes", axes.signals_of, variable, stored.as_labelled, len(light.value) if light else 0)
    )
    samples = signals.count("sample") if signals else max(variable.shape, default=0) if variable else 0
    rate = settle("sampling_rate", timing.sampling_rate, samples)
    settle("sound_speed", timing.sound_speed)
    settle("start_time", timing.start_time, samples, rate)
    settle("speed_map", medium.speed_map, settle("body", medium.body))
    settle("attenuation", medium.attenuation)
    extent = settle("extent", lambda _: _optional(request, "field of view", lambda: _extent(request, stored)))

    layout = signals and settle("layout", _layout, signals, light)
    rows = settle("order", order.order_of, stored, signals, layout) if layout else None
    if stored and signals and layout and rows is not None and rate:
        layout = replace(layout, detectors=stored.table and stored.table.rows(rows))
        for role in ("gains", "delays", "energies"):
            settle(role, factors.factors, role, layout, signals.axes)
        settle("responses", responses.stored, layout)
        if not request.problems:
            settle("channels", _channels, stored, rows, layout)
        if not request.problems:
            settle("scanner", _scanner, stored, rows, layout, samples)
    if not request.problems:
        settle("ignored", account.check_ignored)
    if request.problems or not (signals and layout):
        return None

    timestamps = _optional(request, "list of timestamps", lambda: _timestamps(request, layout))
    remarks = [
        text for name, text in request.contents.remarks().items() if getattr(request.given, name) is None
    ]
    return Recipe(
        signals,
        parts["scanner"],
        layout.wanted["frame"],
        layout.wanted["wavelength"],
        parts["channels"],
        layout.wavelengths,
        parts["energies"],
        timestamps,
        extent,
        tuple(dict.fromkeys(request.notes + remarks + account.left_over(request))),
    )


def _signals(request: Request) -> Variable:
    refuse_pickles(request.contents)
    return request.take(request.contents.signals(), "the signals")


def _layout(request: Request, signals: Signals, listed: Any) -> Layout:
    counts = {axis: signals.count(axis) for axis in ("frame", "wavelength", "view")}
    counts |= {"element": signals.count("detector"), "channel": signals.count("view", "detector")}
    light = None
    if listed and len(listed.value) == counts["wavelength"]:
        light = request.parts["wavelengths"] = request.take(listed, "the wavelengths")
    elif listed:
        request.notes.append(
            f"{listed.origin} lists {len(listed.value)} wavelength(s), but the signals {signals.variable} "
            f"have {counts['wavelength']}."
        )
    dropped = set(selection.dropped(request, counts["channel"]))
    wanted = {
        "frame": selection.frames(request, counts["frame"]),
        "wavelength": selection.wavelengths(request, counts["wavelength"], light),
        "channel": [channel for channel in range(counts["channel"]) if channel not in dropped],
    }
    told = [
        "channel" if name == "detector" else name for name in axes.axis_names(request.given.table_axes or ())
    ]
    for name in told:
        checks.one_of("a table's axis", name, ("frame", "wavelength", "view", "channel", "sample"))
    return Layout(counts, wanted, light, tuple(told))


def _channels(
    request: Request, stored: Positions, rows: NDArray[np.intp], layout: Layout
) -> NDArray[np.intp]:
    """Those that are read. The others need no valid position or calibration."""
    parts, every = request.parts, np.arange(layout.counts["channel"])
    points = positions.placed(request, stored.values, rows, layout.counts["view"])
    lacking = {f"position{stored.gaps}": np.isnan(points).any(axis=1)} | parts["responses"].lacking(every)
    for role, least, most in (("gains", 1e-12, 1e12), ("delays", 0, 1e-3)):
        if bound := parts[role]:
            sizes = np.abs(bound.at(every)) * np.ones(len(every))
            lacking[role[:-1] + bound.gaps] = ~((sizes >= least) & (sizes <= most))
    kept = selection.channels(request, layout.wanted["channel"], lacking)
    if parts["energies"]:
        factors.check_energies(request, parts["energies"], layout, kept)
    return kept


def _scanner(
    request: Request, stored: Positions, rows: NDArray[np.intp], layout: Layout, samples: int
) -> Scanner:
    parts, kept = request.parts, request.parts["channels"]

    def placed(vectors: NDArray[np.float64]) -> NDArray[np.float64]:
        return positions.placed(request, vectors, rows, layout.counts["view"])[kept]

    parts["eir"], eirs = parts["responses"].shared, parts["responses"].eirs(request, kept)
    parts["faces"] = faces.faces(request, stored, placed, np.isin(range(layout.counts["channel"]), kept))
    fields = {role: parts[role].at(kept) * np.ones(len(kept)) for role in ("gains", "delays") if parts[role]}
    fields |= {name: parts[name] for name in _FIELDS}
    return Scanner(placed(stored.values), samples=samples, eirs=eirs, **fields)


def _optional(request: Request, what: str, read: Callable[[], T]) -> T | None:
    """What no image depends on. If it is unusable the run says why, and goes on."""
    try:
        with np.errstate(all="ignore"):
            return read()
    except InputError as error:
        request.notes.append(f"The file's {what} is ignored, because {error}.")
        return None


def _extent(request: Request, stored: Positions | None) -> tuple[float, ...] | None:
    if (found := request.contents.extent()) is None:
        return None
    extent = checked_extent(found.value)
    request.take(found, "the field of view", "extent")
    scale = request.given.detectors is None and stored and stored.scale
    if np.abs(extent).max() > 0.99 and scale and scale < 1:
        extent = extent * scale
        request.notes.append("The file's field of view was converted as the positions were.")
    return tuple(extent.ravel().tolist()) if np.ptp(extent, axis=1).any() else None


def _timestamps(request: Request, layout: Layout) -> Bound | None:
    if (found := request.contents.timestamps()) is None:
        return None
    # Formats list them by frames, whatever the order of their signals.
    axes = ("frame", "wavelength")[: found.value.squeeze().ndim]
    listing = Listing(found.value, f"the times in {found.origin}", axes=axes)
    bound = binding.bind(replace(layout, told=()), listing, "frame wavelength")
    request.take(found, "the frames' times")
    return bound if "frame" in bound.axes or layout.counts["frame"] == 1 else None
