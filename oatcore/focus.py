"""Finding the sound speed that brings a scan into focus."""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import ArrayLike, NDArray
from tqdm import tqdm

from oatcore import _notices, _recording
from oatcore._methods import METHODS
from oatcore._plan import Plan, planned
from oatcore._support import checks
from oatcore.basis import RadialBasis
from oatcore.errors import InputError
from oatcore.io import Scan, units
from oatcore.preparation import band_pass, require_finite
from oatcore.projectors import model_of
from oatcore.reconstruction import data_residual, within_range
from oatcore.scanner import Scanner
from oatcore.solvers import cg

__all__ = ["SoundSpeedSweep", "sweep_sound_speed"]

# How far around a minimum, as a share of its speed, a better one is looked for.
_REACH = 0.15
# The sweep's grid is coarser than the image's by at most this factor, and keeps this many steps.
_MOST_COARSER, _FEWEST_STEPS = 4.0, 20


@dataclass(frozen=True, eq=False)
class SoundSpeedSweep:
    """What `sweep_sound_speed` found.

    Attributes
    ----------
    speeds : ndarray, shape (N,)
        The speeds that were tried in the range, in metres per second.
    residuals : ndarray, shape (N,)
        The share of the signals' norm that each leaves unexplained, in the band that the sweep used.
    best : float
        The speed in the range that fits best.
    bracketed : bool
        Whether that is a focus. It is not if it lies at an end of the range, hardly stands out, or is beaten
        by a speed within 15% of it. The scan's last note then says which.
    scan : Scan
        The scan at the best speed.
    """

    speeds: NDArray[np.float64]
    residuals: NDArray[np.float64]
    best: float
    bracketed: bool
    scan: Scan


def sweep_sound_speed(
    scan: Scan,
    low: float,
    high: float,
    *,
    step: float | None = None,
    extent: ArrayLike | None = None,
    spacing: float | None = None,
    model: str | RadialBasis = "kb",
    iterations: int = 5,
    device: str = "auto",
    memory: float | None = None,
    progress: bool = False,
) -> SoundSpeedSweep:
    """Fit an image at each of a range of sound speeds, and see which fits best.

    At a wrong speed, detectors on different sides disagree about where a source is, and no image satisfies
    them all. That is a safer sign than sharpness: a wrong speed can shrink a ball to a bright point.
    If the scanner has a body, it is the body's speed that is tried, and the speed around it stays.

    A grid of over 30 steps is made up to 4 times as coarse, as far as it still holds about half of the
    signals' energy, and they are filtered to suit it. That is much faster, and a sparse array, which can fit
    high frequencies at any speed, shows its focus better.

    Parameters
    ----------
    scan : Scan
        A prepared scan. Its own sound speed only helps to choose the default grid.
    low, high : float
        The range, in metres per second.
    step : float, optional
        Between speeds. By default it moves an arrival by at most the sweep's own spacing, so the dip cannot
        be missed.
    extent : array_like, shape (6,), optional
        As for `reconstruct`, in metres.
    spacing : float, optional
        As for `reconstruct`, in metres.
    model : {"kb", "trilinear"} or RadialBasis, default "kb"
        The expansion functions, as for `reconstruct`.
    iterations : int, default 5
        Of conjugate gradients, at each speed.
    device : {"auto", "cpu", "cuda"}, default "auto"
        Where the projector runs.
    memory : float, optional
        The most bytes that the job may need, by default what is free.
    progress : bool, default False
        Whether to show a progress bar.

    Returns
    -------
    SoundSpeedSweep
        The residuals, the best speed, and whether it is a focus.

    Raises
    ------
    InputError
        If the range is empty or has over 1000 steps, the signals are all zero, or no speed in it brings the
        volume within the record's reach.
    """
    require_finite(scan)
    low, high = (units.plausible_speed(checks.positive("a sound speed", c), "focus") for c in (low, high))
    if low >= high:
        raise InputError(f"the range of sound speeds runs backwards or is empty: {low:g} to {high:g} m/s")
    if not scan.signals.any():
        raise InputError("the signals are all zero, so they have no focus")
    scaled, _ = within_range(scan)
    plan = planned(scaled, METHODS["cg"], model_of(model), extent, spacing, memory=memory)
    fine_spacing, (scaled, plan) = plan.spacing, _coarsened(scaled, plan)
    distance = np.linalg.norm(scan.scanner.positions - plan.grid.centre, axis=1).mean()
    distance = scan.scanner.body.radius if scan.scanner.body else distance
    safe_step = float(low * plan.spacing / max(distance, plan.spacing))
    if step is None:
        step = min(safe_step * max(0.5, fine_spacing / plan.spacing), (high - low) / 4)
    steps = math.ceil((high - low) / checks.positive("the step in sound speed", step) - 1e-9)
    if steps > 1000:
        raise InputError(f"{steps} sound speeds are too many to try: narrow the range or lengthen the step")
    speeds = np.linspace(low, high, max(steps, 2) + 1)
    refusals = []

    def fit(speeds: NDArray[np.float64], iterations: int = iterations) -> NDArray[np.float64]:
        residuals = np.ones(len(speeds))
        for index, speed in enumerate(tqdm(speeds, desc="Sound speeds", disable=not progress, leave=False)):
            try:
                projector = plan.model.make(_at_speed(scaled.scanner, speed), plan.grid, device=device)
            except InputError as error:
                # At a speed that puts the volume out of the record's reach, nothing is explained.
                refusals.append(error)
                continue
            solution = cg(projector, scaled.signals, iterations=iterations, tolerance=0)
            residuals[index] = data_residual(projector, solution.coefficients, scaled.signals)
        return residuals

    residuals = fit(speeds)
    if len(refusals) == len(speeds):
        raise refusals[len(speeds) // 2]

    least = int(np.argmin(residuals))
    best, doubt = float(speeds[least]), "is an end of the range: widen it"
    if 0 < least < len(speeds) - 1:
        before, at, after = residuals[least - 1 : least + 2] ** 2
        best += float((speeds[1] - speeds[0]) * (before - after) / (2 * (before - 2 * at + after)))
        doubt = _doubt(fit, best, residuals[least], safe_step, speeds)
    where = " in the body" if scan.scanner.body else " beyond the speed map" * bool(scan.scanner.speed_map)
    best, tried = round(best, 1), f"{len(speeds)} sound speeds{where} from {low:g} to {high:g} m/s"
    if doubt:
        note = f"No focus was found among {tried}. The least bad, {best:g} m/s, is used, but it {doubt}."
    else:
        note = f"Of {tried}, the data fit best at {best:g} m/s."
    focused = replace(scan, scanner=_at_speed(scan.scanner, best), notes=(*scan.notes, note))
    return SoundSpeedSweep(speeds, residuals, best, not doubt, focused)


def _coarsened(scan: Scan, plan: Plan) -> tuple[Scan, Plan]:
    """The lower half of the signals' energy, with only the samples and the grid that it needs."""
    scanner, box = scan.scanner, np.reshape(plan.extent, (3, 2))
    wanted = _recording.wanted_part(scan, plan.extent)
    frequencies, shares = _notices.shares_above(wanted, scanner.sampling_rate)
    coarsest = np.ptp(box, axis=1).max() / _FEWEST_STEPS
    if plan.model.fixed_basis is not None or coarsest <= 1.5 * plan.spacing or shares[0] <= 0.5:
        return scan, plan
    edge_times_spacing = _notices.BAND_EDGE * scanner.sound_speed / 2
    suited = edge_times_spacing / frequencies[np.argmax(shares <= 0.5)]
    # Blobs reach nearly three spacings beyond the extent, and must not touch a detector.
    gap = np.abs(scanner.positions - scanner.positions.clip(*box.T)).max(axis=1).min()
    spacing = max(plan.spacing, float(min(suited, coarsest, _MOST_COARSER * plan.spacing, gap / 3)))
    edge = edge_times_spacing / spacing
    # The filter passes under 0.4% at twice its edge, which becomes the Nyquist frequency.
    scan, stride = band_pass(scan, 0, edge), max(1, int(scanner.sampling_rate / edge / 4))
    signals = scan.signals[:, ::stride]
    scanner = replace(scan.scanner, sampling_rate=scanner.sampling_rate / stride, samples=signals.shape[1])
    return Scan(signals, scanner), replace(plan, scanner=scanner, spacing=spacing)


def _at_speed(scanner: Scanner, speed: float) -> Scanner:
    if scanner.body is None:
        return replace(scanner, sound_speed=speed)
    return replace(scanner, body=replace(scanner.body, sound_speed=speed))


def _doubt(
    fit: Callable[..., NDArray[np.float64]],
    best: float,
    least: float,
    step: float,
    tried: NDArray[np.float64],
) -> str:
    """Why a minimum within the range is no focus, if it is none."""
    probes = best + step * np.array([-3, -1.5, 0, 1.5, 3])
    left, near_left, energy, near_right, right = fit(probes.clip(best / 2)) ** 2
    energy, shoulder = min(energy, least**2), min(max(left, near_left), max(right, near_right))
    # Out of focus a point is imaged as a shell, which fits only one of its pulse's two lobes. That leaves
    # about half of the energy or more, so a residual well below that is a focus.
    if energy < min(0.35, shoulder / 2):
        return ""
    # Narrow-band signals give a false minimum at each whole cycle of delay, so the speeds around it are tried
    # in shorter steps. One iteration at each is enough to pick the three best.
    around = np.arange(best * (1 - _REACH), best * (1 + _REACH), max(step / 2, best * _REACH / 150))
    is_new = np.abs(around[:, None] - tried).min(axis=1) > step / 4
    around = around[is_new & (np.abs(around - best) > step)]
    rivals = around[np.argsort(fit(around, 1))[:3]]
    if len(rivals) and (fits := fit(rivals)).min() ** 2 < energy:
        return f"is only a dip beside a deeper one, near {rivals[fits.argmin()]:.0f} m/s: search there"
    if shoulder - energy < min(0.12 * (1 - energy), 0.7 * energy):
        return "hardly stands out: the data may be mostly noise, or seen from one side only"
    return ""
