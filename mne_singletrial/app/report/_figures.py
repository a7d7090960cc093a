"""The figures of one recording's trials that only the reports need."""

import base64
import io

import matplotlib.pyplot as plt
import mne
import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from mne_singletrial.app.analysis._result import Result
from mne_singletrial.app.analysis._summary import group_name
from mne_singletrial.contract._table import has_flag
from mne_singletrial.contract._trials import time_order
from mne_singletrial.contract._units import site_channels
from mne_singletrial.viz._common import GREY, color, grid, share_y, text, tidy
from mne_singletrial.viz._image import plot_comparison, plot_erp_image
from ._words import capital


def plot_averages(shown: list[Result]) -> Figure:
    """Plot each group's plain average and its standard error, a panel for each channel."""
    channels = list(dict.fromkeys(result.channel for result in shown))
    figure, axes = grid(None, len(channels), 1, (8, 0.8 + 2.4 * len(channels)))
    times = shown[0].fit.measured.times
    for channel, ax in zip(channels, axes[:, 0], strict=True):
        here = [result for result in shown if result.channel == channel]
        for index, result in enumerate({result.label: result for result in here}.values()):
            mean, error = result.average
            label = f"{capital(group_name(result.summary))} ({len(result.rows)} trials)"
            ax.fill_between(times, mean - error, mean + error, color=color(index), alpha=0.2, lw=0)
            ax.plot(times, mean, color=color(index), label=text(label))
        for sought in dict.fromkeys(result.sought for result in here if result.sought):
            ax.axvspan(sought.tmin, sought.tmax, color="0.5", alpha=0.1, lw=0)
        format_waveform_axes(ax, times, here[0].unit, channel)
        ax.legend(loc="upper left", bbox_to_anchor=(1, 1), frameon=False, fontsize="small")
    return figure


def plot_estimates(result: Result) -> Figure:
    """Plot measured beside estimated trials, with reaction times if there are some in seconds."""
    measured = _pick(result.fit.measured, result.rows)
    estimates = _pick(result.fit.estimates, result.rows)
    times = measured.metadata.select_dtypes("number").get("rt")
    overlay = "rt" if times is not None and times.between(0, measured.tmax).any() else None
    return plot_comparison(measured, estimates, result.rows, overlay=overlay, show=False)


def plot_sorted(result: Result, control: tuple[mne.BaseEpochs, pd.DataFrame]) -> Figure:
    """Plot trials and noise alike: sorted by estimated latency, and averaged once aligned on it."""
    n_rows = 2 if result.aligned else 1
    size = (8, 2.2 + 1.6 * n_rows)
    figure, axes = grid(None, n_rows, 2, size, sharex=True, height_ratios=[2, 1][:n_rows])
    reach = np.percentile(np.abs(result.waves), 99) or 1.0
    style: dict = {"evoked": False, "colorbar": False, "vmin": -reach, "vmax": reach}
    shown = {"Measured": (result.fit.measured, result.table), "Noise control": control}
    for ax, (name, (trials, table)) in zip(axes[0], shown.items(), strict=True):
        rows = table.loc[result.table.index]
        # A flag would hide the control's latencies, which are what is to be shown here.
        rows = rows[~has_flag(rows, "artifact")].assign(flag="")
        epochs, title = _pick(trials, rows), f"{name}, {result.channel}"
        plot_erp_image(epochs, rows, order="latency", axes=[ax], title=title, show=False, **style)
        if legend := ax.get_legend():
            legend.remove()
        ax.set(ylabel="", xlabel="" if result.aligned else "Time (s)")
    axes[0, 0].set_ylabel("Trials, by estimated latency")
    figure.colorbar(axes[0, 0].images[-1], ax=axes[0], label=result.unit, pad=0.02)

    if result.aligned:
        times = result.fit.measured.times
        for ax, aligned, unit in zip(axes[1], result.aligned, (result.unit, ""), strict=True):
            lines = ax.plot(times, result.average[0], color=GREY, label="Plain average")
            lines += ax.plot(times, aligned, color=color(0), label="Aligned")
            format_waveform_axes(ax, times, unit)
        figure.legend(handles=lines, loc="outside lower center", ncols=2, frameon=False)
        share_y(axes[1])
    return figure


def thumbnail(result: Result, title: str) -> str:
    """Draw a small ERP image for the group's report, as a base64 PNG."""
    epochs = _pick(result.fit.measured, result.rows)
    (figure,) = plot_erp_image(epochs, result.rows, show=False, title=title)
    figure.set_size_inches(4.4, 3.8)
    figure.legends.clear()
    buffer = io.BytesIO()
    figure.savefig(buffer, format="png", dpi=90)
    plt.close(figure)
    return base64.b64encode(buffer.getvalue()).decode()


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
