"""A slider over figures drawn in advance, which needs neither a kernel nor the network."""

import base64
import io
from collections.abc import Callable, Iterable
from dataclasses import dataclass, field
from html import escape
from typing import TypeVar

from matplotlib.figure import Figure
from PIL import Image

from oatcore.errors import InputError

__all__ = ["Slider", "slider"]

_Value = TypeVar("_Value")
_DPI = 120

# An inline handler works alike in the book, in JupyterLab and in a saved page.
_ON_INPUT = (
    "const box = this.closest('.oatcore-slider'), frames = box.querySelectorAll('img');"
    "frames.forEach((frame, index) => frame.style.display = index == this.value ? 'block' : 'none');"
    "box.querySelector('output').textContent = frames[this.value].dataset.label;"
    "this.setAttribute('aria-valuetext', frames[this.value].dataset.label);"
)


@dataclass(frozen=True)
class Slider:
    """Pictures that a notebook or the book shows one at a time, above a range input.

    Attributes
    ----------
    frames : tuple of bytes
        The pictures, as PNG.
    labels : tuple of str
        One for each.
    alt : str
        A description, for a reader who cannot see them.
    start : int
        The index of the picture that is shown first.
    """

    frames: tuple[bytes, ...] = field(repr=False)
    labels: tuple[str, ...]
    alt: str
    start: int = 0

    def _repr_html_(self) -> str:
        images = "".join(
            f'<img src="data:image/png;base64,{base64.b64encode(frame).decode()}" '
            f'alt="{escape(self.alt)} ({escape(label)})" data-label="{escape(label)}" '
            f'style="display:{"block" if index == self.start else "none"};margin:auto;max-width:100%">'
            for index, (frame, label) in enumerate(zip(self.frames, self.labels, strict=True))
        )
        return (
            f'<div class="oatcore-slider mathjax_ignore" style="max-width:720px;margin:auto">'
            f'<div class="oatcore-frames">{images}</div>'
            '<label style="display:flex;gap:1em;align-items:center;margin:0.5em 1em">'
            f'<input type="range" min="0" max="{len(self.frames) - 1}" value="{self.start}" '
            f'autocomplete="off" style="flex:1;min-width:0" oninput="{_ON_INPUT}">'
            f'<output style="flex:0 0 40%;text-align:left">{escape(self.labels[self.start])}</output>'
            "</label></div>"
        )


def slider(
    draw: Callable[[_Value], Figure],
    values: Iterable[_Value],
    *,
    label: str | Callable[[_Value], str],
    alt: str,
    start: int = 0,
) -> Slider:
    """A slider over figures that are drawn in advance.

    Parameters
    ----------
    draw : callable
        Takes a value and returns a figure. It may return one figure again and again, changed.
    values : iterable
        One for each frame.
    label : str or callable
        A format such as ``"iteration {}"``, or a function of the value.
    alt : str
        Describes the frames to a reader who cannot see them.
    start : int, default 0
        The index at which it opens. A negative one counts from the end.

    Returns
    -------
    Slider
        Shown where it is a cell's last value.

    Raises
    ------
    InputError
        If there is no value at ``start``.
    """
    values = list(values)
    if not -len(values) <= start < len(values):
        raise InputError(f"a slider over {len(values)} values cannot start at index {start}")
    describe = label.format if isinstance(label, str) else label
    frames = tuple(_png(draw(value)) for value in values)
    return Slider(frames, tuple(describe(value) for value in values), alt, start % len(values))


def _png(figure: Figure) -> bytes:
    full, small = io.BytesIO(), io.BytesIO()
    figure.savefig(full, format="png", dpi=_DPI, facecolor="white", pil_kwargs={"compress_level": 0})
    # A figure that is drawn again keeps its layout, which is faster and holds the axes still.
    figure.set_layout_engine("none")
    # A palette makes the page a third of the size.
    Image.open(full).convert("RGB").quantize(method=Image.Quantize.MAXCOVERAGE).save(small, format="png")
    return small.getvalue()
