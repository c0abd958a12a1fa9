"""A scan's signals."""

import numpy as np
from matplotlib.figure import Figure

from oatcore.io import Scan
from oatcore.plots.style import PALETTE, figure

__all__ = ["plot_signals"]


def plot_signals(scan: Scan) -> Figure:
    """Draw every channel against time, with each one's level beside it and what they share below.

    Sound draws curves. A fault of one channel draws a level line, and a fault of all of them an upright one.

    Parameters
    ----------
    scan : Scan
        Raw or prepared. In the map, each channel's median is taken away, and a NaN is black.

    Returns
    -------
    matplotlib.figure.Figure
        Of three panels.
    """
    signals = np.ma.masked_invalid(scan.signals)
    swings = signals - np.ma.median(signals, axis=1, keepdims=True)
    limit = float(np.quantile(abs(swings).filled(0), 0.99) or abs(swings).filled(0).max() or 1)
    times, rows = scan.scanner.times * 1e6, np.arange(len(signals))
    made, axes = figure(2, 2, height=6, sharex="col", width_ratios=[4, 1], height_ratios=[3, 1])
    (whole, side), (below, corner) = axes
    edges = (times[0], times[-1], len(rows) - 0.5, -0.5)
    shown = whole.imshow(swings, "RdBu_r", aspect="auto", vmin=-limit, vmax=limit, extent=edges)
    whole.set(ylabel="channel", facecolor="black")
    ticks = np.unique(np.linspace(0, rows[-1], 7).astype(int))
    whole.set_yticks(ticks, scan.channels[ticks])
    whole.grid(False)
    made.colorbar(
        shown,
        ax=[whole, side],
        location="top",
        aspect=40,
        extend="both",
        label="signal less its channel's median",
    )
    side.sharey(whole)
    side.plot(limit * (swings / limit).std(axis=1), rows, ".", markersize=3, color=PALETTE[0])
    side.set(xlabel="standard deviation", xlim=(0, None))
    side.tick_params(labelleft=False, labelbottom=True)
    below.fill_between(
        times, signals.min(axis=0), signals.max(axis=0), color="0.8", label="range of the channels"
    )
    below.plot(times, np.ma.median(signals, axis=0), color=PALETTE[0], linewidth=1, label="their median")
    below.set(xlabel="time after the pulse (µs)", ylabel="signal")
    corner.legend(*below.get_legend_handles_labels(), loc="center", fontsize="small")
    corner.axis("off")
    return made
