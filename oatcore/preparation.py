"""Preparing a measured scan. Each function returns a new scan, and adds a sentence to its notes.

The best order is that of this file: a bad channel or an early transient spoils the fit of the baseline, and
a baseline rings in the band-pass. The filters keep the signals as they were in ``Scan.unfiltered``.
"""

from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from oatcore import _recording
from oatcore._support import checks
from oatcore.eir import BandPass
from oatcore.errors import InputError
from oatcore.io import Scan, units

__all__ = [
    "bad_channels",
    "band_pass",
    "drop_channels",
    "negate",
    "remove_baseline",
    "remove_pickup",
    "require_finite",
    "time_window",
]


def bad_channels(scan: Scan) -> NDArray[np.intp]:
    """Find the channels that are dead, hissing or roaring, or hold a NaN, an infinity or a fill value.

    A dead one is constant, and a hissing one holds noise alone, while others hold pulses. A roaring one has
    far more noise than the others.

    Parameters
    ----------
    scan : Scan
        The scan, which is left as it is.

    Returns
    -------
    ndarray of int
        Their numbers in ``Scan.channels``, for `drop_channels`.
    """
    return scan.channels[_recording.Look(scan).bad]


def require_finite(scan: Scan) -> None:
    """Refuse signals from which no image can be made.

    Parameters
    ----------
    scan : Scan
        The scan, which is left as it is.

    Raises
    ------
    InputError
        If there is a NaN, an infinity or a fill value such as 9.97e36. The message names the channels.
    """
    if faults := _recording.unusable(scan):
        raise InputError("; ".join(f"there is {fault}" for fault in faults))


def drop_channels(scan: Scan, channels: ArrayLike) -> Scan:
    """Leave detectors out, from signals and scanner alike.

    Parameters
    ----------
    scan : Scan
        The scan, which is left as it is.
    channels : array_like of int
        Their numbers in ``Scan.channels``, which are the file's, counted from 0.

    Returns
    -------
    Scan
        With the other detectors.

    Raises
    ------
    InputError
        If a number is no channel's, or none would be left.
    """
    indices, count = np.unique(np.asarray(channels)), scan.scanner.detectors
    if not indices.size:
        return scan
    if indices.dtype.kind not in "iu":
        raise InputError(f"the channels to drop must be whole numbers, not {channels!r}")
    if len(outside := np.setdiff1d(indices, scan.channels)):
        raise InputError(f"there is no channel {outside[0]} to drop: the scan has {count}, counted from 0")
    if len(indices) == count:
        raise InputError("dropping these channels would leave none")
    kept = ~np.isin(scan.channels, indices)
    note = f"Dropped {_recording.listed(indices)}."
    scanner = scan.scanner.select(kept)
    return _changed(scan, note, lambda signals: signals[kept], scanner=scanner, channels=scan.channels[kept])


def time_window(scan: Scan, start: float, stop: float) -> Scan:
    """Keep a stretch of the record, in the signals and the model.

    Parameters
    ----------
    scan : Scan
        The scan, which is left as it is.
    start, stop : float
        In seconds after the pulse. Both ends are kept.

    Returns
    -------
    Scan
        With fewer samples, and a start time to match.

    Raises
    ------
    InputError
        If fewer than two samples would be left.
    """
    for end in (checks.finite("the window's start", start), checks.finite("the window's end", stop)):
        units.plausible_time(end, "an end of the window", "window")
    times, slack = scan.scanner.times, 1e-6 / scan.scanner.sampling_rate
    kept = np.flatnonzero((times >= start - slack) & (times <= stop + slack))
    if len(kept) < 2:
        raise InputError(
            f"the window from {start * 1e6:g} to {stop * 1e6:g} us leaves no record: "
            f"the scan runs from {times[0] * 1e6:g} to {times[-1] * 1e6:g} us"
        )
    scanner = replace(scan.scanner, start_time=times[kept[0]], samples=len(kept))
    note = f"Kept the {len(kept)} samples from {times[kept[0]] * 1e6:.5g} to {times[kept[-1]] * 1e6:.5g} us."
    return _changed(scan, note, lambda signals: signals[:, kept], scanner=scanner)


def negate(scan: Scan) -> Scan:
    """Reverse the polarity, for an amplifier that inverts. Only the signals change, not the model.

    Parameters
    ----------
    scan : Scan
        The scan, which is left as it is.

    Returns
    -------
    Scan
        With the signals' sign changed.
    """
    return _changed(scan, "Negated the signals.", np.negative)


def remove_baseline(scan: Scan, degree: int = 3) -> Scan:
    """Subtract from each channel a polynomial in time, which follows an offset and a slow drift.

    It is fitted by least absolute deviation, so that the pulses hardly pull on it.

    Parameters
    ----------
    scan : Scan
        The scan, which is left as it is.
    degree : int, default 3
        The polynomial's degree.

    Returns
    -------
    Scan
        With the same scanner.

    Raises
    ------
    InputError
        If a signal is not finite, or the degree is above 30 or a quarter of the samples.
    """
    require_finite(scan)
    if checks.count("the baseline's degree", degree, least=0) > min(30, scan.scanner.samples // 4):
        raise InputError(f"a baseline of degree {degree} would follow the signal itself; use a lower degree")
    signals = _recording.minus_polynomial(scan.signals, degree)
    return _filtered(scan, f"Removed a baseline of degree {degree} from each channel.", signals)


def remove_pickup(scan: Scan) -> Scan:
    """Subtract the electrical interference that all channels share. Without any, nothing changes.

    Up to 8 steady tones are fitted to each channel by least absolute deviation, with a straight line, which
    spares the pulses. A burst, or other interference, is taken to be the channels' median while it lasts.
    Over a whole record that also takes away whatever part of the object is symmetric about the array's
    centre, and the note says so.

    Parameters
    ----------
    scan : Scan
        The scan, which is left as it is.

    Returns
    -------
    Scan
        With the same scanner.

    Raises
    ------
    InputError
        If a signal is not finite.
    """
    require_finite(scan)
    burst = _recording.glitch(scan.signals, scan.scanner, scan.scanner.times)
    signals, tones = _recording.minus_pickup(scan.signals, burst)
    if tones is None:
        note = (
            "Removed the channels' median as pickup, and with it any sound that reaches most of them at once."
        )
    else:
        listed = ", ".join(f"{tone * scan.scanner.sampling_rate / 1e6:.3g}" for tone in tones)
        parts = ["as a burst"] * bool(burst.stop) + [f"at {listed} MHz"] * bool(tones)
        note = f"Removed pickup {' and '.join(parts)}." if parts else "Found no pickup to remove."
    return _filtered(scan, note, signals)


def band_pass(scan: Scan, low: float, high: float) -> Scan:
    r"""Keep a band of frequencies. The filter joins the scanner's EIR, so the model is filtered too.

    .. math:: u = H \alpha \quad \text{becomes} \quad F u = (F H) \alpha

    With a low edge, an offset is first taken away, and so is a baseline that is larger than the signals.
    Either would ring from the record's ends.

    Parameters
    ----------
    scan : Scan
        The scan, which is left as it is.
    low, high : float
        The edges of a `BandPass`, in hertz. With ``low=0`` it is a low-pass.

    Returns
    -------
    Scan
        With filtered signals and EIR.

    Raises
    ------
    InputError
        If a signal is not finite, or the band is empty, above half the sampling rate or too slow for the
        record.

    Examples
    --------
    >>> scanner = oat.Scanner.sphere(2, 4, eir=None)
    >>> scan = oat.band_pass(oat.Scan(np.ones((8, 256)), scanner), 0.5e6, 4e6)
    >>> scan.scanner.eir
    BandPass(low=500000.0, high=4000000.0)
    """
    require_finite(scan)
    band, scanner = BandPass(low, high), scan.scanner
    for edge in (low, high):
        units.plausible_frequency(edge, "an edge of the band", "band")
    if low >= scanner.sampling_rate / 2:
        raise InputError(
            f"the band starts at {low / 1e6:g} MHz, above all that sampling at "
            f"{scanner.sampling_rate / 1e6:g} MHz can hold"
        )
    if band.reach * scanner.sampling_rate > 100 * scanner.samples:
        raise InputError(
            f"an edge at {low or high:g} Hz is far too slow for a record of "
            f"{scanner.samples / scanner.sampling_rate * 1e6:.3g} us: check its unit, "
            "or give 0 for no low edge"
        )
    if low and _recording.has_baseline(scan.signals):
        scan = remove_baseline(scan, min(3, scanner.samples // 4))
    signals = np.concatenate(
        [
            band.apply(part - _offsets(part) if low else part, scanner.sampling_rate).astype(part.dtype)
            for part in _recording.in_parts(scan.signals)
        ]
    )
    note = f"Filtered the signals and the model to {low / 1e6:g}-{high / 1e6:g} MHz."
    return _filtered(
        scan, note, signals, scanner=replace(scanner, eir=scanner.eir * band if scanner.eir else band)
    )


def _offsets(signals: NDArray) -> NDArray:
    """As much as the mean and the median agree on. Whole pulses have a mean of zero, so they add none."""
    mean, median = signals.mean(axis=1, dtype=np.float64), np.median(signals, axis=1)
    return np.median([mean, median, 0 * mean], axis=0)[:, None]


def _changed(scan: Scan, note: str, change: Callable[[NDArray], NDArray], **others: Any) -> Scan:
    """The same change is made to the unfiltered signals."""
    unfiltered = None if scan.unfiltered is None else change(scan.unfiltered)
    return replace(
        scan, signals=change(scan.signals), unfiltered=unfiltered, notes=(*scan.notes, note), **others
    )


def _filtered(scan: Scan, note: str, signals: NDArray, **others: Any) -> Scan:
    unfiltered = scan.signals if scan.unfiltered is None else scan.unfiltered
    signals = signals.astype(scan.signals.dtype, copy=False)
    return replace(scan, signals=signals, unfiltered=unfiltered, notes=(*scan.notes, note), **others)
