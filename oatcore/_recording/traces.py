"""Measures and fits along time, of signals ``[channel, sample]``."""

import numpy as np
from numpy.typing import NDArray
from scipy import fft

# Fewer channels or samples than these are too few to tell a fault from chance.
FEWEST_CHANNELS, FEWEST_SAMPLES = 8, 64
_REWEIGHTINGS = 10
_MOST_TONES = 8
_MOST_AVERAGED = 512


def in_parts(rows: NDArray, most: int = 512) -> list[NDArray]:
    return np.array_split(rows, max(1, -(-len(rows) // most)))


def unit_scaled(signals: NDArray) -> NDArray[np.float64]:
    """A copy whose largest size is 1, so that no power of it overflows, with 0 for what is not finite."""
    values = np.nan_to_num(signals.astype(np.float64), copy=False, posinf=0, neginf=0)
    values /= np.abs(values).max() or 1.0
    return values


def mean_power(signals: NDArray) -> tuple[NDArray[np.float64], int]:
    """The mean power spectrum of some channels, in no unit and without offsets; and how many they are."""
    some = unit_scaled(signals[:: -(-len(signals) // _MOST_AVERAGED)])
    return (np.abs(fft.rfft(some - some.mean(axis=1, keepdims=True))) ** 2).mean(axis=0), len(some)


def levels(signals: NDArray, width: int, *, about_line: bool = False) -> NDArray[np.float64]:
    """The standard deviation in each block of ``width`` samples, which an offset does not change."""
    blocks = signals[:, : signals.shape[1] // width * width].reshape(len(signals), -1, width)
    variances, ramp = blocks.var(axis=2), np.arange(width) - (width - 1) / 2
    if about_line:
        variances -= (blocks @ ramp) ** 2 / (ramp @ ramp) / width
    return np.sqrt(variances.clip(0))


def quiet_and_loud(signals: NDArray) -> NDArray[np.float64]:
    """Each channel's level between pulses and during the largest. In noise they differ up to twofold."""
    blocks = levels(signals, max(16, signals.shape[1] // 16), about_line=True)
    return np.quantile(blocks, [0.2, 1], axis=1, method="lower")


def has_baseline(signals: NDArray) -> bool:
    """A pressure pulse integrates to nothing, so a straight line should explain little of a channel."""
    signals = signals[:: max(1, len(signals) // 256)]
    if signals.shape[1] < 8 or not signals.any():
        return False
    signals = unit_scaled(signals)
    lines = np.linalg.qr(np.vander(np.linspace(-1, 1, signals.shape[1]), 2))[0]
    return bool(np.mean(((signals @ lines) ** 2).sum(axis=1) > 0.5 * (signals**2).sum(axis=1)) > 0.5)


def has_pickup(signals: NDArray) -> bool:
    """Whether the channels share most of what they hold between pulses, and that is over 3% of the pulses."""
    if len(signals) < FEWEST_CHANNELS or signals.shape[1] < FEWEST_SAMPLES:
        return False
    quiet, loud = np.median(quiet_and_loud(signals), axis=1)
    common = quiet_and_loud(shared(signals)[None])[0, 0]
    return bool(common > max(0.7 * quiet, 0.03 * loud))


def minus_pickup(signals: NDArray, burst: slice) -> tuple[NDArray, list[float] | None]:
    """The signals less their steady tones, and those in cycles per sample; or less their median, and None.

    The median is also taken from the samples of the burst.
    """
    scale, steps = np.abs(signals).max(initial=0) or 1, np.arange(signals.shape[1])
    rest = signals = signals.astype(np.float64) / scale
    tones: list[float] = []
    if burst.stop:
        signals[:, burst] -= shared(signals)[burst]
    terms = np.polynomial.legendre.legvander(2 * steps / len(steps) - 1, 1)
    while has_pickup(rest):
        if len(tones) == _MOST_TONES:
            return scale * (signals - shared(signals)), None
        common = minus_polynomial(shared(rest)[None], 1)[0]
        tones.append(np.abs(fft.rfft(common, 64 * len(steps))).argmax() / (64 * len(steps)))
        # A tone's amplitude and phase may differ between channels, and drift a little in time.
        tone = np.exp(2j * np.pi * tones[-1] * steps)[:, None] * terms[:, :2]
        terms = np.c_[terms, tone.real, tone.imag]
        rest = np.concatenate([_minus_robust_fit(part, terms) for part in in_parts(signals)])
    return scale * rest, tones


def minus_polynomial(signals: NDArray, degree: int) -> NDArray:
    terms = np.polynomial.legendre.legvander(np.linspace(-1, 1, signals.shape[1]), degree)
    return np.concatenate([_minus_robust_fit(part, terms).astype(part.dtype) for part in in_parts(signals)])


def shared(signals: NDArray) -> NDArray[np.float64]:
    """The channels' median at each time, without their offsets."""
    return np.median(signals - np.median(signals, axis=1, keepdims=True), axis=0)


def _minus_robust_fit(signals: NDArray[np.floating], terms: NDArray[np.floating]) -> NDArray[np.float64]:
    """Least absolute deviation, by reweighted least squares, for all the channels side by side."""
    rest = signals - np.median(signals, axis=1, keepdims=True).astype(np.float64)
    terms, size = np.linalg.qr(terms)[0], terms.shape[1]
    products = (terms[:, :, None] * terms[:, None, :]).reshape(len(terms), -1)
    weights = np.ones_like(rest)
    for _ in range(_REWEIGHTINGS):
        gram = (weights @ products).reshape(-1, size, size)
        rest -= np.linalg.solve(gram, ((weights * rest) @ terms)[..., None])[..., 0] @ terms.T
        deviations = np.abs(rest)
        floor = np.maximum(0.05 * deviations.mean(axis=1, keepdims=True), np.finfo(np.float64).tiny)
        weights = floor / np.maximum(deviations, floor)
    return rest
