"""Sums by columns, against the direct sum."""

from dataclasses import replace

import numpy as np
import pytest

import oatcore as oat
from oatcore._support import threads
from oatcore.projectors import model_of
from oatcore.projectors._cpu.columns import by_bin, plan
from oatcore.projectors._pipeline import blob

BLOB, EIR = oat.KaiserBessel(0.28e-3), oat.GaussianEIR()
PAPER = oat.Grid("bcc", 0.2e-3, (45, 45, 45))
# Along axes, along diagonals, and in no special direction.
DIRECTIONS = np.array([(0, 0, 1), (-1, 0, 0), (1, 1, 0), (1, -1, -1), (0.3, -0.9, 0.2), (0.02, 0.01, -1)])
DIRECTIONS = DIRECTIONS / np.linalg.norm(DIRECTIONS, axis=1, keepdims=True)


@pytest.fixture
def by(monkeypatch):
    """A function that makes a projector with the method named, whatever it costs."""

    def make(method, scanner, grid, basis=BLOB, error=1e-3, **options):
        with monkeypatch.context() as patch:
            patch.setattr(blob, "_FEWEST_FOR_COLUMNS", 0 if method == "columns" else np.inf)
            patch.setattr(blob, "_PAIR_NS", 1e9)
            patch.setattr(blob, "_INTERPOLATION_ERROR", error)
            projector = oat.BlobProjector(scanner, grid, basis, device="cpu", **options)
        assert projector.method == method
        return projector

    return make


def around(radius, samples=96, rate=20e6, eir=EIR):
    return oat.Scanner(radius * DIRECTIONS, rate, samples, 1500.0, radius / 1500 - samples / 2 / rate, eir)


def errors(found, expected):
    return np.linalg.norm(found - expected, axis=-1) / np.linalg.norm(expected, axis=-1)


CASES = {
    "sc": (around(65e-3), oat.Grid("sc", 0.14e-3, (5, 7, 9))),
    "bcc": (around(65e-3), oat.Grid("bcc", 0.2e-3, (4, 5, 3), symmetric=True)),
    "fcc": (around(65e-3), oat.Grid("fcc", 0.24e-3, (3, 4, 3), (0.3e-3, 0, -0.2e-3))),
    "near": (around(4e-3), oat.Grid("bcc", 0.3e-3, (5, 5, 5))),
    "far": (around(0.5), oat.Grid("bcc", 0.2e-3, (3, 3, 3))),
    "plane": (around(20e-3), oat.Grid("sc", 0.14e-3, (17, 13, 1))),
    "thin": (around(20e-3, 200), oat.Grid("sc", 0.14e-3, (1, 2, 67))),
    "one point": (around(20e-3), oat.Grid("sc", 0.14e-3, (1, 1, 1))),
    "no EIR": (around(20e-3, eir=None), oat.Grid("bcc", 0.2e-3, (3, 4, 3))),
    "long EIR": (around(20e-3, eir=oat.BandPass(0.2e6, 5e6)), oat.Grid("bcc", 0.2e-3, (3, 4, 3))),
    "narrow band": (around(20e-3, eir=oat.GaussianEIR(4e6, 0.4e6)), oat.Grid("bcc", 0.2e-3, (3, 4, 3))),
    "fast sampling": (around(20e-3, 400, 125e6), oat.Grid("bcc", 0.2e-3, (3, 3, 3))),
    "slow sampling": (around(20e-3, 80, 16e6), oat.Grid("bcc", 0.2e-3, (3, 3, 3))),
}


@pytest.mark.parametrize("case", CASES)
def test_every_blob_is_the_direct_sum_and_the_adjoint_is_exact(case, by):
    scanner, grid = CASES[case]
    H, every_blob = by("columns", scanner, grid), np.eye(grid.size)
    assert (
        errors(H.project(every_blob), oat.DirectProjector(scanner, grid, BLOB).project(every_blob)).max()
        < 1e-3
    )
    assert oat.dot_test(H) < 1e-5


@pytest.mark.parametrize("length", [29, 40, 45])
def test_summing_a_bin_at_a_time_is_the_direct_sum_on_any_processor(length, by, monkeypatch):
    # From near the z axis the columns run along z, and many share each bin.
    positions = [(0, 0, 0.03), (2e-3, 1e-3, -0.03), (2e-3, 1e-3, 0.03), (-5e-3, 6e-3, 0.03)]
    scanner = oat.Scanner(positions, 20e6, 200, 1500.0, 15e-6, EIR)
    grid = oat.Grid("sc", 0.2e-3, (13, 11, length))
    H, x = by("columns", scanner, grid), np.random.default_rng(length).standard_normal(grid.size)
    monkeypatch.setattr(by_bin, "most_bins", lambda values: 0.0)
    by_column = H.project(x)
    monkeypatch.setattr(by_bin, "most_bins", lambda values: np.inf)
    assert 0 < errors(H.project(x), by_column).max() < 1e-5
    assert errors(H.project(x), oat.DirectProjector(scanner, grid, BLOB).project(x)).max() < 1e-3
    assert oat.dot_test(H) < 1e-5


def test_float64(by):
    scanner, grid = CASES["fcc"]
    H, x = by("columns", scanner, grid, dtype=np.float64), np.random.default_rng(0).standard_normal(grid.size)
    assert H.project(x).dtype == np.float64
    assert errors(H.project(x), oat.DirectProjector(scanner, grid, BLOB).project(x)).max() < 1e-3
    assert oat.dot_test(H) < 1e-12


@pytest.mark.parametrize(
    ("scanner", "scale"),
    [(around(65e-3, 256), 1), (around(15e-3, 256), 1), (around(0.1, 4096, 50e6, None), 8)],
    ids=["far", "near", "bins wider than samples"],
)
def test_smooth_images_are_no_less_exact_than_by_points(scanner, scale, by):
    grid, basis = replace(PAPER, cell_size=scale * 0.2e-3), oat.KaiserBessel(scale * 0.28e-3)
    ball = oat.Phantom([oat.Sphere((0, 0, 0), 2.5e-3, blur=1.5e-3)]).values(PAPER.points)
    images = [np.exp(-(PAPER.points**2).sum(axis=1) / 2e-6), ball, np.ones(grid.size)]
    # Bins 30 times finer than usual stand for the direct sum, which would take minutes.
    expected = by("points", scanner, grid, basis, 1e-6, dtype=np.float64).project(images).reshape(3, -1)
    columns, points = (
        errors(by(method, scanner, grid, basis).project(images).reshape(3, -1), expected)
        for method in ("columns", "points")
    )
    assert (columns < 1e-3).all() and (columns < 1.5 * points).all()


def test_families_bricks_slabs_and_threads_change_little(by, monkeypatch):
    grid = oat.Grid("bcc", 0.2e-3, (11, 53, 9))
    plane = oat.mesh(np.linspace(-3e-3, 4e-3, 3), np.linspace(-8e-3, 9e-3, 70), 9e-3).reshape(-1, 3)
    scanner = oat.Scanner(plane[np.arange(210) != 77], 20e6, 300, eir=oat.GaussianEIR())
    x = np.random.default_rng(0).standard_normal((2, grid.size))
    points = by("points", scanner, grid, error=1e-5)
    monkeypatch.setattr(plan, "_MOST_COLUMNS", 8)
    monkeypatch.setattr(threads.numba, "get_num_threads", lambda: 3)
    H, alone = (by("columns", scanner, grid, symmetry=symmetry) for symmetry in (True, False))
    assert len(H._sums._plan.axes) < 20 and len(alone._sums._plan.axes) == scanner.detectors
    signals = points.project(x)
    for projector in (H, alone):
        assert errors(projector.project(x), signals).max() < 1e-3
        assert errors(projector.backproject(signals), points.backproject(signals)).max() < 1e-3
        assert errors(projector.normal(x), projector.backproject(projector.project(x))).max() < 1e-5


def test_the_cheaper_method_is_chosen():
    def method(scanner, grid=PAPER):
        return oat.make_projector("kb", scanner, grid, device="cpu").method

    sphere = oat.Scanner.sphere(12, 24)
    assert method(sphere) == method(around(65e-3)) == method(sphere.with_faces("circle", 1e-3)) == "columns"
    assert method(sphere, oat.Grid("bcc", 0.2e-3, (5, 5, 5))) == "points"
    assert method(around(5.5e-3).select([0, 1])) == "points"


@pytest.mark.parametrize(
    ("astray", "method"),
    [
        ([(0, 0, 5e-3)], "columns and points"),
        ([(0, 1e-3, 9e-3)], "columns"),
        ([(0, 0, 4.8e-3), (0, 0, 300), (-9e-3, 0, 0), (0, 0, -4.8e-3)], "columns and points"),
    ],
)
def test_detectors_at_unlike_distances_go_in_groups(astray, method):
    positions = np.insert(
        oat.Scanner.sphere(7, 23, radius=25e-3).positions, 3 * np.arange(len(astray)), astray, 0
    )
    scanner = oat.Scanner(positions, 20e6, 450, eir=EIR)
    H, random = oat.BlobProjector(scanner, PAPER, BLOB, device="cpu"), np.random.default_rng(0)
    assert H.method == method == model_of(BLOB).plan(scanner, PAPER).method
    assert len(H._sums._parts) > 1

    chosen, x = random.choice(PAPER.size, 2), np.zeros((2, PAPER.size))
    x[[0, 1], chosen] = 1
    alone = (oat.Grid("sc", 1e-4, (1, 1, 1), point) for point in PAPER.points[chosen])
    hears = positions[:, 2] < 1
    expected = np.array(
        [oat.DirectProjector(scanner.select(hears), grid, BLOB).project([1]) for grid in alone]
    )
    found = H.project(x)
    assert errors(found[:, hears], expected).max() < 1e-3 and not found[:, ~hears].any()
    assert errors(H.normal(x), H.backproject(found)).max() < 1e-5
    assert oat.dot_test(H) < 1e-5
