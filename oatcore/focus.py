"""Finding the sound speed that brings a scan into focus."""

import math
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import ArrayLike, NDArray
from tqdm import tqdm

from oatcore._plan import planned
from oatcore._support import checks
from oatcore.errors import InputError
from oatcore.io import Scan, units
from oatcore.preparation import require_finite
from oatcore.projectors import make_projector
from oatcore.reconstruction import data_residual
from oatcore.scanner import Scanner
from oatcore.solvers import cg


@dataclass(frozen=True, eq=False)
class SoundSpeedSweep:
    """The data ``residuals`` at ``speeds``, the ``best`` speed between them, and the ``scan`` at that speed.

    ``bracketed`` is false if the least residual is at an end of the range, so the focus may lie beyond it.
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
    iterations: int = 5,
    device: str = "auto",
    memory: float | None = None,
    progress: bool = False,
) -> SoundSpeedSweep:
    """Fit blobs for a few ``iterations`` at each speed from ``low`` to ``high``, and see which fits best.

    At a wrong speed, detectors on different sides disagree about where a source is, and no image satisfies
    them all. That is a safer sign than sharpness: a wrong speed can shrink a ball to a bright point.
    By default a ``step`` moves an arrival by at most the grid's spacing, so that the dip cannot be missed.
    If the scanner has a body, it is the body's speed that is tried, and the speed around it stays.
    """
    require_finite(scan)
    low, high = (units.plausible_speed(checks.positive("a sound speed", c), "focus") for c in (low, high))
    if low >= high:
        raise InputError(f"the range of sound speeds runs backwards or is empty: {low:g} to {high:g} m/s")
    if not scan.signals.any():
        raise InputError("the signals are all zero, so they have no focus")
    plan = planned(scan, "kb", extent, spacing, memory=memory)
    grid = plan.grid
    if step is None:
        distance = np.linalg.norm(scan.scanner.positions - grid.centre, axis=1).mean()
        distance = scan.scanner.body.radius if scan.scanner.body else distance
        step = min(low * plan.spacing / max(distance, plan.spacing), (high - low) / 4)
    steps = math.ceil((high - low) / checks.positive("the step in sound speed", step) - 1e-9)
    if steps > 1000:
        raise InputError(f"{steps} sound speeds are too many to try: narrow the range or lengthen the step")
    speeds = np.linspace(low, high, max(steps, 2) + 1)
    residuals = np.ones(len(speeds))
    refusals = []
    for index, speed in enumerate(tqdm(speeds, desc="Sound speeds", disable=not progress, leave=False)):
        try:
            projector = make_projector("kb", _at_speed(scan.scanner, speed), grid, device=device)
        except InputError as error:
            # At a speed that puts the volume out of the record's reach, nothing is explained.
            refusals.append(error)
            continue
        solution = cg(projector, scan.signals, iterations=iterations, tolerance=0)
        residuals[index] = data_residual(projector, solution.coefficients, scan.signals)
    if len(refusals) == len(speeds):
        raise refusals[len(speeds) // 2]

    least = int(np.argmin(residuals))
    best, bracketed = float(speeds[least]), 0 < least < len(speeds) - 1
    if bracketed:
        before, at, after = residuals[least - 1 : least + 2] ** 2
        best += float((speeds[1] - speeds[0]) * (before - after) / (2 * (before - 2 * at + after)))
    best = round(best, 1)
    where = " in the body" if scan.scanner.body else ""
    tried = f"{len(speeds)} sound speeds{where} from {low:g} to {high:g} m/s"
    note = f"Of {tried}, the data fit best at {best:g} m/s"
    note += "." if bracketed else ", which is an end of the range: widen it."
    focused = replace(scan, scanner=_at_speed(scan.scanner, best), notes=(*scan.notes, note))
    return SoundSpeedSweep(speeds, residuals, best, bracketed, focused)


def _at_speed(scanner: Scanner, speed: float) -> Scanner:
    if scanner.body is None:
        return replace(scanner, sound_speed=speed)
    return replace(scanner, body=replace(scanner.body, sound_speed=speed))
