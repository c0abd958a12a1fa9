"""The paper's two models by name."""

from functools import partial

import numpy as np
from numpy.typing import DTypeLike

from oatcore._support import checks
from oatcore._support.threads import thread_count
from oatcore.basis import Basis, KaiserBessel
from oatcore.elements import made_alike
from oatcore.errors import InputError
from oatcore.grids import Grid
from oatcore.projectors._cpu.backend import CpuBackend
from oatcore.projectors._cpu.band import kept_band_bytes
from oatcore.projectors._cpu.columns.sums import SLAB_BYTES
from oatcore.projectors._pipeline.binned import folding_for, image_threads
from oatcore.projectors._pipeline.blob import cheaper_columns, radial_pulses
from oatcore.projectors._pipeline.geometry import check_geometry
from oatcore.projectors._pipeline.pulse import Pulse
from oatcore.projectors._pipeline.symmetry import Folding
from oatcore.projectors.base import Projector, checked_dtype
from oatcore.projectors.blob import BlobProjector
from oatcore.projectors.elements import ElementProjector
from oatcore.projectors.faces import FaceProjector, as_points
from oatcore.projectors.trilinear import TrilinearProjector, tent_of
from oatcore.scanner import Scanner

__all__ = ["MODELS", "basis_of", "estimate_memory", "make_projector"]

MODELS = ("kb", "trilinear")

# For each point, of cg's vectors and their temporaries.
_SOLVER_BYTES = 96
# For each thread, of a brick of columns and its sheets.
_BRICK_BYTES = 1 << 22
# Points. Merely to plan the sums for more would take seconds.
_MOST_PLANNED = 3e8


def basis_of(model: str, grid: Grid) -> Basis:
    """A model's expansion function: for ``"kb"`` the paper's blob, whose radius is twice the spacing.

    Parameters
    ----------
    model : {"kb", "trilinear"}
        Kaiser-Bessel blobs, or trilinear interpolation.
    grid : Grid
        Where the functions sit. The trilinear model needs a simple cubic one.

    Returns
    -------
    KaiserBessel or Trilinear
        Of the size that suits the grid.
    """
    is_blob = checks.one_of("the model", model, MODELS) == "kb"
    return KaiserBessel(2 * grid.spacing) if is_blob else tent_of(grid)


def make_projector(
    model: str,
    scanner: Scanner,
    grid: Grid,
    *,
    dtype: DTypeLike = np.float32,
    device: str = "auto",
    symmetry: bool = True,
) -> Projector:
    """The ``BlobProjector`` with the paper's blob for ``"kb"``, or the ``TrilinearProjector``.

    If the scanner has faces, it is the ``FaceProjector`` of the same basis. If its detectors differ, an
    ``ElementProjector`` wraps either.

    Parameters
    ----------
    model : {"kb", "trilinear"}
        Kaiser-Bessel blobs, or trilinear interpolation.
    scanner : Scanner
        Any scanner. Only blobs go through a `Body`.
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
    if scanner.detectors_differ:
        return ElementProjector(
            scanner,
            lambda alike: make_projector(model, alike, grid, dtype=dtype, device=device, symmetry=symmetry),
        )
    basis = basis_of(model, grid)
    if scanner.faces is not None:
        return FaceProjector(scanner, grid, basis, dtype=dtype, device=device, symmetry=symmetry)
    if isinstance(basis, KaiserBessel):
        return BlobProjector(scanner, grid, basis, dtype=dtype, device=device, symmetry=symmetry)
    return TrilinearProjector(scanner, grid, dtype=dtype, device=device, symmetry=symmetry)


def estimate_memory(model: str, scanner: Scanner, grid: Grid, dtype: DTypeLike = np.float32) -> int:
    """About how many bytes ``make_projector`` and a solver need on the CPU. It allocates nothing large.

    Parameters
    ----------
    model : {"kb", "trilinear"}
        Kaiser-Bessel blobs, or trilinear interpolation.
    scanner : Scanner
        Any scanner. Only blobs go through a `Body`.
    grid : Grid
        Where the expansion functions sit. The trilinear model needs a simple cubic one.
    dtype : {float32, float64}, default float32
        The projector's.

    Returns
    -------
    int
        In bytes.
    """
    dtype = checked_dtype(dtype)
    if scanner.detectors_differ:
        alike = made_alike(scanner)
        return estimate_memory(model, alike, grid, dtype) + 32 * alike.detectors * alike.samples
    if scanner.faces is not None:
        scanner, _ = as_points(scanner, grid, basis_of(model, grid))
    folding = folding_for(scanner, grid, dtype)
    basis, threads = basis_of(model, grid), thread_count()
    signals = 3 * scanner.detectors * scanner.samples * dtype.itemsize
    if isinstance(basis, KaiserBessel) and _is_by_columns(scanner, grid, basis, folding, dtype):
        image = grid.size * dtype.itemsize
        scratch = min(threads * SLAB_BYTES, 20 * signals + threads * _BRICK_BYTES)
        return _SOLVER_BYTES * grid.size + image * (1 + image_threads(threads, image)) + scratch + signals
    copies = len(folding.operations)
    image = grid.size * (1 if copies == 1 else max(copies, 8)) * dtype.itemsize
    # Per point: the table of copies as it is built, then the positions.
    tables = grid.size * (8 * copies + 224)
    band = 0 if isinstance(basis, KaiserBessel) else kept_band_bytes(scanner, grid, folding.offsets, dtype)
    return _SOLVER_BYTES * grid.size + image * (1 + image_threads(threads, image)) + tables + signals + band


def _is_by_columns(
    scanner: Scanner, grid: Grid, blob: KaiserBessel, folding: Folding, dtype: np.dtype
) -> bool:
    if grid.size > _MOST_PLANNED:
        return scanner.body is None
    try:
        check_geometry(scanner, grid, blob)
        spectrum = partial(radial_pulses(blob), folding.offsets, scanner.sound_speed)
        pulse = Pulse.heard_by(scanner, spectrum, blob.radius / scanner.sound_speed)
        return cheaper_columns(scanner, grid, pulse, folding, dtype, CpuBackend(), symmetry=True) is not None
    except InputError:
        # The projector itself will say why.
        return False
