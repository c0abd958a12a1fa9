"""Lattices and scanners in three dimensions."""

import base64
import io
import itertools
import json
import uuid
from dataclasses import dataclass, field
from html import escape
from importlib import resources
from typing import Any

import numpy as np
from matplotlib.figure import Figure
from numpy.typing import ArrayLike, NDArray
from PIL import Image, ImageColor, ImageDraw

from oatcore.grids import Grid
from oatcore.plots.style import COLOURS, PALETTE, figure
from oatcore.scanner import Scanner

__all__ = ["View", "neighbours_view", "scanner_view", "unit_cells"]

_LATTICES = ("sc", "bcc", "fcc")
_FIRST, _SHIFTED, _MARKED, _EDGE = COLOURS["truth"], PALETTE[0], PALETTE[2], "#999999"
# The azimuth and elevation at which a view opens, in radians.
_OPENING = 0.45, 0.3
_PIXELS = 760


@dataclass(frozen=True)
class View:
    """Scenes that a notebook or the book shows side by side, and the reader turns. ``a + b`` joins two.

    Where scripts do not run, as in a notebook that is not trusted, they are still pictures.

    Attributes
    ----------
    scenes : tuple of dict
        Each one's dots and lines, within the unit ball.
    titles : tuple of str
        Shown above each.
    alts : tuple of str
        Each one's description, for a reader who cannot see it.
    """

    scenes: tuple[dict[str, Any], ...] = field(repr=False)
    titles: tuple[str, ...]
    alts: tuple[str, ...]

    def __add__(self, other: "View") -> "View":
        return View(self.scenes + other.scenes, self.titles + other.titles, self.alts + other.alts)

    def _repr_html_(self) -> str:
        name = f"oatcore-view-{uuid.uuid4().hex[:8]}"
        # A notebook that is not trusted runs no script, so it keeps the pictures that the script replaces.
        panels = "".join(
            f'<div style="flex:1 1 190px;max-width:420px;text-align:center">{escape(title)}'
            f'<img src="data:image/png;base64,{base64.b64encode(_still(scene)).decode()}" '
            f'alt="{escape(alt)}" style="display:block;width:100%;max-width:300px;margin:auto"></div>'
            for scene, title, alt in zip(self.scenes, self.titles, self.alts, strict=True)
        )
        script = resources.files("oatcore.plots").joinpath("view.js").read_text(encoding="utf-8")
        data = json.dumps([self.scenes, _PIXELS, *_OPENING], separators=(",", ":"))
        return (
            f'<div class="oatcore-view mathjax_ignore" id="{name}"><div style="display:flex;flex-wrap:wrap;'
            'justify-content:center;background:white;color:#222;border-radius:0.3rem;padding:0.5em">'
            f"{panels}</div><script>({script})(document.getElementById('{name}'), ...{data})</script></div>"
        )


def scanner_view(scanner: Scanner, grid: Grid, *, alt: str, title: str = "") -> View:
    """The detectors and the box that the grid fills, to one scale, with z upwards.

    Parameters
    ----------
    scanner : Scanner
        Each detector is a dot.
    grid : Grid
        The view turns about its centre.
    alt : str
        A description, for a reader who cannot see it.
    title : str, default ""
        Shown above it.

    Returns
    -------
    View
        Of one scene.
    """
    bounds = grid.bounds - np.array(grid.centre)[:, None]
    detectors, box = scanner.positions - grid.centre, _box(bounds)
    scale = max(np.linalg.norm(detectors, axis=-1).max(), np.linalg.norm(box, axis=-1).max())
    size = float(np.clip(0.4 / np.sqrt(scanner.detectors), 0.004, 0.02))
    scene = {
        "dots": [_layer(detectors / scale, _SHIFTED, size)],
        "lines": [_layer(box / scale, _FIRST, 0.008)],
    }
    return View((scene,), (title,), (alt,))


def neighbours_view() -> View:
    """Eight cells of each of the equivalent lattices, with the central point joined to its neighbours.

    Returns
    -------
    View
        Of three scenes: SC, BCC and FCC.
    """
    scenes, titles = [], []
    for lattice in _LATTICES:
        grid, first, shifted = _cells(lattice, 2)
        centre = grid.points[grid.central_index]
        near = grid.points[grid.neighbours()[grid.central_index]]
        bonds = np.stack(np.broadcast_arrays(centre, near), axis=1)
        # The corner of the largest, FCC, is three spacings from the centre.
        dots = [(first, _FIRST, 0.022), (shifted, _SHIFTED, 0.022), (near, _MARKED, 0.04)]
        lines = [(_box([[-grid.cell_size, grid.cell_size]] * 3), _EDGE, 0.006), (bonds, _MARKED, 0.014)]
        scenes.append(
            {
                "dots": [_layer(points / 3, *look) for points, *look in dots],
                "lines": [_layer(ends / 3, *look) for ends, *look in lines],
            }
        )
        titles.append(f"{lattice.upper()}: {len(near)} neighbours")
    return View(tuple(scenes), tuple(titles), tuple(f"A cube of lattice points. {t}" for t in titles))


def unit_cells(spacing: float) -> Figure:
    """One cell each of the SC, BCC and FCC lattices that sample the same band, to one scale.

    Parameters
    ----------
    spacing : float
        Of the simple cubic lattice, in metres.

    Returns
    -------
    matplotlib.figure.Figure
        With three panels.
    """
    made, panels = figure(1, 3, height=2.9, subplot_kw={"projection": "3d", "proj_type": "ortho"})
    for lattice, axes in zip(_LATTICES, panels, strict=True):
        grid, first, shifted = _cells(lattice, 1)
        for edge in _box([[-grid.cell_size / 2, grid.cell_size / 2]] * 3):
            axes.plot(*edge.T, color=_EDGE, linewidth=1)
        for points, colour in ((first, _FIRST), (shifted, _SHIFTED)):
            axes.plot(*points.T, "o", color=colour, markersize=9)
        axes.set(xlim=(-0.9, 0.9), ylim=(-0.9, 0.9), zlim=(-0.9, 0.9))
        axes.set_title(f"{lattice.upper()}: side {1e3 * spacing * grid.cell_size:.3f} mm")
        axes.set_box_aspect((1, 1, 1), zoom=1.15)
        axes.view_init(elev=14, azim=-68)
        axes.set_axis_off()
    return made


def _still(scene: dict[str, Any]) -> bytes:
    """A PNG of the scene as view.js first draws it."""
    (ca, ce), (sa, se), half = np.cos(_OPENING), np.sin(_OPENING), _PIXELS / 2
    # The rows point right, down and towards the eye.
    turn = np.array([[-sa, ca, 0], [ca * se, sa * se, -ce], [ca * ce, sa * ce, se]])
    picture = Image.new("RGB", (_PIXELS, _PIXELS), "white")
    pen = ImageDraw.Draw(picture, "RGBA")
    for layer in scene["lines"]:
        for ends in half * (1 + 0.92 * np.array(layer["items"]) @ turn[:2].T):
            pen.line(ends.ravel().tolist(), layer["colour"], round(layer["size"] * half))
    dots = [(turn @ point, layer) for layer in scene["dots"] for point in layer["items"]]
    for place, layer in sorted(dots, key=lambda dot: dot[0][2]):
        centre, radius = half * (1 + 0.92 * place[:2]), layer["size"] * half * (1 + 0.25 * place[2])
        opacity = round(255 * min(1, 0.75 + 0.6 * place[2]))
        pen.ellipse([*(centre - radius), *(centre + radius)], (*ImageColor.getrgb(layer["colour"]), opacity))
    stored = io.BytesIO()
    picture.reduce(2).quantize(64).save(stored, format="png")
    return stored.getvalue()


def _cells(lattice: str, count: int) -> tuple[Grid, NDArray[np.float64], NDArray[np.float64]]:
    """A lattice of spacing 1, and its points in a cube of ``count`` cells: the corners, and the others."""
    cell_size = 1 / Grid(lattice, 1.0, (1, 1, 1)).spacing
    grid = Grid(lattice, cell_size, (count + 1, count + 1, count + 1))
    inside = (np.abs(grid.half_steps) <= count).all(axis=1)
    corner = np.arange(grid.size) < (count + 1) ** 3
    return grid, grid.points[inside & corner], grid.points[inside & ~corner]


def _box(bounds: ArrayLike) -> NDArray[np.float64]:
    """The twelve edges of a box, ``[edge, end, 3]``."""
    corners = np.array(list(itertools.product(*np.asarray(bounds, dtype=np.float64))))
    return corners[np.array([(i, i | bit) for i in range(8) for bit in (1, 2, 4) if not i & bit])]


def _layer(items: NDArray[np.float64], colour: Any, size: Any) -> dict[str, Any]:
    return {"items": np.round(items, 3).tolist(), "colour": colour, "size": size}
