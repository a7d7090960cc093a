"""What a ComponentTracker has learned."""

from typing import Any

import mne
import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import LogFormatter

from mne_singletrial.contract._conditions import as_label, named_by
from mne_singletrial.contract._units import channel_unit, site_channels
from mne_singletrial.tracking.component_tracker._tracker import ComponentTracker
from ._common import GREY, color, finish, grid, text, tidy
from ._scalp import draw_map

_MOST_LABELS = 12


class _PlainLog(LogFormatter):
    """Labels a logarithmic axis with 0.1, 1 and 10, which need no typesetting of formulas."""

    def __call__(self, x: float, pos: int | None = None) -> str:
        return super().__call__(x, pos) and f"{x:g}"


def plot_component_model(
    tracker: ComponentTracker, *, axes: Any = None, show: bool = True
) -> Figure:
    """Plot each component's bump, scalp pattern, noise, drift and jitter.

    The bump is the part of the response that the model shifts and scales. It rides on the rest of
    the average, so it is not the waveform, and its size is not the table's ``amplitude``. Bump and
    pattern are those of the condition where the component is clearest, scaled to +1 whatever its
    polarity.

    Parameters
    ----------
    tracker : ComponentTracker
        A fitted tracker.
    axes : array of matplotlib.axes.Axes | None
        Five axes for each component. By default, a new figure.
    show : bool
        Whether to show the figure.

    Returns
    -------
    figure : matplotlib.figure.Figure
        A row for each component. Without sensor positions, the pattern is drawn as bars. Drift is
        shown as the spread that it adds over all of a condition's trials. A condition with too few
        trials has no bars.

    Examples
    --------
    >>> import mne_singletrial as st
    >>> epochs, _ = st.simulation.simulate_epochs(amplitude=20e-6, random_state=0)
    >>> p300 = st.Component("P300", 0.25, 0.6, channel="Pz")
    >>> tracker = st.ComponentTracker(p300, verbose="error").fit(epochs)
    >>> figure = st.viz.plot_component_model(tracker, show=False)
    """
    if not isinstance(tracker, ComponentTracker):
        raise TypeError(f"Expected a fitted ComponentTracker, got {type(tracker).__name__}.")
    tracker._check_fitted()
    n_rows = len(tracker.components_)
    figure, panels = grid(axes, n_rows, 5, (13, 2.9 * n_rows))
    table = tracker.dynamics_.join(tracker.reliability_[["n_trials", "absent"]])
    table["few"] = table["amplitude_jitter"].isna()
    types = np.array(tracker.info_.get_channel_types())
    for j, (component, row) in enumerate(zip(tracker.components_, panels, strict=True)):
        channel = tracker.channels_[j]
        kind = types[tracker.ch_names_.index(site_channels(channel, tracker.info_)[0])]
        scale, name = channel_unit(kind)
        own = table[table["component"] == component.name]
        minus = "" if component.minus is None else as_label(component.minus)
        labels = [as_label(condition) for condition in own["condition"]]
        own = own.assign(subtracted=named_by(minus, labels) if minus else False)
        others = own[~own["subtracted"]]

        row[0].axhline(0, color=GREY, linewidth=0.6)
        row[0].plot(1e3 * tracker.times_, tracker.shapes_[j], color=color(0))
        if component.locked_to is None:
            row[0].axvspan(1e3 * component.tmin, 1e3 * component.tmax, color="0.93", zorder=0)
        title = text(
            f"{component.name}, minus {minus}:\nbump" if minus else f"{component.name}: bump"
        )
        if (others["absent"] | others["few"]).all():
            title += " (absent)" if others["absent"].any() else " (too few trials)"
        elif len(others) > 1:
            title += ", where clearest"
        row[0].set(title=title, xlabel="Time (ms)", ylabel="Share of the bump's size")

        picks = np.flatnonzero(types == kind)
        _pattern(row[1], tracker.patterns_[j, picks], mne.pick_info(tracker.info_, picks), channel)

        for i, label in enumerate((f"At {text(channel)}", "Spatially filtered")):
            density = scale * tracker.noise_[j, i]
            row[2].semilogy(tracker.frequencies_, density, color=(GREY, color(0))[i], label=label)
        row[2].set(title="Noise", xlabel="Frequency (Hz)", ylabel=f"{name}/√Hz")
        row[2].yaxis.set(major_formatter=_PlainLog(), minor_formatter=_PlainLog())
        low, high = row[2].get_ylim()
        row[2].set_ylim(top=high * (high / low) ** 0.25)  # room for the legend
        row[2].legend(frameon=False, fontsize="small", loc="upper right")

        _change(row[3], own, "latency", 1e3, "ms")
        _change(row[4], own, "amplitude", scale, name)
        for ax in row[[0, 2, 3, 4]]:
            tidy(ax)
    return finish(figure, show)


def _pattern(ax: Axes, pattern: np.ndarray, info: mne.Info, channel: str) -> None:
    label = f"Relative to {text(channel)}"
    if _can_map(info):
        limit = np.abs(pattern).max()
        image = draw_map(pattern, info, ax, cmap="RdBu_r", vlim=(-limit, limit))
        ax.figure.colorbar(image, ax=ax, shrink=0.7, label=label)
    else:
        ax.bar(np.arange(len(pattern)), pattern, color=color(0))
        ticks = np.arange(0, len(pattern), -(-len(pattern) // _MOST_LABELS))
        ax.set_xticks(ticks, [text(info["ch_names"][i]) for i in ticks], rotation=90)
        ax.set_ylabel(label)
        tidy(ax)
    ax.set_title("Bump's pattern")


def _can_map(info: mne.Info) -> bool:
    """Tell whether a scalp map would be honest: enough sensors, each at a place of its own."""
    places = np.array([channel["loc"][:3] for channel in info["chs"]])
    located = np.isfinite(places).all() and places.any(axis=1).all()
    # MNE would draw a pair of gradiometers by its unsigned size.
    signed = "grad" not in info.get_channel_types()
    return bool(located and signed and len(np.unique(places, axis=0)) == len(places) >= 8)


def _change(ax: Axes, rows: pd.DataFrame, measure: str, scale: float, name: str) -> None:
    # A random walk of n steps spreads around its own mean by a step times the root of n / 6.
    drift = rows[f"{measure}_drift"] * np.sqrt(rows["n_trials"] / 6)
    meaningless = rows["absent"] & (measure == "latency")
    places = np.arange(len(rows))
    for i, (label, sizes) in enumerate(
        {"Drift": drift, "Jitter": rows[f"{measure}_jitter"]}.items()
    ):
        heights = scale * sizes.mask(meaningless)
        ax.bar(places + 0.36 * (i - 0.5), heights, 0.34, color=color(1 + i), label=label)
    states = rows[["subtracted", "few", "absent"]].to_numpy(bool).T
    notes = np.select(list(states), ["\n(subtracted)", "\n(too few)", "\n(absent)"], "")
    labels = [text(name) + note for name, note in zip(rows["condition"], notes, strict=True)]
    ax.set_xticks(places, labels, rotation=90 if len(rows) > 3 else 0)
    ax.margins(y=0.3)
    title = "Bump's shift" if measure == "latency" else "Bump's size"
    ax.set(title=title, ylabel=f"Standard deviation ({name})")
    ax.set(xlim=(-0.6, len(rows) - 0.4), ylim=(0, None))
    ax.legend(frameon=False, fontsize="small", ncols=2, loc="upper center", columnspacing=1)
