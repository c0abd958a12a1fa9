"""Preparing a measured scan. Each function returns a new scan, and adds a sentence to its notes.

The best order is that of this file: a bad channel or an early transient spoils the fit of the baseline, and
a baseline rings in the band-pass.
"""

from dataclasses import replace

import numpy as np
from numpy.typing import ArrayLike, NDArray

from oatcore._support import checks
from oatcore.eir import BandPass
from oatcore.errors import InputError
from oatcore.io import Scan, channel_faults, units

__all__ = ["bad_channels", "band_pass", "drop_channels", "remove_baseline", "require_finite", "time_window"]

_REWEIGHTINGS = 10
_CHANNELS_AT_ONCE = 512


def bad_channels(scan: Scan) -> NDArray[np.intp]:
    """Find the channels that hold a NaN, an infinity or a fill value, or stay constant while others do not.

    Parameters
    ----------
    scan : Scan
        The scan, which is left as it is.

    Returns
    -------
    ndarray of int
        Their numbers in ``Scan.channels``, for `drop_channels`.
    """
    faults = channel_faults.non_finite, channel_faults.filled, channel_faults.dead
    return np.unique(np.concatenate([find(scan) for find in faults]))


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
    if faults := channel_faults.unusable(scan):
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
    note = f"Dropped {channel_faults.listed(indices)}."
    scanner = scan.scanner.select(kept)
    return _changed(scan, note, signals=scan.signals[kept], scanner=scanner, channels=scan.channels[kept])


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
    return _changed(scan, note, signals=scan.signals[:, kept], scanner=scanner)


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
    terms = np.polynomial.legendre.legvander(np.linspace(-1, 1, scan.scanner.samples), degree)
    parts = np.array_split(scan.signals, -(-len(scan.signals) // _CHANNELS_AT_ONCE))
    signals = np.concatenate([_minus_robust_fit(part, terms).astype(part.dtype) for part in parts])
    return _changed(scan, f"Removed a baseline of degree {degree} from each channel.", signals=signals)


def band_pass(scan: Scan, low: float, high: float) -> Scan:
    r"""Keep a band of frequencies. The filter joins the scanner's EIR, so the model is filtered too.

    .. math:: u = H \alpha \quad \text{becomes} \quad F u = (F H) \alpha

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
    parts = np.array_split(scan.signals, -(-len(scan.signals) // _CHANNELS_AT_ONCE))
    signals = np.concatenate([band.apply(part, scanner.sampling_rate).astype(part.dtype) for part in parts])
    scanner = replace(scanner, eir=scanner.eir * band if scanner.eir else band)
    note = f"Filtered the signals and the model to {low / 1e6:g}-{high / 1e6:g} MHz."
    return _changed(scan, note, signals=signals, scanner=scanner)


def _changed(scan: Scan, note: str, **changes: object) -> Scan:
    return replace(scan, notes=(*scan.notes, note), **changes)  # type: ignore[arg-type]


def _minus_robust_fit(signals: NDArray[np.floating], terms: NDArray[np.floating]) -> NDArray[np.float64]:
    """Iteratively reweighted least squares, for all the channels side by side."""
    rest = signals - np.median(signals, axis=1, keepdims=True).astype(np.float64)
    size = terms.shape[1]
    products = (terms[:, :, None] * terms[:, None, :]).reshape(len(terms), -1)
    weights = np.ones_like(rest)
    for _ in range(_REWEIGHTINGS):
        gram = (weights @ products).reshape(-1, size, size)
        rest -= np.linalg.solve(gram, ((weights * rest) @ terms)[..., None])[..., 0] @ terms.T
        deviations = np.abs(rest)
        floor = np.maximum(0.05 * deviations.mean(axis=1, keepdims=True), np.finfo(np.float64).tiny)
        weights = floor / np.maximum(deviations, floor)
    return rest
