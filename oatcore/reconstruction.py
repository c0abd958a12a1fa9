"""From a prepared scan to a volume in one call: plan, solve, sample."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import Any, Literal

import numpy as np
from numpy.typing import ArrayLike, NDArray

from oatcore import _methods, _notices, _recording, _tissue_notes
from oatcore._plan import Plan, planned
from oatcore._support import checks
from oatcore._support.arrays import to_host
from oatcore._version import __version__
from oatcore.basis import RadialBasis
from oatcore.errors import InputError
from oatcore.io import Scan, Volume
from oatcore.preparation import require_finite
from oatcore.projectors import Projector, model_of, tents
from oatcore.solvers import choose_beta, coefficients_of

__all__ = ["METHODS", "Job", "data_residual", "reconstruct", "within_range"]

# Each method's own settings, with their defaults.
METHODS: dict[str, dict[str, Any]] = {name: method.defaults for name, method in _methods.METHODS.items()}


def reconstruct(
    scan: Scan,
    *,
    extent: ArrayLike | None = None,
    spacing: float | None = None,
    voxel: float | None = None,
    method: str = "cg",
    model: str | RadialBasis | None = None,
    iterations: int | None = None,
    tolerance: float | None = None,
    beta: float | Literal["auto"] | None = None,
    weight: float | None = None,
    non_negative: bool | None = None,
    noise_std: ArrayLike | None = None,
    x0: Volume | ArrayLike | None = None,
    hold_out: int | None = None,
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
        The grid's equivalent simple cubic spacing, in metres. By default it is `default_spacing`; or, if
        the model is a basis, the wavelength at which its spectrum first vanishes.
    voxel : float, optional
        The step of the image that is sampled from the grid, in metres. By default it is the spacing.
    method : {"cg", "non-negative", "tv", "backprojection"}, default "cg"
        Which of `cg`, `non_negative`, `total_variation` and `universal_backprojection` to use. On a ring
        or a line, backprojection uses the formula for a plane instead. A method refuses those of the next
        eight settings that it lacks; backprojection has none.
    model : {"kb", "trilinear"} or RadialBasis, optional
        The expansion functions: by default the paper's blobs, on a BCC grid. A basis takes their place on
        that grid, at its own size, and the volume's settings record its parameters and its profile.
    iterations : int, optional
        The most iterations: by default 50 for ``"cg"``, and otherwise 100.
    tolerance : float, optional
        The solver's relative residual at which to stop, by default 1e-4.
    beta : float or "auto", optional
        The smoothness penalty's weight for ``"cg"`` and ``"non-negative"``, as in `cg`; by default 0.
        With ``"auto"``, `choose_beta` finds it, and the volume's settings and notes record the choice.
    weight : float, optional
        The total variation's weight for ``"tv"``, as in `total_variation`; by default 0.01.
    non_negative : bool, optional
        Whether ``"tv"`` allows no negative value. By default it allows them.
    noise_std : array_like, shape (detectors,) or (detectors, samples), optional
        The noise's standard deviation, against which the fit is weighted, as in `cg`. Only its ratios
        matter. By default all samples count alike, as they always do in the volume's residual.
    x0 : Volume or array_like, shape (x, y, z), optional
        An image for the solver to start from, in the signals' unit: a volume on any axes, or an array on the
        result's. By default it starts from zero.
    hold_out : int, optional
        N, at least 2: solve once more without detectors N - 1, 2 N - 1 and so on, counted from 0, and record
        their misfit as ``settings["held_out_residual"]``. A blank image scores 1. That solve starts from
        zero, and the returned image uses every detector. By default there is no such solve.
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
        The image ``[x, y, z]`` in the signals' unit, with its axes, residual, settings and notes. If
        ``settings["amplitude"]`` is ``"relative"``, as on one layer, the values depend on the spacing.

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

    With Gaussians in place of the paper's blobs:

    >>> gaussian = oat.RadialProfile.gaussian(fwhm=0.8e-3)
    >>> volume = oat.reconstruct(scan, extent=[-2e-3, 2e-3] * 3, model=gaussian, iterations=5)
    >>> volume.settings["spacing"], volume.peak
    (0.0005, (0.001, 0.0, 0.0))
    """
    job = Job(
        scan,
        extent=extent,
        spacing=spacing,
        voxel=voxel,
        method=method,
        model=model,
        iterations=iterations,
        tolerance=tolerance,
        beta=beta,
        weight=weight,
        non_negative=non_negative,
        noise_std=noise_std,
        x0=x0,
        hold_out=hold_out,
        device=device,
        memory=memory,
    )
    return job.volumes([scan], progress, report)[0]


class Job:
    """The plan and the projector for a scan, which then serve every scan by the same scanner.

    Parameters
    ----------
    scan : Scan
        The scan from which the defaults, and a ``beta`` of ``"auto"``, are chosen.
    **options : dict, optional
        The keywords of `reconstruct`, but for ``progress`` and ``report``.
    """

    def __init__(self, scan: Scan, **options: Any) -> None:
        self._name, device = options.pop("method", "cg"), options.pop("device", "auto")
        self._x0, self._hold_out = options.pop("x0", None), options.pop("hold_out", None)
        limits = {name: options.pop(name, None) for name in ("extent", "spacing", "voxel", "memory")}
        self._options = _methods.settings_of(self._name, options)
        method = _methods.METHODS[self._name]
        if self._x0 is not None and not method.fits_model:
            raise InputError(f"the method {self._name} has no x0, since it does not iterate")
        if self._hold_out is not None:
            self._hold_out = checks.count("the N of hold-out", self._hold_out, least=2)
            if method.fits_model and "noise_std" not in method.defaults:
                raise InputError(f"the method {self._name} has no noise_std, by which detectors are held out")
            if self._hold_out > scan.scanner.detectors:
                raise InputError(
                    f"one detector in {self._hold_out} cannot be held out of {scan.scanner.detectors}"
                )
        require_finite(scan)
        # The image of a method that fits no model is read as trilinear, to find its residual.
        model = model_of(self._options.pop("model")) if method.fits_model else tents()
        self._first = within_range(scan)[0]
        chooses, weighs = self._options.get("beta") == "auto", "noise_std" in self._options
        weighs |= self._hold_out is not None
        plan = planned(self._first, method, model, chooses_beta=chooses, is_weighted=weighs, **limits)
        self.plan = plan
        self._choice: list[str] = []
        self._projector = projector = plan.projector.make(device)
        reason = f", since {plan.projector.reason}" if projector.device == "cpu" else ""
        wanted = _recording.wanted_part(scan, plan.extent)
        self._notes = [
            *plan.notes,
            f"Device: {projector.device}. Symmetries detected: {projector.symmetries}. "
            f"Summing by {projector.method}{reason}.",
            *_notices.on_grid(plan, wanted),
            *_notices.on_angles(plan, wanted),
            *_notices.on_basis(plan),
        ]
        if method.fits_model:
            centre = np.array(plan.grid.centre)
            self._notes += _tissue_notes.on_noise(plan.scanner, self._first.signals, centre, plan.spacing)

    def volumes(
        self, scans: Sequence[Scan], progress: bool = False, report: Callable[[str], object] | None = None
    ) -> list[Volume]:
        """Reconstruct scans side by side.

        Parameters
        ----------
        scans : sequence of Scan
            By the job's scanner.
        progress : bool, default False
            Whether to show a progress bar.
        report : callable, optional
            Called with each sentence of each scan's notes.

        Returns
        -------
        list of Volume
            One for each scan.
        """
        plan, projector = self.plan, self._projector
        scaled, scales = zip(*map(within_range, scans), strict=True)
        notes: list[list[str]] = [[] for _ in scans]

        def say(said: list[str], *sentences: str) -> None:
            for sentence in sentences:
                said.append(sentence)
                if report:
                    report(sentence)

        for scan, said in zip(scans, notes, strict=True):
            faults = _recording.warnings(scan, plan.extent, projector, plan.method.fits_model)
            say(said, *scan.notes, *faults, *self._notes)
        if self._options.get("beta") == "auto":
            # One beta serves all, so that their images can be compared.
            noise = self._options.get("noise_std")
            choice = choose_beta(projector, self._first.signals, noise_std=noise, progress=progress)
            self._options["beta"], self._choice = choice.beta, _notices.on_choice(plan, choice)
            if plan.method.is_quadratic:
                # That beta is best for the minimum, which plain CG is slow to reach in a limited view.
                self._options["precondition"] = True
        for said in notes:
            say(said, *self._choice)

        signals = scaled[0].signals if len(scans) == 1 else np.array([scan.signals for scan in scaled])
        start = {}
        if self._x0 is not None:
            starts = _start(plan, projector, self._x0) / np.array(scales)[:, None]
            start = {"x0": starts[0] if len(scans) == 1 else starts}
        solved, outcome = plan.method.solve(plan, projector, signals, self._options | start, progress)
        outcome |= {"started_from": "x0"} if start else {}
        outcome |= {"beta_from": "auto"} if plan.chooses_beta else {}
        outcome |= {"noise_std": _summary(self._options["noise_std"])} if "noise_std" in self._options else {}
        tests = self._held_out(signals, progress) if self._hold_out else [{}] * len(scans)

        ran_on = {"device": projector.device, "symmetries": int(projector.symmetries), "oatcore": __version__}
        settings = {"method": self._name, **self._options, **outcome, **plan.settings, **ran_on}
        volumes, (x, y, z) = [], plan.axes
        members = zip(scaled, scales, np.atleast_2d(solved), tests, notes, strict=True)
        for scan, scale, coefficients, test, said in members:
            misfits = _misfits(plan, projector, coefficients, scan.signals)
            image = plan.method.image(plan, projector, coefficients, scan.signals, progress)
            say(said, *_notices.on_image(plan, image, self._options.get("beta") == 0))
            say(said, *_notices.on_hold_out(test))
            image = image.astype(np.float32) if scale == 1 else scale * image.astype(np.float64)
            own = {k: v for k in ("wavelength", "frame", "time") if (v := getattr(scan, k)) is not None}
            residual = misfits.pop("residual")
            volumes.append(Volume(image, x, y, z, residual, settings | own | misfits | test, tuple(said)))
        return volumes

    def _held_out(self, signals: NDArray, progress: bool) -> list[dict[str, Any]]:
        """For each scan's settings: how well an image made without some detectors predicts them."""
        plan, projector, tests = self.plan, self._projector, []
        held = np.arange(1, plan.scanner.detectors + 1) % self._hold_out == 0
        # A starting image may have been made from every detector, so this solve gets none.
        solved = plan.method.solve_without(held, plan, projector, signals, self._options, progress)
        batch = signals.reshape(-1, *projector.signal_shape)
        for coefficients, measured in zip(np.atleast_2d(solved), batch, strict=True):
            misfits = _misfits(plan, projector, coefficients, measured, held)
            tests.append({"hold_out": self._hold_out} | {f"held_out_{k}": v for k, v in misfits.items()})
        return tests


def within_range(scan: Scan) -> tuple[Scan, float]:
    """Bring signals of any unit to a size whose squares single precision can hold.

    Parameters
    ----------
    scan : Scan
        With finite signals.

    Returns
    -------
    scan : Scan
        The same scan, or one with its signals divided by the scale.
    scale : float
        1, or the largest signal.

    Raises
    ------
    InputError
        If not even double precision could hold the image.
    """
    peak = float(np.abs(scan.signals).max())
    if not peak or 1e-12 < peak < 1e12:
        return scan, 1.0
    if not 1e-290 < peak < 1e290:
        raise InputError(f"the signals reach {peak:.3g}, which is out of range: scale them to a usual unit")
    return replace(scan, signals=scan.signals.astype(np.float64) / peak, unfiltered=None), peak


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
    return _share(*_left_over(projector, coefficients, signals))


def _misfits(
    plan: Plan, projector: Projector, coefficients: NDArray, signals: NDArray, detectors: Any = slice(None)
) -> dict[str, float]:
    """The residual of some detectors; and, where a baseline swamps it, that of the rest of their signals."""
    left, measured = (each[detectors] for each in _left_over(projector, coefficients, signals))
    misfits = {"residual": _share(left, measured)}
    if _recording.has_baseline(measured):
        misfits["residual_without_baseline"] = _share(*(_pulse_norms(plan, u) for u in (left, measured)))
    return misfits


def _pulse_norms(plan: Plan, signals: NDArray) -> NDArray[np.float64]:
    """Each channel's norm at the times when the volume is heard, without its trend over those times."""
    scanner, reach = plan.scanner, np.linalg.norm(np.diff(plan.extent)[::2]) / 2 + 2 * plan.spacing
    distances = np.linalg.norm(scanner.positions - plan.grid.centre, axis=1)
    paths = scanner.sound_speed * scanner.times
    heard = (paths >= distances.min() - reach) & (paths <= distances.max() + reach)
    parts = (part[:, heard] if heard.sum() > 2 else part for part in _recording.in_parts(signals))
    return np.concatenate([np.linalg.norm(_recording.minus_polynomial(part, 1), axis=1) for part in parts])


def _left_over(projector: Projector, coefficients: NDArray, signals: NDArray) -> tuple[NDArray, NDArray]:
    """What the coefficients leave of the signals, and the signals, both over the largest signal."""
    scale = float(np.abs(signals).max()) or 1.0
    measured = signals.astype(np.float64) / scale
    return measured - projector.project(coefficients / scale), measured


def _share(part: NDArray, whole: NDArray) -> float:
    return float(np.linalg.norm(part) / np.linalg.norm(whole)) if whole.any() else float(part.any())


def _summary(values: ArrayLike) -> dict[str, Any]:
    """What a volume's settings record of an array that may be as large as the signals."""
    array = to_host(values)
    return {"shape": list(array.shape), "least": float(array.min()), "greatest": float(array.max())}


def _start(plan: Plan, projector: Projector, x0: Volume | ArrayLike) -> NDArray[np.float64]:
    image, axes = (x0.image, [x0.x, x0.y, x0.z]) if isinstance(x0, Volume) else (x0, plan.axes)
    try:
        return coefficients_of(plan.grid, projector.basis, image, *axes)
    except InputError as error:
        raise InputError(f"x0 is no image to start from: {error}") from None
