"""Every fast path against the plain one: no symmetry, one image at a time, no kept weights."""

import os
import subprocess
import sys
from dataclasses import replace

import numpy as np
import pytest

import oatcore as oat

SPHERE = oat.Scanner.sphere(6, 64, samples=64)


def moved(scanner, by):
    return replace(scanner, positions=scanner.positions + by)


def with_extra(*positions):
    return replace(SPHERE, positions=np.vstack([SPHERE.positions, *positions]))


JITTER = np.random.default_rng(0).standard_normal(SPHERE.positions.shape)
CASES = {
    # Its longitudes include the mirror planes.
    "sphere": (SPHERE, (6, 6, 5), (0, 0, 0), 16),
    "equator and poles": (
        with_extra(oat.Scanner.sphere(1, 8).positions, (0, 0, 0.065), (0, 0, -0.065)),
        (5, 5, 5),
        (0, 0, 0),
        16,
    ),
    "repeated detectors": (with_extra(SPHERE.positions[[3, 3, 0]]), (5, 5, 4), (0, 0, 0), 16),
    "missing detectors": (SPHERE.select(np.arange(384) % 11 > 0), (5, 5, 4), (0, 0, 0), 16),
    "stored as float32": (
        replace(SPHERE, positions=SPHERE.positions.astype(np.float32)),
        (4, 4, 4),
        (0, 0, 0),
        16,
    ),
    "moved together": (moved(SPHERE, -0.08), (4, 4, 4), (-0.08, -0.08, -0.08), 16),
    "oblong grid": (SPHERE, (4, 6, 5), (0, 0, 0), 8),
    "raised grid": (SPHERE, (4, 4, 4), (0, 0, 1e-6), 8),
    "arc": (oat.Scanner.arc(12, 30, samples=64), (4, 4, 7), (0, 0, 0), 8),
    "plane": (oat.Scanner.sphere(1, 64, samples=64), (7, 7, 1), (0, 0, 0), 8),
    "grid off the axis": (SPHERE, (4, 4, 4), (0.3e-3, 0, 0), 4),
    "nearly symmetric": (moved(SPHERE, 1e-7 * JITTER), (4, 4, 4), (0, 0, 0), 1),
    "one detector astray": (
        moved(SPHERE, 1e-6 * JITTER * (np.arange(384) == 0)[:, None]),
        (4, 4, 4),
        (0, 0, 0),
        16,
    ),
}
KINDS = {
    "blobs": ("bcc", lambda s, g, **k: oat.make_projector("kb", s, g, **k)),
    "band": ("sc", oat.TrilinearProjector),
    "rays": ("sc", lambda s, g, **k: oat.TrilinearProjector(s, g, band_memory=0, **k)),
    "analytic": ("sc", oat.AnalyticTrilinearProjector),
}


def assert_close(found, expected, tolerance=1e-4):
    assert np.abs(found - expected).max() < tolerance * np.abs(expected).max()


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize("case", CASES)
def test_fast_paths_equal_the_plain_one(case, kind):
    (scanner, shape, centre, symmetries), (lattice, make) = CASES[case], KINDS[kind]
    grid = oat.Grid(lattice, 0.2e-3, shape, centre)
    fast, plain = make(scanner, grid), make(scanner, grid, symmetry=False, dtype=np.float64)
    assert (fast.symmetries, plain.symmetries) == (symmetries, 1)
    random = np.random.default_rng(0)
    x, u = random.standard_normal((3, grid.size)), random.standard_normal((3, *fast.signal_shape))
    assert_close(fast.project(x), [plain.project(member) for member in x])
    assert_close(fast.backproject(u), [plain.backproject(member) for member in u])
    assert_close(fast.normal(x), [plain.backproject(plain.project(member)) for member in x])


@pytest.mark.parametrize(("model", "lattice"), [("kb", "fcc"), ("trilinear", "sc")])
def test_many_bricks_and_thick_voxels(model, lattice):
    scanner = oat.Scanner.sphere(4, 12, samples=300)
    grid = oat.Grid(lattice, 0.5e-3, (18, 18, 17))
    fast, plain = (
        oat.make_projector(model, scanner, grid, dtype=dtype) for dtype in (np.float32, np.float64)
    )
    x = np.random.default_rng(0).standard_normal(grid.size)
    assert_close(fast.normal(x), plain.backproject(plain.project(x)))


def test_the_papers_scanners_have_their_symmetries():
    grid = oat.Grid("bcc", 0.2e-3, (3, 3, 3))
    assert oat.make_projector("kb", oat.Scanner.sphere(), grid).symmetries == 16
    assert oat.make_projector("kb", oat.Scanner.arc(), grid).symmetries == 8


@pytest.mark.parametrize("model", ["kb", "trilinear"])
def test_threads_change_only_rounding(model, monkeypatch):
    grid, results = oat.Grid("sc", 0.2e-3, (5, 5, 5)), []
    x = np.random.default_rng(0).standard_normal(grid.size)
    for threads in (1, 5):
        monkeypatch.setattr("numba.get_num_threads", lambda threads=threads: threads)
        H = oat.make_projector(model, SPHERE, grid, symmetry=False)
        results.append((H.project(x), H.normal(x)))
    for one, many in zip(*results, strict=True):
        assert_close(many, one, 1e-5)


PROGRAM = """
import sys, numpy as np, oatcore as oat
from oatcore.projectors._cpu import blob
grid = oat.Grid("sc", 0.2e-3, (4, 4, 4))
H = oat.make_projector("kb", oat.Scanner.sphere(6, 64, samples=64), grid, device="cpu")
np.save(sys.argv[1], H.project(np.arange(64.0)))
print(sum(blob._scatter.stats.cache_hits.values()))
"""


def test_kernels_are_cached_and_need_no_wide_registers(tmp_path):
    plain_processor = {"NUMBA_CPU_NAME": "generic", "NUMBA_CACHE_DIR": str(tmp_path)}
    command = [sys.executable, "-c", PROGRAM, tmp_path / "signals.npy"]
    hits = [
        subprocess.check_output(command, env=os.environ | plain_processor, text=True).strip()
        for _ in range(2)
    ]
    assert hits == ["0", "1"]
    H = oat.make_projector("kb", SPHERE, oat.Grid("sc", 0.2e-3, (4, 4, 4)))
    assert_close(np.load(tmp_path / "signals.npy"), H.project(np.arange(64.0)))
