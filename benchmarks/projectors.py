"""Forward + adjoint at the paper's sizes, beside PyLops' Kirchhoff operator, with peak memory.

Each case runs in a process of its own, so that its memory is its own, and takes turns with the same case in
a release. Close other programs first, or set NUMBA_NUM_THREADS=1 to count processor time.
"""

import argparse
import multiprocessing
import os
import re
import resource
import sys
import time
import warnings
from collections.abc import Callable
from concurrent.futures import ProcessPoolExecutor
from contextlib import ExitStack
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import NamedTuple

import numba
import numpy as np
from llvmlite.binding import get_host_cpu_name

import oatcore as oat

SPHERE, ARC = oat.Scanner.sphere(), oat.Scanner.arc()
BLOBS, VOXELS = oat.Grid("bcc", 0.2e-3, (45, 45, 45)), oat.Grid("sc", 0.14e-3, (64, 64, 64))
SCATTERED = replace(SPHERE, positions=SPHERE.positions + np.random.default_rng(0).normal(0, 1e-3, (4608, 3)))
FEW, FEWER, FEWEST = (SCATTERED.select(slice(None, None, step)) for step in (9, 18, 71))
DENSE = oat.Scanner.sphere(152, 304)
BODY = oat.Body.sphere((0.3e-3, -0.2e-3, 0.1e-3), 5e-3, 1600)
LARGE = oat.Grid("bcc", 0.2e-3, (160, 160, 160))
# A case is repeated only until it has had this many seconds.
ENOUGH = 4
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


def with_one_near(scanner):
    """Its first detector is 1 mm from the paper's volume."""
    return replace(scanner, positions=np.vstack([(1e-3, 0, 5.5e-3), scanner.positions[1:]]))


def absorbing(scanner):
    return replace(scanner, attenuation=oat.Attenuation(0.5, 1.5))


def with_speed_map(scanner):
    x = np.linspace(-10e-3, 10e-3, 41)
    speeds = 1500 + 80 * np.exp(-(oat.mesh(x, x, x) ** 2).sum(axis=-1) / 5e-3**2)
    return replace(scanner, speed_map=oat.SpeedMap(speeds, x, x, x))


class Ready(NamedTuple):
    method: str
    pairs: int
    setup: float
    seconds: Callable[[], float]
    """Times the work once."""


def timed(work):
    start = clock()
    work()
    return clock() - start


def ours(make, scanner, grid, *, change=None, batch=1, solving=False):
    scanner = change(scanner) if change else scanner
    random = np.random.default_rng(0)
    # Smaller problems come first, to compile or load the kernels for its symmetries and for its method.
    small = replace(grid, shape=tuple(np.minimum(grid.shape, 12)))
    for problem in (scanner, small), (scanner.select([0, 1]), grid), (scanner, grid):
        start = clock()
        H = make(*problem, device="cpu")
        setup, x = clock() - start, random.random((batch, H.grid.size), dtype=np.float32)
        if H.grid.size * H.signal_shape[0] < grid.size * scanner.detectors:
            H.backproject(H.project(x))

    def iteration():
        """One iteration of ``cg``, which fuses the two halves and includes the solver's own work."""
        signals, ticks = random.random(H.signal_shape, dtype=np.float32), []
        oat.cg(H, signals, iterations=2, tolerance=0, callback=lambda *_: ticks.append(clock()))
        return ticks[-1] - ticks[-2]

    seconds = iteration if solving else lambda: timed(lambda: H.backproject(H.project(x))) / batch
    return Ready(H.method, scanner.detectors * grid.size, setup, seconds)


def kirchhoff():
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
    adjoint.rmatvec(u)
    return Ready("", table.size, setup, lambda: timed(lambda: (forward.matvec(x), adjoint.rmatvec(u))))


def case(*arguments, **options):
    return partial(ours, *arguments, **options)


blobs, tents = partial(oat.make_projector, "kb"), partial(oat.make_projector, "trilinear")
kept, traced = (partial(oat.TrilinearProjector, band_memory=memory) for memory in (1e12, 0))
CASES = {
    "PyLops Kirchhoff": kirchhoff,
    "blobs": case(blobs, SPHERE, BLOBS),
    "blobs, no symmetry": case(blobs, SCATTERED, BLOBS),
    "blobs, 8 million, spiral cap": case(blobs, spiral_cap(), LARGE),
    "blobs, planar array": case(blobs, planar_array(), BLOBS),
    "blobs, planar array, measured positions": case(blobs, planar_array(0.1e-3), BLOBS),
    "blobs, arc with a dead channel": case(blobs, broken_arc(), BLOBS),
    "blobs, no symmetry, through a body": case(blobs, replace(SCATTERED, body=BODY), BLOBS),
    "blobs, no symmetry, through a speed map": case(blobs, SCATTERED, BLOBS, change=with_speed_map),
    "H_int": case(kept, SPHERE, VOXELS),
    "H_int, weights not kept": case(traced, SPHERE, VOXELS),
    "H_int, 256 detectors, no symmetry": case(kept, FEWER, VOXELS),
    "H_int, 256 detectors, no symmetry, weights not kept": case(traced, FEWER, VOXELS),
    "blobs, a laboratory iteration": case(blobs, ARC, oat.Grid("bcc", 0.8e-3, (18, 18, 40)), solving=True),
    "H_int, a laboratory iteration": case(kept, ARC, oat.Grid("sc", 0.56e-3, (25, 25, 58)), solving=True),
}
SCALING = {
    "blobs, 10 x the detectors": case(blobs, DENSE, BLOBS),
    "blobs, 10 x the points": case(blobs, SPHERE, oat.Grid("bcc", 0.2e-3 * 45 / 97, (97, 97, 97))),
    "H_int, 10 x the detectors": case(kept, DENSE, VOXELS),
    "H_int, 10 x the points": case(kept, SPHERE, oat.Grid("sc", 0.14e-3 * 64 / 138, (138, 138, 138))),
}
# A case, and what is changed in it. A batch's time is that of one member.
EIGHTH = oat.Scanner.sphere(16, 36)
CHANGES = {
    "one detector of 512 near the volume: blobs": (case(blobs, FEW, BLOBS), {"change": with_one_near}),
    "uniform absorption: blobs": (case(blobs, SPHERE, BLOBS), {"change": absorbing}),
    "uniform absorption: blobs, no symmetry": (case(blobs, SCATTERED, BLOBS), {"change": absorbing}),
    "uniform absorption: H_int, 576 detectors": (case(tents, EIGHTH, VOXELS), {"change": absorbing}),
    "a batch of 16: blobs by columns": (case(blobs, FEW, BLOBS), {"batch": 16}),
    "a batch of 16: blobs through a body": (case(blobs, replace(FEW, body=BODY), BLOBS), {"batch": 16}),
    "a batch of 16: H_int, 16 symmetries": (case(kept, EIGHTH, VOXELS), {"batch": 16}),
    "a batch of 16: H_int, no symmetry": (case(kept, FEWEST, VOXELS), {"batch": 16}),
    "a batch of 16: the same, weights not kept": (case(traced, FEWEST, VOXELS), {"batch": 16}),
    "a batch of 2: the same": (case(traced, FEWEST, VOXELS), {"batch": 2}),
}
# In a worker: what it has been asked to time.
ready = []


def prepare(name):
    """Returns what the parent prints of it, and the checkout that this worker imported."""
    if name in CHANGES:
        plain, change = CHANGES[name]
        ready.extend([plain(), plain(**change)])
    else:
        ready.append((CASES | SCALING)[name]())
    return ready[0]._replace(seconds=None), Path(oat.__file__).parents[1]


def time_once():
    unit = 1 if sys.platform == "darwin" else 1024
    return [each.seconds() for each in ready], unit * resource.getrusage(resource.RUSAGE_SELF).ru_maxrss


def measure(name, checkouts, repeats):
    """For each checkout: what was prepared, the least seconds of each of its works, and the peak memory."""
    with ExitStack() as stack:
        pools, prepared = [], []
        for checkout in checkouts:
            context = multiprocessing.get_context("spawn")
            pools.append(stack.enter_context(ProcessPoolExecutor(1, mp_context=context)))
            # A worker starts at its first task, with this process's path.
            sys.path.insert(0, str(checkout))
            described, imported = pools[-1].submit(prepare, name).result()
            del sys.path[0]
            if imported != checkout:
                sys.exit(f"{checkout} is not a checkout of oatcore")
            prepared.append(described)
        runs = [[] for _ in pools]
        for _ in range(repeats):
            for pool, done in zip(pools, runs, strict=True):
                if sum(sum(seconds) for seconds, _ in done) < ENOUGH:
                    done.append(pool.submit(time_once).result())
    return [
        (described, np.min([seconds for seconds, _ in done], axis=0), done[-1][1])
        for described, done in zip(prepared, runs, strict=True)
    ]


def print_row(*cells):
    print("|", " | ".join(cells), "|", flush=True)


def print_heading(*cells):
    print()
    print_row(*cells)
    print("|---" * len(cells) + "|")


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--repeats", type=int, default=5, help="the least of at most this many times counts")
    parser.add_argument("--scaling", action="store_true", help="also ten times the size; H_int needs 13 GB")
    parser.add_argument("--only", default="", metavar="REGEX", help="PyLops, and the cases that match")
    parser.add_argument("--release", type=Path, metavar="FOLDER", help="a checkout to compare with")
    arguments = parser.parse_args()

    def results(name):
        """Of this checkout, and of the release if it has the case."""
        checkouts = [Path(oat.__file__).parents[1]]
        if arguments.release and not re.search("PyLops|speed map|absorption|batch", name):
            checkouts.append(arguments.release.resolve())
        return measure(name, checkouts, arguments.repeats)

    processor = numba.config.CPU_NAME or get_host_cpu_name()
    print(f"{numba.get_num_threads()} threads, float32, compiled for {processor}")
    speeds = "seconds", "ns per pair", "times PyLops", "times the release"
    print_heading("case", "method", *speeds, "set-up (s)", "the release's", "peak memory (GB)")
    baseline = None
    for name in CASES | (SCALING if arguments.scaling else {}):
        if baseline and not re.search(arguments.only, name):
            continue
        (now, [seconds], memory), *release = results(name)
        per_pair = 1e9 * seconds / now.pairs
        baseline = baseline or per_pair
        gain, setup = "", ""
        for then, [took], _ in release:
            gain, setup = f"{took / seconds:.2f}", f"{then.setup:.1f}"
        speeds = f"{seconds:.3g}", f"{per_pair:.3g}", f"{baseline / per_pair:.1f}", gain
        print_row(name, now.method, *speeds, f"{now.setup:.1f}", setup, f"{memory / 1e9:.2f}")

    print_heading("change", "times as long", "in the release")
    for name in filter(partial(re.search, arguments.only), CHANGES):
        ratios = [f"{changed / plain:.2f}" for _, (plain, changed), _ in results(name)]
        print_row(name, *[*ratios, ""][:2])


if __name__ == "__main__":
    main()
