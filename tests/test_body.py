"""Two speeds of sound: the exact series, and straight rays against it."""

from dataclasses import replace

import numpy as np
import pytest

import oatcore as oat
from oatcore._fluid_ball import transmitted_waves
from oatcore.cli import main

BALL = oat.Body.sphere((0.5e-3, 0, -0.3e-3), 5e-3, 1600)
SCANNER = replace(oat.Scanner.sphere(3, 4, radius=0.02, sound_speed=1480), body=BALL)
BLOB = oat.KaiserBessel(0.4e-3)
OFF_CENTRE = oat.Phantom([oat.Sphere((2e-3, 1e-3, 0), 0.6e-3, blur=0.6e-3)])


def error(found, expected):
    return np.linalg.norm(found - expected) / np.linalg.norm(expected)


@pytest.mark.parametrize("body", [BALL, oat.Body.cylinder((1e-3, -1e-3), 3e-3, 1400)])
def test_a_chord_is_the_share_of_a_lines_points_that_are_inside(body):
    starts, ends = np.random.default_rng(0).normal(0, 4e-3, (2, 60, 3))
    ends[:10, :2] = starts[:10, :2]
    along = starts + np.linspace(0, 1, 4000)[:, None, None] * (ends - starts)
    expected = body.contains(along).mean(axis=0) * np.linalg.norm(ends - starts, axis=1)
    assert body.chords(starts, ends) == pytest.approx(expected, abs=1e-5)


def test_without_contrast_the_series_is_the_closed_form():
    phantom = oat.Phantom([oat.Sphere((2e-3, -2e-3, 1e-3), 0.4e-3, 2.0, 0.3e-3)])
    same = replace(SCANNER, body=replace(BALL, sound_speed=1480))
    assert (
        error(phantom.signals(same), phantom.signals(replace(SCANNER, body=None), band_limited=True)) < 1e-5
    )


@pytest.mark.parametrize("speed", [1300, 1700])
def test_the_series_meets_its_boundary_conditions_and_the_centres_closed_form(speed):
    body, k = oat.Body.sphere((0, 0, 0), 5e-3, speed), np.array([300.0, 4000.0])
    inner, radius = k * 1480 / speed, body.radius
    # From the centre, r p is one wave outside, and inside the source's plus a sine.
    expected = np.exp(-1j * k * (0.02 - radius)) / 0.02
    expected /= np.cos(inner * radius) + 1j * k / inner * np.sin(inner * radius)
    assert transmitted_waves(body, np.zeros(3), np.array([[0, 0.02, 0]]), k, inner)[0] == pytest.approx(
        expected
    )

    cosines, weights = np.polynomial.legendre.leggauss(80)
    normals, source = np.c_[np.sqrt(1 - cosines**2), 0 * cosines, cosines], np.array([0, 0, 3e-3])
    below, at, above = (
        transmitted_waves(body, source, (radius + h) * normals, k, inner) for h in (-1e-8, 0, 1e-8)
    )
    # Off the centre, by Green's theorem, the field on the surface gives the value at the source of any wave
    # that solves the equation inside.
    plane = np.exp(1j * inner * radius * cosines[:, None])
    paired = weights @ (at * 1j * inner * cosines[:, None] * plane - plane * (above - below) / 2e-8)
    assert paired * radius**2 / 2 == pytest.approx(np.exp(1j * inner * source[2]), rel=1e-5)


@pytest.mark.parametrize(
    ("body", "symmetries"),
    [
        (oat.Body.sphere((0.3e-3, 0.1e-3, -0.2e-3), 0.7e-3, 1600), 1),
        (oat.Body.sphere((0, 0, 0), 0.8e-3, 1380), 16),
        (oat.Body.sphere((8e-3, 0, 0), 3e-3, 1700), 4),
        (oat.Body.cylinder((0, 0), 0.65e-3, 1600), 16),
        (oat.Body.cylinder((1e-3, 2e-3), 6e-3, 1600), 1),
    ],
)
def test_fast_blobs_are_the_direct_sum_along_straight_rays(body, symmetries):
    scanner = replace(oat.Scanner.sphere(2, 32, radius=0.02, samples=96, sound_speed=1480), body=body)
    # None of these is on a mirror plane.
    scanner = scanner.select(slice(1, None, 2))
    grid = oat.Grid("bcc", 0.3e-3, (4, 4, 3))
    H, x = oat.BlobProjector(scanner, grid, BLOB), np.random.default_rng(0).standard_normal((2, grid.size))
    assert H.symmetries == symmetries
    expected = oat.DirectProjector(scanner, grid, BLOB).project(x)
    assert error(H.project(x), expected) < 1e-3 and error(H.project(x[0]), expected[0]) < 1e-3
    assert error(H.normal(x[0]), H.backproject(expected[0])) < 1e-3
    assert oat.dot_test(H) < 1e-5


@pytest.mark.parametrize(("speed", "allowed"), [(1510, 0.02), (1600, 0.12), (1400, 0.1)])
def test_straight_rays_are_near_the_exact_series(speed, allowed):
    scanner, centre = replace(SCANNER, body=replace(BALL, sound_speed=speed)), (2.5e-3, 1e-3, 0.5e-3)
    source = oat.Sphere(centre, 0.2e-3, blur=0.25e-3)
    exact = oat.Phantom([source]).signals(scanner)
    grid, shape = oat.Grid("sc", 1e-4, (1, 1, 1), centre), oat.RadialProfile(source.profile, 0.8e-3)
    assert error(oat.BlobProjector(scanner, grid, shape).project([1]), exact) < allowed
    assert error(oat.BlobProjector(replace(scanner, body=None), grid, shape).project([1]), exact) > 0.5


def test_backprojection_finds_a_source_in_the_body_at_its_height():
    scanner = replace(oat.Scanner.sphere(8, 16, radius=0.02, sound_speed=1480, eir=None), body=BALL)
    phantom = oat.Phantom([oat.Sphere((2e-3, 1e-3, 0), 0.3e-3, blur=0.4e-3)])
    axes = 2e-3 + np.linspace(-0.4e-3, 0.4e-3, 9), 1e-3, 0
    image = oat.universal_backprojection(scanner, phantom.signals(scanner), *axes)
    assert error(image, phantom.values(oat.mesh(*axes))) < 0.03


GRID = oat.Grid("sc", 0.2e-3, (3, 3, 3))
FLOODED = replace(SCANNER, body=replace(BALL, radius=5))
SOURCE = oat.Phantom([oat.Sphere((0, 0, 0), 1e-3)])


@pytest.mark.parametrize(
    ("call", "cause"),
    [
        (lambda: oat.Body("cube", (0, 0, 0), 1e-3, 1600), "sphere, cylinder"),
        (lambda: oat.Body.sphere((0, 0, 0), -1e-3, 1600), "radius"),
        (lambda: oat.Body.cylinder((0, 0, 0), 1e-3, 1600), "two numbers"),
        (lambda: replace(SCANNER, body="sphere"), "None or a Body"),
        (lambda: oat.make_projector("kb", FLOODED, GRID), "12 detector.*inside the body"),
        (lambda: oat.universal_backprojection(FLOODED, np.ones((12, 256)), 0, 0, 0), "inside the body"),
        (lambda: SOURCE.signals(FLOODED), "inside the body"),
        (lambda: replace(SCANNER, body=replace(BALL, sound_speed=1.6)), "factor of 2"),
        (lambda: oat.make_projector("trilinear", SCANNER, GRID), "one sound speed"),
        (lambda: oat.AnalyticTrilinearProjector(SCANNER, GRID), "one sound speed"),
        (lambda: SOURCE.signals(SCANNER.with_faces("circle", 1e-3)), "point detectors"),
        (lambda: SOURCE.signals(replace(SCANNER, body=replace(BALL, radius=1e-3))), "wholly inside"),
    ],
)
def test_what_is_not_supported_is_named(call, cause):
    with pytest.raises(oat.InputError, match=cause):
        call()


@pytest.mark.parametrize("suffix", [".npz", ".hdf5"])
@pytest.mark.parametrize("body", [BALL, oat.Body.cylinder((1e-3, -1e-3), 3e-3, 1400)])
def test_a_scan_file_keeps_its_body_and_options_change_it(body, suffix, tmp_path):
    path = tmp_path / f"scan{suffix}"
    oat.write_scan(oat.Scan(np.random.default_rng(0).random((12, 256)), replace(SCANNER, body=body)), path)
    assert oat.read_scan(path).scanner.body == body and str(body) in oat.describe_scan(path)
    assert oat.read_scan(path, body_speed=1555).scanner.body == replace(body, sound_speed=1555)
    assert oat.read_scan(path, body="none").scanner.body is None
    given = oat.read_scan(path, body="cylinder:-1mm,2mm,4mm", body_speed=1555).scanner.body
    assert given == oat.Body.cylinder((-1e-3, 2e-3), 4e-3, 1555)


@pytest.fixture(scope="module")
def run(tmp_path_factory):
    """Runs the command on exact signals from inside the ball, in a file that does not mention it."""
    folder = tmp_path_factory.mktemp("body")
    scanner = replace(oat.Scanner.sphere(7, 13, radius=0.02, sound_speed=1480, eir=None), body=BALL)
    oat.write_scan(oat.Scan(OFF_CENTRE.signals(scanner), replace(scanner, body=None)), folder / "scan.npz")
    box = ["--extent=0.5mm,3.5mm,-0.5mm,2.5mm,-1.5mm,1.5mm", "--spacing", "0.25mm", "-q"]

    def run(*words):
        status = main(
            ["reconstruct", str(folder / "scan.npz"), "-o", str(folder / "image.npz"), *box, *words]
        )
        return None if status else oat.read_volume(folder / "image.npz")

    return run


SPHERE = "--body=sphere:0.5mm,0,-0.3mm,5mm"


@pytest.mark.parametrize(
    "words",
    [("--focus", "1500,1680", "--iterations", "10"), ("--body-speed", "1600", "--method", "backprojection")],
)
def test_the_command_images_through_a_body(words, run):
    volume = run(SPHERE, *words)
    assert volume.settings["body_speed"] == pytest.approx(1600, abs=4)
    assert volume.settings["sound_speed"] == 1480 and volume.residual < 0.3
    assert error(volume.image, OFF_CENTRE.values(oat.mesh(volume.x, volume.y, volume.z))) < 0.15


@pytest.mark.parametrize(
    ("words", "cause"),
    [
        ((SPHERE,), "--body-speed"),
        (("--body-speed", "1600"), "no body"),
        (("--body", "cube:1mm", "--body-speed", "1600"), "sphere:X,Y,Z,R"),
        (("--body", "cylinder:0,0,0,5mm", "--body-speed", "1600"), "X,Y,R"),
        (("--body", "sphere:0,0,0,5", "--body-speed", "1600"), "mm"),
        ((SPHERE, "--body-speed", "1.6"), "mm/us"),
        ((SPHERE, "--body-speed", "1600", "--focus", "1500,1700"), "cannot be given with --body-speed"),
        ((SPHERE, "--body-speed", "1600", "--model", "trilinear"), "one sound speed"),
    ],
)
def test_the_command_names_a_bad_body(words, cause, run, capsys):
    assert run(*words) is None and cause in capsys.readouterr().err
