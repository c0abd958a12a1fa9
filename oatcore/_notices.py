"""Sentences on whether a run's settings suit its data. They cost no projection."""

from collections.abc import Iterable
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy import fft

from oatcore._plan import Plan
from oatcore._recording import mean_power
from oatcore.defaults import spacing_for
from oatcore.io import Volume, units
from oatcore.solvers import BetaChoice, angular_step

# Of an image's noise to its RMS.
_MOST_GRAIN = 0.55
# Of the signals' energy, at frequencies that the grid cannot hold.
_MOST_BEYOND = 0.1
# Of the signals' energy, at frequencies where neighbouring detectors are too far apart.
_MOST_ALIASED = 0.2
# Of an image's energy, in its negative values.
_MOST_NEGATIVE = 0.15
# Of a spacing to the one that suits a basis. The paper's blob then ripples by about 7%.
_MOST_SPREAD = 1.12
# The filter falls gradually, so its edge goes this far below what the grid holds.
BAND_EDGE = 0.8
_MOST_VOXELS = 1 << 18
# The median size of a normal variable, in standard deviations.
_MEDIAN_SIZE = 0.6745
# The figures that a volume may hold, each with its sentence.
_FIGURES = {
    "residual": "Residual: {} of the signals' norm is left unexplained.",
    "residual_without_baseline": "Most of that is the baseline. Of the rest, while the volume is heard: {}.",
    "held_out_residual": "Held out: {} is left of signals that a second solve did not see; a blank leaves 1.",
    "held_out_residual_without_baseline": "Of their signals without the baseline: {}.",
}


def on_grid(plan: Plan, signals: NDArray) -> list[str]:
    """Whether much of the signals lies at wavelengths below twice the spacing."""
    speed = plan.scanner.sound_speed
    frequencies, shares = shares_above(signals, plan.scanner.sampling_rate)
    held = speed / plan.spacing / 2
    beyond = float(np.interp(held, frequencies, shares))
    if beyond <= _MOST_BEYOND or not plan.method.fits_model:
        return []
    needed = frequencies[np.flatnonzero(shares > _MOST_BEYOND / 4)[-1] + 1]
    and_basis = "" if plan.model.fixed_basis is None else " and a basis of that size"
    return [
        f"The grid is too coarse for the signals: it holds up to {held / 1e6:.2g} MHz, and at least "
        f"{beyond:.0%} of their energy lies above that. Give {speed / needed / 2 * 1e3:.2g}mm with "
        f"{units.option('spacing')}{and_basis}, or filter them with "
        f"--band 0,{BAND_EDGE * held / 1e6:.2g}MHz (band_pass in Python)."
    ]


def on_angles(plan: Plan, signals: NDArray) -> list[str]:
    """Whether a source at the volume's edge can move by over half a wavelength between neighbouring views."""
    scanner, reach = plan.scanner, max(np.diff(plan.extent)[::2].max(), plan.spacing) / 2
    step = angular_step(scanner.positions - plan.grid.centre)
    sampled = scanner.sound_speed / (2 * reach * step)
    frequencies, shares = shares_above(signals, scanner.sampling_rate)
    beyond = float(np.interp(sampled, frequencies, shares))
    if beyond <= _MOST_ALIASED or reach * step <= plan.spacing:
        return []
    return [
        f"There are too few angles for this band and extent: detectors {np.degrees(step):.2g} degrees apart "
        f"sample the volume's edge up to {sampled / 1e6:.2g} MHz, and at least {beyond:.0%} of the signals' "
        "energy lies above that. Sources far from the centre may streak, and a small residual proves little. "
        f"A penalty, as in --method tv, or --band 0,{sampled / 1e6:.2g}MHz guards against that, and "
        "--hold-out 8 compares methods."
    ]


def on_basis(plan: Plan) -> list[str]:
    """Whether a basis that the caller gave is too narrow to fill the grid."""
    basis = plan.model.fixed_basis
    if basis is None or plan.spacing <= _MOST_SPREAD * (suited := spacing_for(basis)):
        return []
    return [
        "The basis is too narrow for this grid, so the image will show the lattice. Give a wider one, or a "
        f"spacing of at most {suited * 1e3:g} mm."
    ]


def on_choice(plan: Plan, choice: BetaChoice) -> list[str]:
    """The chosen beta, and each reason to doubt it."""
    unconstrained = "" if plan.method.is_quadratic else " as if for cg"
    doubts = [f"That choice is unsure: {doubt}." for doubt in choice.doubts]
    return [f"Beta: {choice.beta:g}, chosen from the data{unconstrained}.", *doubts]


def on_image(plan: Plan, image: NDArray, is_unpenalised: bool) -> list[str]:
    """Whether an image is mostly grain, or else largely negative."""
    if is_unpenalised and _grain(plan, image) > _MOST_GRAIN:
        return [
            "The image looks dominated by noise, or by signal that the model cannot fit: it is grainy all "
            'over. Try --beta auto (beta="auto" in Python).'
        ]
    values = image / (np.abs(image).max() or 1)
    negative = (values.clip(None, 0) ** 2).sum() / ((values**2).sum() or 1)
    if negative <= _MOST_NEGATIVE or not plan.method.fits_model:
        return []
    return [
        f"{negative:.0%} of the image's energy is in negative values, which no initial pressure has. Try "
        "--method non-negative, or --method tv --non-negative; and if a --band cuts low frequencies, a low "
        "edge of 0."
    ]


def on_hold_out(test: dict[str, float]) -> list[str]:
    """What a held-out misfit cannot show, and what to do about a bad one."""
    if not test:
        return []
    misfit = test.get("held_out_residual_without_baseline", test["held_out_residual"])
    limits = (
        "The held-out residual ranks settings on the same signals, and is not the image's error. It includes "
        "those detectors' noise, and misses what no detector hears. Where detectors are sparse it is "
        "pessimistic, since those left out hold views that the others cannot supply."
    )
    remedy = (
        "The image predicts the held-out detectors no better than a blank one would. Try a penalty or a "
        "stronger one, as with --method tv --weight 0.04 or --beta 0.3."
    )
    return [limits, remedy] if misfit >= 1 else [limits]


def on_fit(volumes: Iterable[Volume]) -> list[str]:
    """The residuals of a volume, or their ranges over a series."""
    records: list[dict[str, Any]] = [volume.settings | {"residual": volume.residual} for volume in volumes]
    sentences = []
    for name, sentence in _FIGURES.items():
        if values := [record[name] for record in records if record.get(name) is not None]:
            ends = (min(values), max(values))[: len(records)]
            sentences.append(sentence.format(" to ".join(f"{value:.4g}" for value in ends)))
    return sentences


def _grain(plan: Plan, image: NDArray) -> float:
    """The noise's standard deviation over the image's RMS, from the median size of second differences.

    Edges are few, so they do not move a median. Noise is smooth within a cell, so the differences are taken
    across one cell and across two.
    """
    peak = float(np.abs(image).max())
    if not peak:
        return 0.0
    sizes = [0.0]
    for cells in (1, 2):
        lag = max(1, round(cells / plan.step))
        for axis in range(3):
            if image.shape[axis] >= 8 * lag:
                lines = np.moveaxis(image, axis, 0)[::lag]
                lines = lines[:, :: -(-lines.size // _MOST_VOXELS)] / peak
                sizes.append(float(np.median(np.abs(np.diff(lines, 2, axis=0)))))
    return max(sizes) / _MEDIAN_SIZE / 6**0.5 / float(np.sqrt(np.mean((image / peak) ** 2)))


def shares_above(signals: NDArray, sampling_rate: float) -> tuple[NDArray[np.floating], NDArray[np.float64]]:
    """Frequencies, and a lower bound on the share of the energy above each.

    White noise is estimated from the top fifth of the spectrum, and subtracted with three standard errors.
    """
    power, channels = mean_power(signals)
    top = -(-len(power) // 5)
    floor = power[-top:].mean()
    above = np.append(np.cumsum((power - floor)[:0:-1])[::-1], 0)
    bins = np.arange(len(power))[::-1]
    chance = 3 * floor * np.sqrt((bins + bins**2 / top) / channels)
    shares = (above - chance).clip(0) / above[0] if above[0] > chance[0] else np.zeros(len(power))
    return fft.rfftfreq(signals.shape[1], 1 / sampling_rate), shares
