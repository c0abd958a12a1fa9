"""Starting from a given image."""

import numpy as np
import pytest
from scipy.sparse.linalg import cg as scipy_cg

import oatcore as oat

SCANNER = oat.Scanner.sphere(6, 12, samples=48)
SIGNALS = oat.add_noise(oat.Phantom([oat.Sphere((1e-4, 0, -1e-4), 0.3e-3)]).signals(SCANNER), 0.05)
SOLVERS = {
    "cg": lambda H, u, **options: oat.cg(H, u, beta=0.02, **options),
    "preconditioned": lambda H, u, **options: oat.cg(H, u, beta=0.02, precondition=True, **options),
    "sweep": lambda H, u, **options: oat.sweep_beta(H, u, [0.02], **options),
    "non-negative": lambda H, u, **options: oat.non_negative(H, u, beta=0.02, **options),
    "tv": oat.total_variation,
}


def error(found, expected):
    return np.linalg.norm(found - expected) / np.linalg.norm(expected)


@pytest.fixture(scope="module")
def H():
    return oat.make_projector("kb", SCANNER, oat.Grid("bcc", 0.25e-3, (4, 4, 3)), dtype=np.float64)


def test_iterates_from_a_start_are_scipys(H):
    matrix, x0 = H.matrix(), np.random.default_rng(0).standard_normal(H.grid.size)
    gram, side = matrix.T @ matrix, matrix.T @ SIGNALS.ravel()
    x0.flags.writeable = False
    solution = oat.cg(H, SIGNALS, x0=x0, iterations=5, tolerance=0)
    assert error(solution.coefficients, scipy_cg(gram, side, x0, rtol=0, maxiter=5)[0]) < 1e-8
    assert solution.residuals[0] == pytest.approx(error(gram @ x0, side))


@pytest.mark.parametrize("solve", SOLVERS.values(), ids=SOLVERS)
def test_a_start_changes_the_path_and_not_the_minimum(H, solve):
    exact = {"iterations": 1000, "tolerance": 1e-6}
    best = solve(H, SIGNALS, **exact).coefficients.ravel()
    wild = np.random.default_rng(0).standard_normal(H.grid.size)
    assert error(solve(H, SIGNALS, x0=wild, **exact).coefficients, best) < 2e-3
    cold, zero, warm = (solve(H, SIGNALS, x0=x0, iterations=2).coefficients for x0 in (None, 0 * best, best))
    assert np.array_equal(cold, zero)
    assert error(warm, best) < 0.1 * error(cold, best)


@pytest.mark.parametrize("solve", SOLVERS.values(), ids=SOLVERS)
def test_a_batch_takes_one_start_or_one_each_in_any_unit(H, solve):
    x0, scales = np.random.default_rng(0).random(H.grid.size), np.array([1, 1e-20])
    alone = solve(H, SIGNALS, x0=x0, iterations=3).coefficients
    each = solve(H, scales[:, None, None] * SIGNALS, x0=scales[:, None] * x0, iterations=3).coefficients
    shared = solve(H, [SIGNALS[::-1], SIGNALS], x0=x0, iterations=3).coefficients
    assert max(error(each[0], alone), error(each[1] * 1e20, alone), error(shared[1], alone)) < 1e-6


@pytest.mark.parametrize("model", ["kb", "trilinear"])
@pytest.mark.parametrize("half", [1.5e-3, 0.0], ids=["volume", "plane"])
def test_reconstruct_goes_on_from_a_volume_or_an_array(model, half):
    scanner = oat.Scanner.sphere(8, 16, samples=64)
    scan = oat.Scan(oat.Phantom([oat.Sphere((3e-4, 0, 0), 0.5e-3, blur=0.6e-3)]).signals(scanner), scanner)
    options = {
        "extent": [-1.5e-3, 1.5e-3] * 2 + [-half, half],
        "spacing": 0.2e-3,
        "model": model,
        "beta": 0.01,
    }
    best, cold = (oat.reconstruct(scan, **options, iterations=count) for count in (100, 1))
    for x0 in (best, best.image, oat.reconstruct(scan, **options, voxel=0.1e-3)):
        warm = oat.reconstruct(scan, **options, x0=x0, iterations=1)
        assert error(warm.image, best.image) < 0.05 < 0.2 < error(cold.image, best.image)
    assert warm.settings["started_from"] == "x0"


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"x0": np.zeros((2, 2, 2))}, r"x0 .* shape \(5, 5, 5\)"),
        ({"x0": np.full((5, 5, 5), np.nan)}, "x0 .* NaN"),
        ({"x0": oat.Volume(np.ones((1, 1, 1)), 5, 5, 5)}, "outside the grid"),
        ({"x0": np.zeros((5, 5, 5)), "method": "backprojection"}, "has no x0"),
    ],
)
def test_a_bad_image_is_named(options, cause):
    with pytest.raises(oat.InputError, match=cause):
        oat.reconstruct(oat.Scan(SIGNALS, SCANNER), extent=[-4e-4, 4e-4] * 3, spacing=2e-4, **options)


@pytest.mark.parametrize("x0", [np.zeros(5), np.zeros((2, 96)), np.full(96, np.inf), "zero"])
def test_bad_coefficients_are_named(H, x0):
    with pytest.raises(oat.InputError, match="x0"):
        oat.cg(H, SIGNALS, x0=x0)
