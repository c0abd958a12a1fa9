"""Projects on random and absurd geometries. ``test_boundary`` runs it with Numba's bounds checks on.

python fuzz.py SEEDS [KIND ...]
"""

import sys
from collections import Counter
from dataclasses import replace

import numpy as np

import oatcore as oat
from oatcore.projectors._pipeline import blob

ABSURD = [9.97e36, -1e300, 1e12, 3e4, 1e-9, 1e-30, 1e-300]


def problem(random):
    def usual(value, decades=0.5):
        return (
            random.choice(ABSURD)
            if random.random() < 0.015
            else value * 10 ** random.uniform(-decades, decades)
        )

    shape = random.choice([1, 2, 3, 7, 9], 3)
    shape[random.integers(3)] = random.choice([1, 8, 17, 51])
    centre = random.normal(size=3) * usual(1e-3, 2) * random.integers(2)
    grid = oat.Grid(random.choice(["sc", "sc", "bcc", "fcc"]), usual(0.2e-3), tuple(shape), tuple(centre))
    radius, kind = usual(0.3e-3) * random.choice([1, 1, 1e-6]), random.choice(list(KINDS))
    margin = {"band": grid.spacing, "rays": grid.spacing, "backprojection": 0}.get(kind, radius)
    # Detectors lie off the faces, edges and corners of the box, from touching it to far away.
    count, half = random.choice([1, 3, 18]), np.abs(grid.bounds - centre[:, None]).max(axis=1) + margin
    sides = random.choice([-1, 0, 0.37, 1], (count, 3))
    sides[range(count), random.integers(3, size=count)] = random.choice([-1, 1], count)
    gap = usual(1e-6, 3) if kind != "columns" and random.random() < 0.5 else usual(20e-3, 0.7)
    positions = centre + sides * (half + gap * random.choice([1, 1, 1.5, 1, 1, 0.1], (count, 1)))
    if random.random() < 0.1:
        positions[random.integers(count), random.integers(3)] = random.choice(ABSURD)
    speed, rate = usual(1500, 0.1), usual(20e6)
    eir = oat.GaussianEIR(usual(3e6, 0.2), usual(3e6, 0.2)) if random.random() < 0.7 else None
    start = np.linalg.norm(positions[0] - centre) / speed - usual(1e-6) * random.choice([0, 0, 1])
    scanner = oat.Scanner(positions, rate, random.choice([1, 5, 90]), speed, start, eir)
    if kind in ("points", "backprojection") and random.random() < 0.5:
        where = tuple(centre + random.normal(size=3) * usual(1e-3))
        body = oat.Body(
            random.choice(["sphere", "cylinder"]), where, usual(1e-3, 1), speed * 2 ** random.uniform(-1, 1)
        )
        scanner = replace(scanner, body=body)
    return kind, scanner, grid, radius


def apply(projector, random):
    # Sixteen lanes or one: the kernels for eight are the same code.
    members = 16 // projector.symmetries if projector.symmetries > 1 or random.random() < 0.3 else 1
    signals = projector.project(random.standard_normal((members, projector.grid.size)))
    return projector.method.split()[0], projector.backproject(signals)


def blobs(fewest):
    def run(scanner, grid, radius, random):
        blob._FEWEST_FOR_COLUMNS, blob._PAIR_NS = fewest, 1e4
        return apply(oat.BlobProjector(scanner, grid, oat.KaiserBessel(radius), device="cpu"), random)

    return run


def tents(band_memory):
    def run(scanner, grid, radius, random):
        H = oat.TrilinearProjector(scanner, grid, band_memory=band_memory, device="cpu", symmetry=False)
        return "band" if band_memory else "rays", H.normal(random.standard_normal(grid.size))

    return run


def backprojection(scanner, grid, radius, random):
    signals = random.standard_normal((scanner.detectors, scanner.samples))
    return "backprojection", oat.universal_backprojection(scanner, signals, *grid.bounds)


KINDS = {
    "columns": blobs(0),
    "points": blobs(np.inf),
    "band": tents(1e9),
    "rays": tents(0),
    "backprojection": backprojection,
}

if __name__ == "__main__":
    outcomes = Counter()
    for seed in range(int(sys.argv[1])):
        print("seed", seed, file=sys.stderr, flush=True)
        random = np.random.default_rng(seed)
        try:
            with np.errstate(all="ignore"):
                kind, *geometry = problem(random)
            if kind not in (sys.argv[2:] or KINDS):
                continue
            method, result = KINDS[kind](*geometry, random)
        except oat.InputError:
            method = "refused"
        else:
            assert np.isfinite(result).all()
        outcomes[method] += 1
    print(dict(outcomes))
