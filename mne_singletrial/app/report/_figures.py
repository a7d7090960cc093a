"""The figures of one recording's trials that only the reports need."""

import base64
from collections.abc import Iterable
from typing import Any

import matplotlib.pyplot as plt
import mne
import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from mne_singletrial.app.analysis._result import Result, valued
from mne_singletrial.app.analysis._summary import group_name
from mne_singletrial.app.analysis._view import STIMULUS
from mne_singletrial.contract._table import MINUS, SUBTRACTED
from mne_singletrial.contract._trials import time_order
from mne_singletrial.contract._units import site_channels
from mne_singletrial.viz._common import GREY, color, grid, share_y, text, tidy
from mne_singletrial.viz._image import plot_comparison, plot_erp_image
from mne_singletrial.viz._peaks import plot_peaks
from ._png import render
from ._words import capital, origin


def plot_averages(shown: list[Result]) -> Figure:
    """Plot each group's plain average and its standard error, a panel for each channel.

    Difference waves get a panel of their own, under the averages that they are made of.
    """
    sites: dict[tuple[str, Any, bool], list[Result]] = {}
    for result in shown:
        for difference in (False, True)[: 1 + bool(result.wholes)]:
            view = None if result.view.plain else result.view
            sites.setdefault((result.channel, view, difference), []).append(result)
    figure, axes = grid(None, len(sites), 1, (8, 0.8 + 2.4 * len(sites)))
    for ((channel, _, difference), here), ax in zip(sites.items(), axes[:, 0], strict=True):
        first, curves = here[0], {}
        for result in here:
            name, curve = group_name(result.summary), (result.wholes or [result.average])[0]
            if difference:
                curves[f"{name}\nminus {result.summary['minus']}"] = result.average
            else:
                curves[f"{name} ({len(result.rows)} trials)"] = curve
        if first.wholes and not difference:
            curves[f"{first.summary['minus']} ({len(first.subtracted)} trials)"] = first.wholes[1]
        for index, (label, (mean, error)) in enumerate(curves.items()):
            band = first.times, mean - error, mean + error
            ax.fill_between(*band, color=color(index), alpha=0.2, lw=0)
            ax.plot(first.times, mean, color=color(index), label=text(capital(label)))
        for sought in dict.fromkeys(result.sought for result in here if result.sought):
            ax.axvspan(sought.tmin, sought.tmax, color="0.5", alpha=0.1, lw=0)
        title = channel + ", difference wave" * difference
        format_waveform_axes(ax, first.times, first.unit, title)
        count_from([ax], first.summary.get("locked_to"))
        ax.legend(loc="upper left", bbox_to_anchor=(1, 1), frameon=False, fontsize="small")
    return figure


def plot_estimates(result: Result) -> Figure:
    """Plot measured beside estimated trials, with reaction times if there are some in seconds."""
    measured = _pick(result.view.measured, result.rows)
    estimates = _pick(result.view.estimates, result.rows)
    column = STIMULUS if result.view.line_up else "rt"
    times = measured.metadata.select_dtypes("number").get(column)
    inside = times is not None and times.between(measured.tmin, measured.tmax).any()
    overlay = column if inside and (result.view.line_up or (times >= 0).any()) else None
    figure = plot_comparison(measured, estimates, _drawn(result.rows), overlay=overlay, show=False)
    count_from(figure.axes, result.summary.get("locked_to"))
    return figure


def plot_session(result: Result) -> Figure:
    """Plot each measure against the trial."""
    drawn = [*result.measures, *["latency"] * result.edge]  # its triangles show the edge
    measures = sorted(drawn, key=lambda name: name == "latency") or "amplitude"
    figure = plot_peaks(result.table, measures=measures, info=result.fit.measured.info, show=False)
    count_from(figure.axes, result.summary.get("locked_to"))
    return figure


def plot_sorted(result: Result) -> Figure:
    """Plot trials and noise alike: sorted by estimated latency, and averaged once aligned on it."""
    *control, averages = result.control()
    n_rows = 2 if averages else 1
    size = (8, 2.2 + 1.6 * n_rows)
    figure, axes = grid(None, n_rows, 2, size, sharex=True, height_ratios=[2, 1][:n_rows])
    reach = np.percentile(np.abs(result.waves), 99) or 1.0
    style: dict = {"evoked": False, "colorbar": False, "vmin": -reach, "vmax": reach}
    shown = {"Measured": (result.view.measured, result.table), "Noise control": control}
    for ax, (name, (trials, table)) in zip(axes[0], shown.items(), strict=True):
        # A flag would hide the control's latencies, which are what is to be shown here.
        rows = _drawn(valued(table.loc[result.table.index])).assign(flag="")
        epochs, title = _pick(trials, rows), f"{name}, {result.channel}"
        plot_erp_image(epochs, rows, order="latency", axes=[ax], title=title, show=False, **style)
        if legend := ax.get_legend():
            legend.remove()
        ax.set(ylabel="", xlabel="" if averages else "Time (s)")
    axes[0, 0].set_ylabel("Trials, by estimated latency")
    figure.colorbar(axes[0, 0].images[-1], ax=axes[0], label=result.unit, pad=0.02)

    if averages:
        times = result.times
        for ax, aligned, unit in zip(axes[1], averages, (result.unit, ""), strict=True):
            lines = ax.plot(times, result.average[0], color=GREY, label="Plain average")
            lines += ax.plot(times, aligned, color=color(0), label="Aligned")
            format_waveform_axes(ax, times, unit)
        figure.legend(handles=lines, loc="outside lower center", ncols=2, frameon=False)
        share_y(axes[1])
    count_from(axes.flat, result.summary.get("locked_to"))
    return figure


def thumbnail(result: Result, title: str) -> str:
    """Draw a small ERP image for the group's report, as a base64 PNG."""
    epochs = _pick(result.view.measured, result.rows)
    (figure,) = plot_erp_image(epochs, _drawn(result.rows), show=False, title=title)
    count_from(figure.axes, result.summary.get("locked_to"))
    figure.set_size_inches(4.4, 3.8)
    figure.legends.clear()
    plt.close(figure)
    return base64.b64encode(render(figure, dpi=90)).decode()


def _pick(epochs: mne.BaseEpochs, rows: pd.DataFrame) -> mne.BaseEpochs:
    """Cut epochs down to the trials and channels of a result's rows, in order of time."""
    order = time_order(epochs)
    chosen = order[np.isin(epochs.selection[order], rows["epoch"])]
    return epochs[chosen].pick(site_channels(rows["channel"].iloc[0], epochs.info))


def format_waveform_axes(ax: plt.Axes, times: np.ndarray, unit: str, title: str = "") -> None:
    """Give a panel of waveforms its zero lines, limits and labels."""
    ax.axhline(0, color="black", lw=0.6)
    ax.axvline(0, color="black", lw=0.6, ls="--")
    ax.set(xlim=times[[0, -1]], xlabel="Time (s)", ylabel=unit, title=text(title))
    tidy(ax)


def count_from(axes: Iterable[plt.Axes], lock: str | None) -> None:
    """Say on the axes of time and of latency what a locked component counts from."""
    for axis in (axis for ax in axes for axis in (ax.xaxis, ax.yaxis) if lock):
        name, _, unit = axis.get_label_text().rpartition(" ")
        if name in ("Time", "Latency"):
            since = text(origin(lock)).replace(" ", "\n", name == "Latency")
            axis.set_label_text(f"{name}{since} {unit}")


def _drawn(rows: pd.DataFrame) -> pd.DataFrame:
    """Give rows for a view's trials, from which the figure has nothing more to subtract."""
    return rows.drop(columns=[MINUS, SUBTRACTED], errors="ignore")
