"""The models: one record for each, with its lattice, its basis, its projector and that projector's plan."""

import numbers
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np
from numpy.typing import DTypeLike

from oatcore._absorption import made_lossless
from oatcore._delay_table import table_bytes
from oatcore._propagation import propagation_of
from oatcore._support import checks
from oatcore.basis import Basis, KaiserBessel, RadialBasis
from oatcore.elements import made_alike
from oatcore.errors import InputError
from oatcore.grids import Grid
from oatcore.projectors._absorbing import AbsorbingProjector
from oatcore.projectors._cpu.backend import CpuBackend, plan_rays
from oatcore.projectors._cpu.columns.sums import column_bytes
from oatcore.projectors._pipeline.backend import SumsPlan
from oatcore.projectors._pipeline.binned import folding_for
from oatcore.projectors._pipeline.blob import plan_points, plan_pulses, radial_pulses
from oatcore.projectors._pipeline.geometry import check_geometry
from oatcore.projectors._pipeline.pulse import Pulse
from oatcore.projectors.base import Projector, checked_dtype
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


def _plan_blobs(scanner: Scanner, grid: Grid, basis: RadialBasis, dtype: np.dtype) -> SumsPlan:
    folding = folding_for(scanner, grid, dtype)
    if grid.size > _MOST_PLANNED and propagation_of(scanner).by_distance_alone:
        points = plan_points(grid, folding, dtype, "the grid is large")
        return replace(points, method="columns", bytes=column_bytes(scanner, grid, dtype))
    try:
        check_geometry(scanner, grid, basis)
        spectrum = partial(radial_pulses(basis), folding.offsets, scanner.sound_speed)
        pulse = Pulse.heard_by(scanner, spectrum, basis.radius / scanner.sound_speed)
    except InputError as refusal:
        # A plan only counts. It is the projector that refuses.
        return plan_points(grid, folding, dtype, str(refusal))
    return plan_pulses(scanner, grid, pulse, folding, dtype, CpuBackend(), symmetry=True)


@dataclass(frozen=True)
class Model:
    """All that differs between models. The defaults suit any radial basis."""

    name: str
    lattice: str
    basis: Callable[[Grid], Basis]
    projector: Callable[..., Projector] = BlobProjector
    """``projector(scanner, grid, basis, dtype=, device=, symmetry=)``, for point detectors that are alike."""
    plan_sums: Callable[[Scanner, Grid, Any, np.dtype], SumsPlan] = _plan_blobs
    """What that projector will do on the CPU, given its scanner, grid, basis and precision."""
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

    def plan(self, scanner: Scanner, grid: Grid, dtype: DTypeLike = np.float32) -> SumsPlan:
        """What ``make`` will do on the CPU. Its bytes and seconds are those of an iteration of cg."""
        dtype, basis, alike = checked_dtype(dtype), self.basis(grid), made_lossless(made_alike(scanner))
        points = alike if alike.faces is None else as_points(alike, grid, basis)[0]
        sums, samples = self.plan_sums(points, grid, basis, dtype), points.detectors * points.samples
        signals = 3 * samples * dtype.itemsize
        filters = scanner.detectors_differ + bool(scanner.attenuation)
        signals += filters * _FILTER_BYTES_PER_SAMPLE * alike.detectors * alike.samples
        delays = table_bytes(points.detectors) if scanner.speed_map else 0
        total = sums.bytes + signals + delays + _SOLVER_BYTES_PER_POINT * grid.size
        return replace(sums, bytes=total, seconds=sums.seconds + _SECONDS_PER_SAMPLE * samples)

    def make(self, scanner: Scanner, grid: Grid, **options: Any) -> Projector:
        """The projector for any scanner. The options are the keywords of ``make_projector``."""
        if scanner.detectors_differ:
            return ElementProjector(scanner, lambda alike: self.make(alike, grid, **options))
        if scanner.attenuation:
            return AbsorbingProjector(scanner, lambda lossless: self.make(lossless, grid, **options))
        projector = self.projector if scanner.faces is None else FaceProjector
        return projector(scanner, grid, self.basis(grid), **options)


def tents(band_memory: float | None = None, **quadrature: Any) -> Model:
    """H_int, with these keywords of ``TrilinearProjector`` for point detectors."""

    def projector(scanner: Scanner, grid: Grid, _: Basis, **options: Any) -> Projector:
        return TrilinearProjector(scanner, grid, band_memory=band_memory, **quadrature, **options)

    def plan_sums(scanner: Scanner, grid: Grid, _: Basis, dtype: np.dtype) -> SumsPlan:
        return plan_rays(scanner, grid, folding_for(scanner, grid, dtype), dtype, band_memory)

    return Model("trilinear", "sc", tent_of, projector, plan_sums)


# The trilinear model in closed form, for point detectors.
ANALYTIC_TENTS = Model(
    "analytic",
    "sc",
    tent_of,
    lambda scanner, grid, _, **options: AnalyticTrilinearProjector(scanner, grid, **options),
    lambda scanner, grid, _, dtype: plan_points(
        grid, folding_for(scanner, grid, dtype), dtype, "the detectors hear different pulses"
    ),
)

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
        Where to run. ``"auto"`` takes a GPU only if it is sound, large enough, and faster in a short trial.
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
