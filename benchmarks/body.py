"""Straight rays against the exact series for sources in a fluid ball, at several contrasts of sound speed."""

from dataclasses import replace

import numpy as np

import oatcore as oat

WATER, RADIUS = 1480.0, 8e-3
SCANNER = oat.Scanner.sphere(8, 15, radius=40e-3, samples=400, sound_speed=WATER)
DIRECTION = np.array([2, 1, 2]) / 3


def error(found, expected):
    return np.linalg.norm(found - expected) / np.linalg.norm(expected)


def errors(speed, depth):
    """Of a small source's signals, and of its image."""
    scanner = replace(SCANNER, body=oat.Body.sphere((0, 0, 0), RADIUS, speed))
    source = oat.Sphere(tuple(depth * RADIUS * DIRECTION), 0.2e-3, blur=0.25e-3)
    phantom, point = oat.Phantom([source]), oat.Grid("sc", 1e-4, (1, 1, 1), source.centre)
    exact = phantom.signals(scanner)
    straight = oat.BlobProjector(scanner, point, oat.RadialProfile(source.profile, 0.8e-3)).project([1])
    extent = np.add.outer(source.centre, [-0.8e-3, 0.8e-3])
    volume = oat.reconstruct(oat.Scan(exact, scanner), extent=extent, spacing=0.12e-3, iterations=20)
    return error(straight, exact), error(volume.image, phantom.values(oat.mesh(volume.x, volume.y, volume.z)))


if __name__ == "__main__":
    depths = (0.25, 0.5, 0.8)
    print("| body (m/s) | contrast | " + " | ".join(f"at {depth} of the radius" for depth in depths) + " |")
    print("|---" * (2 + len(depths)) + "|")
    for speed in (1330, 1400, 1480, 1540, 1600, 1630, 1700, 1780):
        cells = ("{:.3f}, {:.3f}".format(*errors(speed, depth)) for depth in depths)
        print(f"| {speed} | {speed / WATER - 1:+.0%} | {' | '.join(cells)} |", flush=True)
