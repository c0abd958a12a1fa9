"""How far a ratio moves over several readings of the paper."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from matplotlib.figure import Figure
from matplotlib.ticker import FixedLocator, NullLocator

from oatcore.plots.style import COLOURS, figure

__all__ = ["plot_ranges"]

# The axis is about linear within this fraction of 1, and ever more compressed beyond it.
_STRETCHED = 0.12
_TICKS = (0.003, 0.02, 0.1, 0.3, 0.5, 0.7, 0.8, 0.9, 1, 1.1, 1.3, 2, 5, 40)


def plot_ranges(
    ratios: Mapping[str, tuple[Sequence[float], float | None]],
    *,
    xlabel: str,
    unconverged: Mapping[str, Sequence[bool]] | None = None,
) -> Figure:
    """A bar for each ratio, on an axis that is stretched about 1.

    Parameters
    ----------
    ratios : mapping
        For each label, our values, of which the first is the default, and the paper's value or None.
    xlabel : str
        What the ratios are of.
    unconverged : mapping, optional
        For some labels, whether each value is from a run that did not converge. Those are marked as such,
        and left out of the bar.

    Returns
    -------
    Figure
        With the first label at the top.
    """
    made, axes = figure(height=1.3 + 0.32 * len(ratios))
    marks = {}
    for row, (label, (values, paper)) in enumerate(ratios.items()):
        is_open = np.array((unconverged or {}).get(label, [False] * len(values)))
        converged, doubtful = np.array(values)[~is_open], np.array(values)[is_open]
        if converged.size:
            bar: dict[str, Any] = {"color": COLOURS["kb"], "alpha": 0.25, "linewidth": 11}
            marks["Our range"] = axes.hlines(row, converged.min(), converged.max(), **bar)
            (marks["A reading"],) = axes.plot(
                converged, [row] * converged.size, "|", color=COLOURS["kb"], ms=8
            )
        if not is_open[0]:
            (marks["Our default"],) = axes.plot(values[0], row, "o", color=COLOURS["kb"], mec="white", ms=9)
        if doubtful.size:
            (marks["Not converged"],) = axes.plot(
                doubtful, [row + 0.38] * doubtful.size, "x", color="grey", ms=6
            )
        if paper is not None:
            (marks["The paper"],) = axes.plot(
                paper, row, "*", color="black", mec="white", mew=0.5, markersize=13
            )
    axes.axvline(1, color="black", linewidth=0.8, zorder=1.8)
    axes.set_xscale("function", functions=(_stretch, lambda x: np.exp(_STRETCHED * np.sinh(x))))
    everything = [1, *(value for values, paper in ratios.values() for value in (*values, paper or 1))]
    limits = min(everything) ** 1.15 / 1.02, max(everything) ** 1.15 * 1.02
    axes.set(xlabel=xlabel, xlim=limits, ylim=(len(ratios) - 0.5, -0.5))
    axes.set_yticks(range(len(ratios)), list(ratios))
    axes.xaxis.set(major_locator=FixedLocator(_TICKS), major_formatter="{x:g}", minor_locator=NullLocator())
    made.legend(marks.values(), marks, loc="outside upper center", ncols=len(marks))
    return made


def _stretch(ratio: np.ndarray) -> np.ndarray:
    return np.arcsinh(np.log(np.maximum(ratio, 1e-300)) / _STRETCHED)
