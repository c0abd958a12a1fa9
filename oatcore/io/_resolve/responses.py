"""EIRs, one for all detectors or one for each, from files and options."""

from dataclasses import replace
from pathlib import Path

import numpy as np
from numpy.typing import NDArray
from scipy import fft

from oatcore._support import checks
from oatcore.eir import EIR, GaussianEIR, SampledEIR
from oatcore.errors import InputError
from oatcore.io import _units
from oatcore.io._formats import names
from oatcore.io._formats.containers import container_of
from oatcore.io._formats.contents import Contents
from oatcore.io._formats.stored import Found, Response
from oatcore.io._formats.tables import Table
from oatcore.io._resolve import timing
from oatcore.io._resolve.request import Request, file_in, naming

_INDEX_WORDS = {"index", "sample", "samples", "n", "no", "nr", "i", "k", "id", "row", "unnamed"}
_SPECTRAL_WORDS = {"frequency", "freq", "hz", "khz", "mhz", "db", "phase", "imag", "imaginary"}


def gaussian_from(text: str) -> GaussianEIR:
    values = _units.quantities(text.partition(":")[2], "frequency", "CENTRE,WIDTH")
    return GaussianEIR(*(_units.plausible_frequency(value, "the EIR's frequency", "eir") for value in values))


def eirs(
    request: Request, contents: Contents, rate: float | None, counts: tuple[int, ...]
) -> tuple[EIR | None, tuple[EIR, ...] | None]:
    """The shared EIR, and those of each detector, whose number must be one of ``counts``."""
    given, own = request.given.eir, None
    if given is None:
        found = contents.eir()
        stored = request.take(contents, found, "the EIR", "eir") if found else None
        if each := contents.own.array("detector_eirs"):
            timed = contents.own.timed(np.atleast_2d(each.value), "detector_eirs")
            contents.use(Found(None, each.names + timed.names), "each detector's EIR")
            own = sampled(request, timed.value, rate, counts)
    else:
        request.replace(contents, ["eir"], "eir")
        for name in contents.variables:
            if name.removeprefix(contents.own_prefix).startswith(("eir_", "detector_eirs")):
                contents.uses.setdefault(name, "not used: --eir replaces it")
        if path := file_in(given):
            request.origins["eir"] = "given"
            with naming(path):
                return _apart(sampled(request, stored_in(request, path, counts), rate, counts))
        if isinstance(given, list | tuple) and given and all(isinstance(eir, EIR) for eir in given):
            return None, tuple(given)
        stored = _given(request, contents, rate)
    if stored is None and own is None and (request.given.eir_rate, request.given.eir_zero) != (None, None):
        raise _no_samples()
    shared, apart = _apart(sampled(request, stored, rate, counts) if stored else None)
    if own and apart:
        raise InputError("the file gives each detector's EIR twice, as 'eir' and as 'detector_eirs'")
    return shared, apart or _apart(own)[1]


def stored_in(request: Request, path: Path, counts: tuple[int, ...] = ()) -> EIR | Response:
    """What an EIR's own file holds."""
    if container_of(path) is None:
        table, columns = request.table(path)
        response = _in_columns(table, request.given.eir_rate, counts)
        columns.use(Found(None, tuple(columns.everything)), "the EIR")
        return response
    file = request.beside(path, "eir")
    found = file.eir()
    if found is None:
        shaped = [v for v in file.variables.values() if v.size > 1 and names.role_of(v) in (None, "signals")]
        shaped = shaped if len(file.variables) > 1 else list(file.variables.values())
        if len(shaped) != 1:
            raise InputError(f"name the EIR in {path} with --variable eir=NAME; it has {file.listing()}")
        found = file.response(Found(shaped[0], (shaped[0].name,), by_shape=len(file.variables) > 1))
    stored = request.take(file, found, "the EIR")
    if isinstance(stored, EIR) or stored.rate is not None or not stored.values.ndim:
        return stored
    if stored.values.ndim == 2 and 2 in stored.values.shape and 2 not in counts:
        pairs = checks.frozen_array(
            "the EIR", stored.values if stored.values.shape[1] == 2 else stored.values.T
        )
        return _in_columns(Table(pairs, ("", "")), request.given.eir_rate, ())
    samples = next((n for n in stored.values.shape if n not in counts), stored.values.shape[-1])
    if request.given.eir_rate is None and (rate := timing.stored_rate(file, samples)):
        stored = replace(stored, rate=request.take(file, rate, "the EIR's rate"))
    for times in timing.time_axes(file, samples)[: stored.zero is None]:
        zero = -times.value[0] / timing.even_step(times.value, f"the times in {times.origin}")
        stored = replace(stored, zero=request.take(file, Found(zero, times.names), "the EIR's time zero"))
    return stored


def sampled(
    request: Request, stored: EIR | Response, scan_rate: float | None, counts: tuple[int, ...] = ()
) -> EIR | tuple[EIR, ...]:
    """One EIR from a list of samples, or one for each detector from a table."""
    given = request.given
    if isinstance(stored, EIR):
        if given.eir_rate is not None or given.eir_zero is not None:
            raise _no_samples()
        return stored
    values = checks.frozen_array("the EIR", stored.values)
    rows = _by_detector(values, counts, is_settled=not stored.normalise)
    if not rows.any():
        raise InputError("the EIR must be one list of samples, not all zero")
    if len(silent := np.flatnonzero(~rows.any(axis=1))):
        raise InputError(f"the EIR of detector {silent[0]} (counted from 0) is all zero")
    peak = np.abs(rows).max()
    zero = _time_zero(request, np.abs(rows / peak).sum(axis=0), stored.zero)
    rate = stored.rate if given.eir_rate is None else given.eir_rate
    if stored.rate and not np.isclose(rate, stored.rate, rtol=1e-3):  # type: ignore[arg-type]
        request.notes.append(f"The given rate of the EIR replaces its file's {stored.rate:g} Hz.")
    if rate is None:
        if scan_rate is None:
            raise InputError(
                f"the EIR's sampling rate is not known: give it with {_units.option('eir_rate')}"
            )
        rate = scan_rate
        request.notes.append("The EIR is taken to have the scan's sampling rate; --eir-rate sets it.")
    rate = _units.plausible_rate(checks.positive("the EIR's sampling rate", rate), "eir_rate")
    if stored.normalise:
        gain = peak * max(np.abs(fft.rfft(row / peak, 16 * len(row))).max() for row in rows)
        if abs(gain - 1) > 0.01:
            request.notes.append(f"The EIR is scaled from a largest gain of {gain:.3g} to 1.")
    if values.ndim == 1:
        return SampledEIR(values, rate, zero, stored.normalise)
    # One scale for all keeps the detectors' relative sensitivities.
    return tuple(SampledEIR(row / (gain if stored.normalise else 1), rate, zero, False) for row in rows)


def _given(request: Request, contents: Contents, rate: float | None) -> EIR | Response | None:
    given = request.given.eir
    if isinstance(given, str) and given == "zero-phase":
        if rate is None or (found := contents.magnitude_response(rate)) is None:
            raise InputError("a zero-phase EIR needs the sampling rate, and a frequency response in the file")
        return request.take(contents, found, "the EIR", "eir")
    request.origins["eir"] = "given"
    if isinstance(given, str):
        return None if given == "none" else gaussian_from(given)
    return given if isinstance(given, EIR) else Response(checks.frozen_array("the EIR", given).squeeze())


def _apart(found: EIR | tuple[EIR, ...] | None) -> tuple[EIR | None, tuple[EIR, ...] | None]:
    return (None, found) if isinstance(found, tuple) else (found, None)


def _no_samples() -> InputError:
    return InputError(f"the EIR's rate or time zero is given, but no samples: give {_units.option('eir')}")


def _by_detector(
    values: NDArray[np.float64], counts: tuple[int, ...], *, is_settled: bool
) -> NDArray[np.float64]:
    if values.ndim == 1:
        return values[None]
    fitting = [rows for rows in (values, values.T) if values.ndim == 2 and len(rows) in counts]
    if len(fitting) == 1 or (fitting and is_settled):
        return fitting[0]
    shape = " x ".join(map(str, values.shape)) or "1"
    each = (
        f" or one for each of the {counts[0]}, in rows or columns that can be told apart," if counts else ""
    )
    raise InputError(
        f"the EIR ({shape}) is not one list of samples; give one EIR for all detectors{each} "
        f"with {_units.option('eir')}"
    )


def _in_columns(table: Table, rate: float | None, counts: tuple[int, ...]) -> Response:
    """Amplitudes, with times and indices beside them or not. ``rate`` is the user's, if they gave one."""
    columns = list(range(table.values.shape[1]))
    for column in columns:
        if set(table.words(column)) & (_SPECTRAL_WORDS if len(columns) > 1 else {"db"}):
            raise InputError(
                f"{table.label(column)!r} shows a frequency response or a complex or logarithmic one, but "
                "the EIR is read as real samples in time"
            )
    rising = [c for c in columns if len(columns) > 1 and (np.diff(table.values[:, c]) > 0).all()]
    amplitudes = [c for c in columns if c not in rising]
    if not rising and len(columns) > 1 and len(table.values) in counts:
        return Response(table.values)
    if len(amplitudes) not in (1, *counts):
        raise InputError(
            "the table must have one column of the EIR's amplitudes, or one for each detector, after an "
            f"optional column of rising times, but {len(amplitudes)} of its {len(columns)} columns could be "
            "amplitudes"
        )
    values = table.values[:, amplitudes[0]] if len(amplitudes) == 1 else table.values[:, amplitudes].T
    if len(values) > 3 and values.ndim == 1 and (np.diff(values) > 0).all():
        raise InputError("the numbers only rise, like times: the EIR's amplitudes are missing")
    if not rising:
        return Response(values)
    timed = [c for c in rising if not _is_index(table, c)]
    column = (timed or rising)[-1]
    times = table.values[:, column]
    step = timing.even_step(times, f"the times in {table.label(column)!r}")
    if not timed:
        # Indices that start below zero place time zero; those from 0 or 1 merely count.
        return Response(values, zero=-times[0] if times[0] < 0 else None)
    scale = table.unit(column, "time") if rate is None or table.has_unit(column, "time") else None
    if scale is None and step > 1e-5 and rate is None:
        raise InputError(
            f"the times are {step:g} s apart, so their unit is probably {'us' if step < 1 else 'ns'}: "
            f"head the column 'time (us)' or 'time (ns)', or give {_units.option('eir_rate')}"
        )
    is_known = scale is not None or step <= 1e-5
    return Response(values, 1 / (step * (scale or 1.0)) if is_known else None, float(-times[0] / step))


def _is_index(table: Table, column: int) -> bool:
    if not (np.diff(table.values[:, column]) == 1).all():
        return False
    return not table.has_unit(column, "time") and (
        bool(set(table.words(column)) & _INDEX_WORDS) or table.unit(column, "time") is None
    )


def _time_zero(request: Request, sizes: NDArray[np.float64], stored: float | None) -> float:
    """The index of time zero, for an EIR whose samples have these sizes."""
    peak, middle = int(np.argmax(sizes)), len(sizes) // 2
    zero = stored if request.given.eir_zero is None else request.given.eir_zero
    if isinstance(zero, str):
        return {"peak": peak, "centre": middle}[checks.one_of("eir_zero", zero, ("peak", "centre"))]
    if zero is not None:
        if not -len(sizes) <= checks.finite("the EIR's time zero", zero) <= 2 * len(sizes):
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
