import io

import numpy as np
import pytest

import oatcore as oat
from oatcore.plots.volumes import plot_volume


def bright_spot(panel):
    """Where the drawn image is brightest, in the panel's own coordinates."""
    (shown,) = panel.images
    values = shown.get_array()
    left, right, bottom, top = shown.get_extent()
    row, column = np.unravel_index(values.argmax(), values.shape)
    assert shown.origin == "lower"
    return (
        left + (column + 0.5) * (right - left) / values.shape[1],
        bottom + (row + 0.5) * (top - bottom) / values.shape[0],
    )


def test_every_panel_shows_a_point_where_it_is():
    image = np.zeros((4, 5, 6))
    image[3, 0, 4] = 1
    figure = plot_volume(oat.Volume(image, *((np.arange(n) - 2) * 1e-3 for n in image.shape)))
    for panel in figure.axes[:6]:
        expected = [{"x": 1, "y": -2, "z": 2}[label[0]] for label in (panel.get_xlabel(), panel.get_ylabel())]
        assert bright_spot(panel) == pytest.approx(expected)


@pytest.mark.parametrize(
    ("shape", "label"), [((4, 1, 5), "x"), ((1, 4, 5), "y"), ((1, 1, 5), "z"), ((1, 1, 1), "x")]
)
def test_blank_planes_and_lines_are_drawn(shape, label):
    figure = plot_volume(oat.Volume(np.zeros(shape), *(np.arange(n) * 1e-3 for n in shape)))
    figure.savefig(io.BytesIO(), dpi=20)
    assert figure.axes[0].get_xlabel() == f"{label} (mm)"


@pytest.mark.parametrize(
    ("settings", "unit"), [({}, "(relative)"), ({"amplitude": "signals' unit"}, "(unit of the signals)")]
)
def test_a_plane_is_relative_unless_it_records_otherwise(settings, unit):
    volume = oat.Volume(np.ones((3, 3, 1)), range(3), range(3), 0, settings=settings)
    assert plot_volume(volume).axes[1].get_ylabel().endswith(unit)
