"""The Gram matrix against a sum over a fine mesh, and the image's norm against dense algebra."""

from dataclasses import replace

import numpy as np
import pytest
from scipy import linalg

import oatcore as oat
from oatcore.studies import Simulation, svd


@pytest.mark.parametrize(
    ("lattice", "basis"),
    [("sc", oat.Trilinear(1.0)), ("bcc", oat.KaiserBessel(1.4)), ("fcc", oat.KaiserBessel(1.1, gamma=4))],
)
def test_the_gram_matrix_holds_the_overlaps(lattice, basis):
    grid, x = oat.Grid(lattice, 1.0, (3, 2, 1)), np.arange(-3, 3, 0.1) + 0.05
    values = oat.sampling_matrix(grid, basis, oat.mesh(x, x, x))
    expected = (values.T @ values).toarray() * 0.1**3
    assert svd.gram_matrix(grid, basis).toarray() == pytest.approx(expected, abs=0.01 * expected.max())


@pytest.mark.parametrize("model", ["kb", "trilinear"])
def test_the_values_are_the_extremes_of_signal_over_image(model):
    H = svd.one_detector_projector(model, Simulation.quick(), width=0.8e-3)
    matrix, gram = H.matrix(), svd.gram_matrix(H.grid, H.basis).toarray()
    squares = linalg.eigh(matrix.T @ matrix, gram, eigvals_only=True)[::-1]
    assert svd.image_singular_values(H)[:20] == pytest.approx(np.sqrt(squares[:20]), rel=1e-6)


@pytest.mark.parametrize("changes", [{"difference": "forward"}, {"patch": 2.0}, {"shift_voxels": True}])
def test_one_detector_has_the_model_of_the_whole_scanner(changes):
    simulation = replace(Simulation.quick(), latitudes=1, longitudes=2, **changes)
    whole, one = simulation.projector("trilinear", "cpu"), svd.one_detector_projector("trilinear", simulation)
    image = np.random.default_rng(0).random(whole.grid.size)
    expected = whole.project(image)[0]
    np.testing.assert_allclose(one.project(image)[0], expected, atol=0.01 * np.abs(expected).max())
