import numpy as np
import pytest
from scipy import linalg, ndimage, optimize
from scipy.spatial.distance import cdist

import oatcore as oat

GRIDS = {
    "sc": oat.Grid("sc", 0.2e-3, (4, 3, 3)),
    "bcc": oat.Grid("bcc", 0.28e-3, (3, 2, 2), symmetric=True),
    "fcc": oat.Grid("fcc", 0.35e-3, (2, 2, 2)),
    "plane": oat.Grid("sc", 0.2e-3, (6, 5, 1)),
}
NEIGHBOURS = {"sc": 6, "bcc": 8, "fcc": 12}
SOLVERS = [oat.non_negative, oat.total_variation]


def problem(grid, dtype=np.float64):
    """A projector, and noisy signals of a step from a negative to a positive level."""
    H = oat.make_projector("kb", oat.Scanner.sphere(3, 5, samples=40), grid, dtype=dtype, symmetry=False)
    return H, oat.add_noise(H.project(np.where(grid.points[:, 0] > 0, 1.0, -0.2)), 0.1)


def differences(grid):
    """A row for each point and each of its nearest neighbours, found by distance, and that row's point."""
    distances = cdist(grid.points, grid.points)
    own, other = np.nonzero(np.isclose(distances, distances[distances > 0].min()))
    return np.eye(grid.size)[own] - np.eye(grid.size)[other], own


def error(found, expected):
    return np.linalg.norm(found - expected) / np.linalg.norm(expected)


@pytest.mark.parametrize("grid", GRIDS.values(), ids=GRIDS)
@pytest.mark.parametrize("beta", [0.0, 0.02])
def test_non_negative_equals_scipys_nnls(grid, beta):
    H, signals = problem(grid)
    matrix, (rough, _) = H.matrix(), differences(grid)
    stacked = np.vstack([matrix, np.sqrt(beta) * linalg.norm(matrix[:, grid.central_index]) * rough])
    expected, _ = optimize.nnls(stacked, np.append(signals, np.zeros(len(rough))))
    assert (expected == 0).any()
    solution = oat.non_negative(H, signals, beta=beta, iterations=2000, tolerance=1e-8)
    assert solution.converged
    assert solution.coefficients.min() == 0
    assert error(solution.coefficients, expected) < 1e-5


@pytest.mark.parametrize("grid", GRIDS.values(), ids=GRIDS)
@pytest.mark.parametrize("constrained", [False, True])
def test_total_variation_equals_a_general_optimisers_minimum(grid, constrained):
    H, signals = problem(grid)
    matrix, data, (rough, own) = H.matrix(), signals.ravel(), differences(grid)
    rough *= np.sqrt(3 / NEIGHBOURS[grid.lattice])
    scale = np.abs(matrix.T @ data).max()
    gram, side, weight = matrix.T @ matrix / scale, matrix.T @ data / scale, 0.1

    def objective(x, smoothing):
        lengths = np.sqrt(np.bincount(own, (rough @ x) ** 2) + smoothing**2)
        gradient = 2 * (gram @ x - side) + weight * rough.T @ (rough @ x / lengths[own])
        return x @ gram @ x - 2 * side @ x + weight * lengths.sum(), gradient

    expected, bounds = np.zeros(grid.size), [(0 if constrained else None, None)] * grid.size
    for smoothing in (1e-2, 1e-3, 1e-4, 1e-5):
        options = {"ftol": 1e-15, "gtol": 1e-9}
        expected = optimize.minimize(
            objective, expected, (smoothing,), jac=True, bounds=bounds, options=options
        ).x
    solution = oat.total_variation(
        H, signals, weight=weight, non_negative=constrained, iterations=2000, tolerance=1e-6
    )
    assert solution.converged
    assert error(solution.coefficients, expected) < 1e-3
    assert error(linalg.solve(gram, side), expected) > 0.05
    assert (solution.coefficients.min() >= 0) == constrained


def soft_threshold(weight):
    return lambda x, step: np.sign(x) * np.maximum(np.abs(x) - weight * step, 0)


EXACT = {"iterations": 5000, "tolerance": 1e-10}


@pytest.mark.parametrize(
    "prox", [lambda x, step: np.maximum(x, 0), lambda x: x.clip(0)], ids=["prox", "of x"]
)
def test_a_prox_that_clips_equals_scipys_nnls(prox):
    H, signals = problem(GRIDS["bcc"])
    found = oat.proximal_gradient(H, signals, prox, **EXACT).coefficients
    assert error(found, optimize.nnls(H.matrix(), signals.ravel())[0]) < 1e-6


@pytest.mark.parametrize("noise_std", [1.0, 0.01, np.linspace(0.01, 0.05, 15)], ids=["1", "one", "each"])
def test_the_lasso_meets_its_optimality_conditions_in_every_member(noise_std):
    H, signals = problem(GRIDS["bcc"])
    deviations = np.broadcast_to(np.reshape(noise_std, (-1, 1)), signals.shape).ravel()
    matrix, batch = H.matrix() / deviations[:, None], np.array([signals, -3 * signals[::-1]])
    weight = 0.2 * np.abs(matrix.T @ (signals.ravel() / deviations)).max()
    solution = oat.proximal_gradient(H, batch, soft_threshold(weight), noise_std=noise_std, **EXACT)
    assert solution.converged
    for x, u in zip(solution.coefficients, batch, strict=True):
        slope = matrix.T @ (u.ravel() / deviations - matrix @ x) / weight
        assert 0 < np.count_nonzero(x) < len(x)
        assert slope[x != 0] == pytest.approx(np.sign(x[x != 0]), abs=1e-6)
        assert np.abs(slope[x == 0]).max() <= 1


@pytest.mark.parametrize("seed", range(5))
def test_a_quadratic_prior_and_penalty_have_a_closed_form(seed):
    random = np.random.default_rng(seed)
    scale = 10 ** random.uniform(-8, 8)
    A, D = scale * random.standard_normal((9, 12)), random.standard_normal((5, 12))
    u, mean, start = (random.standard_normal(n) for n in (9, 12, 12))
    weight, beta = scale**2 * random.uniform(0.1, 2, 2)

    def prox(x, step):
        return (x + step * weight * mean) / (1 + step * weight)

    found = oat.proximal_gradient(A, scale * u, prox, x0=start, beta=beta, penalty=D, **EXACT).coefficients
    expected = linalg.solve(A.T @ A + beta * D.T @ D + weight * np.eye(12), scale * A.T @ u + weight * mean)
    assert error(found, expected) < 1e-7


@pytest.mark.parametrize("grid", GRIDS.values(), ids=GRIDS)
def test_a_denoiser_of_arrays_joins_the_points_that_are_a_cell_apart(grid):
    H, signals = problem(grid)
    matrix = H.matrix()
    weight = linalg.norm(matrix[:, 0]) ** 2

    def smooth(volume, step):
        """The proximal map of weight / 2 times the squared differences along the array's axes."""
        impulses = np.eye(volume.size).reshape(-1, *volume.shape)
        rough = np.array([-ndimage.laplace(impulse, mode="nearest").ravel() for impulse in impulses])
        return linalg.solve(np.eye(volume.size) + step * weight * rough, volume.ravel()).reshape(volume.shape)

    adjacent = np.isclose(cdist(grid.points, grid.points), grid.cell_size)
    laplacian = np.diag(adjacent.sum(axis=1)) - adjacent
    expected = linalg.solve(matrix.T @ matrix + weight * laplacian, matrix.T @ signals.ravel())
    solution = oat.proximal_gradient(H, signals, oat.lattice_denoiser(grid, smooth), tolerance=1e-8)
    assert error(solution.coefficients, expected) < 1e-5


def test_a_denoiser_gets_the_axes_x_y_z_and_a_copy():
    grid = oat.Grid("bcc", 1.0, (4, 3, 2), symmetric=True)
    for axis, x in enumerate(grid.points.T):
        slope = oat.lattice_denoiser(grid, lambda volume, step, a=axis: np.gradient(volume, axis=a))
        assert slope(x, 1.0) == pytest.approx(1)
    oat.lattice_denoiser(grid, lambda volume: volume.__imul__(0))(x, 1.0)
    assert x.any()


def test_a_mild_filter_improves_a_noisy_image_on_bcc():
    scanner, grid = oat.Scanner.sphere(6, 12, samples=64), oat.Grid("bcc", 0.25e-3, (9, 9, 9))
    H, ball = (
        oat.make_projector("kb", scanner, grid),
        oat.Phantom([oat.Sphere((0, 0, 0), 0.8e-3, blur=0.3e-3)]),
    )
    signals, x = oat.add_noise(ball.signals(scanner), 0.3), np.linspace(-1e-3, 1e-3, 15)
    smooth = oat.lattice_denoiser(grid, lambda volume: ndimage.gaussian_filter(volume, 0.3))
    plain, denoised = (
        error(oat.sample(grid, H.basis, solution.coefficients, x, x, x), ball.values(oat.mesh(x, x, x)))
        for solution in (oat.cg(H, signals), oat.proximal_gradient(H, signals, smooth, iterations=50))
    )
    assert denoised < plain / 2


def test_blank_signals_give_zero_unless_the_prox_would_not():
    H, signals = problem(GRIDS["sc"])
    found = oat.proximal_gradient(H, [0 * signals, signals], soft_threshold(1e-9), iterations=3).coefficients
    assert found.any(axis=1).tolist() == [False, True]
    with pytest.raises(oat.InputError, match="sees nothing"):
        oat.proximal_gradient(H, 0 * signals, lambda x, step: x.clip(1, 2))


@pytest.mark.parametrize(
    ("prox", "cause"),
    [
        (0.1, "function of"),
        (lambda x, step: None, "not None"),
        (lambda x, step: x[:, None], r"shape \(36, 1\)"),
        (lambda x, step: x * np.nan, "NaN"),
        (lambda x, step: x * 1j, "real numbers"),
        (lambda x, weight=0.1: x, "whether the argument weight"),
        (oat.lattice_denoiser(GRIDS["sc"], lambda volume: volume.T), r"denoiser must return .* \(4, 3, 3\)"),
        (oat.lattice_denoiser(GRIDS["fcc"], lambda volume: volume), "grid has 32 points"),
    ],
)
def test_a_bad_prox_is_named(prox, cause):
    with pytest.raises(oat.InputError, match=cause):
        oat.proximal_gradient(*problem(GRIDS["sc"]), prox)


def test_a_great_weight_gives_the_best_constant():
    H, signals = problem(GRIDS["bcc"])
    flat = H @ np.ones(H.grid.size)
    solution = oat.total_variation(H, signals, weight=100, iterations=2000, tolerance=1e-6)
    np.testing.assert_allclose(solution.coefficients, flat @ signals.ravel() / (flat @ flat), rtol=1e-4)


def test_no_weight_gives_least_squares():
    H, signals = problem(GRIDS["sc"])
    solution = oat.total_variation(H, signals, weight=0, iterations=2000, tolerance=1e-9)
    assert error(solution.coefficients, linalg.lstsq(H.matrix(), signals.ravel())[0]) < 1e-5


@pytest.mark.parametrize("solver", SOLVERS)
def test_members_of_a_batch_are_independent_and_no_unit_matters(solver):
    H, signals = problem(GRIDS["bcc"], np.float32)
    batch = np.array([1e-25 * signals, 0 * signals, 1e25 * signals, signals[::-1]])
    batch.flags.writeable = False
    found = solver(H, batch, iterations=20, tolerance=0).coefficients.astype(np.float64)
    alone, other = (solver(H, u, iterations=20, tolerance=0).coefficients for u in (signals, signals[::-1]))
    assert alone.dtype == np.float32
    assert error(1e25 * found[0], alone) < 1e-3
    assert not found[1].any()
    assert error(1e-25 * found[2], alone) < 1e-3
    assert error(found[3], other) < 1e-3


@pytest.mark.parametrize("solver", SOLVERS)
def test_float32_converges_and_the_spectral_form_agrees(solver):
    H, signals = problem(GRIDS["sc"], np.float32)
    solution, spectral = solver(H, signals, iterations=500), oat.SpectralProjector(H)
    assert solution.converged
    assert solution.residuals[-1] <= 1e-4 < solution.residuals[-2]
    found = solver(spectral, spectral.transform(signals), iterations=500).coefficients
    assert error(found, solution.coefficients) < 1e-3


@pytest.mark.parametrize("solver", SOLVERS)
def test_callback_and_progress(solver, capsys):
    H, signals = problem(GRIDS["sc"])
    seen = {}
    solution = solver(H, signals, iterations=4, tolerance=0, callback=seen.__setitem__, progress=True)
    assert list(seen) == [1, 2, 3, 4]
    assert (solution.iterations, solution.converged) == (4, False)
    np.testing.assert_array_equal(seen[4], solution.coefficients)
    assert error(seen[1], seen[4]) > 0.01
    assert "FISTA" in capsys.readouterr().err


@pytest.mark.parametrize(
    ("solver", "options", "cause"),
    [
        (oat.non_negative, {"beta": -1}, "beta"),
        (oat.non_negative, {"iterations": 2.5}, "iterations"),
        (oat.total_variation, {"weight": np.nan}, "weight"),
        (oat.total_variation, {"non_negative": "false"}, "True or False"),
        (oat.total_variation, {"tolerance": -1}, "tolerance"),
    ],
)
def test_bad_options_are_named(solver, options, cause):
    with pytest.raises(oat.InputError, match=cause):
        solver(*problem(GRIDS["sc"]), **options)
