import itertools
from dataclasses import replace

import numpy as np
import pytest
from scipy import special

import oatcore as oat
from oatcore.projectors import estimate_memory
from oatcore.projectors._pipeline import face_rules

SHAPES = [("rectangle", (2e-3, 2e-3)), ("rectangle", (0.5e-3, 4e-3)), ("circle", (3e-3, 3e-3))]
OFF_CENTRE = oat.Grid("sc", 0.14e-3, (3, 3, 2), (3e-3, -2e-3, 2e-3))
BLOB = oat.KaiserBessel(0.28e-3)


def error(found, expected):
    return np.linalg.norm(found - expected) / np.linalg.norm(expected)


def turned(scanner, shape, size, seed=0):
    """Faces that look past the origin, each turned about its normal."""
    random = np.random.default_rng(seed)
    normals = 0.06 * np.abs(scanner.positions).max() * random.standard_normal(scanner.positions.shape)
    axes = random.standard_normal(normals.shape)
    return replace(scanner, faces=oat.Faces(shape, size, normals - scanner.positions, axes))


def dense(scanner, grid, radius, coefficients):
    """The signals of uniform spheres at the grid's points, from the phantom's own integration."""
    used = np.flatnonzero(coefficients)
    spheres = [oat.Sphere(grid.points[n], radius, coefficients[n]) for n in used]
    return oat.Phantom(spheres).signals(scanner, band_limited=True)


def sparse_image(grid, seed=0):
    random, image = np.random.default_rng(seed), np.zeros(grid.size)
    image[random.choice(grid.size, 2, replace=False)] = random.uniform(0.5, 1, 2)
    return image


def moments(rule, degree):
    powers = [(i, j) for i, j in itertools.product(range(degree + 1), repeat=2) if i + j <= degree]
    x, y = rule.nodes.T
    return np.array(powers).T, np.array([rule.weights @ (x**i * y**j) for i, j in powers])


@pytest.mark.parametrize(("index", "degree"), [(0, 5), (1, 5), (2, 7)])
def test_sparse_rules_integrate_polynomials_over_the_square(index, degree):
    (i, j), found = moments(face_rules._sparse_rules()[index], degree)
    np.testing.assert_allclose(found, (i % 2 + j % 2 == 0) / ((i + 1) * (j + 1)), atol=1e-14)


@pytest.mark.parametrize("order", range(1, 8))
def test_disc_rules_integrate_polynomials_over_the_disc(order):
    (i, j), found = moments(face_rules._disc(order), 2 * order - 1)
    even = 2 * special.beta((i + 1) / 2, (j + 1) / 2) / (np.pi * (i + j + 2))
    np.testing.assert_allclose(found, (i % 2 + j % 2 == 0) * even, atol=1e-14)


@pytest.mark.parametrize(("shape", "size"), SHAPES)
@pytest.mark.parametrize("radius", [15e-3, 65e-3])
def test_within_a_percent_of_dense_integration(shape, size, radius):
    scanner = turned(oat.Scanner.sphere(3, 4, radius=radius), shape, size)
    H = oat.FaceProjector(scanner, OFF_CENTRE, oat.KaiserBessel.uniform_sphere(0.15e-3))
    image = sparse_image(OFF_CENTRE)
    assert error(H.project(image), dense(scanner, OFF_CENTRE, 0.15e-3, image)) < 0.01


@pytest.mark.parametrize("shape", ["rectangle", "circle"])
def test_the_papers_scanner_needs_few_nodes_even_for_a_corner(shape):
    # Only the corners, so that the volume is the paper's but the problem is small.
    grid = oat.Grid("sc", 8.96e-3, (2, 2, 2))
    scanner = oat.Scanner.sphere(6, 12).with_faces(shape, 2e-3)
    H = oat.FaceProjector(scanner, grid, oat.KaiserBessel.uniform_sphere(0.15e-3))
    assert H.nodes <= 9
    assert H.symmetries == 16
    assert error(H.project(np.eye(8)[0]), dense(scanner, grid, 0.15e-3, np.eye(8)[0])) < 0.01


def test_nodes_follow_size_and_tolerance():
    def nodes(size, **options):
        scanner = oat.Scanner.sphere(3, 4).with_faces("rectangle", size)
        return oat.FaceProjector(scanner, OFF_CENTRE, BLOB, **options).nodes

    assert nodes(0.05e-3) == 1
    assert nodes((0.05e-3, 4e-3)) < nodes(4e-3) < nodes(4e-3, tolerance=1e-4)


@pytest.mark.parametrize(("shape", "size"), SHAPES)
def test_the_far_field_form_holds_far_away_and_not_near(shape, size):
    errors = []
    for radius in (0.065, 20.0):
        scanner = turned(oat.Scanner.sphere(2, 3, radius=radius), shape, size)
        H = oat.DirectProjector(scanner, OFF_CENTRE, oat.KaiserBessel.uniform_sphere(0.15e-3))
        image = sparse_image(OFF_CENTRE)
        expected = dense(scanner, OFF_CENTRE, 0.15e-3, image)
        errors.append(error(H.project(image), expected))
        points = oat.DirectProjector(replace(scanner, faces=None), OFF_CENTRE, H.basis)
        assert error(points.project(image), expected) > 0.02
    assert errors[0] > 0.02
    assert errors[1] < 2e-3
    assert oat.dot_test(H) < 1e-12


@pytest.mark.parametrize("model", ["kb", "trilinear"])
def test_make_projector_gives_a_linear_operator_with_an_exact_adjoint(model):
    scanner, grid = oat.Scanner.sphere(2, 4).with_faces("circle", 2e-3), oat.Grid("sc", 0.2e-3, (6, 6, 5))
    H = oat.make_projector(model, scanner, grid)
    assert H.nodes > 1
    assert oat.dot_test(H) < 1e-4
    images = np.random.default_rng(0).standard_normal((3, grid.size))
    images[2] = images[0] - 2 * images[1]
    signals = H.project(images)
    assert signals.dtype == np.float32
    assert error(signals[2], signals[0] - 2 * signals[1]) < 1e-5
    assert error(H.normal(images)[1], H.backproject(signals[1])) < 1e-5
    assert error(oat.make_projector(model, scanner, grid, symmetry=False).project(images), signals) < 1e-3


@pytest.mark.parametrize(("model", "lattice"), [("kb", "bcc"), ("trilinear", "sc")])
def test_modelling_the_faces_gives_the_peak_that_point_detectors_would(model, lattice):
    points = oat.Scanner.sphere(8, 12, samples=160)
    faces, centre = points.with_faces("rectangle", 6e-3), np.array([4e-3, 0, 0])
    ball = oat.Phantom([oat.Sphere(centre, 0.2e-3, blur=0.3e-3)])
    grid = oat.Grid.covering(centre[:, None] + [-0.6e-3, 0.6e-3], 0.1e-3, lattice)

    def peak(real, assumed):
        H = oat.make_projector(model, assumed, grid)
        solution = oat.cg(H, ball.signals(real, band_limited=True), iterations=15)
        return oat.sample(grid, H.basis, solution.coefficients, *centre).item()

    ideal = peak(points, points)
    assert peak(faces, faces) == pytest.approx(ideal, rel=0.03)
    assert peak(faces, points) < 0.7 * ideal


def test_the_memory_estimate_counts_the_nodes_signals():
    points = oat.Scanner.sphere(8, 12)
    scanner = points.with_faces("rectangle", 4e-3)
    H = oat.make_projector("kb", scanner, OFF_CENTRE)
    extra = estimate_memory("kb", scanner, OFF_CENTRE) - estimate_memory("kb", points, OFF_CENTRE)
    assert extra >= (H.nodes - 1) * H.shape[0] * 4 > 0


def test_refusals_name_their_cause():
    points = oat.Scanner.sphere(2, 3)
    scanner = points.with_faces("circle", 2e-3)
    with pytest.raises(oat.InputError, match="no faces"):
        oat.FaceProjector(points, OFF_CENTRE, BLOB)
    with pytest.raises(oat.InputError, match="tolerance"):
        oat.FaceProjector(scanner, OFF_CENTRE, BLOB, tolerance=0)
    for basis in ("kb", oat.Trilinear(1e-3)):
        with pytest.raises(oat.InputError, match="basis"):
            oat.FaceProjector(scanner, OFF_CENTRE, basis)
    with pytest.raises(oat.InputError, match="unit of their size"):
        oat.make_projector("kb", points.with_faces("circle", 2.0), OFF_CENTRE)
    edge_on = oat.Scanner([[0, 0, 0.05], [5e-3, 0, 0]], 20e6, 256).with_faces(
        "circle", 1e-2, looking_at=(5e-3, 1, 0)
    )
    with pytest.raises(oat.InputError, match="face of detector 1 reaches into the volume"):
        oat.make_projector("kb", edge_on, oat.Grid("sc", 0.2e-3, (3, 3, 3)))
