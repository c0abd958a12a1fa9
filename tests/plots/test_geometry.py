import base64
import io
import re

import numpy as np
import pytest
from PIL import Image

from oatcore import Grid, Scanner
from oatcore.plots import geometry


def test_the_unit_cells_are_the_equivalent_ones():
    panels = geometry.unit_cells(1e-3).axes
    counts = [
        sum(len(line.get_data_3d()[0]) for line in axes.lines if line.get_marker() == "o") for axes in panels
    ]
    assert counts == [8, 9, 14]
    assert [axes.get_title() for axes in panels] == [
        "SC: side 1.000 mm",
        "BCC: side 1.414 mm",
        "FCC: side 1.732 mm",
    ]


def test_neighbours_are_at_the_textbook_distances():
    expected = [(6, 1), (8, np.sqrt(2) * np.sqrt(3) / 2), (12, np.sqrt(3) / np.sqrt(2))]
    for scene, (count, distance) in zip(geometry.neighbours_view().scenes, expected, strict=True):
        lengths = np.linalg.norm(np.diff(scene["lines"][-1]["items"], axis=1), axis=-1).ravel()
        assert 3 * lengths == pytest.approx([distance] * count, abs=0.005)


def test_a_scanner_and_its_box_share_one_scale():
    view = geometry.scanner_view(Scanner.sphere(2, 4, radius=0.05), Grid("sc", 0.01, (2, 3, 5)), alt="a")
    (scene,) = view.scenes
    assert np.linalg.norm(scene["dots"][0]["items"], axis=1) == pytest.approx([1] * 8, abs=0.002)
    edges = np.linalg.norm(np.diff(scene["lines"][0]["items"], axis=1), axis=-1).ravel()
    assert np.sort(edges) == pytest.approx([0.2] * 4 + [0.4] * 4 + [0.8] * 4)


def test_a_view_is_a_picture_where_scripts_do_not_run():
    # One detector is straight above the centre, so that it is drawn above it from any side.
    view = geometry.scanner_view(Scanner([[0, 0, 0.05]], 20e6, 8), Grid("sc", 0.01, (2, 2, 2)), alt="a")
    pictures = re.findall(r'<img src="data:image/png;base64,([^"]+)" alt="a"', (view + view)._repr_html_())
    assert len(pictures) == 2
    pixels = np.asarray(Image.open(io.BytesIO(base64.b64decode(pictures[0]))).convert("RGB"), dtype=int)
    is_green, is_dark = pixels[..., 1] - pixels[..., 0] > 80, pixels.max(axis=-1) < 120
    detector, box = (np.argwhere(mask).mean(axis=0) / len(pixels) for mask in (is_green, is_dark))
    assert detector == pytest.approx((0.06, 0.5), abs=0.01)
    assert box == pytest.approx((0.5, 0.5), abs=0.02)
