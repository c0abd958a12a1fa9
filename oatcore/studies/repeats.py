"""The paper's laboratory protocol, run on a user's own repeated scans."""

import hashlib
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy import ndimage

from oatcore._propagation import Medium
from oatcore._support import checks, memory
from oatcore.attenuation import Attenuation
from oatcore.defaults import default_extent, default_spacing
from oatcore.errors import InputError
from oatcore.grids import Grid, checked_extent
from oatcore.io import Scan, read_repeats
from oatcore.metrics import Regions
from oatcore.preparation import remove_baseline, require_finite
from oatcore.projectors import MODELS, ProjectorPlan, estimate_memory, make_projector, model_of
from oatcore.sampling import sample
from oatcore.solvers import cg
from oatcore.studies import _limits
from oatcore.studies._engine import latest
from oatcore.studies._engine.unit import Unit, Work
from oatcore.studies._jobs.bias_variance import MOST_ITERATIONS, Ensemble, warn_unless_converged
from oatcore.studies.laboratory import BETAS, REPEATS_PER_UNIT
from oatcore.studies.store import Arrays
from oatcore.studies.study import Study
from oatcore.studies.sweep import Sweep
from oatcore.studies.view import ROI_SIDE, View

__all__ = ["Reference", "Repeats"]

# Real scanners leave some images undetermined, so the smallest beta is not zero.
_BETAS = (0.001, *BETAS[1:])
_DISPLAY_POINTS_PER_SPACING = 4
_USUAL_ITERATIONS = 100
_SURVEY_ITERATIONS = 10


@dataclass(frozen=True)
class Repeats(Study):
    """A user's repeated scans, each reconstructed with every beta.

    The results are a ``Sweep``'s, as in ``Laboratory``. The ``"reference"`` is the paper's: H_int's image of
    the averaged data on a finer grid.

    Parameters
    ----------
    path : str, default ""
        A file of several frames, or a folder of scans.
    reading : mapping, default {}
        ``read_scan``'s keywords, as numbers and text.
    baseline : bool, default False
        Remove each channel's baseline.
    extent : sequence of 6 float, optional
        In metres. The default is that of ``reconstruct``.
    spacing : float, optional
        Likewise.
    rois : sequence of float, optional
        The x, y and z of each ROI's centre, in metres. By default they are the brightest spot, and the
        brightest other one in its plane.
    refinement : int, default 2
        How many times finer the reference's grid is.
    reference_beta : float, default 0.003
        The reference's beta.
    sweep : Sweep, default eight betas from 0.001 to 0.32
        The betas and tolerances.

    Raises
    ------
    InputError
        If a value is out of range.
    """

    name = "repeats"

    path: str = ""
    reading: Mapping[str, Any] = field(default_factory=dict)
    baseline: bool = False
    extent: Sequence[float] | None = None
    spacing: float | None = None
    rois: Sequence[float] | None = None
    refinement: int = 2
    reference_beta: float = 0.003
    sweep: Sweep = field(default_factory=lambda: Sweep(_BETAS, _BETAS))

    def __post_init__(self) -> None:
        checks.assign(self, path=str(self.path))
        checks.fields(self, checks.count, "refinement")
        checks.fields(self, checks.positive, "reference_beta")
        checks.fields(self, checks.boolean, "baseline")
        _limits.require_plausible(self)
        if not isinstance(self.reading, Mapping) or not all(
            isinstance(value, str | int | float) for value in self.reading.values()
        ):
            raise InputError(
                f"reading must map read_scan's keywords to numbers or text, not {self.reading!r}"
            )

    @property
    def repeats(self) -> int:
        """The number of scans."""
        return self._ensemble.count

    @property
    def view(self) -> View:
        """The plane, the line and the ROIs at which images are scored."""
        return self._ensemble.view

    @cached_property
    def _ensemble(self) -> "_Recorded":
        if not self.path:
            raise InputError("the repeats study needs a path: a file of several frames, or a folder of scans")
        files = _Files(
            str(Path(self.path).expanduser().resolve()), tuple(sorted(self.reading.items())), self.baseline
        )
        first = files.scan(0)
        bounds = checked_extent(default_extent(first) if self.extent is None else self.extent)
        if np.count_nonzero(np.ptp(bounds, axis=1)) < 2:
            raise InputError("the extent must be a plane or a volume")
        spacing = checks.positive(
            "spacing", default_spacing(first, bounds) if self.spacing is None else self.spacing
        )
        finest = Grid.covering(bounds, spacing / self.refinement, "sc")
        memory.require(
            estimate_memory("trilinear", first.scanner, finest), "the reference, at this refinement,"
        )
        rois = _brightest(first, bounds, spacing) if self.rois is None else _checked_rois(self.rois, bounds)
        view = View(tuple(bounds.ravel().tolist()), spacing / _DISPLAY_POINTS_PER_SPACING, 1, rois)
        return _Recorded(files, files.fingerprint(), len(files.scans), spacing, view)

    def _units(self) -> dict[str, list[Unit]]:
        units = {model: self.sweep._units(self._ensemble, model, REPEATS_PER_UNIT) for model in MODELS}
        reference = Reference(self._ensemble, self.refinement, self.reference_beta, self.sweep.mean_tolerance)
        return units | {"reference": [reference]}

    def _combine(self, parts: Mapping[str, Sequence[Arrays]]) -> dict[str, Arrays]:
        results, (reference,) = self.sweep._combine(parts), parts["reference"]
        for arrays in results.values():
            arrays["mse"] = ((arrays["mean_plane"] - reference["plane"]) ** 2).mean(axis=(1, 2))[:, None]
        return results | {"reference": reference}


@dataclass(frozen=True)
class _Files:
    path: str
    reading: tuple[tuple[str, Any], ...]
    baseline: bool

    @cached_property
    def scans(self) -> Sequence[Scan]:
        return read_repeats(self.path, **dict(self.reading))

    def scan(self, index: int) -> Scan:
        scan = self.scans[index]
        require_finite(scan)
        return remove_baseline(scan) if self.baseline else scan

    def fingerprint(self) -> str:
        """Changes with the files' contents, so that results kept for other data are not used."""
        digest, scanner = hashlib.sha256(), self.scans[0].scanner
        timing = scanner.sampling_rate, scanner.sound_speed, scanner.start_time
        gains = scanner.eir.spectrum(np.linspace(0, scanner.sampling_rate / 2, 64)) if scanner.eir else ()
        faces = (*scanner.faces.size, *scanner.faces.normals.ravel()) if scanner.faces else ()
        for values in (scanner.positions, timing, gains, faces):
            digest.update(np.array(values).tobytes())
        if scanner.detectors_differ:
            digest.update(scanner.responses(np.linspace(0, scanner.sampling_rate / 2, 64)).tobytes())
        for part in vars(scanner).values():
            if isinstance(part, Medium | Attenuation):
                arrays = [value.tobytes() for value in vars(part).values() if isinstance(value, np.ndarray)]
                # The repr of an array leaves most of it out, and follows NumPy's print options.
                digest.update(b"".join([str(part).encode(), *arrays]) if arrays else repr(part).encode())
        for scan in self.scans:
            digest.update(scan.signals.tobytes())
        return digest.hexdigest()

    def __getstate__(self) -> dict[str, Any]:
        # A cluster's workers open the files for themselves.
        return {name: value for name, value in vars(self).items() if name != "scans"}


@dataclass(frozen=True)
class _Recorded(Ensemble):
    files: _Files
    fingerprint: str
    count: int
    spacing: float
    view: View

    def signals(self, draw: int) -> NDArray[np.floating]:
        return self.files.scan(draw).signals

    def _plan(self, model: str, refinement: int = 1) -> ProjectorPlan:
        grid = Grid.covering(self.view.extent, self.spacing / refinement, model_of(model).lattice)
        return model_of(model).plan(self.files.scans[0].scanner, grid)

    def points(self) -> dict[str, NDArray[np.float64]]:
        return self.view.points()

    @property
    def stride(self) -> int:
        return self.view.stride


@dataclass(frozen=True)
class Reference(Unit):
    """The unit that reconstructs the scans' average with H_int on a finer grid.

    Attributes
    ----------
    ensemble : Ensemble
        The scans.
    refinement : int
        How many times finer the grid is.
    beta, tolerance : float
        As for ``cg``.
    """

    ensemble: _Recorded
    refinement: int
    beta: float
    tolerance: float

    @property
    def label(self) -> str:
        return "reference"

    @property
    def cost(self) -> float:
        return _USUAL_ITERATIONS * self.ensemble._plan("trilinear", self.refinement).seconds

    def compute(self, work: Work) -> Arrays:
        # The last unit's projector makes room for this far larger one.
        latest.projectors.clear()
        projector = self.ensemble._plan("trilinear", self.refinement).make(work.device)
        solution = cg(
            projector,
            self.ensemble.mean_signals(),
            beta=self.beta,
            iterations=MOST_ITERATIONS,
            tolerance=self.tolerance,
            precondition=True,
            callback=lambda iteration, _: work.report(min(1, iteration / _USUAL_ITERATIONS)),
        )
        warn_unless_converged(self.label, solution)
        images = Regions(projector.grid, projector.basis, self.ensemble.points()).sample(
            solution.coefficients
        )
        line, averages = images.pop("line"), np.array([image.mean() for image in images.values()])
        return {"plane": images["plane"], "line": line, "average": averages, "residuals": solution.residuals}


def _checked_rois(
    rois: Sequence[float], bounds: NDArray[np.float64]
) -> tuple[tuple[float, float, float], ...]:
    centres = checks.frozen_array("rois", rois)
    if centres.size % 3 or not 3 <= centres.size <= 3 * 26:
        raise InputError(f"rois must list x, y and z for 1 to 26 ROIs, but has {centres.size} numbers")
    for centre in centres.reshape(-1, 3):
        if (centre < bounds[:, 0]).any() or (centre > bounds[:, 1]).any():
            raise InputError(f"the ROI at {centre.tolist()} m lies outside the extent")
    return tuple(checks.point("a ROI", centre) for centre in centres.reshape(-1, 3))


def _brightest(
    scan: Scan, bounds: NDArray[np.float64], spacing: float
) -> tuple[tuple[float, float, float], ...]:
    projector = make_projector("kb", scan.scanner, Grid.covering(bounds, spacing), device="cpu")
    axes = [np.linspace(low, high, round((high - low) / spacing) + 1) for low, high in bounds]
    coefficients = cg(projector, scan.signals, iterations=_SURVEY_ITERATIONS).coefficients
    image = sample(projector.grid, projector.basis, coefficients, *axes)
    image = ndimage.uniform_filter(image, max(1, round(ROI_SIDE / spacing)))
    points = np.stack(np.meshgrid(*axes, indexing="ij"), axis=-1).reshape(-1, 3)
    first = points[image.argmax()]
    (normal,) = {0, 1, 2} - set(View(tuple(bounds.ravel()), spacing, 1, ()).axes)
    distances = np.linalg.norm(points - first, axis=1)
    others = (points[:, normal] == first[normal]) & (distances >= min(2 * ROI_SIDE, distances.max() / 2))
    second = points[np.where(others, image.ravel(), -np.inf).argmax()]
    return checks.point("a ROI", first), checks.point("a ROI", second)
