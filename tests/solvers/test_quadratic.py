"""The penalty, CG, the preconditioner and the sweep, against dense linear algebra."""

import numpy as np
import pytest
from scipy.sparse.linalg import cg as scipy_cg
from scipy.spatial.distance import pdist, squareform

import oatcore as oat

SCANNER = oat.Scanner.sphere(6, 12, samples=48)
SIGNALS = oat.add_noise(oat.Phantom([oat.Sphere((1e-4, 0, -1e-4), 0.3e-3)]).signals(SCANNER), 0.05)
PROBLEMS = [
    ("kb", "sc", (5, 4, 3)),
    ("kb", "bcc", (4, 4, 3)),
    ("kb", "fcc", (3, 3, 3)),
    ("trilinear", "sc", (6, 5, 1)),
]


def penalty_matrix(grid, shells=1):
    distances = squareform(pdist(grid.points)).round(10)
    adjacent = np.isin(distances, np.unique(distances)[1 : 1 + shells])
    return 2 * (np.diag(adjacent.sum(axis=1)) - adjacent)


def dense_solution(H, signals, beta, shells=1):
    matrix = H.matrix().astype(np.float64)
    gram, centre = matrix.T @ matrix, np.linalg.norm(H.grid.points, axis=1).round(12).argmin()
    return np.linalg.solve(
        gram + beta * gram[centre, centre] * penalty_matrix(H.grid, shells), matrix.T @ signals.ravel()
    )


def error(found, expected):
    return np.linalg.norm(found - expected) / np.linalg.norm(expected)


@pytest.fixture(params=PROBLEMS, ids=lambda problem: "-".join(problem[:2]))
def H(request):
    model, lattice, shape = request.param
    return oat.make_projector(model, SCANNER, oat.Grid(lattice, 0.25e-3, shape))


@pytest.fixture
def blobs():
    return oat.make_projector("kb", SCANNER, oat.Grid("bcc", 0.25e-3, (4, 4, 3)), dtype=np.float64)


def test_penalty_is_the_double_sum(H):
    x, neighbours = np.random.default_rng(0).random(H.grid.size), penalty_matrix(H.grid) < 0
    assert oat.Penalty(H.grid)(x) == pytest.approx(((x[:, None] - x) ** 2)[neighbours].sum())


@pytest.mark.parametrize("precondition", [False, True])
def test_cg_finds_the_penalised_solution(H, precondition):
    solution = oat.cg(H, SIGNALS, beta=0.02, iterations=300, tolerance=1e-6, precondition=precondition)
    assert solution.converged
    assert solution.residuals[-1] <= 1e-6 < solution.residuals[-2]
    assert error(solution.coefficients, dense_solution(H, SIGNALS, 0.02)) < 1e-3


@pytest.mark.parametrize("lattice", ["sc", "bcc", "fcc"])
def test_the_penalty_can_reach_further_and_back_again(lattice):
    H = oat.make_projector("kb", SCANNER, oat.Grid(lattice, 0.25e-3, (3, 4, 3)))
    for shells in (3, 2, 1):
        options = {"neighbour_shells": shells, "tolerance": 1e-5}
        expected = dense_solution(H, SIGNALS, 0.1, shells)
        assert error(oat.cg(H, SIGNALS, beta=0.1, **options).coefficients, expected) < 1e-3
        assert error(oat.sweep_beta(H, SIGNALS, [0.1], **options).coefficients[0], expected) < 1e-3


def test_sweep_finds_every_solution_for_every_member(H):
    betas, batch = [0.3, 0.003, 0.03], np.stack([SIGNALS, SIGNALS[::-1] * 1e-9])
    solution = oat.sweep_beta(H, batch, betas, tolerance=1e-5)
    assert solution.converged
    for signals, member in zip(batch, solution.coefficients, strict=True):
        for beta, found in zip(betas, member, strict=True):
            assert error(found, dense_solution(H, signals, beta)) < 3e-3
    assert (
        error(solution.coefficients[0, 2], oat.cg(H, SIGNALS, beta=0.03, tolerance=1e-6).coefficients) < 1e-3
    )


def test_iterates_and_residuals_are_scipys(blobs):
    matrix, ours, theirs = blobs.matrix(), {}, []
    gram, side = matrix.T @ matrix, matrix.T @ SIGNALS.ravel()
    solution = oat.cg(blobs, SIGNALS, iterations=6, tolerance=0, callback=ours.__setitem__)
    scipy_cg(gram, side, rtol=0, maxiter=6, callback=lambda x: theirs.append(x.copy()))
    assert list(ours) == [1, 2, 3, 4, 5, 6]
    assert np.array(list(ours.values())) == pytest.approx(np.array(theirs), rel=1e-7)
    assert solution.residuals[1:] == pytest.approx([error(gram @ x, side) for x in theirs], rel=1e-6)
    assert not solution.converged


def test_the_preconditioner_and_the_shared_subspace_save_iterations():
    scanner = oat.Scanner.sphere(16, 32, samples=96)
    H = oat.make_projector("kb", scanner, oat.Grid("bcc", 0.2e-3, (14, 14, 14)))
    signals, betas = oat.Phantom([oat.Sphere((0, 2e-4, 0), 1e-3)]).signals(scanner), [0.003, 0.01, 0.03, 0.1]
    plain, fast = (
        [oat.cg(H, signals, beta=b, tolerance=1e-3, precondition=p) for b in betas] for p in (False, True)
    )
    counts = [sum(solution.iterations for solution in solutions) for solutions in (plain, fast)]
    assert oat.sweep_beta(H, signals, betas).iterations < counts[1] < 0.7 * counts[0]


def test_a_batch_is_its_members(H):
    batch = np.stack([SIGNALS, 0 * SIGNALS, -1e-25 * SIGNALS, 1e25 * SIGNALS[::-1]])
    batch.flags.writeable = False
    together = oat.cg(H, batch, iterations=5, tolerance=0).coefficients.astype(np.float64)
    assert not together[1].any()
    assert error(together[2] * -1e25, together[0]) < 1e-4
    assert error(together[3] / 1e25, oat.cg(H, SIGNALS[::-1], iterations=5, tolerance=0).coefficients) < 1e-4


def test_a_tolerance_of_zero_runs_every_iteration(H):
    solution = oat.cg(H, SIGNALS, beta=1.0, iterations=400, tolerance=0)
    assert solution.iterations == 400
    assert error(solution.coefficients, dense_solution(H, SIGNALS, 1.0)) < 1e-3


def test_zero_data_give_a_zero_image(blobs):
    assert not oat.cg(blobs, 0 * SIGNALS, beta=0.1).coefficients.any()
    assert not oat.sweep_beta(blobs, 0 * SIGNALS, [0.1, 1]).coefficients.any()


def test_beta_still_acts_when_the_record_misses_the_centre():
    scanner = oat.Scanner([[0.03, 0, 0]], 20e6, 16, start_time=0.0265 / 1500, eir=oat.GaussianEIR())
    H = oat.make_projector("kb", scanner, oat.Grid("sc", 0.14e-3, (49, 1, 1)))
    signals, penalty = np.random.default_rng(0).standard_normal((1, 16)), oat.Penalty(H.grid)
    weak, strong = (penalty(oat.cg(H, signals, beta=beta).coefficients) for beta in (0.01, 10))
    assert strong < 0.1 * weak


@pytest.mark.parametrize(
    ("call", "cause"),
    [
        (lambda H: oat.cg(H, SIGNALS.T), r"shape \(72, 48\)"),
        (lambda H: oat.cg(H, np.where(np.arange(72)[:, None] == 7, np.nan, SIGNALS)), "detector 7"),
        (lambda H: oat.cg(H, SIGNALS, beta=-1), "beta"),
        (lambda H: oat.cg(H, SIGNALS, neighbour_shells=26), "1, 2 or 3"),
        (lambda H: oat.cg(H, SIGNALS, iterations=2.5), "iterations"),
        (lambda H: oat.cg("kb", SIGNALS), "Projector"),
        (lambda H: oat.sweep_beta(H, SIGNALS, []), "betas"),
    ],
)
def test_bad_values_are_named(blobs, call, cause):
    with pytest.raises(oat.InputError, match=cause):
        call(blobs)
