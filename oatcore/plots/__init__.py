"""Arrays in, figures out. Lengths are given in metres and drawn in millimetres."""

from oatcore.plots.panels import image_panels, letter_panels, show_image
from oatcore.plots.slider import Slider, slider
from oatcore.plots.style import COLOURS, LABELS, PALETTE, figure, line_style, use_style

__all__ = [
    "COLOURS",
    "LABELS",
    "PALETTE",
    "Slider",
    "figure",
    "image_panels",
    "letter_panels",
    "line_style",
    "show_image",
    "slider",
    "use_style",
]
