"""The figure of all recordings' change over the session."""

from matplotlib.figure import Figure

from mne_singletrial.app._text import count
from mne_singletrial.app.analysis._group import N_BLOCKS, BlockMeans
from mne_singletrial.app.report._words import words
from mne_singletrial.viz._common import GREY, color, grid, text, tidy


def plot_trends(means: dict[str, BlockMeans], unit: str, noun: str = "recording") -> Figure:
    """Plot each recording's block means and their mean. ``unit`` is as in ``trials.csv``."""
    figure, axes = grid(None, 1, len(means), (max(5.0, 1.6 + 2.7 * len(means)), 3.5))
    for ax, (measure, (each, mean, error)) in zip(axes[0], means.items(), strict=True):
        lines = ax.plot(each.index, each.to_numpy(), color=GREY, lw=0.8)
        bars = ax.errorbar(each.index, mean, error, color=color(0), marker="o")
        shown = "ms" if measure == "latency" else unit.replace("u", "µ")
        ax.set(xlabel="Quarter of the session", xticks=range(1, N_BLOCKS + 1))
        ax.set_ylabel(text(f"Change in {words(measure)} ({shown})"))
        ax.set_title(count(each.shape[1], noun), fontsize="medium")
        tidy(ax)
    names = [f"One {noun}", "Their mean, with its standard error"]
    figure.legend([lines[0], bars], names, loc="outside lower center", ncols=2, frameon=False)
    return figure
