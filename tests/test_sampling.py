import numpy as np
import pytest
from scipy.interpolate import RegularGridInterpolator

from oatcore import Grid, InputError, KaiserBessel, Trilinear, mesh, sample, sampling_matrix


@pytest.mark.parametrize("lattice", ["sc", "bcc", "fcc"])
def test_blobs_are_summed_term_by_term(lattice):
    grid, blob = Grid(lattice, 1.0, (3, 4, 2), (1, 2, 3)), KaiserBessel(1.4)
    points = np.random.default_rng(0).uniform(-4, 4, (500, 3)) + grid.centre
    expected = blob.profile(np.linalg.norm(points[:, None] - grid.points, axis=-1))
    assert sampling_matrix(grid, blob, points).toarray() == pytest.approx(expected, abs=1e-8)


def test_tents_are_scipys_interpolation():
    grid, values = Grid("sc", 0.5, (3, 4, 5)), np.random.default_rng(0).random((2, 3, 4, 5))
    axes = np.linspace(-0.5, 0.5, 4), np.linspace(-0.7, 0.7, 6), np.array([0.3])
    nodes = [np.unique(column) for column in grid.points.T]
    expected = np.array([RegularGridInterpolator(nodes, member)(mesh(*axes)) for member in values])
    assert sample(grid, Trilinear(0.5), values.reshape(2, -1), *axes) == pytest.approx(expected)


def test_the_wrong_number_of_coefficients_is_refused():
    with pytest.raises(InputError, match="the grid has 8 points"):
        sample(Grid("sc", 1, (2, 2, 2)), Trilinear(1), np.ones(9), 0, 0, 0)


@pytest.mark.parametrize("lattice", ["sc", "bcc", "fcc"])
def test_sampling_on_axes_is_the_sampling_matrix(lattice):
    random = np.random.default_rng(0)
    grid = Grid(lattice, 1e-3, (3, 4, 2), (1e-3, 0, 0))
    basis = Trilinear(1e-3) if lattice == "sc" else KaiserBessel(1.3e-3)
    x, axes = random.standard_normal((2, grid.size)), [random.uniform(-3e-3, 3e-3, n) for n in (7, 5, 6)]
    expected = sampling_matrix(grid, basis, mesh(*axes)) @ x.T
    assert sample(grid, basis, x, *axes).reshape(2, -1) == pytest.approx(expected.T, abs=1e-12)
    assert not sample(grid, basis, x, 1e6, *axes[1:]).any()
