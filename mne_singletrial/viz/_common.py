"""What all the figures share: axes, colours, units, channel selection and users' text."""

from collections.abc import Mapping, Sequence
from typing import Any

import matplotlib.pyplot as plt
import mne
import numpy as np
from matplotlib.axes import Axes
from matplotlib.axis import Axis
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from mne_singletrial.contract._channels import find_channel, resolve_picks
from mne_singletrial.contract._trials import loaded

# Okabe and Ito's colours, which stay apart for colour-blind readers.
COLORS = ("#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#56B4E9", "#000000", "#F0E442")
GREY = "0.55"


def text(name: object) -> str:
    """Keep a user's name as text: Matplotlib reads what lies between two ``$`` as a formula."""
    return str(name).replace("$", r"\$")


def as_list(value: Any) -> list:
    """Give one name, or several, as a list."""
    return [value] if np.ndim(value) == 0 else list(value)


def named(value: Any, default: str) -> dict[str, Any]:
    """Give one object, or a dict of named ones, as a dict."""
    if not isinstance(value, Mapping):
        return {default: value}
    if not value:
        raise ValueError("The dict is empty: there is nothing to plot.")
    return {str(name): item for name, item in value.items()}


def color(index: int) -> str:
    """Give the colour of the ``index``-th series."""
    return COLORS[index % len(COLORS)]


def pick_names(info: mne.Info, picks: Any) -> list[str]:
    """Resolve ``picks`` as MNE does. Names keep their order, and may be spelled loosely."""
    names, items = info["ch_names"], [picks] if isinstance(picks, slice) else as_list(picks)
    if items and all(isinstance(item, str) and not is_type(item, info) for item in items):
        return list(dict.fromkeys(names[find_channel(str(item), names)] for item in items))
    return [names[index] for index in resolve_picks(info, picks)]


def is_type(pick: Any, info: mne.Info) -> bool:
    """Tell whether a pick stands for a kind of channel."""
    kinds = (*info.get_channel_types(unique=True), "all", "data", "meg", "fnirs")
    return isinstance(pick, str) and pick in kinds and pick not in info["ch_names"]


def same_trials(several: Sequence[mne.BaseEpochs]) -> list[mne.BaseEpochs]:
    """Cut Epochs down to the trials that all of them hold, in the first one's order."""
    several = [loaded(epochs) for epochs in several]
    # A trial is its number and its sample: the number alone would match any two recordings.
    keys = [list(zip(e.selection, e.events[:, 0], strict=True)) for e in several]
    shared = set.intersection(*map(set, keys))
    if not shared:
        raise ValueError(
            "The Epochs have no trial in common. Pass the measured Epochs and estimates of them."
        )
    wanted = [key for key in keys[0] if key in shared]
    matched = []
    for epochs, own in zip(several, keys, strict=True):
        row = {key: index for index, key in enumerate(own)}
        matched.append(epochs if own == wanted else epochs[[row[key] for key in wanted]])
    return matched


def grid(
    axes: Any, n_rows: int, n_columns: int, size: tuple[float, float], **options: Any
) -> tuple[Figure, np.ndarray]:
    """Give a figure and its axes, shape (n_rows, n_columns): the user's, or new ones.

    ``size`` is a new figure's, in inches, and ``options`` go to ``plt.subplots``.
    """
    if axes is None:
        inches = tuple(np.round(4 * np.array(size)) / 4)  # whole pixels, which mne.Report needs
        return plt.subplots(
            n_rows, n_columns, figsize=inches, layout="constrained", squeeze=False, **options
        )
    given = np.array(axes, dtype=object).ravel()
    if not all(isinstance(ax, Axes) for ax in given):
        raise TypeError("axes must be Matplotlib Axes, or a list or array of them.")
    if len(given) != n_rows * n_columns:
        raise ValueError(
            f"This figure needs {n_rows * n_columns} axes ({n_rows} rows of {n_columns}), "
            f"got {len(given)}."
        )
    return given[0].figure.figure, given.reshape(n_rows, n_columns)


def tidy(ax: Axes) -> None:
    """Take away the frame's top and right."""
    ax.spines[["top", "right"]].set_visible(False)


def round_ticks(axis: Axis, most: Any = "auto", integer: bool = False) -> None:
    """Put ticks at multiples of 1, 2 or 5 only."""
    axis.set_major_locator(MaxNLocator(most, integer=integer, steps=[1, 2, 5, 10]))


def share_y(axes: Sequence[Axes] | np.ndarray, negative_up: bool = False) -> None:
    """Put panels that are compared on one vertical scale, which holds them all."""
    limits = [ax.get_ylim() for ax in axes if np.isfinite(ax.dataLim.intervaly).all()]
    low, high = (np.min(limits), np.max(limits)) if limits else sorted(axes[0].get_ylim())
    for ax in axes:
        ax.set_ylim((high, low) if negative_up else (low, high))


def legend(axes: np.ndarray, entries: Mapping[str, Any], own_figure: bool) -> None:
    """Explain the marks: under a figure of our own, or inside the first of the user's axes."""
    if not entries:
        return
    labels = sorted(entries, key="Artifact".__eq__)
    items = [entries[label] for label in labels], [text(label) for label in labels]
    ax = axes.flat[0]
    if own_figure:
        widths = sorted((0.6 + 0.07 * len(label) for label in labels), reverse=True)  # inches
        n_columns = max(1, int(np.searchsorted(np.cumsum(widths), ax.figure.get_figwidth())))
        style = {"loc": "outside lower center", "ncols": n_columns, "frameon": False}
        drawn = ax.figure.legend(*items, fontsize="small", **style)
    else:
        drawn = ax.legend(*items, fontsize="small", loc="upper left", framealpha=0.85)
    for line in drawn.get_lines():
        line.set_markersize(5)


def marker_size(n_trials: int) -> float:
    """Give a size in points at which so many marks stay apart."""
    return float(np.clip(32 / np.sqrt(max(n_trials, 1)), 1.5, 5))


def finish(figure: Figure, show: bool) -> Figure:
    """Show the figure if asked, unless the backend only writes files."""
    if show and plt.get_backend().lower() not in ("agg", "cairo", "pdf", "pgf", "ps", "svg"):
        plt.show()
    return figure
