"""The figure that holds a method's estimates against the measured average."""

from collections.abc import Sequence
from typing import Any

import matplotlib.pyplot as plt
import mne
import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from mne_singletrial.app._text import count
from mne_singletrial.app.report._figures import View, dress
from mne_singletrial.app.report._summary import summarise
from mne_singletrial.contract._component import Component
from mne_singletrial.viz._common import color, legend, share_y, text

_MOST_COLUMNS = 3
_ALARM = "#B00020"


def plot_agreement(shown: list[View], components: Sequence[Component]) -> Figure:
    """Plot the mean estimate over the measured average, a panel for each view.

    The conditions of one component and channel begin a row, and share their scale.
    """
    sites: dict[tuple[str, str], list[View]] = {}
    for view in shown:
        sites.setdefault((view.component, view.channel), []).append(view)
    most = max(map(len, sites.values()))
    n_columns = 2 if most == 4 else min(most, _MOST_COLUMNS)
    heights = [-(-len(views) // n_columns) for views in sites.values()]
    figure, cells = plt.subplots(
        sum(heights),
        n_columns,
        figsize=(min(3.5 + 2.3 * n_columns, 9.6), 0.6 + 2.9 * sum(heights)),
        layout="constrained",
        squeeze=False,
    )
    windows = {c.name: (c.tmin, c.tmax) for c in components if c.locked_to is None}
    entries: dict[str, Any] = {}
    for views, block in zip(sites.values(), np.split(cells, np.cumsum(heights)[:-1]), strict=True):
        axes = block.ravel()
        for index, (view, ax) in enumerate(zip(views, axes, strict=False)):
            entries |= _draw(ax, view, windows.get(view.component))
            if index % n_columns:
                ax.set_ylabel("")
        share_y(axes[: len(views)])
        for ax in axes[len(views) :]:
            ax.remove()
    legend(cells, entries, own_figure=True)
    return figure


def _draw(ax: Axes, view: View, window: tuple[float, float] | None) -> dict[str, Any]:
    """Draw one view, and give its marks by their legend entries."""
    summary, (scale, unit) = summarise(view), view.unit
    times, waves = view.analysis.measured.times, _from_baseline(view, view.analysis.measured)
    average, error = waves.mean(axis=0), waves.std(axis=0) / np.sqrt(max(len(waves) - 1, 1))
    band = ax.fill_between(times, average - error, average + error, color="0.78", lw=0)
    (line,) = ax.plot(times, average, color="black", lw=1, label="measured")
    entries: dict[str, Any] = {"Measured average ± SE": (band, line)}
    if window is not None:
        ax.axvspan(*window, color="0.95", lw=0, zorder=0)

    facts = ["Too few trials to model"] if view.few else ["No clear peak"] if view.absent else []
    if not view.few:
        estimate = _from_baseline(view, view.analysis.estimates).mean(axis=0)
        (entries["Mean estimate"],) = ax.plot(
            times, estimate, color=color(0), lw=1.8, label="estimate"
        )
    if "latency" in view.measures:
        entries["Trials' peaks: mean ± SD"] = ax.errorbar(
            summary["latency"] / 1e3,
            summary["amplitude"],
            xerr=np.nan_to_num(view.rows["latency"].std()),
            yerr=np.nan_to_num(scale * view.rows["amplitude"].std()),
            fmt="o",
            color=color(1),
            mec="white",
            ms=7,
            lw=1.2,
            zorder=4,
        )
        facts.append(f"Peak {summary['amplitude']:.1f} {unit} at {summary['latency']:.0f} ms")
    if "mean_amplitude" in view.measures:
        mean = summary["mean_amplitude"]
        facts.append(f"mean {mean:.1f} {unit}")
        if window is not None:
            (entries["Mean amplitude"],) = ax.plot(
                window, [mean, mean], color=color(2), ls="--", lw=1.4, label="mean amplitude"
            )

    dress(ax, times, "", f"{text(view.component)} at {text(view.channel)} ({unit})")
    ax.xaxis.set_major_locator(MaxNLocator(6, steps=[1, 2, 5, 10]))
    title = f"Event {view.condition} ({count(len(waves), 'trial')})"
    ax.set_title(text(title), fontsize="medium", pad=18)
    centred: dict[str, Any] = {"transform": ax.transAxes, "ha": "center", "fontsize": "small"}
    ax.text(0.5, 1.03, "; ".join(facts).replace("-", "−"), **centred)
    if doubt := _doubt(view):
        ax.set_title(text(f"{title}\n{doubt}"), fontsize="medium", pad=18, color=_ALARM)
    return entries


def _from_baseline(view: View, epochs: mne.BaseEpochs) -> np.ndarray:
    """Give a view's trials (trial, time), with the zero from which its amplitudes count."""
    waves, baseline = view.waves(epochs), view.analysis.baseline
    return waves if baseline is None else waves - waves[:, baseline].mean(axis=1, keepdims=True)


def _doubt(view: View) -> str:
    if not view.agrees:
        return "Contradicts the average"
    return "" if view.few or view.analysis.converged else "The fit did not converge"
