"""The singular values of both models for one detector (the paper's Fig. 5)."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
from numpy.typing import NDArray
from scipy import integrate, linalg, sparse
from scipy.spatial import KDTree

from oatcore._support import checks, memory
from oatcore.basis import Basis, RadialBasis, Trilinear
from oatcore.grids import Grid
from oatcore.projectors import MODELS, Projector
from oatcore.studies.simulation import Simulation

__all__ = [
    "THRESHOLD",
    "gram_matrix",
    "image_singular_values",
    "one_detector_projector",
    "singular_values",
    "spectra",
]

THRESHOLD = 1e-4
_ROWS_AT_ONCE = 16


def singular_values(projector: Projector) -> NDArray[np.float64]:
    """The roots of the eigenvalues of H H', for a projector with few rows.

    They measure an image by its coefficients, and so change with the basis; see `image_singular_values`.
    Squaring halves the digits, so in float64 values below about 1e-8 of the largest are rounding.

    Parameters
    ----------
    projector : Projector
        The system matrix H, best in float64.

    Returns
    -------
    ndarray, shape (row,)
        Pure numbers, largest first.
    """
    units = np.eye(projector.shape[0])
    gram = np.zeros(units.shape, projector.dtype)
    # Samples from before or after the volume's signals are rows of zeros, which a random image shows.
    heard = np.flatnonzero(projector.project(np.random.default_rng(0).random(projector.shape[1])))
    for first in range(0, len(heard), _ROWS_AT_ONCE):
        rows = heard[first : first + _ROWS_AT_ONCE]
        images = projector.backproject(units[rows].reshape(-1, *projector.signal_shape))
        gram[rows] = projector.project(images).reshape(len(rows), -1)
    return np.sqrt(np.maximum(np.linalg.eigvalsh(gram), 0))[::-1]


def gram_matrix(grid: Grid, basis: Basis) -> sparse.csr_array:
    r"""The overlaps of the expansion functions, with which an image's squared norm is x' G x.

    .. math:: G_{nm} = \int \psi_n(r) \, \psi_m(r) \, d^3 r

    Parameters
    ----------
    grid : Grid
        Where the functions sit.
    basis : Basis
        Their shape.

    Returns
    -------
    scipy.sparse.csr_array, shape (point, point)
        In cubic metres.

    Examples
    --------
    >>> from oatcore.studies.svd import gram_matrix
    >>> gram = gram_matrix(oat.Grid("sc", 1.0, (2, 1, 1)), oat.Trilinear(1.0))
    >>> (27 * gram.toarray()).round(6).tolist()
    [[8.0, 2.0], [2.0, 8.0]]
    """
    points = grid.points
    tree = KDTree(points)
    if isinstance(basis, Trilinear):
        pairs = tree.sparse_distance_matrix(tree, 1.999 * basis.spacing, p=np.inf, output_type="ndarray")
        steps = np.abs(points[pairs["i"]] - points[pairs["j"]]) / basis.spacing
        # Two tents overlap as the cubic B-spline of their distance.
        splines = ((2 - steps) ** 3 - 4 * (1 - steps).clip(0) ** 3) / 6
        overlaps = basis.spacing**3 * splines.prod(axis=1)
    else:
        pairs = tree.sparse_distance_matrix(tree, 2 * basis.radius, output_type="ndarray")
        distances, which = np.unique((pairs["v"] / basis.radius).round(9), return_inverse=True)
        overlaps = np.array([_overlap(basis, distance * basis.radius) for distance in distances])[which]
    return sparse.csr_array((overlaps, (pairs["i"], pairs["j"])), shape=(grid.size, grid.size))


def image_singular_values(projector: Projector) -> NDArray[np.float64]:
    """The singular values from image to signals: the roots of the eigenvalues of H inv(G) H'.

    G is the `gram_matrix`. They depend on which images the basis spans, and not on how it spans them. G is
    factorised as a band, so the grid must be narrow along y and z: up to some hundreds of points in a layer.

    Parameters
    ----------
    projector : Projector
        The system matrix H, with few rows, best in float64.

    Returns
    -------
    ndarray, shape (row,)
        The signals' norm per unit of the image's, in metres to the power -3/2, largest first.

    Raises
    ------
    InputError
        If the band would not fit in memory.
    """
    grid = projector.grid
    by_layer = np.argsort(grid.half_steps[:, 0], kind="stable")
    layers = 2 * projector.basis.radius / grid.cell_size + 1
    memory.require(
        16 * grid.size * (layers * grid.size / grid.shape[0] + projector.shape[0]), "this Gram matrix"
    )
    lower = sparse.tril(gram_matrix(grid, projector.basis)[by_layer][:, by_layer], format="coo")
    band = np.zeros(((lower.row - lower.col).max() + 1, grid.size))
    band[lower.row - lower.col, lower.col] = lower.data
    rows = projector.backproject(np.eye(projector.shape[0]).reshape(-1, *projector.signal_shape))[:, by_layer]
    squares = np.linalg.eigvalsh(rows @ linalg.solveh_banded(band, rows.T, lower=True))
    return np.sqrt(np.maximum(squares, 0))[::-1]


def one_detector_projector(
    model: str, simulation: Simulation, device: str = "auto", *, width: float | None = None
) -> Projector:
    """The model in float64, for a single detector on the x axis at the scanner's radius.

    Parameters
    ----------
    model : {"kb", "trilinear"}
        Blobs, or the conventional model.
    simulation : Simulation
        The scanner, grids and blob.
    device : {"auto", "cpu", "cuda"}, default "auto"
        Where the projector runs.
    width : float, optional
        Cut the cube down to a bar this wide along y and z, in metres. By default it is whole.

    Returns
    -------
    Projector
        With a row for each sample.
    """
    sphere, setup = simulation.scanner, simulation._setup(model)
    grid = setup.grid
    if width is not None:
        across = max(1, round(checks.positive("the width", width) / grid.cell_size))
        grid = replace(grid, shape=(grid.shape[0], across, across))
    scanner = replace(sphere, positions=np.array([[np.linalg.norm(sphere.positions[0]), 0, 0]]))
    return setup.model.make(scanner, grid, dtype=np.float64, device=device)


def spectra(
    simulation: Simulation, refinements: Sequence[float] = (1, 2), device: str = "auto"
) -> dict[tuple[str, float], NDArray[np.float64]]:
    """`singular_values` of both models for one detector, at several resolutions.

    Parameters
    ----------
    simulation : Simulation
        The scanner, grids and blob.
    refinements : sequence of float, default (1, 2)
        Each divides the spacings and the blob's radius.
    device : {"auto", "cpu", "cuda"}, default "auto"
        Where the projectors run.

    Returns
    -------
    dict
        The values, largest first, by ``(model, refinement)``.

    Raises
    ------
    InputError
        If a refinement is not positive.
    """
    found = {}
    for refinement in refinements:
        scale = 1 / checks.positive("a refinement", refinement)
        sizes = {name: scale * getattr(simulation, name) for name in ("spacing", "cell_size", "blob_radius")}
        for model in MODELS:
            projector = one_detector_projector(model, replace(simulation, **sizes), device)
            found[model, refinement] = singular_values(projector)
    return found


def _overlap(basis: RadialBasis, distance: float) -> float:
    """The integral of a radial function times its copy at this distance, shell by shell."""
    r = np.linspace(0, basis.radius, 4001)
    moment = r * basis.profile(r)
    if not distance:
        return float(4 * np.pi * integrate.trapezoid(moment**2, r))
    within = integrate.cumulative_trapezoid(moment, r, initial=0)
    on_shell = np.interp(r + distance, r, within) - np.interp(np.abs(r - distance), r, within)
    return float(2 * np.pi / distance * integrate.trapezoid(moment * on_shell, r))
