"""The errors of the approximations for tissue: straight rays, and absorption as one matrix in time."""

from dataclasses import replace

import numpy as np
from scipy import fft, linalg, optimize

import oatcore as oat

WATER, RADIUS = 1480.0, 8e-3
SCANNER = oat.Scanner.sphere(8, 15, radius=40e-3, samples=400, sound_speed=WATER)
DIRECTION = np.array([2, 1, 2]) / 3
DEPTHS = (0.25, 0.5, 0.8)
LAWS = [(0.5, 1.0), (0.75, 1.1), (0.5, 1.5), (0.2, 2.0)]


def error(found, expected):
    return np.linalg.norm(found - expected) / np.linalg.norm(expected)


def table(heading, columns, rows):
    print(f"\n| {' | '.join([*heading, *columns])} |\n{'|---' * (len(heading) + len(columns))}|")
    for row in rows:
        print(f"| {' | '.join(row)} |", flush=True)


def small_source(centre):
    """A phantom, and the grid of one point and the basis that stand for it."""
    source = oat.Sphere(tuple(centre), 0.2e-3, blur=0.25e-3)
    return (
        oat.Phantom([source]),
        oat.Grid("sc", 1e-4, (1, 1, 1), source.centre),
        oat.RadialProfile(source.profile, 0.8e-3),
    )


def through_a_body(speed, depth):
    """The errors of a small source's signals and of its image, against the exact series."""
    scanner = replace(SCANNER, body=oat.Body.sphere((0, 0, 0), RADIUS, speed))
    phantom, point, basis = small_source(depth * RADIUS * DIRECTION)
    exact, straight = phantom.signals(scanner), oat.BlobProjector(scanner, point, basis).project([1])
    extent = np.add.outer(point.centre, [-0.8e-3, 0.8e-3])
    volume = oat.reconstruct(oat.Scan(exact, scanner), extent=extent, spacing=0.12e-3, iterations=20)
    return error(straight, exact), error(volume.image, phantom.values(oat.mesh(volume.x, volume.y, volume.z)))


def through_a_lump(contrast, depth):
    """How late straight rays are, beside the fastest paths through a Gaussian lump, in nanoseconds (RMS)."""
    source, along = depth * RADIUS * DIRECTION, np.linspace(0, 1, 401)[:, None]
    bends = np.sin(np.pi * np.arange(1, 9) * np.sqrt(along))

    def nanoseconds(millimetres, detector):
        # Only sideways: by sliding points along the path, the search would exploit the midpoint rule.
        sideways = linalg.null_space([detector - source]).T
        path = source + along * (detector - source) + 1e-3 * bends @ millimetres.reshape(-1, 2) @ sideways
        middles = (path[1:] + path[:-1]) / 2
        speeds = WATER * (1 + contrast * np.exp2(-np.sum(middles**2, axis=1) / (RADIUS / 2) ** 2))
        return 1e9 * np.sum(np.linalg.norm(np.diff(path, axis=0), axis=1) / speeds)

    straight = np.zeros(2 * bends.shape[1])
    late = [
        nanoseconds(straight, detector)
        - optimize.minimize(nanoseconds, straight, (detector,), options={"gtol": 1e-2, "eps": 1e-6}).fun
        for detector in SCANNER.positions[::7]
    ]
    return np.sqrt(np.mean(np.square(late)))


def absorbed_uniformly(law):
    """Against a Gaussian ball's spherical wave, which has a closed form at a complex wavenumber."""
    scanner, sigma = replace(SCANNER, attenuation=oat.Attenuation(*law)), 0.08e-3
    point = oat.Grid("sc", 1e-4, (1, 1, 1), tuple(4e-3 * DIRECTION))
    H = oat.make_projector(
        oat.RadialProfile(lambda r: np.exp(-(r**2) / (2 * sigma**2)), 6 * sigma), scanner, point
    )
    f, distances = (
        fft.rfftfreq(4096, 1 / 20e6),
        np.linalg.norm(scanner.positions - point.centre, axis=1)[:, None],
    )
    k = 2 * np.pi * f / WATER + 1j * np.log(scanner.attenuation.spectrum(f, 1e-4)) / 1e-4
    ball = (2 * np.pi * sigma**2) ** 1.5 * np.exp(-((sigma * k) ** 2) / 2)
    waves = 1j * k * ball * np.exp(-1j * k * distances) / (4 * np.pi * WATER * distances)
    exact = 20e6 * fft.irfft(waves * scanner.eir.spectrum(f) * np.exp(2j * np.pi * f * scanner.start_time))
    return error(H.project([1]), exact[:, : scanner.samples])


def absorbed_in_a_body(law, depth):
    """Of one source in a grid that fills the body, against the exact series; and without any absorption."""
    body = oat.Body.sphere((0, 0, 0), RADIUS, WATER)
    scanner, grid = (
        replace(SCANNER, body=body, attenuation=oat.Attenuation(*law)),
        oat.Grid("sc", 0.4e-3, (41,) * 3),
    )
    nearest = np.linalg.norm(grid.points - depth * RADIUS * DIRECTION, axis=1).argmin()
    phantom, _, basis = small_source(grid.points[nearest])
    exact, image = phantom.signals(scanner), np.arange(grid.size) == nearest
    return error(oat.make_projector(basis, scanner, grid).project(image), exact), error(
        phantom.signals(SCANNER), exact
    )


if __name__ == "__main__":
    places = [f"at {depth} of the radius" for depth in DEPTHS]
    table(
        ("body (m/s)", "contrast"),
        places,
        (
            [
                str(speed),
                f"{speed / WATER - 1:+.0%}",
                *("{:.3f}, {:.3f}".format(*through_a_body(speed, d)) for d in DEPTHS),
            ]
            for speed in (1330, 1400, 1480, 1540, 1600, 1630, 1700, 1780)
        ),
    )
    table(
        ("lump's contrast",),
        [f"{1e3 * depth * RADIUS:g} mm from its centre" for depth in DEPTHS],
        (
            [f"{c:+.0%}", *(f"{through_a_lump(c, d):.1f}" for d in DEPTHS)]
            for c in (-0.1, -0.05, 0.02, 0.05, 0.1)
        ),
    )
    table(
        ("A, power", "everywhere"),
        [f"in a body, {place}" for place in places],
        (
            [
                "{}, {}".format(*law),
                f"{absorbed_uniformly(law):.4f}",
                *("{:.3f} ({:.2f})".format(*absorbed_in_a_body(law, d)) for d in DEPTHS),
            ]
            for law in LAWS
        ),
    )
