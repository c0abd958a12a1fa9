"""How far a ratio moves over several readings of the paper."""

from collections.abc import Mapping, Sequence

from matplotlib.figure import Figure
from matplotlib.ticker import FuncFormatter, LogLocator, NullFormatter

from oatcore.plots.style import COLOURS, figure

__all__ = ["plot_ranges"]


def plot_ranges(ratios: Mapping[str, tuple[Sequence[float], float | None]], *, xlabel: str) -> Figure:
    """A bar for each ratio, on a logarithmic axis about 1.

    Parameters
    ----------
    ratios : mapping
        For each label, our values, of which the first is the default, and the paper's value or None.
    xlabel : str
        What the ratios are of.

    Returns
    -------
    Figure
        With the first label at the top.
    """
    made, axes = figure(height=1.3 + 0.32 * len(ratios))
    marks = {}
    for row, (values, paper) in enumerate(ratios.values()):
        marks["Our range"] = axes.hlines(
            row, min(values), max(values), color=COLOURS["kb"], alpha=0.25, linewidth=11
        )
        (marks["A reading"],) = axes.plot(values, [row] * len(values), "|", color=COLOURS["kb"], markersize=8)
        (marks["Our default"],) = axes.plot(
            values[0], row, "o", color=COLOURS["kb"], mec="white", markersize=9
        )
        if paper is not None:
            (marks["The paper"],) = axes.plot(
                paper, row, "*", color="black", mec="white", mew=0.5, markersize=13
            )
    axes.axvline(1, color="black", linewidth=0.8, zorder=1.8)
    axes.set(xscale="log", xlabel=xlabel, ylim=(len(ratios) - 0.5, -0.5))
    axes.set_yticks(range(len(ratios)), list(ratios))
    axes.xaxis.set_major_locator(LogLocator(subs=(1, 2, 5)))
    axes.xaxis.set_major_formatter(FuncFormatter(lambda value, _: f"{value:g}"))
    axes.xaxis.set_minor_formatter(NullFormatter())
    made.legend(marks.values(), marks, loc="outside upper center", ncols=len(marks))
    return made
