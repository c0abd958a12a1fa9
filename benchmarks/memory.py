"""The memory that ``reconstruct`` estimates for each method, beside the peak that it takes. Linux only.

The peak is the growth of the resident size, once the scan has been read and the kernels loaded.
It fails if an estimate is below its peak.
"""

import argparse
import ctypes
import gc
import re
import sys
from dataclasses import replace
from pathlib import Path

import numba
import numpy as np

import oatcore as oat
from oatcore.reconstruction import Job

# A number for the model is the radius, in spacings, of a basis that is given.
METHODS = {
    "cg": {"iterations": 2},
    "cg, beta": {"iterations": 2, "beta": 0.1},
    "cg, beta auto": {"iterations": 2, "beta": "auto"},
    "cg, weighted": {"iterations": 2, "noise_std": True},
    "cg, trilinear": {"iterations": 2, "model": "trilinear"},
    "cg, wide blobs, beta auto": {"iterations": 2, "beta": "auto", "model": 3},
    "non-negative": {"iterations": 2, "method": "non-negative", "beta": 0.1},
    "tv": {"iterations": 2, "method": "tv"},
    "backprojection": {"method": "backprojection"},
}


def cube(side: float) -> list[float]:
    return [-side / 2, side / 2] * 3


def scattered(count: int) -> oat.Scanner:
    directions = np.random.default_rng(0).standard_normal((count, 3))
    positions = 65e-3 * directions / np.linalg.norm(directions, axis=1, keepdims=True)
    return replace(oat.Scanner.sphere(1, 1, samples=512), positions=positions)


def ring() -> oat.Scanner:
    return oat.Scanner.sphere(1, 256, radius=40e-3, sampling_rate=40e6, samples=2048, start_time=0)


# A scanner, an extent, a spacing and a voxel size. Each case is dominated by another of the estimate's terms.
CASES = {
    "the paper's sphere": (oat.Scanner.sphere(), cube(9e-3), 0.14e-3, None),
    "the paper's arc": (oat.Scanner.arc(), cube(14e-3), 0.56e-3, None),
    "16 detectors, a large grid": (scattered(16), cube(14e-3), 0.14e-3, None),
    "20,000 short records": (oat.Scanner.sphere(100, 200, samples=64), cube(2e-3), 0.3e-3, None),
    "128 long records": (
        oat.Scanner.sphere(8, 16, sampling_rate=250e6, samples=16384),
        cube(3e-3),
        0.3e-3,
        None,
    ),
    "a ring's plane": (ring(), [*cube(25e-3)[:4], 0, 0], 0.075e-3, None),
    "fine voxels": (scattered(16), cube(9e-3), 0.3e-3, 0.06e-3),
    "faces": (oat.Scanner.sphere(8, 16).with_faces("rectangle", 2e-3), cube(9e-3), 0.3e-3, None),
    "a tiny job": (scattered(16), cube(3e-3), 0.3e-3, None),
}


def resident(entry: str) -> int:
    return 1024 * int(re.search(rf"{entry}:\s*(\d+)", Path("/proc/self/status").read_text())[1])


def measure(scanner: oat.Scanner, extent: list, spacing: float, voxel: float | None, settings: dict) -> tuple:
    ball = oat.Phantom([oat.Sphere((0, 0, 0), spacing, blur=2 * spacing)])
    signals = oat.add_noise(ball.signals(scanner), 0.1).astype(np.float32)
    scan, few = oat.Scan(signals, scanner), oat.Scan(signals[:16], scanner.select(slice(16)))
    if isinstance(settings.get("model"), int):
        settings = settings | {"model": oat.KaiserBessel(settings["model"] * spacing)}
    unweighted = settings | {"noise_std": None}
    oat.reconstruct(few, extent=np.divide(extent, 4), spacing=spacing, device="cpu", **unweighted)
    if settings.get("noise_std"):
        settings = settings | {"noise_std": 1 + np.abs(signals)}

    # Freed memory goes back to the system, and the record of the peak starts again.
    gc.collect()
    ctypes.CDLL(None).malloc_trim(0)
    Path("/proc/self/clear_refs").write_text("5")
    before = resident("VmRSS")
    job = Job(scan, extent=extent, spacing=spacing, voxel=voxel, device="cpu", **settings)
    job.volumes([scan])
    return job.plan.memory(), resident("VmHWM") - before


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--only", default="", metavar="REGEX", help="the cases that match")
    only = parser.parse_args().only
    print(f"Estimate / peak in MB, on {numba.get_num_threads()} threads\n")
    print(f"| case | {' | '.join(METHODS)} |\n" + "|---" * (len(METHODS) + 1) + "|")
    too_low = 0
    for name in filter(re.compile(only).search, CASES):
        pairs = [measure(*CASES[name], settings) for settings in METHODS.values()]
        too_low += sum(estimate < peak for estimate, peak in pairs)
        print(f"| {name} | {' | '.join(f'{e / 1e6:.0f} / {p / 1e6:.0f}' for e, p in pairs)} |", flush=True)
    sys.exit(f"{too_low} estimates are below their peaks" if too_low else 0)


if __name__ == "__main__":
    main()
