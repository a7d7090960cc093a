"""A regression's effects, each with its interval."""

import re
from collections.abc import Sequence
from textwrap import fill
from typing import Any

import mne
import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from mne_singletrial.viz import _common, _tables
from mne_singletrial.viz._common import text
from ._results import result_rows, result_unit, site_names

_SIZES = ["effect", "effect_lo", "effect_hi"]
_WHY = {
    "few": "too few trials or people",
    "constant": "it never varies",
    "confounded": "confounded with another term",
    "absent": "no clear peak",
}


def plot_effects(
    result: pd.DataFrame | Sequence[pd.DataFrame],
    terms: str | list[str] | None = None,
    *,
    component: str | list[str] | None = None,
    measures: str | list[str] | None = None,
    info: mne.Info | None = None,
    unit: str | None = None,
    axes: Any = None,
    show: bool = True,
) -> Figure:
    """Plot each term's effect with its interval, and write out the numbers beside it.

    A factor's effect is its level minus the reference level. A covariate's is for one unit of it,
    which for ``rt`` is a second.

    Parameters
    ----------
    result : pandas.DataFrame | list of pandas.DataFrame
        What :func:`mne_singletrial.stats.regress` returned, for one measure or for several. Add a
        column ``label`` to name its terms in your own words.
    terms : str | list of str | None
        The terms to show, as the result names them. The default is all but the intercept, or the
        intercept if there is no other.
    component : str | list of str | None
        The components to show; by default all.
    measures : str | list of str | None
        The measures to show, a panel for each; by default all.
    info : mne.Info | None
        The channels' description, for their unit. Without it they are taken for EEG.
    unit : str | None
        The unit that the amplitudes already have, as in the command's ``trials.csv``. By default
        their size tells microvolts from volts.
    axes : list of matplotlib.axes.Axes | None
        An axes for each measure.
    show : bool
        Whether to show the figure.

    Returns
    -------
    figure : matplotlib.figure.Figure
        The figure. A mark is hollow if its interval holds zero.

    Examples
    --------
    >>> import mne_singletrial as st
    >>> epochs, _ = st.simulation.simulate_epochs(30, 30, noise=3e-6, random_state=0)
    >>> peaks = st.PeakTracker(st.Component("P300", 0.25, 0.6, channel="Pz")).track(epochs)
    >>> result = st.stats.regress(peaks, "mean_amplitude ~ condition", unsmoothed=True)
    >>> figure = st.viz.plot_effects(result, show=False)
    >>> figure.axes[0].get_xlabel()
    'Effect on mean amplitude (µV)'
    """
    rows = result_rows(result, "stats.regress", ["term", *_SIZES, "p"], component, measures)
    _tables.with_names(rows, "term", terms)
    panels = []
    for measure, own in rows.groupby("measure", sort=False):
        if own.duplicated(["component", "channel", "term"]).any():
            raise ValueError(f"The results hold a term of {measure} twice. Plot one model of it.")
        level = own[own["term"] == "Intercept"].dropna(subset="effect")
        scale, name = result_unit(
            own, (level if len(level) else own)[_SIZES].abs().max(axis=1), info, unit
        )
        if terms is not None:
            own = own[own["term"].isin(_common.as_list(terms))]
        elif (own["term"] != "Intercept").any():
            own = own[own["term"] != "Intercept"]
        if len(own):
            label = f"Effect on {str(measure).removesuffix('_ms').replace('_', ' ')}"
            panels.append((label + f" ({name})" * bool(name), own.assign(**(scale * own[_SIZES]))))

    sites = site_names(rows).unique()
    heights = [len(own) + 0.4 for _, own in panels]
    size = (8.4, 0.35 + sum(0.62 + 0.44 * height for height in heights))
    figure, cells = _common.grid(axes, len(panels), 1, size, height_ratios=heights)
    for (label, own), ax in zip(panels, cells[:, 0], strict=True):
        names = list(own["term"].map(term_label))
        if "label" in own:
            names = [b if pd.isna(a) else a for a, b in zip(own["label"], names, strict=True)]
        names = [fill(str(name), 30) for name in names]
        if len(sites) > 1:
            names = [f"{site}\n{name}" for site, name in zip(site_names(own), names, strict=True)]
        _draw(ax, own, names)
        ax.set_xlabel(text(label))
    if len(sites) == 1:
        cells[0, 0].set_title(text(sites[0]), fontsize="medium")
    return _common.finish(figure, show)


def term_label(term: str) -> str:
    """Turn ``C(group, Sum)[S.a]:word[T.b]`` into 'group = a, less the mean × word = b'."""
    term = re.sub(r"C\((\w+)(?:, [^\[\]]*)?\)\[", r"\1[", term)
    term = re.sub(r"\[T\.([^\]]*)\]", r" = \1", re.sub(r":(?![^\[]*\])", " × ", term))
    return re.sub(r"\[S\.([^\]]*)\]", r" = \1, less the mean", term)


def no_result(flag: str) -> str:
    """Say why a term has no result."""
    return _WHY.get(flag, flag)


def decimals(low: float, high: float, least: int = 0) -> int:
    """Give the decimals that show an interval's width to two digits."""
    width = high - low
    return int(np.clip(1 - np.floor(np.log10(width)), least, 9)) if width > 0 else least


def _draw(ax: Axes, rows: pd.DataFrame, names: list[str]) -> None:
    color, notes = _common.color(0), []
    for place, row in enumerate(rows.to_dict("records")):
        effect, low, high = (row[name] for name in _SIZES)
        if np.isnan(effect):
            notes.append(f"No result: {no_result(str(row.get('flag', 'unknown')))}")
            continue
        face = "white" if low <= 0 <= high else color
        ax.plot([low, high], [place, place], color=color, lw=1.8, solid_capstyle="butt")
        ax.plot(effect, place, "o", color=color, mfc=face, ms=7, mew=1.4)
        digits, p = decimals(low, high), row["p"]
        note = f"{effect:.{digits}f} [{low:.{digits}f}, {high:.{digits}f}]".replace("-", "−")
        note += "\np < 0.001" if p < 0.001 else f"\np = {p:.{3 if p < 0.1 else 2}f}"
        notes.append(note + (f", n = {row['n_subjects']}" if row.get("n_subjects", 1) > 1 else ""))
    ax.axvline(0, color="black", lw=0.6, zorder=1)
    reach = 1.08 * np.nan_to_num(rows[_SIZES].abs().max(axis=None)) or 1.0
    ax.set(xlim=(-reach, reach), ylim=(len(rows) - 0.3, -0.7))
    ax.set_yticks(
        range(len(rows)), map(text, names), fontsize="small" if "\n" in "".join(names) else "medium"
    )
    for place, note in enumerate(notes):
        ax.text(
            1.02, place, text(note), transform=ax.get_yaxis_transform(), va="center", size="small"
        )
    ax.tick_params(left=False)
    ax.spines[["top", "right", "left"]].set_visible(False)
    _common.round_ticks(ax.xaxis, 7)
