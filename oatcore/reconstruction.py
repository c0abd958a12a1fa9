"""From a scan to a volume in one call."""

from collections.abc import Callable
from dataclasses import replace
from functools import partial
from importlib.metadata import version
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from oatcore._plan import Plan, planned
from oatcore._support import checks
from oatcore._support.memory import readable
from oatcore.errors import InputError
from oatcore.io import Scan, Volume, channel_faults, eir_in_words, faces_in_words, units
from oatcore.preparation import require_finite
from oatcore.projectors import Projector, TrilinearProjector, make_projector
from oatcore.sampling import sample
from oatcore.solvers import Solution, cg, non_negative, total_variation, universal_backprojection

# Each method's own settings, with their defaults.
METHODS: dict[str, dict[str, Any]] = {
    "cg": {"model": "kb", "iterations": 50, "tolerance": 1e-4, "beta": 0.0},
    "backprojection": {},
    "non-negative": {"model": "kb", "iterations": 100, "tolerance": 1e-4, "beta": 0.0},
    "tv": {"model": "kb", "iterations": 100, "tolerance": 1e-4, "weight": 0.01},
}
_SOLVERS: dict[str, Callable[..., Solution]] = {"cg": cg, "non-negative": non_negative, "tv": total_variation}


def reconstruct(
    scan: Scan,
    *,
    extent: ArrayLike | None = None,
    spacing: float | None = None,
    voxel: float | None = None,
    method: str = "cg",
    model: str | None = None,
    iterations: int | None = None,
    tolerance: float | None = None,
    beta: float | None = None,
    weight: float | None = None,
    device: str = "auto",
    memory: float | None = None,
    progress: bool = False,
    report: Callable[[str], object] | None = None,
) -> Volume:
    """Reconstruct the initial pressure within ``extent``, ``(x0, x1, y0, y1, z0, z1)`` in metres.

    Equal bounds give one plane. ``spacing`` is the grid's equivalent simple cubic spacing, and ``voxel`` the
    step of the image that is sampled from it, by default the same. See ``default_extent`` and
    ``default_spacing`` for what is used without them.

    ``method`` is ``"cg"``, ``"non-negative"``, ``"tv"`` or ``"backprojection"``. The first three fit a
    ``model``, ``"kb"`` (the default) or ``"trilinear"``, for at most ``iterations``. ``tolerance`` and
    ``beta`` are as for ``cg``, and ``weight`` as for ``total_variation``. A method refuses settings it lacks.

    A job that needs more than ``memory`` bytes, by default what is free, is refused before it starts.
    ``progress`` shows a bar, and ``report`` is called with a sentence for each choice as it is made.
    """
    given = {"model": model, "iterations": iterations, "tolerance": tolerance, "beta": beta, "weight": weight}
    options = _settings_of(method, given)
    require_finite(scan)
    if method == "backprojection":
        # The formula knows neither faces nor a model. Its image is read as trilinear to find the residual.
        scan = replace(scan, scanner=replace(scan.scanner, faces=None))
        plan = planned(scan, "trilinear", extent, spacing, voxel, memory, method)
        projector: Projector = TrilinearProjector(scan.scanner, plan.grid, band_memory=0, device=device)
    else:
        plan = planned(scan, options.pop("model"), extent, spacing, voxel, memory, method)
        projector = make_projector(plan.model, scan.scanner, plan.grid, device=device)
    notes = [*scan.notes, *channel_faults.warnings(scan), *_choices(plan, projector, extent, spacing)]
    if report:
        for note in notes:
            report(note)

    x, y, z = plan.axes
    coefficients: NDArray[np.floating]
    if method == "backprojection":
        backproject = partial(universal_backprojection, scan.scanner, scan.signals, progress=progress)
        image = backproject(x, y, z)
        coefficients = (image if plan.step == 1 else backproject(*replace(plan, step=1.0).axes)).ravel()
    else:
        solution = _SOLVERS[method](projector, scan.signals, progress=progress, **options)
        options |= {"iterations_run": solution.iterations, "converged": bool(solution.converged)}
        coefficients = solution.coefficients
        image = sample(plan.grid, projector.basis, coefficients, x, y, z)
    settings = {"method": method, **options, **_record(plan, projector)}
    residual = data_residual(projector, coefficients, scan.signals)
    return Volume(image.astype(np.float32), x, y, z, residual, settings, tuple(notes))


def data_residual(projector: Projector, coefficients: NDArray, signals: NDArray) -> float:
    """The share of the signals' norm that the coefficients leave unexplained; 0 if there is no signal."""
    scale = float(np.abs(signals).max())
    if not scale:
        return 0.0
    measured = signals.astype(np.float64) / scale
    return float(
        np.linalg.norm(measured - projector.project(coefficients / scale)) / np.linalg.norm(measured)
    )


def _settings_of(method: str, given: dict[str, Any]) -> dict[str, Any]:
    defaults = METHODS[checks.one_of("the method", method, METHODS)]
    given = {name: value for name, value in given.items() if value is not None}
    for name, value in given.items():
        if name not in defaults:
            users = ", ".join(other for other, settings in METHODS.items() if name in settings)
            raise InputError(f"the method {method} has no {name}, which is a setting of {users}")
        if name == "iterations":
            checks.count("the number of iterations", value)
        elif name != "model":
            checks.non_negative(f"the {name}", value)
    return defaults | given


def _choices(plan: Plan, projector: Projector, extent: object, spacing: object) -> list[str]:
    scanner, grid = plan.scan.scanner, plan.grid
    chosen = "" if extent is not None else " (from the file)" if plan.scan.extent else " (from the geometry)"
    sentences = [
        f"Scan: {scanner.detectors} detectors ({faces_in_words(scanner.faces)}), "
        f"{scanner.samples} samples at "
        f"{scanner.sampling_rate / 1e6:g} MHz from {scanner.start_time * 1e6:.5g} us, "
        f"{scanner.sound_speed:g} m/s.",
        f"EIR: {eir_in_words(scanner.eir)}.",
        f"Extent: {units.millimetres(plan.extent)}{chosen}.",
        f"Grid: {grid.size:,} points ({plan.model} on {grid.lattice.upper()}) at a spacing of "
        f"{plan.spacing * 1e3:g} mm{' (the default)' if spacing is None else ''}; "
        f"about {readable(plan.memory())} of memory.",
        f"Device: {projector.device}. Symmetries detected: {projector.symmetries}.",
    ]
    if plan.method == "backprojection":
        sentences.append(
            "Backprojection runs on the CPU, takes detectors as points, and does not undo the EIR."
        )
    if 1 in grid.shape and grid.lattice == "sc":
        sentences.append("The grid is one layer, so sound from outside it is left over or drawn into it.")
    return sentences


def _record(plan: Plan, projector: Projector) -> dict[str, Any]:
    scanner = plan.scan.scanner
    return {
        "model": plan.model,
        "lattice": plan.grid.lattice,
        "extent": list(plan.extent),
        "spacing": plan.spacing,
        **{
            k: getattr(scanner, k)
            for k in ("detectors", "samples", "sampling_rate", "sound_speed", "start_time")
        },
        "eir": eir_in_words(scanner.eir),
        "faces": faces_in_words(scanner.faces),
        "device": projector.device,
        "symmetries": int(projector.symmetries),
        "oatcore": version("oatcore"),
    }
