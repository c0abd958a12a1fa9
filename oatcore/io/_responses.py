"""EIRs from tables and options, and into files."""

import math
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy import fft

from oatcore._support import checks
from oatcore.eir import EIR, GaussianEIR, SampledEIR
from oatcore.errors import InputError
from oatcore.io import _units
from oatcore.io._contents import Response, even_step
from oatcore.io._tables import Table, read_table

_INDEX_WORDS = {"index", "sample", "samples", "n", "no", "nr", "i", "k", "id", "row", "unnamed"}


def gaussian_from(text: str) -> GaussianEIR:
    values = _units.quantities(text.partition(":")[2], "frequency", "CENTRE,WIDTH")
    return GaussianEIR(*(_units.plausible_frequency(value, "the EIR's frequency", "eir") for value in values))


def response_in_table(path: Path, rate: float | None) -> Response:
    return response_in_columns(read_table(path), str(path), rate)


def response_in_columns(table: Table, label: str, rate: float | None) -> Response:
    """Amplitudes, with times and indices beside them or not. ``rate`` is the user's, if they gave one."""
    columns = list(range(table.values.shape[1]))
    if any(
        {"frequency", "freq", "hz", "khz", "mhz"} & set(table.words(c)) for c in columns if len(columns) > 1
    ):
        raise InputError(f"{label} is a frequency response, but the EIR is read as samples in time")
    rising = [c for c in columns if len(columns) > 1 and (np.diff(table.values[:, c]) > 0).all()]
    amplitudes = [c for c in columns if c not in rising]
    if len(amplitudes) != 1:
        raise InputError(
            f"{label} must have one column of the EIR's amplitudes, after an optional column of rising "
            f"times, but {len(amplitudes)} of its {len(columns)} columns could be amplitudes"
        )
    values = table.values[:, amplitudes[0]]
    if len(values) > 3 and (np.diff(values) > 0).all():
        raise InputError(f"the numbers in {label} only rise, like times: the EIR's amplitudes are missing")
    timed = [c for c in rising if not _is_index(table, c)]
    if not rising:
        return Response(values)
    column = (timed or rising)[-1]
    times = table.values[:, column]
    step = even_step(times, f"the times in {label}")
    if not timed:
        # Indices that start below zero place time zero; those from 0 or 1 merely count.
        return Response(values, zero=-times[0] if times[0] < 0 else None)
    scale = table.unit(column, "time")
    if scale is None and step > 1e-5 and rate is None:
        raise InputError(
            f"the times in {label} are {step:g} s apart, "
            f"so their unit is probably {'us' if step < 1 else 'ns'}: "
            f"head the column 'time (us)' or 'time (ns)', or give {_units.option('eir_rate')}"
        )
    return Response(values, 1 / (step * (scale or 1.0)), float(-times[0] / step))


def _is_index(table: Table, column: int) -> bool:
    words = set(table.words(column))
    counts = (np.diff(table.values[:, column]) == 1).all()
    return bool(counts) and (bool(words & _INDEX_WORDS) or table.unit(column, "time") is None)


def time_zero(values: NDArray[np.float64], given: float | str | None) -> tuple[float, str]:
    """The index of an EIR's time zero, and words for it if it had to be assumed."""
    peak, middle = int(np.argmax(np.abs(values))), len(values) // 2
    if isinstance(given, str):
        return {"peak": peak, "centre": middle}[checks.one_of("eir_zero", given, ("peak", "centre"))], ""
    if given is not None:
        if not -len(values) <= checks.finite("the EIR's time zero", given) <= 2 * len(values):
            raise InputError(
                f"the EIR's time zero is an index, and {given:g} is far from its {len(values)} samples"
            )
        return given, ""
    if peak <= len(values) / 4:
        return 0, "its first sample"
    if abs(peak - middle) <= max(1, len(values) / 50):
        return middle, f"its middle (index {middle})"
    raise InputError(
        f"the EIR peaks at index {peak} of {len(values)}, which does not show where its time zero is: "
        f"give an index, peak or centre with {_units.option('eir_zero')}"
    )


def stored_keys(eir: EIR | None, sampling_rate: float) -> dict[str, Any]:
    """The arrays that keep an EIR in a scan file."""
    if eir is None:
        return {}
    if isinstance(eir, GaussianEIR):
        return {"eir_gaussian": np.array([eir.centre, eir.width])}
    if not isinstance(eir, SampledEIR):
        half = max(256, math.ceil(eir.reach * sampling_rate))
        taps = fft.irfft(eir.spectrum(fft.rfftfreq(2 * half + 1, 1 / sampling_rate)), 2 * half + 1)
        eir = SampledEIR(np.roll(taps, half), sampling_rate, half, normalise=False)
    return {
        "eir": eir.values,
        "eir_sampling_rate": eir.sampling_rate,
        "eir_time_zero": eir.time_zero,
        "eir_normalise": int(eir.normalise),
    }
