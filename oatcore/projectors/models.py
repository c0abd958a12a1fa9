"""The models: one record for each, with its lattice, its basis, and the plan of its sums."""

import numbers
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np
from numpy.typing import DTypeLike

from oatcore._absorption import made_lossless
from oatcore._propagation import propagation_of
from oatcore._support import checks
from oatcore.basis import Basis, KaiserBessel, RadialBasis
from oatcore.elements import made_alike
from oatcore.errors import InputError
from oatcore.grids import Grid
from oatcore.projectors._cpu.columns.sums import column_bytes
from oatcore.projectors._device import cpu_setup, on_device
from oatcore.projectors._filtered import absorbing
from oatcore.projectors._pipeline.backend import SumsPlan
from oatcore.projectors._pipeline.binned import BinnedProjector
from oatcore.projectors._pipeline.blob import plan_blobs, plan_far_tents, plan_points
from oatcore.projectors._pipeline.geometry import check_geometry
from oatcore.projectors._pipeline.rays import RayPlanner
from oatcore.projectors._pipeline.setup import Planner, Setup
from oatcore.projectors.base import Projector
from oatcore.projectors.blob import AnalyticTrilinearProjector, BlobProjector
from oatcore.projectors.elements import ElementProjector
from oatcore.projectors.faces import FaceProjector, as_points
from oatcore.projectors.trilinear import TrilinearProjector, tent_of
from oatcore.scanner import Scanner

__all__ = ["MODELS", "basis_of", "estimate_memory", "make_projector"]

# The two that the paper compares, and so the studies too. NAMED_MODELS has all that have a name.
MODELS = ("kb", "trilinear")

# For cg's vectors and their temporaries.
_SOLVER_BYTES_PER_POINT = 96
# For the filter that gives each detector its own delay and EIR, and as much for that of absorption.
_FILTER_BYTES_PER_SAMPLE = 32
# For the filter in time, forward plus adjoint.
_SECONDS_PER_SAMPLE = 1e-8
# Merely to plan the columns of more points would take seconds.
_MOST_PLANNED = 3e8


@dataclass(frozen=True)
class ProjectorPlan:
    """A ``SumsPlan`` for a whole projector. Its bytes and seconds are those of an iteration of cg."""

    method: str
    reason: str
    bytes: int
    seconds: float
    make: Callable[[str], Projector]
    """Given a device. The CPU runs this very plan, unless the grid is too large to plan in detail."""

    def wrapped(self, wrap: Callable[[Projector], Projector], more_bytes: int = 0) -> "ProjectorPlan":
        return replace(self, bytes=self.bytes + more_bytes, make=lambda device: wrap(self.make(device)))


def _plan_blobs(setup: Setup) -> SumsPlan:
    if setup.grid.size <= _MOST_PLANNED or not propagation_of(setup.scanner).by_distance_alone:
        return plan_blobs(setup)
    rough = plan_points(setup, "the grid is large", lambda: plan_blobs(setup).make())
    return replace(rough, method="columns", bytes=column_bytes(setup.scanner, setup.grid, setup.dtype))


@dataclass(frozen=True)
class Model:
    """All that differs between models. The defaults suit any radial basis."""

    name: str
    lattice: str
    basis: Callable[[Grid], Basis]
    planner: Planner = _plan_blobs
    """Plans its sums, for point detectors that are alike."""
    projector: type[BinnedProjector] = BlobProjector
    """The class that a user sees."""
    fixed_basis: RadialBasis | None = None
    """The basis, if it does not scale with the grid."""

    @property
    def settings(self) -> dict[str, Any]:
        """Values that JSON can hold. A profile may be any function, so it is recorded by its samples."""
        if (basis := self.fixed_basis) is None:
            return {"model": self.name}
        attributes = vars(basis).items()
        parameters = {k: float(v) for k, v in attributes if isinstance(v, numbers.Real) and k[0] != "_"}
        profile = np.asarray(basis.profile(np.linspace(0, basis.radius, 33)), np.float64).tolist()
        return {"model": self.name, "basis": parameters | {"radius": float(basis.radius), "profile": profile}}

    def plan(
        self, scanner: Scanner, grid: Grid, dtype: DTypeLike = np.float32, symmetry: bool = True
    ) -> ProjectorPlan:
        """For any scanner. Each of its features wraps the plan for the scanner without that feature."""
        plan_for = partial(self.plan, grid=grid, dtype=dtype, symmetry=symmetry)
        if scanner.detectors_differ:
            alike = made_alike(scanner)
            return plan_for(alike).wrapped(partial(_differing, scanner), _filter_bytes(alike))
        if scanner.attenuation:
            lossless = made_lossless(scanner)
            return plan_for(lossless).wrapped(partial(absorbing, scanner), _filter_bytes(lossless))
        if scanner.faces is not None:
            points, weights = as_points(scanner, grid, self.basis(grid))
            return plan_for(points).wrapped(partial(FaceProjector._of, scanner, weights))
        setup = cpu_setup(scanner, grid, self.basis(grid), self.planner, dtype, symmetry)
        sums, samples = self.planner(setup), scanner.detectors * scanner.samples

        def make(device: str) -> Projector:
            chosen = on_device(device, setup)
            return self.projector._of(chosen, sums if chosen is setup else None)

        return ProjectorPlan(
            sums.method,
            sums.reason,
            sums.bytes + 3 * samples * setup.dtype.itemsize + _SOLVER_BYTES_PER_POINT * grid.size,
            sums.seconds + _SECONDS_PER_SAMPLE * samples,
            make,
        )

    def make(self, scanner: Scanner, grid: Grid, device: str = "auto", **options: Any) -> Projector:
        """The projector for any scanner. The options are those of ``plan``."""
        # Absurd lengths would overflow in planning.
        check_geometry(made_lossless(made_alike(scanner)), grid, self.basis(grid))
        return self.plan(scanner, grid, **options).make(device)


def _filter_bytes(scanner: Scanner) -> int:
    return _FILTER_BYTES_PER_SAMPLE * scanner.detectors * scanner.samples


def _differing(scanner: Scanner, alike: Projector) -> Projector:
    return ElementProjector(scanner, lambda _: alike)


def tents(**options: Any) -> Model:
    """H_int, with these keywords of ``TrilinearProjector``."""
    return Model("trilinear", "sc", tent_of, RayPlanner(**options), TrilinearProjector)


# The trilinear model in closed form.
ANALYTIC_TENTS = Model("analytic", "sc", tent_of, plan_far_tents, AnalyticTrilinearProjector)
NAMED_MODELS = {
    "kb": Model("kb", "bcc", lambda grid: KaiserBessel(2 * grid.spacing)),
    "trilinear": tents(),
}


def model_of(model: str | RadialBasis) -> Model:
    """The record for a name, or for a caller's own basis."""
    if isinstance(model, RadialBasis):
        checks.positive("the basis's radius", getattr(model, "radius", None))
        return Model(type(model).__name__, "bcc", lambda _: model, fixed_basis=model)
    if not isinstance(model, str) or model not in NAMED_MODELS:
        raise InputError(
            f"the model must be one of {', '.join(NAMED_MODELS)}, or a radial basis such as "
            f"KaiserBessel(0.3e-3), not {model!r}"
        )
    return NAMED_MODELS[model]


def basis_of(model: str | RadialBasis, grid: Grid) -> Basis:
    """A model's expansion function: for ``"kb"`` the paper's blob, whose radius is twice the spacing.

    Parameters
    ----------
    model : {"kb", "trilinear"} or RadialBasis
        The paper's Kaiser-Bessel blobs, trilinear interpolation, or blobs of any other shape.
    grid : Grid
        Where the functions sit. The trilinear model needs a simple cubic one.

    Returns
    -------
    RadialBasis or Trilinear
        For a name, of the size that suits the grid. A basis is returned as it is.
    """
    return model_of(model).basis(grid)


def make_projector(
    model: str | RadialBasis,
    scanner: Scanner,
    grid: Grid,
    *,
    dtype: DTypeLike = np.float32,
    device: str = "auto",
    symmetry: bool = True,
) -> Projector:
    """The ``BlobProjector`` for ``"kb"`` or a radial basis, or else the ``TrilinearProjector``.

    If the scanner has faces, it is the ``FaceProjector`` of the same basis. If its detectors differ, an
    ``ElementProjector`` wraps either, and so does a filter for any `Attenuation`.

    Parameters
    ----------
    model : {"kb", "trilinear"} or RadialBasis
        The paper's Kaiser-Bessel blobs, trilinear interpolation, or blobs of any other shape.
    scanner : Scanner
        Any scanner. Only blobs go through a `Body` or a `SpeedMap`.
    grid : Grid
        Where the expansion functions sit. The trilinear model needs a simple cubic one.
    dtype : {float32, float64}, default float32
        Of the sums and the results.
    device : {"auto", "cpu", "cuda"}, default "auto"
        Where to run. ``"auto"`` takes a GPU only if it agrees with the CPU, has room, and wins a short trial.
    symmetry : bool, default True
        Whether detectors may share work where they are mirror images or quarter turns of each other, or in
        line along an axis.

    Returns
    -------
    Projector
        H, of shape (detectors x samples, points). Its ``method`` and ``device`` say what it chose.

    Raises
    ------
    InputError
        If the model is unknown or does not suit the grid, a detector is inside the volume or absurdly far
        from it, the record cannot hear it, or the device cannot be used.

    Examples
    --------
    >>> H = oat.make_projector("kb", oat.Scanner.sphere(4, 8), oat.Grid("bcc", 0.2e-3, (5, 5, 5)))
    >>> H.shape, oat.dot_test(H) < 1e-4
    ((8192, 250), True)
    """
    return model_of(model).make(scanner, grid, dtype=dtype, device=device, symmetry=symmetry)


def estimate_memory(
    model: str | RadialBasis, scanner: Scanner, grid: Grid, dtype: DTypeLike = np.float32
) -> int:
    """About how many bytes ``make_projector`` and a solver need on the CPU. It allocates nothing large.

    Parameters
    ----------
    model : {"kb", "trilinear"} or RadialBasis
        The paper's Kaiser-Bessel blobs, trilinear interpolation, or blobs of any other shape.
    scanner : Scanner
        Any scanner. Only blobs go through a `Body` or a `SpeedMap`.
    grid : Grid
        Where the expansion functions sit. The trilinear model needs a simple cubic one.
    dtype : {float32, float64}, default float32
        The projector's.

    Returns
    -------
    int
        In bytes.
    """
    return model_of(model).plan(scanner, grid, dtype).bytes
