"""EIRs, one for all detectors or one for each, from files and options."""

from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np
from numpy.typing import NDArray
from scipy import fft

from oatcore._support import checks
from oatcore.eir import EIR, GaussianEIR, SampledEIR
from oatcore.errors import InputError
from oatcore.io import _units
from oatcore.io._formats import names
from oatcore.io._formats.inventory import Inventory
from oatcore.io._formats.stored import Found, Labels, Listing, Response, real
from oatcore.io._formats.table import Table
from oatcore.io._resolve import listings, timing
from oatcore.io._resolve.binding import Bound, Layout, bind
from oatcore.io._resolve.request import Overrides, Request, naming

_AXES = "channel element sample"
_SPECTRAL_WORDS = {"frequency", "freq", "hz", "khz", "mhz", "db", "phase", "imag", "imaginary"}


@dataclass(frozen=True)
class Responses:
    """The shared EIR, and each detector's: as EIRs, or as a table that waits to hear which are needed."""

    shared: EIR | None = None
    each: tuple[EIR, ...] | None = None
    table: tuple[Response, Bound] | None = None

    def lacking(self, channels: NDArray[np.intp]) -> dict[str, NDArray[np.bool_]]:
        if not self.table:
            return {}
        rows, index = self.table[1].rows(channels)
        return {f"EIR{self.table[1].gaps}": ~(np.abs(rows).max(axis=1) > 0)[index]}

    def eirs(self, request: Request, channels: NDArray[np.intp]) -> tuple[EIR, ...] | None:
        if not self.table:
            return self.each and tuple(self.each[channel % len(self.each)] for channel in channels)
        rows, index = self.table[1].rows(channels)
        # The options are for the shared EIR, if there is one.
        rate, zero, gain = _timing(request, self.table[0], rows, is_opted=self.shared is None)
        # One scale for all keeps the detectors' relative sensitivities.
        made = [SampledEIR(row / gain, rate, zero, False) for row in rows]
        return tuple(made[i] for i in index)


def gaussian_from(text: str) -> GaussianEIR:
    values = _units.quantities(text.partition(":")[2], "frequency", "CENTRE,WIDTH")
    return GaussianEIR(*(_units.plausible_frequency(value, "the EIR's frequency", "eir") for value in values))


def stored(request: Request, layout: Layout) -> Responses:
    given, contents = request.given.eir, request.contents
    if given is not None:
        request.replace(["eir"], "eir", "eir")
        own = tuple(contents.own_prefix + key for key in ("eir_", "detector_eirs"))
        request.pass_over([name for name in contents.variables if name.startswith(own)], "eir")
    if path := request.path_of("eir"):
        with naming(path):
            return responses(request, layout, in_file(request, path, layout))
    if isinstance(given, list | tuple) and given and all(isinstance(eir, EIR) for eir in given):
        if len(given) not in (layout.counts["channel"], layout.counts["element"]):
            raise InputError(f"there are {layout.counts['channel']} detectors, but {len(given)} EIRs")
        return Responses(each=tuple(given))
    if given is not None:
        return responses(request, layout, _given(request))
    shared = request.take(found, "the EIR", "eir") if (found := contents.eir()) else None
    if isinstance(shared, GaussianEIR) and not contents.is_sealed:
        for value in (shared.centre, shared.width):
            _units.plausible_frequency(value, "a frequency of the file's EIR", "eir")
    if (each := contents.own.array("detector_eirs")) is None:
        return responses(request, layout, shared)
    table = request.take(contents.own.timed(each, "detector_eirs"), "each detector's EIR")
    first = responses(request, layout, shared) if shared else Responses()
    if first.table:
        raise InputError("the file gives each detector's EIR twice, as 'eir' and as 'detector_eirs'")
    return replace(first, table=(table, bind(layout, table.samples, _AXES)))


def responses(request: Request, layout: Layout, found: EIR | Response | None) -> Responses:
    """One EIR from a list of samples, or one for each detector from a table."""
    if not isinstance(found, Response):
        if request.given.eir_rate is not None or request.given.eir_zero is not None:
            raise InputError(
                f"the EIR's rate or time zero is given, but no samples: give {_units.option('eir')}"
            )
        return Responses(found)
    bound = bind(layout, found.samples, _AXES)
    if bound.is_by_channel and layout.counts["channel"] > 1:
        request.notes.append(bound.note)
        return Responses(table=(found, bound))
    if np.isnan(values := bound.values.ravel()).any() or not values.any():
        raise InputError(f"the EIR must be a list of samples, with no NaN and not all zero{bound.gaps}")
    rate, zero, _ = _timing(request, found, values[None], is_opted=True)
    return Responses(SampledEIR(values, rate, zero, found.normalise))


def in_file(request: Request, path: Path, layout: Layout) -> EIR | Response:
    """What an EIR's own file holds."""
    file, table = request.beside(path, "eir")
    if table:
        return _in_columns(request, file, table)
    if (found := file.eir()) is None:
        shaped = [v for v in file.variables.values() if v.size > 1 and not file.axis_of(v)]
        if len(shaped := [v for v in shaped if names.role_of(v) in (None, "signals")]) != 1:
            raise InputError(f"name the EIR in {path} with --variable eir=NAME; it has {file.listing()}")
        found = file.response(Found(shaped[0], (shaped[0].name,), by_shape=True))
    if isinstance(response := request.take(found, "the EIR", file=file), EIR):
        return response
    values, counts = response.samples.values, (layout.counts["channel"], layout.counts["element"])
    if values.ndim == 2 and 2 in values.shape and 2 not in counts and response.rate is None:
        return _in_columns(request, file, Table.upright(values))
    labels = listings.labels_beside(request, file, found.names[0]) if values.ndim == 2 else ()
    response = replace(response, samples=replace(response.samples, labels=labels))
    if response.rate is not None:
        return response
    samples = next((n for n in values.shape if n not in counts), values.shape[-1])
    if request.given.eir_rate is None and (rate := timing.stored_rate(file, samples)):
        response = replace(response, rate=request.take(rate, "the EIR's rate", file=file))
    for times in timing.time_axes(file, samples)[: response.zero is None]:
        request.use(times.names, "the EIR's time zero", file)
        step = timing.even_step(times.value, f"the times in {times.origin}")
        response = replace(response, zero=-times.value[0] / step)
    return response


def _timing(
    request: Request, stored: Response, rows: NDArray, *, is_opted: bool
) -> tuple[float, float, float]:
    """The rate, the time zero and the gain to divide by. ``is_opted`` says whether the options apply."""
    given, peak = request.given if is_opted else Overrides(), np.abs(rows).max()
    is_vouched = given.eir_rate is given.eir_zero is None and request.is_vouched("eir")
    zero = stored.zero if given.eir_zero is None else given.eir_zero
    zero = _time_zero(request, np.abs(rows / peak).sum(axis=0), zero, is_vouched=is_vouched)
    rate = stored.rate if given.eir_rate is None else given.eir_rate
    if stored.rate and not np.isclose(rate, stored.rate, rtol=1e-3):  # type: ignore[arg-type]
        request.notes.append(f"The given rate of the EIR replaces its file's {stored.rate:g} Hz.")
    if rate is None:
        if (rate := request.parts.get("sampling_rate")) is None:
            raise InputError(
                f"the EIR's sampling rate is not known: give it with {_units.option('eir_rate')}"
            )
        request.notes.append("The EIR is taken to have the scan's sampling rate; --eir-rate sets it.")
    rate = checks.positive("the EIR's sampling rate", rate)
    rate = rate if is_vouched else _units.plausible_rate(rate, "eir_rate")
    if not stored.normalise:
        return rate, zero, 1.0
    gain = peak * max(np.abs(fft.rfft(row / peak, 16 * len(row))).max() for row in rows)
    if abs(gain - 1) > 0.01:
        request.notes.append(f"The EIR is scaled from a largest gain of {gain:.3g} to 1.")
    return rate, zero, gain


def _given(request: Request) -> EIR | Response | None:
    given = request.given.eir
    if isinstance(given, str) and given == "zero-phase":
        if (found := request.contents.magnitude_response(request.parts["sampling_rate"])) is None:
            raise InputError("a zero-phase EIR needs a frequency response in the file")
        request.origins["eir"] = f"from {found.origin}"
        return request.take(found, "the EIR")
    if isinstance(given, str):
        return None if given == "none" else gaussian_from(given)
    return (
        given if isinstance(given, EIR) else Response(Listing(real("the EIR", given).squeeze(), "the EIRs"))
    )


def _in_columns(request: Request, file: Inventory, table: Table) -> Response:
    """Amplitudes, with their times, indices or channels beside them or not."""
    for column in table.columns:
        if set(table.words(column)) & (_SPECTRAL_WORDS if len(table.columns) > 1 else {"db"}):
            raise InputError(
                f"{table.label(column)!r} shows a frequency response or a complex or logarithmic one, but "
                "the EIR is read as real samples in time"
            )
    rising = [c for c in table.columns if table.rises(c) and not table.numbers(c)]
    timed = [c for c in table.columns if table.meaning(c) == "times"]
    others = [
        c for c in rising if table.meaning(c) not in ("channel", "element") and not _only_counts(table, c)
    ]
    clocks = ([c for c in timed if c in rising] or timed[:1] or others) * (len(table.columns) > 1)
    chosen, counting = listings.columns_of(request, table, "eir", clocks)
    chosen = chosen if len(table.columns) > 1 else [0]
    if not chosen or (len(chosen) == 1 and len(table.values) > 3 and chosen[0] in rising):
        raise InputError("the numbers only rise, like times: the EIR's amplitudes are missing")
    rows = listings.label_columns(table, counting) if len(table.columns) > 1 else {}
    if clocks and len(np.unique(table.values[:, clocks[-1]])) == len(table.values):
        # The times alone tell the rows apart.
        rows = {}
    request.use(map(table.label, [*chosen, *clocks, *rows.values()]), "the EIR", file)
    listing = listings.in_table(table, f"the EIRs in {file.path.name}", chosen, rows, "eir")
    if not clocks:
        return Response(listing)
    times, indices = np.unique(table.values[:, clocks[-1]], return_inverse=True)
    clock = Labels(int(table.is_turned), "sample", indices, repr(table.label(clocks[-1])), are_indices=True)
    listing = replace(listing, labels=(*listing.labels, clock))
    return Response(listing, *_clock(table, clocks[-1], times, request.given.eir_rate))


def _clock(
    table: Table, column: int, times: NDArray, rate: float | None
) -> tuple[float | None, float | None]:
    """The rate and time zero that a column's distinct times give. ``rate`` is the user's, if any."""
    step = timing.even_step(times, f"the times in {table.label(column)!r}{table.gaps([column])}")
    if step == 1 and (table.meaning(column) == "number" or table.unit(column, "time") is None):
        # Indices that start below zero place time zero; those from 0 or 1 merely count.
        return None, -times[0] if times[0] < 0 else None
    scale = table.unit(column, "time") if rate is None or table.has_unit(column, "time") else None
    if scale is None and step > 1e-5 and rate is None:
        raise InputError(
            f"the times are {step:g} s apart, so their unit is probably {'us' if step < 1 else 'ns'}: "
            f"head the column 'time (us)' or 'time (ns)', or give {_units.option('eir_rate')}"
        )
    is_known = scale is not None or step <= 1e-5
    return 1 / (step * (scale or 1.0)) if is_known else None, float(-times[0] / step)


def _only_counts(table: Table, column: int) -> bool:
    """From 0 or 1, and so may number either samples or channels."""
    has_unit = table.meaning(column) != "number" and table.unit(column, "time")
    return table.is_dense(column) and table.values[0, column] <= 1 and not has_unit


def _time_zero(
    request: Request, sizes: NDArray[np.float64], zero: float | str | None, *, is_vouched: bool
) -> float:
    """The index of time zero, for an EIR whose samples have these sizes."""
    peak, middle = int(np.argmax(sizes)), len(sizes) // 2
    if isinstance(zero, str):
        return {"peak": peak, "centre": middle}[checks.one_of("eir_zero", zero, ("peak", "centre"))]
    if zero is not None:
        if not (-len(sizes) <= checks.finite("the EIR's time zero", zero) <= 2 * len(sizes) or is_vouched):
            raise InputError(
                f"the EIR's time zero is an index, and {zero:g} is far from its {len(sizes)} samples"
            )
        return zero
    is_early = peak <= len(sizes) / 4
    if not is_early and abs(peak - middle) > max(1, len(sizes) / 50):
        raise InputError(
            f"the EIR peaks at index {peak} of {len(sizes)}, which does not show where its time zero is: "
            f"give an index, peak or centre with {_units.option('eir_zero')}"
        )
    assumed = "its first sample" if is_early else f"its middle (index {middle})"
    request.notes.append(f"The EIR's time zero is assumed to be {assumed}; --eir-zero sets it.")
    return 0 if is_early else middle
