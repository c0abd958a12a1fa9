"""Forward + adjoint at the paper's sizes, beside PyLops' Kirchhoff operator, with peak memory.

Each case runs in a process of its own, so that its memory is its own. Close other programs first, or set
NUMBA_NUM_THREADS=1 to count processor time.
"""

import argparse
import multiprocessing
import os
import re
import resource
import sys
import time
import warnings
from concurrent.futures import ProcessPoolExecutor
from dataclasses import replace
from functools import partial

import numba
import numpy as np

import oatcore as oat

SPHERE, ARC = oat.Scanner.sphere(), oat.Scanner.arc()
BLOBS, VOXELS = oat.Grid("bcc", 0.2e-3, (45, 45, 45)), oat.Grid("sc", 0.14e-3, (64, 64, 64))
SCATTERED = replace(SPHERE, positions=SPHERE.positions + np.random.default_rng(0).normal(0, 1e-3, (4608, 3)))
DENSE = oat.Scanner.sphere(152, 304)
BODY = oat.Body.sphere((0.3e-3, -0.2e-3, 0.1e-3), 5e-3, 1600)
LARGE = oat.Grid("bcc", 0.2e-3, (160, 160, 160))
# PyLops keeps a travel time for every pair, 4.8 GB for all the detectors. Its cost per pair is what counts.
PYLOPS_DETECTORS = slice(None, None, 4)


def clock():
    """With one thread, processor time, which other programs hardly disturb."""
    return time.process_time() if numba.config.NUMBA_NUM_THREADS == 1 else time.perf_counter()


def scanner_at(positions, samples, start_time):
    return oat.Scanner(positions, 20e6, samples, 1500.0, start_time, oat.GaussianEIR())


def spiral_cap(detectors=1024, radius=65e-3):
    """Evenly spread, by golden angles, over a bowl that ends 12 degrees below the equator."""
    z, turn = 0.8 * (np.arange(detectors) + 0.5) / detectors - 1, np.arange(detectors) * np.pi * (3 - 5**0.5)
    across = np.sqrt(1 - z * z)
    return scanner_at(
        radius * np.column_stack([across * np.cos(turn), across * np.sin(turn), z]), 1024, 18e-6
    )


def planar_array(error=0.0):
    """32 x 32 at a pitch of 1 mm, 10 mm from the paper's volume, with this error in each coordinate."""
    positions = oat.mesh(*[(np.arange(32) - 15.3) * 1e-3] * 2, 14.5e-3).reshape(-1, 3)
    return scanner_at(positions + np.random.default_rng(0).normal(0, error, positions.shape), 512, 0.0)


def broken_arc():
    """256 elements in an upright plane that is no mirror of the grid, one of them dead."""
    tilt = np.delete(np.linspace(-1.2, 1.4, 256), 77)
    directions = np.column_stack([np.cos(tilt) * np.cos(0.5), np.cos(tilt) * np.sin(0.5), np.sin(tilt)])
    return scanner_at(40e-3 * directions, 1024, 0.0)


def least_time(work, repeats):
    times = []
    for _ in range(repeats + 1):  # The first compiles and warms up.
        start = clock()
        work()
        times.append(clock() - start)
    return min(times[1:])


def ours(make, scanner, grid, repeats, batch=1):
    start = clock()
    H = make(scanner, grid, device="cpu")
    setup = clock() - start
    x = np.random.default_rng(0).random((batch, grid.size), dtype=np.float32)
    seconds = least_time(lambda: H.backproject(H.project(x)), repeats) / batch
    return H.method, seconds, scanner.detectors * grid.size, setup


def iteration(make, scanner, grid, repeats):
    """One iteration of ``cg``, which fuses the two halves and includes the solver's own work."""
    start, ticks = clock(), []
    H = make(scanner, grid, device="cpu")
    setup = clock() - start
    signals = np.random.default_rng(0).random(H.signal_shape, dtype=np.float32)
    oat.cg(H, signals, iterations=repeats + 1, tolerance=0, callback=lambda *_: ticks.append(clock()))
    return H.method, np.diff(ticks).min(), scanner.detectors * grid.size, setup


def kirchhoff(repeats):
    """Each direction in its fastest layout: the detectors as sources, and then as receivers."""
    os.environ.update(NUMBA_NUM_THREADS=str(numba.get_num_threads()), CUPY_PYLOPS="0")
    from pylops.waveeqprocessing import Kirchhoff
    from scipy.spatial.distance import cdist

    warnings.simplefilter("ignore", FutureWarning)
    scanner, start = SPHERE.select(PYLOPS_DETECTORS), clock()
    table = np.empty((VOXELS.size, scanner.detectors), np.float32)
    for rows, points in zip(np.split(table, 64), np.split(VOXELS.points, 64), strict=True):
        rows[:] = cdist(points, scanner.positions) / scanner.sound_speed - scanner.start_time
    setup = clock() - start
    axis, zeros = np.arange(64) * VOXELS.cell_size, np.zeros((VOXELS.size, 1), np.float32)
    times, wavelet = (
        (scanner.times - scanner.start_time).astype(np.float32),
        np.hanning(21).astype(np.float32),
    )

    def operator(sources, receivers, tables):
        options = {"y": axis, "mode": "byot", "trav": tables, "engine": "numba", "dtype": "float32"}
        return Kirchhoff(axis, axis, times, sources, receivers, 1500.0, wavelet, 10, **options)

    adjoint = operator(np.zeros((3, 1)), scanner.positions.T, (zeros, table))
    forward = operator(scanner.positions.T, np.zeros((3, 1)), (np.asfortranarray(table), zeros))
    x = np.random.default_rng(0).random(VOXELS.size, dtype=np.float32)
    u = forward.matvec(x)
    seconds = least_time(lambda: forward.matvec(x), repeats) + least_time(lambda: adjoint.rmatvec(u), repeats)
    return "", seconds, table.size, setup


blobs, tents = partial(oat.make_projector, "kb"), oat.TrilinearProjector
kept, traced = partial(tents, band_memory=1e12), partial(tents, band_memory=0)
CASES = {
    "PyLops Kirchhoff": kirchhoff,
    "blobs": partial(ours, blobs, SPHERE, BLOBS),
    "blobs, no symmetry": partial(ours, blobs, SCATTERED, BLOBS),
    "blobs, 8 million, spiral cap": partial(ours, blobs, spiral_cap(), LARGE),
    "blobs, planar array": partial(ours, blobs, planar_array(), BLOBS),
    "blobs, planar array, measured positions": partial(ours, blobs, planar_array(0.1e-3), BLOBS),
    "blobs, arc with a dead channel": partial(ours, blobs, broken_arc(), BLOBS),
    "blobs, no symmetry, through a body": partial(ours, blobs, replace(SCATTERED, body=BODY), BLOBS),
    "H_int": partial(ours, tents, SPHERE, VOXELS),
    "H_int, weights not kept": partial(ours, traced, SPHERE, VOXELS),
    "blobs, a laboratory iteration": partial(iteration, blobs, ARC, oat.Grid("bcc", 0.8e-3, (18, 18, 40))),
    "H_int, a laboratory iteration": partial(iteration, tents, ARC, oat.Grid("sc", 0.56e-3, (25, 25, 58))),
}
SCALING = {
    "blobs, 10 x the detectors": partial(ours, blobs, DENSE, BLOBS),
    "blobs, 10 x the points": partial(ours, blobs, SPHERE, oat.Grid("bcc", 0.2e-3 * 45 / 97, (97, 97, 97))),
    "H_int, 10 x the detectors": partial(ours, kept, DENSE, VOXELS),
    "H_int, 10 x the points": partial(
        ours, kept, SPHERE, oat.Grid("sc", 0.14e-3 * 64 / 138, (138, 138, 138))
    ),
}


def measure(name, repeats):
    result = (CASES | SCALING)[name](repeats)
    unit = 1 if sys.platform == "darwin" else 1024
    return *result, unit * resource.getrusage(resource.RUSAGE_SELF).ru_maxrss


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--repeats", type=int, default=5, help="the least of this many times counts")
    parser.add_argument("--scaling", action="store_true", help="also ten times the size; H_int needs 13 GB")
    parser.add_argument("--only", default="", metavar="REGEX", help="PyLops, and the cases that match")
    arguments = parser.parse_args()
    print(f"{numba.get_num_threads()} threads, float32\n")
    print("| case | method | seconds | ns per pair | times PyLops | set-up (s) | peak memory (GB) |")
    print("|---" * 7 + "|")
    baseline = None
    for name in CASES | (SCALING if arguments.scaling else {}):
        if baseline and not re.search(arguments.only, name):
            continue
        with ProcessPoolExecutor(1, mp_context=multiprocessing.get_context("spawn")) as pool:
            method, seconds, pairs, setup, memory = pool.submit(measure, name, arguments.repeats).result()
        per_pair = 1e9 * seconds / pairs
        baseline = baseline or per_pair
        figures = (
            f"{seconds:.3g} | {per_pair:.3g} | {baseline / per_pair:.1f} | {setup:.1f} | {memory / 1e9:.2f}"
        )
        print(f"| {name} | {method} | {figures} |", flush=True)


if __name__ == "__main__":
    main()
