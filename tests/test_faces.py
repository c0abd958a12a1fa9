from dataclasses import replace

import numpy as np
import pytest

from oatcore import Faces, InputError, Phantom, Scanner, Sphere

SHAPES = [("rectangle", (3e-3, 1e-3)), ("circle", (2e-3, 2e-3))]


def tilted(shape, size, seed=0):
    """Six detectors 20 mm from the origin that look past it, each turned about its normal."""
    random = np.random.default_rng(seed)
    scanner = Scanner.sphere(2, 3, radius=20e-3, samples=200)
    normals = 4e-3 * random.standard_normal((6, 3)) - scanner.positions
    return replace(scanner, faces=Faces(shape, size, normals, random.standard_normal((6, 3))))


def mean_of_points(phantom, scanner, count, **options):
    """The mean of count x count point detectors of equal area on each face."""
    faces = scanner.faces
    u, v = (np.indices((count, count)).reshape(2, -1, 1) + 0.5) / count
    if faces.shape == "circle":
        x, y = np.sqrt(u) * np.cos(2 * np.pi * v), np.sqrt(u) * np.sin(2 * np.pi * v)
    else:
        x, y = 2 * u - 1, 2 * v - 1
    rows = []
    for centre, across, up in zip(scanner.positions, faces.width_axes, faces.height_axes, strict=True):
        points = centre + (x * faces.size[0] * across + y * faces.size[1] * up) / 2
        rows.append(phantom.signals(replace(scanner, positions=points, faces=None), **options).mean(axis=0))
    return np.array(rows)


def error(found, expected):
    return np.linalg.norm(found - expected) / np.linalg.norm(expected)


def test_faces_look_at_the_point_with_a_level_width():
    target = np.array([1e-3, -2e-3, 3e-3])
    scanner = Scanner.sphere(3, 4).with_faces("rectangle", (2e-3, 1e-3), looking_at=target)
    faces, towards = scanner.faces, target - scanner.positions
    assert faces.size == (2e-3, 1e-3)
    np.testing.assert_allclose(faces.normals * np.linalg.norm(towards, axis=1, keepdims=True), towards)
    np.testing.assert_allclose(faces.in_plane(towards), 0, atol=1e-15)
    np.testing.assert_allclose(faces.width_axes[:, 2], 0, atol=1e-15)
    np.testing.assert_allclose(faces.in_plane(faces.width_axes + 2 * faces.height_axes), [[1, 2]] * 12)


def test_one_number_is_both_sides_and_select_keeps_each_face():
    scanner = Scanner.sphere(3, 4).with_faces("circle", 2e-3)
    assert scanner.faces.size == (2e-3, 2e-3)
    np.testing.assert_allclose(scanner.select([7, 2]).faces.normals, scanner.faces.normals[[7, 2]])


@pytest.mark.parametrize(
    ("shape", "size", "target", "cause"),
    [
        ("oval", 1e-3, (0, 0, 0), "shape"),
        ("circle", -1e-3, (0, 0, 0), "positive"),
        ("circle", "big", (0, 0, 0), "size"),
        ("circle", (1e-3, 2e-3), (0, 0, 0), "diameter"),
        ("rectangle", (1e-3, 2e-3, 3e-3), (0, 0, 0), "width and height"),
        ("rectangle", 1e-3, (0, 0), "point looked at"),
        ("rectangle", 1e-3, (0.05, 0, 0), "normal of detector 0"),
    ],
)
def test_bad_faces_are_named(shape, size, target, cause):
    with pytest.raises(InputError, match=cause):
        Scanner([[0.05, 0, 0]], 20e6, 10).with_faces(shape, size, looking_at=target)


def test_faces_must_be_faces():
    with pytest.raises(InputError, match="None or a Faces, not str"):
        Scanner([[0.05, 0, 0]], 20e6, 10, faces="circle")


@pytest.mark.parametrize(("shape", "size"), SHAPES)
@pytest.mark.parametrize("band_limited", [False, True])
def test_a_face_records_the_mean_of_its_points(shape, size, band_limited):
    phantom = Phantom([Sphere((2e-3, -1e-3, 1e-3), 0.5e-3, blur=0.2e-3), Sphere((0, 2e-3, 0), 1e-3, 0.5)])
    scanner = tilted(shape, size)
    expected = mean_of_points(phantom, scanner, 48 if band_limited else 80, band_limited=band_limited)
    assert error(phantom.signals(scanner, band_limited=band_limited), expected) < 3e-3
    assert error(phantom.signals(replace(scanner, faces=None), band_limited=band_limited), expected) > 0.3


def test_a_disc_on_its_axis_matches_the_closed_form():
    distance, rim, radius = 10e-3, 2e-3, 0.5e-3
    scanner = Scanner([[0, 0, distance]], 100e6, 800).with_faces("circle", 2 * rim)
    near, far = (
        np.clip(d - 1500 * scanner.times, -radius, radius) for d in (distance, np.hypot(distance, rim))
    )
    found = Phantom([Sphere((0, 0, 0), radius)]).signals(scanner)[0]
    assert error(found, (far**2 - near**2) / (2 * rim**2)) < 1e-3


@pytest.mark.parametrize("shape", ["rectangle", "circle"])
@pytest.mark.parametrize("size", [1e-6, 1e-12])
def test_a_tiny_face_is_a_point(shape, size):
    phantom, points = Phantom([Sphere((2e-3, 1e-3, 0), 0.5e-3, blur=0.2e-3)]), Scanner.sphere(2, 3)
    assert error(phantom.signals(points.with_faces(shape, size)), phantom.signals(points)) < 1e-3


def test_a_face_that_reaches_into_a_sphere_is_refused():
    scanner = Scanner([[0.1, 0, 0], [0.01, 0, 0]], 20e6, 10).with_faces("rectangle", 8e-3)
    with pytest.raises(InputError, match="face of detector 1 reaches into sphere 0"):
        Phantom([Sphere((0.01, 4.5e-3, 0), 1e-3)]).signals(scanner)
