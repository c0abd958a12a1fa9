"""Iterations of cg, plain and preconditioned, until the image is within 1% of the penalised solution's."""

from dataclasses import replace

import numpy as np

import oatcore as oat

GRID, AXIS = oat.Grid("bcc", 0.3e-3, (20, 20, 20)), np.linspace(-2.7e-3, 2.7e-3, 19)
PHANTOM = oat.Phantom(
    [oat.Sphere((0, 0, 0), 2e-3, 0.5, 0.4e-3), oat.Sphere((1e-3, 0, 0.5e-3), 0.5e-3, 1, 0.4e-3)]
)
MOST = 400


def spiral(top, detectors=400):
    """From the bottom of a sphere up to this share of its radius."""
    z, turn = (
        (1 + top) * (np.arange(detectors) + 0.5) / detectors - 1,
        np.arange(detectors) * np.pi * (3 - 5**0.5),
    )
    return 40e-3 * np.column_stack([np.sqrt(1 - z * z) * np.cos(turn), np.sqrt(1 - z * z) * np.sin(turn), z])


VIEWS = {
    "whole sphere": spiral(1),
    "hemisphere": spiral(0),
    "cap of 60 degrees' half-angle": spiral(-0.5),
    "plane, 20 mm wide, 10 mm away": oat.mesh(*[np.linspace(-10e-3, 10e-3, 20)] * 2, 13e-3).reshape(-1, 3),
    "half a ring": oat.Scanner.sphere(1, 256, radius=40e-3).positions[:128],
}


def iterations(H, signals, beta):
    """For the plain and the preconditioned solver."""
    solution = oat.cg(H, signals, beta=beta, iterations=4 * MOST, tolerance=1e-6, precondition=True)
    sampling = oat.sampling_matrix(GRID, H.basis, oat.mesh(AXIS, AXIS, AXIS))
    target = sampling @ solution.coefficients

    def count(precondition):
        def check(iteration, coefficients):
            if np.linalg.norm(sampling @ coefficients - target) < 0.01 * np.linalg.norm(target):
                raise StopIteration(iteration)

        try:
            oat.cg(
                H, signals, beta=beta, iterations=MOST, tolerance=0, precondition=precondition, callback=check
            )
        except StopIteration as stop:
            return str(stop.value)
        return f"over {MOST}"

    return count(False), count(True)


if __name__ == "__main__":
    betas = (0.01, 0.1)
    print("| view | " + " | ".join(f"beta {beta}: plain | preconditioned" for beta in betas) + " |")
    print("|---" * (1 + 2 * len(betas)) + "|")
    for name, positions in VIEWS.items():
        scanner = oat.Scanner(positions, 20e6, 256, eir=oat.GaussianEIR())
        scanner = replace(scanner, start_time=np.linalg.norm(positions, axis=1).mean() / 1500 - 6.4e-6)
        H, signals = oat.make_projector("kb", scanner, GRID), oat.add_noise(PHANTOM.signals(scanner), 0.05)
        print(
            f"| {name} | " + " | ".join(n for beta in betas for n in iterations(H, signals, beta)) + " |",
            flush=True,
        )
