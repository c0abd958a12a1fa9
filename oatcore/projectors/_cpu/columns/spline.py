"""The weights that spread a point over bins in steps 1 and 2, and how fine the bins must be for a pulse.

Step 1 costs the most, and so has only three weights: a quadratic B-spline, plus a quartic term of size
``bend``, so that it aliases least in the pulse's band and not at zero frequency. That allows bins 1.4 times
as wide. Step 2 has a quartic B-spline, because it shifts whole planes of the lattice, whose errors add up in
phase for a detector near an axis.
"""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from oatcore._support.compiled import inlined

# The relative error of a signal, for the point and detector where it is worst. On average it is half.
_ERROR = 6e-4
# Taps on each side of the filter that undoes the blur.
SHARPENING_REACH = 4
# A bin of squared distance is narrower further away, which scales the pulse's frequencies by these or so.
_SCALES = np.array([0.3, 0.6, 0.8, 1.0])
_FRACTIONS = (np.arange(12) + 0.5) / 12


@inlined
def column_weights(fraction: float, bend: float, one: float) -> tuple[float, float, float]:
    """Of three bins, for a point at ``fraction`` + 1/2 from the first. ``one`` has the type to work in."""
    rising, falling = fraction * fraction, (one - fraction) * (one - fraction)
    first, last = falling * (one + bend * falling), rising * (one + bend * rising)
    return first, (one + one) * (one + bend) - first - last, last


@inlined
def lane_weights(fraction: float) -> tuple[float, float, float, float, float]:
    """Of five bins, for a point at ``fraction`` + 3/2 from the first."""
    t, s = fraction, 1 - fraction
    first, last = s * s * s * s / 24, t * t * t * t / 24
    second, fourth = (
        (1 + s * (4 + s * (6 + 4 * s))) / 24 - 4 * first,
        (1 + t * (4 + t * (6 + 4 * t))) / 24 - 4 * last,
    )
    return first, second, 1 - first - second - fourth - last, fourth, last


@dataclass(frozen=True, eq=False)
class Spline:
    """No bin may be wider than ``step`` metres. The symmetric taps ``sharpening`` undo both spreadings."""

    step: float
    bend: float
    sharpening: NDArray[np.float64]


def spline_for(wavenumbers: NDArray[np.float64], power: NDArray[np.float64]) -> Spline:
    """The coarsest for a pulse with this share of its power at each wavenumber, in radians per metre."""
    centre = float(np.sqrt((power @ wavenumbers**4) / (power @ wavenumbers**2)))
    # In radians per bin. The error falls about as its cube.
    phase = 0.7
    while True:
        step, bend = phase / centre, -(phase**2) / 12
        sharpening, error = _fit(np.outer(_SCALES, wavenumbers * step), power, bend)
        if error <= _ERROR:
            return Spline(step, bend, sharpening)
        phase *= np.clip((_ERROR / error) ** (1 / 3), 0.5, 0.98)


def _fit(phases: NDArray[np.float64], power: NDArray[np.float64], bend: float) -> tuple[NDArray, float]:
    """The sharpening for radians per bin ``[scale, frequency]``, and the worst error that it leaves."""
    columns = _gains(column_weights.py_func(_FRACTIONS, bend, 1.0), phases)  # type: ignore[attr-defined]
    lanes = _gains(lane_weights.py_func(_FRACTIONS), phases)  # type: ignore[attr-defined]
    cosines = np.cos(phases[..., None] * np.arange(SHARPENING_REACH + 1))
    blurred = cosines * (columns.mean(axis=1) * lanes.mean(axis=1)).real[..., None]
    # The small ridge keeps the taps small where the pulse has no power to fix them.
    normal = np.einsum("sfi,sfj->ij", blurred * power[:, None], blurred) + 1e-8 * np.eye(cosines.shape[-1])
    half = np.linalg.solve(normal, (power @ blurred).sum(axis=0))
    # The mean of |columns x lanes x sharpening - 1|^2 for every pair of fractions, multiplied out.
    first = columns * (cosines @ half)[:, None]
    squares = (abs(first) ** 2 * power) @ (abs(lanes) ** 2).mT - 2 * ((first * power) @ lanes.mT).real + 1
    return np.r_[half[:0:-1] / 2, half[0], half[1:] / 2], float(np.sqrt(abs(squares).max()))


def _gains(weights: tuple, phases: NDArray[np.float64]) -> NDArray[np.complex128]:
    """The spectrum of a spread point over that of the point itself, ``[scale, fraction, frequency]``."""
    turn, lags = -1j * phases[:, None], np.arange(len(weights)) + 1 - len(weights) / 2
    return np.transpose(weights) @ np.exp(turn * lags[:, None]) * np.exp(-turn * _FRACTIONS[:, None])
