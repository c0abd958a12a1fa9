"""Operators of any kind, weights and the caller's own penalty, against dense normal equations."""

from dataclasses import replace

import numpy as np
import pylops
import pytest
from scipy import linalg, optimize, sparse
from scipy.sparse.linalg import LinearOperator, aslinearoperator

import oatcore as oat

SCANNER, GRID = oat.Scanner.sphere(3, 6, samples=32), oat.Grid("bcc", 0.28e-3, (3, 2, 2))
H, OTHER, SHORT = (
    oat.make_projector("kb", scanner, GRID, dtype=np.float64)
    for scanner in (SCANNER, replace(SCANNER, sound_speed=1503.0), oat.Scanner.sphere(2, 3, samples=24))
)
DENSE, DENSE_OTHER, DENSE_SHORT = (projector.matrix() for projector in (H, OTHER, SHORT))
ROWS, COLUMNS = H.shape
RANDOM = np.random.default_rng(0)
GAINS, MASK, MIX = RANDOM.uniform(0.5, 2, ROWS), RANDOM.uniform(0.5, 2, COLUMNS), RANDOM.random((COLUMNS, 7))
PHASES = np.exp(2j * np.pi * RANDOM.random(ROWS))
SIGNALS = oat.add_noise(H.project(RANDOM.normal(0.5, 1, COLUMNS)), 0.1)
SMOOTHNESS = oat.Penalty(GRID).apply(np.eye(COLUMNS))
EXACT = {"iterations": 3000, "tolerance": 1e-10}

WITH_A_GRID = {
    "flat data": (H, DENSE),
    "multiple": (2 * H, 2 * DENSE),
    "sum": (H + OTHER, DENSE + DENSE_OTHER),
    "difference": (H - OTHER / 3, DENSE - DENSE_OTHER / 3),
    "sum with a matrix": (H + sparse.csr_array(DENSE_OTHER), DENSE + DENSE_OTHER),
    "sparse weights": (sparse.diags(GAINS) @ H, GAINS[:, None] * DENSE),
    "SciPy's weights": (aslinearoperator(sparse.diags(GAINS)) @ H, GAINS[:, None] * DENSE),
    "PyLops' weights": (pylops.Diagonal(GAINS) @ H, GAINS[:, None] * DENSE),
    "complex weights": (sparse.diags(PHASES) @ H, PHASES[:, None] * DENSE),
    "some rows": (pylops.Restriction(ROWS, np.arange(0, ROWS, 2)) @ (2 * H), 2 * DENSE[::2]),
    "spectra": (2 * oat.SpectralProjector(H), 2 * oat.SpectralProjector(H).matrix()),
    "stack": (oat.stack_operators([H, 2 * OTHER]), np.vstack([DENSE, 2 * DENSE_OTHER])),
    "mixed stack": (oat.stack_operators([SHORT, DENSE]), np.vstack([DENSE_SHORT, DENSE])),
    "PyLops' stack": (
        pylops.VStack([pylops.aslinearoperator(A) for A in (H, SHORT)]),
        np.vstack([DENSE, DENSE_SHORT]),
    ),
    "PyLops' sum": (3 * pylops.aslinearoperator(H) + OTHER, 3 * DENSE + DENSE_OTHER),
    "named grid": (oat.on_grid(H @ sparse.diags(MASK), GRID), DENSE * MASK),
}
WITHOUT = {
    "dense": (DENSE, DENSE),
    "sparse": (sparse.csr_array(DENSE), DENSE),
    "integers": (np.rint(1e4 * DENSE).astype(int), np.rint(1e4 * DENSE)),
    "functions": (
        LinearOperator(H.shape, lambda x: DENSE @ (MASK * x), lambda u: MASK * (u @ DENSE)),
        DENSE * MASK,
    ),
    "PyLops'": (pylops.MatrixMult(DENSE), DENSE),
    "mask": (H @ pylops.Diagonal(MASK), DENSE * MASK),
    "fewer columns": (H @ sparse.csr_array(MIX), DENSE @ MIX),
    "two grids": (
        H
        + (moved := oat.make_projector("kb", SCANNER, replace(GRID, centre=(1e-5, 0, 0)), dtype=np.float64)),
        DENSE + moved.matrix(),
    ),
}


def error(found, expected):
    return np.linalg.norm(found - expected) / np.linalg.norm(expected)


def noisy_data(matrix):
    random = np.random.default_rng(1)
    clean = matrix @ random.normal(0.5, 1, matrix.shape[1])
    return clean + 0.1 * abs(clean).max() * random.standard_normal(len(clean))


def minimum(matrix, data, beta=0.0, penalty=None):
    gram = (matrix.conj().T @ matrix).real
    if beta:
        gram += beta * (
            gram[(GRID.central_index,) * 2] * SMOOTHNESS if penalty is None else penalty.T @ penalty
        )
    return linalg.solve(gram, (matrix.conj().T @ data).real)


@pytest.mark.parametrize("name", WITH_A_GRID)
def test_beta_means_the_same_for_every_operator_on_a_grid(name):
    operator, matrix = WITH_A_GRID[name]
    data = noisy_data(matrix)
    expected = minimum(matrix, data, 0.1)
    assert error(oat.cg(operator, data, beta=0.1, precondition=True, **EXACT).coefficients, expected) < 1e-7
    batch = oat.sweep_beta(operator, [data, -data], [0.1], **EXACT).coefficients
    assert error(batch, np.array([[expected], [-expected]])) < 1e-7


@pytest.mark.parametrize("name", WITHOUT)
def test_without_a_grid_what_needs_none_works_and_the_advice_can_be_followed(name):
    operator, matrix = WITHOUT[name]
    data, identity = noisy_data(matrix), sparse.eye(matrix.shape[1])
    assert error(oat.cg(operator, data, **EXACT).coefficients, minimum(matrix, data)) < 1e-6
    assert (
        error(oat.non_negative(operator, data, **EXACT).coefficients, optimize.nnls(matrix, data)[0]) < 1e-6
    )
    for refused in (
        lambda: oat.cg(operator, data, beta=0.1),
        lambda: oat.cg(operator, data, precondition=True),
        lambda: oat.sweep_beta(operator, data, [0.1]),
        lambda: oat.total_variation(operator, data),
    ):
        with pytest.raises(oat.InputError, match=r"on_grid\(operator, grid\)"):
            refused()
    beta = linalg.norm(matrix[:, 0]) ** 2
    found = oat.sweep_beta(operator, data, [beta], penalty=identity, **EXACT).coefficients[0]
    assert error(found, minimum(matrix, data, beta, identity.toarray())) < 1e-7
    if matrix.shape[1] == GRID.size:
        found = oat.cg(oat.on_grid(operator, GRID), data, beta=0.1, **EXACT).coefficients
        assert error(found, minimum(matrix, data, 0.1)) < 1e-7


def test_a_stack_is_the_scanner_with_all_the_detectors():
    parts = [SCANNER.select(slice(7)), SCANNER.select(slice(7, None))]
    stack = oat.stack_operators(oat.make_projector("kb", part, GRID, dtype=np.float64) for part in parts)
    assert oat.dot_test(stack) < 1e-12
    noise_std = np.linspace(1, 4, SCANNER.detectors)
    found, expected = (oat.total_variation(A, SIGNALS, noise_std=noise_std) for A in (stack, H))
    assert error(found.coefficients, expected.coefficients) < 1e-3
    assert oat.choose_beta(stack, SIGNALS) == oat.choose_beta(-2 * H, SIGNALS) == oat.choose_beta(H, SIGNALS)


def test_a_projector_alone_or_in_a_stack_keeps_its_single_pass(monkeypatch):
    projector = oat.make_projector("kb", SCANNER, GRID, dtype=np.float64)
    monkeypatch.setattr(projector, "project", lambda x: pytest.fail("H'H was applied in two halves"))
    expected = minimum(DENSE, SIGNALS.ravel(), 0.1)
    for operator, noise_std in (
        (projector, None),
        (projector, 3.0),
        (oat.stack_operators([projector]), None),
    ):
        found = oat.cg(operator, SIGNALS, beta=0.1, noise_std=noise_std, **EXACT).coefficients
        assert error(found, expected) < 1e-7


DEVIATIONS = {
    "one": 0.3,
    "detectors": RANDOM.uniform(0.1, 1, SCANNER.detectors),
    "samples": RANDOM.uniform(0.1, 1, (1, SCANNER.samples)),
    "both": RANDOM.uniform(0.1, 1, H.signal_shape),
    "flat": RANDOM.uniform(0.1, 1, ROWS),
}


def weighted(name):
    values = DEVIATIONS[name]
    shaped = values[:, None] if name == "detectors" else values
    deviations = values if name == "flat" else np.broadcast_to(shaped, H.signal_shape).ravel()
    return values, DENSE / deviations[:, None], SIGNALS.ravel() / deviations


@pytest.mark.parametrize("name", DEVIATIONS)
def test_weights_give_the_weighted_normal_equations(name):
    noise_std, matrix, data = weighted(name)
    options, expected = {"noise_std": noise_std, **EXACT}, minimum(matrix, data, 0.1)
    for operator in (H, 1.0 * H):
        assert error(oat.cg(operator, SIGNALS, beta=0.1, **options).coefficients, expected) < 1e-7
    assert error(oat.sweep_beta(H, [SIGNALS], [0.1], **options).coefficients[0, 0], expected) < 1e-7
    assert error(oat.non_negative(H, SIGNALS, **options).coefficients, optimize.nnls(matrix, data)[0]) < 1e-6
    found = oat.total_variation(H, SIGNALS, noise_std=noise_std, iterations=20).coefficients
    assert (
        error(found, oat.total_variation(oat.on_grid(matrix, GRID), data, iterations=20).coefficients) < 1e-7
    )
    # The projector remembers nothing of the weights.
    plain = oat.cg(H, SIGNALS, beta=0.1, **EXACT).coefficients
    assert error(plain, minimum(DENSE, SIGNALS.ravel(), 0.1)) < 1e-7


@pytest.mark.parametrize("unit", [1e-30, 1e30])
def test_only_the_ratios_of_the_deviations_matter_in_float32_too(unit):
    noise_std, matrix, data = weighted("detectors")
    single = oat.make_projector("kb", SCANNER, GRID)
    found = oat.cg(single, SIGNALS, beta=0.1, noise_std=unit * noise_std, tolerance=1e-6).coefficients
    assert found.dtype == np.float32
    assert error(found, minimum(matrix, data, 0.1)) < 1e-3


def test_weights_on_spectra_and_in_the_choice_of_beta():
    noise_std, matrix, data = weighted("detectors")
    spectral = oat.SpectralProjector(H)
    found = oat.cg(spectral, spectral.transform(SIGNALS), beta=0.1, noise_std=noise_std, **EXACT)
    assert error(found.coefficients, minimum(matrix, data, 0.1)) < 1e-7
    whitened = sparse.diags(np.repeat(1 / noise_std, SCANNER.samples)) @ H
    choice = oat.choose_beta(H, SIGNALS, noise_std=noise_std)
    assert choice == oat.choose_beta(whitened, data)
    assert choice != oat.choose_beta(H, SIGNALS)


@pytest.mark.parametrize("kind", [np.asarray, sparse.csr_array, aslinearoperator, pylops.MatrixMult])
def test_an_own_penalty_is_weighed_by_beta_alone(kind):
    noise_std, matrix, data = weighted("detectors")
    D, beta = np.diff(np.eye(COLUMNS), axis=0), linalg.norm(matrix[:, 0]) ** 2
    options, expected = {"penalty": kind(D), "noise_std": noise_std, **EXACT}, minimum(matrix, data, beta, D)
    for precondition in (False, True):
        found = oat.cg(H, SIGNALS, beta=beta, precondition=precondition, **options).coefficients
        assert error(found, expected) < 1e-7
    assert error(oat.sweep_beta(H, SIGNALS, [0, beta], **options).coefficients[1], expected) < 1e-7
    bounded, _ = optimize.nnls(np.vstack([matrix, beta**0.5 * D]), np.append(data, np.zeros(len(D))))
    assert error(oat.non_negative(H, SIGNALS, beta=beta, **options).coefficients, bounded) < 1e-6


@pytest.mark.parametrize(
    ("call", "cause"),
    [
        (lambda: oat.cg(DENSE, SIGNALS), r"shape \(576,\), or a batch"),
        (lambda: oat.cg(2 * H, SIGNALS.T), r"\(18, 32\) or \(576,\)"),
        (lambda: oat.cg(oat.make_projector("kb", SCANNER.select([0]), GRID), SIGNALS), r"\(1, 32\)"),
        (lambda: oat.cg(WITH_A_GRID["mixed stack"][0], [np.ones(144), np.ones(576)]), "join them"),
        (lambda: oat.cg(DENSE, np.where(np.arange(ROWS) == 9, np.inf, 0)), "row 9"),
        (lambda: oat.cg(DENSE, 1j * SIGNALS.ravel()), "signals are complex"),
        (lambda: oat.cg(np.nan * DENSE, SIGNALS.ravel()), "adjoint gives a NaN"),
        (lambda: oat.cg(np.ones(3), np.ones(3)), "rows and columns"),
        (lambda: oat.cg(LinearOperator(H.shape, H.matvec), SIGNALS.ravel()), "no adjoint"),
        (lambda: oat.cg(H, SIGNALS, noise_std=np.ones(32)), r"\(18,\).* \(1, 32\), not of shape \(32,\)"),
        (lambda: oat.cg(H, SIGNALS, noise_std=np.arange(18)), r"positive, but is 0 at index \[0\]"),
        (lambda: oat.cg(H, SIGNALS, noise_std=-1), "positive"),
        (lambda: oat.cg(H, SIGNALS, noise_std=np.nan), "noise_std has a NaN"),
        (lambda: oat.cg(H, SIGNALS, penalty=np.eye(COLUMNS)), "beta is 0"),
        (lambda: oat.cg(H, SIGNALS, beta=1, penalty=np.eye(3)), "24 columns"),
        (lambda: oat.cg(H, SIGNALS, beta=1, penalty=np.nan * np.eye(COLUMNS)), "penalty gives a NaN"),
        (lambda: oat.cg(H, SIGNALS, beta=1, penalty=oat.Penalty(GRID)), "leave it out"),
        (lambda: oat.cg(H, SIGNALS, beta=1, penalty=np.eye(COLUMNS), neighbour_shells=2), "neighbour_shells"),
        (lambda: oat.choose_beta(DENSE, SIGNALS.ravel()), "sweep_beta"),
        (lambda: oat.on_grid(DENSE @ MIX, GRID), "Grid of 7 points"),
        (lambda: oat.stack_operators([H, DENSE @ MIX]), "equal numbers of columns"),
        (lambda: oat.stack_operators([]), "needs operators"),
        (lambda: oat.stack_operators(H), "list of operators"),
    ],
)
def test_bad_values_are_named(call, cause):
    with pytest.raises(oat.InputError, match=cause):
        call()
