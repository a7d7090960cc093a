"""The figures that only the reports need."""

import base64
import io
from dataclasses import dataclass
from functools import cached_property

import matplotlib.pyplot as plt
import mne
import numpy as np
import pandas as pd
from matplotlib.figure import Figure
from numpy.typing import NDArray

from mne_singletrial import stats
from mne_singletrial.app.analysis._method import Analysis
from mne_singletrial.app.io._table import amplitude_unit
from mne_singletrial.contract._component import Component
from mne_singletrial.contract._table import has_flag
from mne_singletrial.contract._units import site_channels
from mne_singletrial.viz._common import GREY, color, share_y, text, tidy
from mne_singletrial.viz._image import plot_comparison, plot_erp_image

MEASURES = ["latency", "amplitude", "mean_amplitude"]


def view_title(component: str, channel: str, condition: str) -> str:
    """Give a name such as 'P300 at Pz, event 8'."""
    return f"{component} at {channel}, event {condition}"


@dataclass(frozen=True)
class View:
    """One component at one channel in one condition, in the trials free of artefacts."""

    analysis: Analysis
    component: str
    channel: str
    condition: str

    @property
    def title(self) -> str:
        """Its name in a report."""
        return view_title(self.component, self.channel, self.condition)

    @cached_property
    def rows(self) -> pd.DataFrame:
        """Its rows of the trial table."""
        table = self.analysis.table
        keys = [self.component, self.channel, self.condition]
        ours = (table[["component", "channel", "condition"]] == keys).all(axis="columns")
        return table[ours & ~has_flag(table, "artifact")]

    @cached_property
    def trends(self) -> pd.DataFrame:
        """The tests of change over the session that could be made, of the measures that hold."""
        tests = stats.trend(self.rows).query("flag == ''")
        return tests[tests["measure"].isin(self.measures)]

    @cached_property
    def measures(self) -> list[str]:
        """The columns whose values mean something here."""
        names = ["mean_amplitude"] if self.absent else MEASURES
        return [name for name in names if name in self.rows and self.rows[name].notna().any()]

    @cached_property
    def reliability(self) -> pd.DataFrame:
        """The rows of the model's ``reliability_`` that bear on it; none if there is no such."""
        model = self.analysis.model
        if not hasattr(model, "reliability_"):
            return pd.DataFrame(columns=[*MEASURES, "agrees"])
        rows = model.reliability_[model.reliability_["component"] == self.component]
        return rows[rows["condition"] == self.condition] if model.by == "condition" else rows

    @property
    def agrees(self) -> bool:
        """False if the method's self-check found that it contradicts the measured average."""
        return bool(self.reliability["agrees"].all())

    @property
    def few(self) -> bool:
        """Whether it has too few trials to be modelled."""
        return bool(has_flag(self.rows, "few").all())

    @property
    def absent(self) -> bool:
        """Whether the method could not tell its peak from noise."""
        unfound = has_flag(self.rows, "absent") | has_flag(self.rows, "few")
        return bool(unfound.all()) and not self.few

    @property
    def unit(self) -> tuple[float, str]:
        """The factor from SI units to those shown, and their name."""
        return amplitude_unit(self.rows, self.analysis.measured.info)

    def pick(self, epochs: mne.BaseEpochs) -> mne.BaseEpochs:
        """Cut epochs down to its trials and channels."""
        chosen = np.flatnonzero(np.isin(epochs.selection, self.rows["epoch"]))
        return epochs[chosen].pick(site_channels(self.channel, epochs.info))

    def waves(self, epochs: mne.BaseEpochs) -> NDArray[np.float64]:
        """Give its trials in the units shown, shape (n_trials, n_times)."""
        data = epochs.get_data(site_channels(self.channel, epochs.info)).mean(axis=1)
        return self.unit[0] * data[np.isin(epochs.selection, self.rows["epoch"])]


def views(analysis: Analysis) -> list[View]:
    """List what the table has values for, with the conditions in the order that they were named."""
    table = analysis.table[~has_flag(analysis.table, "artifact")]
    sites = table[["component", "channel"]].drop_duplicates().to_numpy()
    conditions = [name for name in analysis.measured.event_id if name in set(table["condition"])]
    return [
        View(analysis, component, channel, condition)
        for component, channel in sites
        for condition in conditions
    ]


def plot_averages(shown: list[View], components: list[Component]) -> Figure:
    """Plot each condition's plain average and its standard error, a panel for each channel."""
    channels = list(dict.fromkeys(view.channel for view in shown))
    figure, axes = plt.subplots(
        len(channels), figsize=(8, 0.8 + 2.4 * len(channels)), layout="constrained", squeeze=False
    )
    for channel, ax in zip(channels, axes[:, 0], strict=True):
        here = [view for view in shown if view.channel == channel]
        times = here[0].analysis.measured.times
        for index, view in enumerate({view.condition: view for view in here}.values()):
            waves = view.waves(view.analysis.measured)
            mean, label = waves.mean(axis=0), f"Event {view.condition} ({len(waves)} trials)"
            error = waves.std(axis=0) / np.sqrt(max(len(waves) - 1, 1))
            ax.fill_between(times, mean - error, mean + error, color=color(index), alpha=0.2, lw=0)
            ax.plot(times, mean, color=color(index), label=text(label))
        for component in components:
            if component.locked_to is None and component.name in {v.component for v in here}:
                ax.axvspan(component.tmin, component.tmax, color="0.5", alpha=0.1, lw=0)
        dress(ax, times, channel, here[0].unit[1])
        ax.legend(loc="upper left", bbox_to_anchor=(1, 1), frameon=False, fontsize="small")
    return figure


def plot_estimates(view: View) -> Figure:
    """Plot measured beside estimated trials, in the order of recording."""
    measured = view.pick(view.analysis.measured)
    return plot_comparison(
        measured,
        view.pick(view.analysis.estimates),
        view.rows,
        overlay=_overlay(measured),
        show=False,
    )


def plot_sorted(view: View, control: View, aligned: list[mne.BaseEpochs]) -> Figure:
    """Plot trials and noise alike: sorted by estimated latency, and averaged once aligned on it."""
    n_rows = 2 if aligned else 1
    figure, axes = plt.subplots(
        n_rows,
        2,
        figsize=(8, 2.2 + 1.6 * n_rows),
        layout="constrained",
        squeeze=False,
        sharex=True,
        height_ratios=[2, 1][:n_rows],
    )
    reach = np.percentile(np.abs(view.waves(view.analysis.measured)), 99) or 1.0
    for ax, each, title in zip(
        axes[0], (view, control), ("Measured", "Noise control"), strict=True
    ):
        # A flag would hide the control's latencies, which are what is to be shown here.
        plot_erp_image(
            each.pick(each.analysis.measured),
            each.rows.assign(flag=""),
            order="latency",
            axes=[ax],
            show=False,
            evoked=False,
            colorbar=False,
            vmin=-reach,
            vmax=reach,
            title=f"{title}, {view.channel}",
        )
        if legend := ax.get_legend():
            legend.remove()
        ax.set(ylabel="", xlabel="" if aligned else "Time (s)")
    axes[0, 0].set_ylabel("Trials, by estimated latency")
    figure.colorbar(axes[0, 0].images[-1], ax=axes[0], label=view.unit[1], pad=0.02)

    if aligned:
        times = view.analysis.measured.times
        plain = view.waves(view.analysis.measured).mean(axis=0)
        for ax, epochs in zip(axes[1], aligned, strict=True):
            ax.plot(times, plain, color=GREY, label="Plain average")
            ax.plot(times, view.waves(epochs).mean(axis=0), color=color(0), label="Aligned")
            dress(ax, times, "", view.unit[1])
        figure.legend(
            handles=axes[1, 0].lines[:2], loc="outside lower center", ncols=2, frameon=False
        )
        axes[1, 1].set_ylabel("")
        share_y(axes[1])
    return figure


def thumbnail(view: View, title: str) -> str:
    """Draw a small ERP image for the group's report, as a base64 PNG."""
    epochs = view.pick(view.analysis.measured)
    (figure,) = plot_erp_image(epochs, view.rows, show=False, title=title)
    figure.set_size_inches(4.4, 3.8)
    figure.legends.clear()
    buffer = io.BytesIO()
    figure.savefig(buffer, format="png", dpi=90)
    plt.close(figure)
    return base64.b64encode(buffer.getvalue()).decode()


def _overlay(epochs: mne.BaseEpochs) -> str | None:
    """Name the column of reaction times, if there is one that is in seconds."""
    times = epochs.metadata.select_dtypes("number").get("rt")
    return "rt" if times is not None and times.between(0, epochs.tmax).any() else None


def dress(ax: plt.Axes, times: NDArray[np.float64], title: str, unit: str) -> None:
    """Give a panel of waveforms its zero lines, limits and labels."""
    ax.axhline(0, color="black", lw=0.6)
    ax.axvline(0, color="black", lw=0.6, ls="--")
    ax.set(xlim=times[[0, -1]], xlabel="Time (s)", ylabel=unit, title=text(title))
    tidy(ax)
