"""Checks of the projectors and solvers on one device, each against another way to the same answer."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace

import numpy as np

from oatcore._support.arrays import to_host
from oatcore.basis import KaiserBessel
from oatcore.grids import Grid
from oatcore.projectors import (
    FLOAT32_TOLERANCE,
    MODELS,
    BlobProjector,
    DirectProjector,
    Projector,
    disagreement,
    dot_test,
    make_projector,
    model_of,
    relative_error,
    timed_normal,
)
from oatcore.scanner import Scanner
from oatcore.solvers import cg, sweep_beta

_FLOAT64_TOLERANCE = 1e-9
# What BlobProjector promises.
_DIRECT_TOLERANCE = 1e-3
# Of a solver's result after a few iterations, which amplify rounding.
_SOLVER_TOLERANCE = 2e-3

# A quarter of the paper's detectors, with grids of the paper's size.
TIMED_SCANNER = Scanner.sphere(24, 48)
TIMED_GRIDS = {"kb": Grid("bcc", 0.2e-3, (45, 45, 45)), "trilinear": Grid("sc", 0.14e-3, (64, 64, 64))}


@dataclass(frozen=True)
class Check:
    name: str
    error: float
    limit: float
    seconds: dict[str, float] | None = None
    """If it was timed, the least time of one H'H x on each device."""

    @property
    def passed(self) -> bool:
        return self.error <= self.limit


def agreement(device: str) -> Iterator[Check]:
    """Small problems. Unless named, the reference is the CPU in float64, without symmetry or a batch."""
    sphere = Scanner.sphere(2, 64, samples=64)
    directions = np.random.default_rng(0).standard_normal((3, 3))
    scattered = replace(sphere, positions=65e-3 * directions / np.linalg.norm(directions, axis=1)[:, None])
    for model in MODELS:
        grid = Grid.covering([-0.6e-3, 0.6e-3] * 3, 0.2e-3, model_of(model).lattice)
        cases: list[tuple[str, Scanner, type, int]] = [
            ("symmetric scanner", sphere, np.float32, 1),
            ("symmetric scanner, float64", sphere, np.float64, 1),
            ("no symmetry", scattered, np.float32, 1),
            ("no symmetry, batch of 10", scattered, np.float32, 10),
        ]
        for name, scanner, dtype, members in cases:
            projector = make_projector(model, scanner, grid, dtype=dtype, device=device)
            error = disagreement(projector, _plain(model, scanner, grid), members)
            limit = FLOAT32_TOLERANCE if dtype == np.float32 else _FLOAT64_TOLERANCE
            yield Check(f"{model}, {name}", error, limit)
        yield Check(f"{model}, dot test", dot_test(make_projector(model, sphere, grid, device=device)), 1e-4)

    # The points are so far apart that most fall outside the bins that a GPU keeps in shared memory.
    scanner, grid = Scanner(scattered.positions, 40e6, 4096), Grid("sc", 6e-3, (7, 7, 7))
    blob = KaiserBessel(0.1e-3)
    fast, plain = (
        BlobProjector(scanner, grid, blob, dtype=np.float64, device=where) for where in (device, "cpu")
    )
    yield Check("kb, long record, batch of 10", disagreement(fast, plain, 10), _FLOAT64_TOLERANCE)

    grid, blob = Grid("bcc", 0.3e-3, (3, 3, 3)), KaiserBessel(0.4e-3)
    fast, direct = BlobProjector(scattered, grid, blob, device=device), DirectProjector(scattered, grid, blob)
    yield Check("kb, against the direct sum", disagreement(fast, direct), _DIRECT_TOLERANCE)
    yield from _solvers(device, sphere)


def _solvers(device: str, scanner: Scanner) -> Iterator[Check]:
    box, plane = Grid("bcc", 0.3e-3, (4, 4, 4)), Grid("sc", 0.2e-3, (8, 8, 1))
    cases: list[tuple[str, Grid, Callable]] = [
        ("cg", box, lambda H, u: cg(H, u, iterations=4)),
        (
            "preconditioned cg, one plane",
            plane,
            lambda H, u: cg(H, u, beta=0.1, iterations=4, precondition=True),
        ),
        ("sweep_beta", box, lambda H, u: sweep_beta(H, u, [0.1, 1.0], iterations=4)),
    ]
    for name, grid, solve in cases:
        plain = _plain("kb", scanner, grid)
        signals = plain.project(np.random.default_rng(0).random(grid.size))
        found = solve(make_projector("kb", scanner, grid, device=device), signals).coefficients
        yield Check(name, relative_error(found, solve(plain, signals).coefficients), _SOLVER_TOLERANCE)


def speed(device: str) -> Iterator[Check]:
    """Large problems, on which a GPU also has the chance to show a race."""
    for model, grid in TIMED_GRIDS.items():
        image = np.random.default_rng(0).standard_normal(grid.size)
        seconds, results, methods = {}, {}, set()
        for where in dict.fromkeys((device, "cpu")):
            projector = make_projector(model, TIMED_SCANNER, grid, device=where)
            seconds[where], result = timed_normal(projector, image, runs=4)
            results[where] = to_host(result)
            methods.add(projector.method)
        if device == "cpu":
            # With nothing to compare, <x, H'H x> must still be the squared norm of H x.
            energy = np.square(projector.project(image), dtype=np.float64).sum()
            error = float(abs(image @ results["cpu"] / energy - 1))
        else:
            error = relative_error(results[device], results["cpu"])
        name = f"{model}, {grid.size} points, {TIMED_SCANNER.detectors} detectors"
        # The CPU may sum by columns where a GPU sums by points, and each method has its own error.
        limit = _DIRECT_TOLERANCE if len(methods) > 1 else FLOAT32_TOLERANCE
        yield Check(name, error, limit, seconds)


def _plain(model: str, scanner: Scanner, grid: Grid) -> Projector:
    return make_projector(model, scanner, grid, dtype=np.float64, device="cpu", symmetry=False)
