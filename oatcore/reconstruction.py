"""From a prepared scan to a volume in one call: plan, solve, sample."""

from collections.abc import Callable
from dataclasses import replace
from typing import Any, Literal

import numpy as np
from numpy.typing import ArrayLike, NDArray

from oatcore import _notices
from oatcore._plan import Plan, planned
from oatcore._support import checks
from oatcore._version import __version__
from oatcore.errors import InputError
from oatcore.io import Scan, Volume, channel_faults
from oatcore.preparation import require_finite
from oatcore.projectors import Projector
from oatcore.sampling import sample
from oatcore.solvers import (
    Solution,
    cg,
    choose_beta,
    coefficients_of,
    non_negative,
    total_variation,
    universal_backprojection,
)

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
    beta: float | Literal["auto"] | None = None,
    weight: float | None = None,
    x0: Volume | ArrayLike | None = None,
    device: str = "auto",
    memory: float | None = None,
    progress: bool = False,
    report: Callable[[str], object] | None = None,
) -> Volume:
    """Reconstruct the initial pressure from a scan.

    Parameters
    ----------
    scan : Scan
        The signals and their scanner, after any preparation such as `band_pass`.
    extent : array_like, shape (6,), optional
        The box ``(x0, x1, y0, y1, z0, z1)`` to image, in metres. Equal bounds give one plane. By default it
        is `default_extent`.
    spacing : float, optional
        The grid's equivalent simple cubic spacing, in metres. By default it is `default_spacing`.
    voxel : float, optional
        The step of the image that is sampled from the grid, in metres. By default it is the spacing.
    method : {"cg", "non-negative", "tv", "backprojection"}, default "cg"
        Which of `cg`, `non_negative`, `total_variation` and `universal_backprojection` to use. A method
        refuses those of the next five settings that it lacks; backprojection has none.
    model : {"kb", "trilinear"}, optional
        The expansion functions: by default blobs, on a BCC grid.
    iterations : int, optional
        The most iterations: by default 50 for ``"cg"``, and otherwise 100.
    tolerance : float, optional
        The solver's relative residual at which to stop, by default 1e-4.
    beta : float or "auto", optional
        The smoothness penalty's weight for ``"cg"`` and ``"non-negative"``, as in `cg`; by default 0.
        With ``"auto"``, `choose_beta` finds it, and the volume's settings and notes record the choice.
    weight : float, optional
        The total variation's weight for ``"tv"``, as in `total_variation`; by default 0.01.
    x0 : Volume or array_like, shape (x, y, z), optional
        An image for the solver to start from, in the signals' unit: a volume on any axes, or an array on the
        result's. By default it starts from zero.
    device : {"auto", "cpu", "cuda"}, default "auto"
        Where the projector runs.
    memory : float, optional
        The most bytes that the job may need, by default what is free.
    progress : bool, default False
        Whether to show a progress bar.
    report : callable, optional
        Called with a sentence for each choice as it is made, and for each setting that looks wrong.

    Returns
    -------
    Volume
        The image ``[x, y, z]`` in the signals' unit, with its axes, residual, settings and notes.

    Raises
    ------
    InputError
        If a signal is not finite, a setting is out of range or not the method's, the box touches a detector
        or lies beyond the record, or the job would not fit in memory. Nothing has been computed by then.

    Examples
    --------
    >>> scanner = oat.Scanner.sphere(8, 16, eir=None)
    >>> ball = oat.Phantom([oat.Sphere((1e-3, 0, 0), radius=0.3e-3, blur=1e-3)])
    >>> scan = oat.Scan(ball.signals(scanner), scanner)
    >>> volume = oat.reconstruct(scan, extent=[-2e-3, 2e-3] * 3, spacing=0.5e-3, iterations=5)
    >>> volume.image.shape, volume.peak
    ((9, 9, 9), (0.001, 0.0, 0.0))
    """
    given = {"model": model, "iterations": iterations, "tolerance": tolerance, "beta": beta, "weight": weight}
    options = _settings_of(method, given)
    if x0 is not None and method == "backprojection":
        raise InputError("the method backprojection has no x0, since it does not iterate")
    require_finite(scan)

    # Backprojection has no model. Its image is read as trilinear to find the residual.
    chooses = options.get("beta") == "auto"
    plan = planned(scan, options.pop("model", "trilinear"), extent, spacing, voxel, memory, method, chooses)
    projector = plan.projector(device)
    notes: list[str] = []

    def say(*sentences: str) -> None:
        for sentence in sentences:
            notes.append(sentence)
            if report:
                report(sentence)

    say(
        *scan.notes,
        *channel_faults.warnings(scan),
        *plan.notes,
        f"Device: {projector.device}. Symmetries detected: {projector.symmetries}. "
        f"Summing by {projector.method}.",
        *_notices.on_grid(plan, scan.signals),
    )

    start = {} if x0 is None else {"x0": _start(plan, projector, x0)}
    if chooses:
        choice = choose_beta(projector, scan.signals, progress=progress)
        options["beta"] = choice.beta
        say(*_notices.on_choice(plan, choice))
    coefficients, outcome = _solved(plan, projector, scan.signals, options | start, progress)
    outcome |= {"started_from": "x0"} if start else {}
    outcome |= {"beta_from": "auto"} if chooses else {}
    residual = data_residual(projector, coefficients, scan.signals)

    image = _sampled(plan, projector, coefficients, scan.signals, progress)
    if options.get("beta") == 0:
        say(*_notices.on_image(plan, image))
    ran_on = {"device": projector.device, "symmetries": int(projector.symmetries), "oatcore": __version__}
    settings = {"method": method, **options, **outcome, **plan.settings, **ran_on}
    x, y, z = plan.axes
    return Volume(image.astype(np.float32), x, y, z, residual, settings, tuple(notes))


def data_residual(projector: Projector, coefficients: NDArray, signals: NDArray) -> float:
    r"""The share of the signals' norm that the coefficients leave unexplained.

    Parameters
    ----------
    projector : Projector
        The system matrix H.
    coefficients : ndarray, shape (points,)
        The image's coefficients, in the signals' unit.
    signals : ndarray, shape (detectors, samples)
        The measured signals u.

    Returns
    -------
    float
        :math:`\|u - H \alpha\| / \|u\|`, or 0 if there is no signal.
    """
    scale = float(np.abs(signals).max())
    if not scale:
        return 0.0
    measured = signals.astype(np.float64) / scale
    return float(
        np.linalg.norm(measured - projector.project(coefficients / scale)) / np.linalg.norm(measured)
    )


def _start(plan: Plan, projector: Projector, x0: Volume | ArrayLike) -> NDArray[np.float64]:
    image, axes = (x0.image, [x0.x, x0.y, x0.z]) if isinstance(x0, Volume) else (x0, plan.axes)
    try:
        return coefficients_of(plan.grid, projector.basis, image, *axes)
    except InputError as error:
        raise InputError(f"x0 is no image to start from: {error}") from None


def _solved(
    plan: Plan, projector: Projector, signals: NDArray, options: dict[str, Any], progress: bool
) -> tuple[NDArray[np.floating], dict[str, Any]]:
    """The coefficients on the plan's grid, and what to record of how the solver ended."""
    if plan.method == "backprojection":
        axes = replace(plan, step=1.0).axes
        return universal_backprojection(plan.scanner, signals, *axes, progress=progress).ravel(), {}
    solution = _SOLVERS[plan.method](projector, signals, progress=progress, **options)
    outcome = {"iterations_run": solution.iterations, "converged": bool(solution.converged)}
    return solution.coefficients, outcome


def _sampled(
    plan: Plan, projector: Projector, coefficients: NDArray, signals: NDArray, progress: bool
) -> NDArray[np.floating]:
    """The image on the plan's axes."""
    if plan.method != "backprojection":
        return sample(plan.grid, projector.basis, coefficients, *plan.axes)
    if plan.step == 1:
        return coefficients.reshape(plan.grid.shape)
    # The formula holds at any point, so it is evaluated there, where interpolating would blur it.
    return universal_backprojection(plan.scanner, signals, *plan.axes, progress=progress)


def _settings_of(method: str, given: dict[str, Any]) -> dict[str, Any]:
    defaults = METHODS[checks.one_of("the method", method, METHODS)]
    given = {name: value for name, value in given.items() if value is not None}
    for name, value in given.items():
        if name not in defaults:
            users = ", ".join(other for other, settings in METHODS.items() if name in settings)
            raise InputError(f"the method {method} has no {name}, which is a setting of {users}")
        if name == "iterations":
            checks.count("the number of iterations", value)
        elif name == "beta" and isinstance(value, str):
            if value != "auto":
                raise InputError(f'the beta must be a number or "auto", not {value!r}')
        elif name != "model":
            checks.non_negative(f"the {name}", value)
    return defaults | given
