"""No value takes a kernel outside an array, and projectors can cross to other processes."""

import ast
import copy
import os
import pickle
import subprocess
import sys
from collections import Counter
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest

import oatcore as oat

SCANNER, GRID = oat.Scanner.sphere(2, 10, samples=48), oat.Grid("sc", 0.2e-3, (3, 3, 2))


@pytest.fixture
def checked(tmp_path):
    """Runs Python with bounds checks. Numba's cache does not tell such kernels from the usual ones."""
    settings = {"NUMBA_BOUNDSCHECK": "1", "NUMBA_OPT": "0", "NUMBA_CACHE_DIR": str(tmp_path)}
    return lambda *words: subprocess.run(
        [sys.executable, *words], env=os.environ | settings, capture_output=True, text=True
    )


def test_random_geometries_stay_in_bounds_or_are_refused(checked):
    # Most of the time is compiling, which two processes share by taking unlike kernels.
    shares = ("points", "backprojection"), ("columns", "band", "rays")
    with ThreadPoolExecutor() as pool:
        runs = pool.map(lambda kinds: checked(Path(__file__).with_name("fuzz.py"), "200", *kinds), shares)
    outcomes = Counter()
    for run in runs:
        # An error in a medium's delay function is printed, and cannot be raised.
        assert run.returncode == 0 and "IndexError" not in run.stderr, run.stderr[-2000:]
        outcomes.update(ast.literal_eval(run.stdout))
    assert len(outcomes) == 6 and min(outcomes.values()) >= 5


def test_the_bounds_checks_see_a_vector_that_overhangs(checked):
    program = (
        "import numba, numpy as np; from oatcore._support.lanes import load, store;"
        "move = numba.njit(lambda a, at: store(a, 0, load(a, at, (0, 0))));"
        "move(np.ones(4), 2); print('inside'); move(np.ones(4), 3)"
    )
    run = checked("-c", program)
    assert run.stdout == "inside\n" and "IndexError" in run.stderr


def with_detector(position):
    return replace(SCANNER, positions=np.where(np.arange(20)[:, None] == 17, position, SCANNER.positions))


@pytest.mark.parametrize("model", ["kb", "trilinear"])
@pytest.mark.parametrize(
    ("scanner", "grid", "cause"),
    [
        (with_detector((9.97e36, 0, 0)), GRID, "detector 17.*too far"),
        (with_detector((0, -1e300, 0)), GRID, "detector 17.*too far"),
        (with_detector((0, 0, 0.2e-3)), GRID, "detector 17.*inside"),
        (replace(SCANNER, sampling_rate=20e15), GRID, "samples to cross"),
        (replace(SCANNER, start_time=-1e30), GRID, "too far from the pulse"),
        (replace(SCANNER, eir=oat.GaussianEIR(0, 1e-3)), GRID, "EIR"),
    ],
)
def test_absurd_values_are_named(model, scanner, grid, cause):
    with pytest.raises(oat.InputError, match=cause):
        oat.make_projector(model, scanner, grid)


def test_a_detector_within_micrometres_of_tiny_blobs():
    grid, blob = oat.Grid("sc", 1e-3, (9, 9, 2)), oat.KaiserBessel(1e-6)
    scanner = oat.Scanner([[4e-3, 4e-3, 0.503e-3]], 20e6, 200, start_time=-2e-6, eir=oat.GaussianEIR())
    x = np.ones(grid.size)
    found, expected = (
        kind(scanner, grid, blob).project(x) for kind in (oat.BlobProjector, oat.DirectProjector)
    )
    assert np.linalg.norm(found - expected) < 2e-3 * np.linalg.norm(expected)


KINDS = {
    "points": lambda: oat.BlobProjector(SCANNER, GRID, oat.RadialProfile.gaussian(0.2e-3)),
    "columns": lambda: oat.make_projector(
        "kb", SCANNER.select([1, 2]), oat.Grid("bcc", 0.2e-3, (20, 20, 20))
    ),
    "body": lambda: oat.make_projector(
        "kb", replace(SCANNER, body=oat.Body.cylinder((0, 0), 2e-4, 1600)), GRID
    ),
    "band": lambda: oat.TrilinearProjector(SCANNER, GRID),
    "rays": lambda: oat.TrilinearProjector(SCANNER, GRID, band_memory=0),
    "analytic": lambda: oat.AnalyticTrilinearProjector(SCANNER, GRID),
    "direct": lambda: oat.DirectProjector(SCANNER, GRID, oat.KaiserBessel(0.3e-3)),
    "spectral": lambda: oat.SpectralProjector(oat.make_projector("kb", SCANNER, GRID)),
    "faces": lambda: oat.make_projector("kb", SCANNER.with_faces("circle", 1e-3), GRID),
    "elements": lambda: oat.make_projector("kb", replace(SCANNER, delays=np.linspace(0, 1e-7, 20)), GRID),
}


@pytest.mark.parametrize("kind", KINDS)
def test_a_used_projector_can_be_pickled_and_copied(kind):
    H = KINDS[kind]()
    x = np.random.default_rng(0).standard_normal(H.grid.size)
    signals, image = H @ x, H.H @ (H @ x)
    for twin in (
        pickle.loads(pickle.dumps(H)),
        copy.deepcopy(H),
        copy.copy(H),
        pickle.loads(pickle.dumps(H.H)).H,
    ):
        assert twin.method == H.method
        assert np.abs(twin @ x - signals).max() <= 1e-6 * np.abs(signals).max()
        assert np.abs(twin.H @ signals - image).max() <= 1e-6 * np.abs(image).max()
