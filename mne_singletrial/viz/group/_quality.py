"""Each person's measurement error, and the reliability across people."""

from collections.abc import Sequence
from typing import Any

import mne
import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from mne_singletrial.viz import _common
from mne_singletrial.viz._common import text
from ._results import result_rows, result_unit, site_names

_RELIABILITY = ["reliability", "reliability_lo", "reliability_hi"]
_MOST_NAMES = 45  # along the axis; of more people, only the two at the ends are named
_MARKERS = "osD^v<>p"


def plot_quality(
    result: pd.DataFrame | Sequence[pd.DataFrame],
    measures: str | list[str] | None = None,
    *,
    component: str | list[str] | None = None,
    info: mne.Info | None = None,
    unit: str | None = None,
    axes: Any = None,
    show: bool = True,
) -> Figure:
    """Plot each person's standardised measurement error, beside the reliability across people.

    People stand in the order of their error in the first row, so the noisiest are at the right.
    One without an error, such as for the latency of an ``absent`` peak, has no mark. A title
    says so where the result calls its errors ``optimistic``.

    Parameters
    ----------
    result : pandas.DataFrame | list of pandas.DataFrame
        What :func:`mne_singletrial.stats.quality` returned.
    measures : str | list of str | None
        The measures to show, a row for each at each component and channel; by default all.
    component : str | list of str | None
        The components to show; by default all.
    info : mne.Info | None
        The channels' description, for their unit. Without it they are taken for EEG.
    unit : str | None
        The unit that the amplitudes already have, as in the command's ``trials.csv``. By default
        their size tells microvolts from volts.
    axes : array of matplotlib.axes.Axes, shape (n_rows, 2) | None
        For each row, the axes for the errors and for the reliability.
    show : bool
        Whether to show the figure.

    Returns
    -------
    figure : matplotlib.figure.Figure
        The figure.

    Examples
    --------
    >>> import pandas as pd
    >>> import mne_singletrial as st
    >>> tracker = st.PeakTracker(st.Component("P300", 0.25, 0.6, channel="Pz"))
    >>> people = [st.simulation.simulate_epochs(20, random_state=n)[0] for n in range(5)]
    >>> peaks = pd.concat(tracker.track(x).assign(subject=n) for n, x in enumerate(people))
    >>> result = st.stats.quality(peaks, "mean_amplitude", unsmoothed=True)
    >>> st.viz.plot_quality(result, show=False).axes[0].get_ylabel()
    'SME (µV)'
    """
    needed = ["condition", "subject", "sme", *_RELIABILITY]
    rows = result_rows(result, "stats.quality", needed, component, measures)
    rows = rows.assign(site=site_names(rows), subject=rows["subject"].astype(str))
    if rows.duplicated(["site", "measure", "condition", "subject"]).any():
        raise ValueError("The results hold a subject's error twice. Plot one study at a time.")
    panels = [
        own
        for _, site in rows.groupby("site", sort=False)
        for _, own in site.groupby("measure", sort=False)
    ]
    errors = panels[0].groupby("subject")["sme"].mean().reindex(rows["subject"].unique())
    people, conditions = errors.sort_values(kind="stable").index, list(rows["condition"].unique())
    longest = max(map(len, people)) if len(people) <= _MOST_NAMES else 0
    size = (8.6, 0.9 + 0.065 * min(longest, 40) + 1.75 * len(panels))
    figure, cells = _common.grid(axes, len(panels), 2, size, width_ratios=[5, 1])
    entries: dict[str, Any] = {}
    for own, (ax, side) in zip(panels, cells, strict=True):
        scale, name = result_unit(own, own["sme"], info, unit)
        for index, condition in enumerate(conditions):
            here = own[own["condition"] == condition].set_index("subject").reindex(people)
            style = {"color": _common.color(index), "marker": _MARKERS[index % len(_MARKERS)]}
            x = np.arange(len(people)) + 0.6 * ((index + 0.5) / len(conditions) - 0.5)
            (entries[str(condition)],) = ax.plot(
                x, scale * here["sme"].to_numpy(), ls="", ms=_common.marker_size(len(x)), **style
            )
            if len(known := here[_RELIABILITY].dropna()):
                middle, low, high = known.iloc[0]
                side.plot([index, index], [low, high], color=style["color"], lw=1.6)
                side.plot(index, middle, ms=5, clip_on=False, **style)
        measure = own["measure"].iloc[0].removesuffix("_ms").replace("_", " ")
        if "optimistic" in own and own["optimistic"].any():
            measure += " (optimistic: the true error is larger)"
        ax.set_title(text(f"{own['site'].iloc[0]}: {measure}"), fontsize="medium", loc="left")
        ax.set_ylabel(text("SME" + f" ({name})" * bool(name)))
        ax.set_ylim(0, 1.12 * np.nan_to_num(scale * own["sme"].max()) or 1)
        _name_people(ax, list(people), last=own is panels[-1])
        side.set(xlim=(-0.7, len(conditions) - 0.3), ylim=(0, 1), xticks=[], ylabel="Reliability")
        if own["reliability"].isna().all():
            side.text(
                0.5, 0.5, "Too few\npeople", transform=side.transAxes, ha="center", va="center"
            )
        _common.tidy(ax)
        _common.tidy(side)
    _common.legend(cells, entries, axes is None)
    return _common.finish(figure, show)


def _name_people(ax: Axes, people: list[str], last: bool) -> None:
    ax.set_xlim(-0.6, len(people) - 0.4)
    if len(people) > _MOST_NAMES:
        ax.set_xticks([0, len(people) - 1], [text(people[0]), text(people[-1])], fontsize="small")
        ax.set_xlabel(f"{len(people)} people, by their error in the first row" if last else "")
    else:
        ax.set_xticks(range(len(people)), map(text, people), rotation=90, fontsize="small")
        ax.grid(axis="x", color="0.92", lw=0.6)
    ax.tick_params(labelbottom=last)
