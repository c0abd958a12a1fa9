"""The piece of the measuring surface that each detector stands for, from the positions alone."""

from contextlib import suppress

import numpy as np
from numpy.typing import NDArray
from scipy.spatial import ConvexHull, KDTree, QhullError

# Detectors nearer than this, in radians, share one piece.
_COINCIDENT = 1e-4
# A layout is taken to be a plane, a circle or a line if it strays by less than this part of its size.
_FLAT = 0.02
# Round each detector, its cell is measured in this many directions.
_BEARINGS = 360
# A cell may always reach this many times as far as the median cell does.
_USUAL_REACH = 1.5


def vector_areas(offsets: NDArray[np.float64]) -> NDArray[np.float64]:
    """Each piece's area times its outward normal, up to one factor, for detectors seen from the origin."""
    directions, distinct = _unit(offsets), _distinct(offsets)
    _, owners = KDTree(directions[distinct]).query(directions)
    plane = _plane_of_curve(offsets[distinct])
    areas = _on_surface(offsets[distinct]) if plane is None else _on_curve(offsets[distinct], plane)
    return areas[owners] / np.bincount(owners)[owners, None]


def is_curve(offsets: NDArray[np.float64]) -> bool:
    """Whether detectors seen from the origin form a ring, an arc or a line."""
    return _plane_of_curve(offsets[_distinct(offsets)]) is not None


def angular_step(offsets: NDArray[np.float64]) -> float:
    """The usual angle between neighbours, seen from the origin; on a surface, in its sparser direction."""
    directions = _unit(offsets[_distinct(offsets)])
    if not is_curve(offsets):
        with suppress(QhullError):
            corners = directions[ConvexHull(directions).simplices]
            # A triangle is half of a rectangular cell, whose longer side is the triangle's middle one.
            sides = np.linalg.norm(corners - np.roll(corners, 1, axis=1), axis=2)
            return float(np.median(np.median(sides, axis=1)))
    return min(float(np.median(KDTree(directions).query(directions, 2)[0][:, 1])), 2.0)


def _distinct(offsets: NDArray[np.float64]) -> NDArray[np.intp]:
    pairs = KDTree(_unit(offsets)).query_pairs(_COINCIDENT, output_type="ndarray")
    return np.setdiff1d(np.arange(len(offsets)), pairs[:, 1])


def _plane_of_curve(offsets: NDArray[np.float64]) -> NDArray[np.float64] | None:
    """Coordinates ``[detector, 2]`` about a point inside the curve, if the detectors lie on a plane curve."""
    mean = offsets.mean(axis=0)
    variances, axes = np.linalg.eigh((offsets - mean).T @ (offsets - mean) / len(offsets))
    thickness, width, length = np.sqrt(np.maximum(variances, 0))
    if width <= 1e-4 * length:
        return np.column_stack([(offsets - mean) @ axes[:, 2], np.full(len(offsets), length)])
    if thickness > _FLAT * width:
        return None
    plane = (offsets - mean) @ axes[:, 1:]
    fit = np.linalg.lstsq(np.column_stack([2 * plane, np.ones(len(plane))]), (plane**2).sum(axis=1))[0]
    radii = np.linalg.norm(plane - fit[:2], axis=1)
    if radii.std() <= _FLAT * width:
        return plane - fit[:2]
    # A planar layout that the volume sees edge on counts as a curve.
    is_edge_on = np.abs(_unit(offsets) @ axes[:, 0]).max() <= 5 * _FLAT
    return offsets @ axes[:, 1:] if is_edge_on else None


def _on_curve(offsets: NDArray[np.float64], plane: NDArray[np.float64]) -> NDArray[np.float64]:
    """A strip of one height that faces the origin, cut half way between neighbours."""
    if len(offsets) < 3:
        return _unit(offsets)
    angles = np.arctan2(plane[:, 1], plane[:, 0])
    order = np.argsort(angles)
    ordered = offsets[order]
    after = np.roll(ordered, -1, axis=0) - ordered
    turns = np.diff(angles[order], append=angles[order[0]] + 2 * np.pi)
    # A step much longer than those on both sides of it is a gap: its ends use their other step.
    is_open = (turns >= np.pi) | (turns > 3 * np.maximum(np.roll(turns, 1), np.roll(turns, -1)))
    before = np.roll(after, 1, axis=0)
    before, after = (
        np.where(np.roll(is_open, 1)[:, None], after, before),
        np.where(is_open[:, None], before, after),
    )
    lengths = np.linalg.norm([before, after], axis=2, keepdims=True)
    # These weights give a circle's tangent exactly, however unequal the steps.
    tangents = _unit(before / lengths[0] ** 2 + after / lengths[1] ** 2)
    normals = _unit(ordered - tangents * (ordered * tangents).sum(axis=1, keepdims=True))
    return (normals * lengths.mean(axis=0))[np.argsort(order)]


def _on_surface(offsets: NDArray[np.float64]) -> NDArray[np.float64]:
    directions = _unit(offsets)
    try:
        triangles = ConvexHull(directions).simplices
    except QhullError:
        # The directions lie on one circle.
        centred = directions - directions.mean(axis=0)
        return _on_curve(offsets, directions @ np.linalg.eigh(centred.T @ centred)[1][:, 1:])
    # On a sphere, the hull's edges join the points whose Voronoi cells touch.
    edges = np.concatenate([triangles[:, [i, j]] for i in range(3) for j in range(3) if i != j])
    own, other = np.unique(edges, axis=0).T
    starts = np.searchsorted(own, np.arange(len(offsets)))

    # Inversion about a point of a sphere or a plane puts its neighbours in a plane parallel to the tangent.
    inverted = _inverted(offsets[other] - offsets[own])
    inverted -= (np.add.reduceat(inverted, starts) / np.bincount(own)[:, None])[own]
    normals = np.linalg.eigh(np.add.reduceat(inverted[:, :, None] * inverted[:, None], starts))[1][..., 0]
    cosines = (normals * directions).sum(axis=1, keepdims=True)
    # A normal nearly perpendicular to the line of sight most likely comes from an irregular layout.
    normals = np.where(np.abs(cosines) > 0.1, normals / np.where(cosines, cosines, 1), directions)
    return normals * (_cells(directions, own, other, starts) * (offsets**2).sum(axis=1))[:, None]


def _cells(
    directions: NDArray[np.float64], own: NDArray, other: NDArray, starts: NDArray
) -> NDArray[np.float64]:
    """The solid angles of the Voronoi cells, with those at the rim of an opening cut short."""
    first = _unit(np.cross(directions, np.eye(3)[np.abs(directions).argmin(axis=1)]))
    steps = 2 * _inverted(directions[other] - directions[own])
    x, y = ((steps * axis[own]).sum(axis=1) for axis in (first, np.cross(directions, first)))
    bearings = np.arange(_BEARINGS) * 2 * np.pi / _BEARINGS
    # The cotangent of the angle at which each bearing leaves the cell.
    cotangents = np.array([np.maximum.reduceat(x * np.cos(b) + y * np.sin(b), starts) for b in bearings])
    reach = np.arctan2(1, cotangents)
    # A cell at an opening is unusually long on one side, so it is cut to its reach on the opposite side.
    usual = _USUAL_REACH * np.median(reach.max(axis=0))
    reach = np.minimum(reach, np.maximum(np.roll(reach, _BEARINGS // 2, axis=0), usual))
    return 4 * np.pi * (np.sin(reach / 2) ** 2).mean(axis=0)


def _inverted(vectors: NDArray[np.float64]) -> NDArray[np.float64]:
    return vectors / (vectors**2).sum(axis=1, keepdims=True)


def _unit(vectors: NDArray[np.float64]) -> NDArray[np.float64]:
    return vectors / np.maximum(np.linalg.norm(vectors, axis=1, keepdims=True), 1e-300)
