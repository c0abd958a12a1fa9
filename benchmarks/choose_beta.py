"""How near choose_beta and three classic rules come to the best beta on simulated scans, and its cost."""

import argparse
import itertools
import time
from dataclasses import replace
from functools import partial

import numpy as np

import oatcore as oat

EXTENT, SPACING = [-2.7e-3, 2.7e-3] * 3, 0.2e-3
NOISES = (0.03, 0.1, 0.25, 0.5)
BETAS = np.geomspace(1e-4, 10, 31)

SPHERE = oat.Scanner.sphere(20, 40, radius=40e-3, samples=160)
SCANNERS = {
    "sphere": SPHERE,
    "sphere, no EIR": replace(SPHERE, eir=None),
    "hemisphere": SPHERE.select(SPHERE.positions[:, 2] < 0),
    "bowl of 110 degrees, no EIR": replace(SPHERE, eir=None).select(SPHERE.positions[:, 2] < -23e-3),
    "arc, 8 views": oat.Scanner.arc(32, 8, dropped=0, radius=40e-3, samples=160),
}


def shrunk(sphere, by):
    return oat.Sphere(tuple(by * np.array(sphere.centre)), by * sphere.radius, sphere.amplitude, sphere.blur)


PHANTOMS = {
    "ball": oat.Phantom([oat.Sphere((0.4e-3, -0.3e-3, 0.2e-3), 1.3e-3, blur=0.3e-3)]),
    "paper's": oat.Phantom([shrunk(sphere, 0.6) for sphere in oat.Phantom.paper(1).spheres]),
    "helix": oat.Phantom(
        [
            oat.Sphere((1.5e-3 * np.cos(a), 1.5e-3 * np.sin(a), 0.4e-3 * a), 0.35e-3, blur=0.25e-3)
            for a in np.linspace(-4, 4, 28)
        ]
    ),
}


def minima(H, signals):
    return oat.sweep_beta(H, signals, BETAS, tolerance=3e-4, iterations=120).coefficients.astype(np.float64)


def classic_rules(H, signals, solutions, traces, noise_energy):
    """Each rule's beta. The discrepancy principle is told the noise's true energy."""
    misfits = np.array([((signals - H.project(solution)) ** 2).sum() for solution in solutions])
    dx, dy = np.gradient(np.log([misfits, oat.Penalty(H.grid)(solutions)]), axis=1)
    curvature = (dx * np.gradient(dy) - dy * np.gradient(dx)) / np.hypot(dx, dy) ** 3
    return {
        "GCV": BETAS[np.argmin(misfits / (signals.size - traces) ** 2)],
        "L-curve": BETAS[2 + np.argmax(curvature[2:-2])],
        "discrepancy": np.exp(np.interp(noise_energy, misfits, np.log(BETAS))),
    }


def accuracy():
    """Each rule's MSE over the best beta's, on the voxels that reconstruct would write."""
    grid, seeds, ratios = oat.Grid.covering(EXTENT, SPACING), itertools.count(100), {}
    voxels = oat.Grid.covering(EXTENT, SPACING, "sc").points
    for view, scanner in SCANNERS.items():
        H = oat.make_projector("kb", scanner, grid)
        to_image = oat.sampling_matrix(grid, H.basis, voxels)
        probe = np.random.default_rng(0).choice((-1.0, 1.0), H.signal_shape)
        traces = minima(H, probe) @ H.backproject(probe)
        for name, phantom in PHANTOMS.items():
            clean, truth = phantom.signals(scanner, band_limited=True), phantom.values(voxels)
            for noise in NOISES:
                signals = oat.add_noise(clean, noise, next(seeds))
                solutions, choice = minima(H, signals), oat.choose_beta(H, signals)
                chosen = classic_rules(H, signals, solutions, traces, ((signals - clean) ** 2).sum())
                errors = ((to_image @ solutions.T - truth[:, None]) ** 2).sum(axis=0)
                found = {rule: np.interp(np.log(b), np.log(BETAS), errors) for rule, b in chosen.items()}
                # Ours is scored as a user gets it, by reconstruct's solver and not at the exact minimum.
                ours = oat.cg(H, signals, beta=choice.beta, iterations=50, precondition=True).coefficients
                found["auto"] = ((to_image @ ours - truth) ** 2).sum()
                for rule, error in found.items():
                    ratios.setdefault(rule, []).append(error / errors.min())
                print(
                    f"{view:28}{name:8}{noise:4.0%} ",
                    f"best {BETAS[errors.argmin()]:<8.2g}auto {choice.beta:<8.2g}",
                    *(f"{rule} {values[-1]:.2f} " for rule, values in ratios.items()),
                    *choice.doubts,
                    flush=True,
                )
    for rule, values in ratios.items():
        within = f"{np.sum(np.array(values) <= 1.25)} of {len(values)} within 25%"
        print(f"{rule:12} median {np.median(values):.2f}, worst {max(values):.2f}, {within}")


def seconds(work):
    start = time.process_time()
    work()
    return time.process_time() - start


def cost():
    """The processor time of reconstruct with "auto", over that with the chosen number."""
    for view, scanner in SCANNERS.items():
        clean = PHANTOMS["ball"].signals(scanner, band_limited=True)
        for noise in (NOISES[0], NOISES[-1]):
            scan = oat.Scan(oat.add_noise(clean, noise), scanner)
            run = partial(oat.reconstruct, scan, extent=EXTENT, spacing=SPACING, device="cpu")
            beta = run(beta="auto").settings["beta"]  # This also compiles.
            auto, given = (seconds(partial(run, beta=value)) for value in ("auto", beta))
            print(f"{view:28}{noise:4.0%}  {auto:.2f} s over {given:.2f} s: {auto / given:.1f}", flush=True)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("measure", choices=["accuracy", "cost"])
    {"accuracy": accuracy, "cost": cost}[parser.parse_args().measure]()
