"""A model's plan says what its projector then does, and is made without allocating."""

import gc
import tracemalloc
import weakref
from dataclasses import replace

import numpy as np
import pytest

import oatcore as oat
from oatcore._support import memory
from oatcore.projectors import ANALYTIC_TENTS, estimate_memory, model_of, tents

SPHERE = oat.Scanner.sphere(2, 4, radius=30e-3, samples=128)
LARGE, SMALL = oat.Grid("sc", 0.15e-3, (24, 24, 24)), oat.Grid("sc", 0.15e-3, (5, 5, 5))
BLOBS = model_of("kb")


@pytest.mark.parametrize(
    ("model", "scanner", "grid", "method", "reason"),
    [
        (BLOBS, SPHERE, LARGE, "columns", "faster"),
        (BLOBS, replace(SPHERE, delays=np.full(8, 1e-7)), LARGE, "columns", "faster"),
        (model_of(oat.RadialProfile.gaussian(0.2e-3)), SPHERE, LARGE, "columns", "faster"),
        (BLOBS, SPHERE, SMALL, "points", "small"),
        (BLOBS, SPHERE.with_faces("circle", 2e-3), SMALL, "points", "small"),
        (BLOBS, oat.Scanner.sphere(2, 4, radius=4e-3, samples=128), LARGE, "points", "near"),
        (BLOBS, replace(SPHERE, body=oat.Body.sphere((0, 0, 0), 5e-3, 1550)), LARGE, "points", "body"),
        (ANALYTIC_TENTS, SPHERE, LARGE, "points", "pulse"),
        (tents(), SPHERE, SMALL, "rays", "are kept"),
        (tents(band_memory=0), SPHERE, SMALL, "rays", "not kept"),
    ],
)
def test_the_plan_has_the_projectors_method_and_its_reason(model, scanner, grid, method, reason):
    plan = model.plan(scanner, grid)
    assert plan.method == model.make(scanner, grid, device="cpu").method == method
    assert reason in plan.reason


@pytest.mark.parametrize("scanner", [SPHERE, replace(SPHERE.with_faces("circle", 1e-3), gains=np.ones(8))])
@pytest.mark.parametrize(("then", "now"), [(1e10, 2e5), (2e5, 1e10)])
def test_a_plan_is_run_as_it_was_made_though_the_free_memory_changes(scanner, then, now, monkeypatch):
    image = np.random.default_rng(0).random(LARGE.size)
    planned, other = (tents(band_memory=room / 2).make(scanner, LARGE).project(image) for room in (then, now))
    monkeypatch.setattr(memory, "available", lambda: then)
    plan = tents().plan(scanner, LARGE)
    monkeypatch.setattr(memory, "available", lambda: now)
    assert ("are kept" in plan.reason) == (then > now)
    # Kept weights are rounded, so the signals show which way was taken.
    assert np.array_equal(plan.make("cpu").project(image), planned) and not np.array_equal(planned, other)


@pytest.mark.parametrize("model", [BLOBS, ANALYTIC_TENTS, tents(), tents(patch=2.0, difference="forward")])
def test_tiny_faces_give_the_signals_of_that_models_points(model):
    image = np.random.default_rng(0).random(SMALL.size)
    points, faces = (model.make(s, SMALL).project(image) for s in (SPHERE, SPHERE.with_faces("circle", 1e-6)))
    assert np.linalg.norm(faces - points) < 1e-5 * np.linalg.norm(points)


@pytest.mark.parametrize("model", [BLOBS, tents()])
def test_a_plan_keeps_no_grid_alive_until_garbage_is_collected(model):
    grid = replace(LARGE)
    alive = weakref.ref(grid)
    gc.disable()
    try:
        model.make(SPHERE, grid, device="cpu")
        del grid
        assert alive() is None
    finally:
        gc.enable()


def peak_of(work):
    tracemalloc.start()
    try:
        work()
        return tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()


@pytest.mark.parametrize("model", ["kb", "trilinear", oat.KaiserBessel(0.1e-3)])
@pytest.mark.parametrize("count", [200, 2000])
def test_a_plan_allocates_far_less_than_a_byte_a_point(model, count):
    grid = oat.Grid("sc", 10e-3 / count, (count,) * 3)
    estimate_memory(model, SPHERE, SMALL)
    assert peak_of(lambda: estimate_memory(model, SPHERE, grid)) < grid.size / 4
    assert estimate_memory(model, SPHERE, grid) > 50 * grid.size


@pytest.mark.parametrize("model", ["kb", "trilinear"])
@pytest.mark.parametrize("scanner", [SPHERE, oat.Scanner.sphere(2, 4, radius=5e-3, samples=128)])
def test_the_estimate_covers_what_a_solve_allocates(model, scanner):
    grid, signals = oat.Grid("sc", 0.15e-3, (32, 32, 32)), np.ones((8, 128), np.float32)

    def solve():
        oat.cg(oat.make_projector(model, scanner, replace(grid), device="cpu"), signals, iterations=2)

    # The first run loads the kernels.
    solve()
    assert 1 <= estimate_memory(model, scanner, grid) / peak_of(solve) < 5
