"""One ERP image: which channels it shows, and its drawing by MNE."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from functools import partial
from typing import Any

import mne
import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import SubFigure
from matplotlib.image import AxesImage

from mne_singletrial.contract._sites import site_weights
from mne_singletrial.contract._units import channel_unit
from ._common import as_list, is_type, pick_names, round_ticks, text, tidy
from ._tables import tracked_channels

# As in MNE's images, whose "gfp" is the root mean square for every channel type.
_COMBINE: dict[str, Callable[[np.ndarray], np.ndarray]] = {
    "mean": lambda data: data.mean(axis=1),
    "median": lambda data: np.median(data, axis=1),
    "std": lambda data: data.std(axis=1),
    "gfp": lambda data: np.sqrt(np.mean(data**2, axis=1)),
}


@dataclass(frozen=True)
class Panel:
    """The channels of one image, and how they are combined if they are several."""

    name: str
    ch_names: list[str]
    ch_type: str
    combine: Any

    @property
    def title(self) -> str:
        """The name, and what was done to the channels."""
        if not isinstance(self.combine, str):
            return self.name
        return f"{self.name} ({'RMS' if self.combine == 'gfp' else self.combine})"

    def signal(self, epochs: mne.BaseEpochs) -> np.ndarray:
        """Give what the image shows, in SI units, shape (n_trials, n_times)."""
        data = epochs.get_data(pick_names(epochs.info, self.ch_names))
        if self.combine is None:
            return data[:, 0]
        return (self.combine if callable(self.combine) else _COMBINE[self.combine])(data)


def make_panels(
    info: mne.Info, table: pd.DataFrame | None, picks: Any, options: dict[str, Any]
) -> list[Panel]:
    """Split the picks into images as MNE does, taking ``combine`` and ``group_by`` from options."""
    combine, group_by = options.pop("combine", None), options.pop("group_by", None)
    if not (combine is None or callable(combine) or combine in _COMBINE):
        raise ValueError(f"combine must be a function or one of {list(_COMBINE)}, got {combine!r}.")
    groups: dict[str, list[str]] = {}
    sums: dict[str, Any] = {}  # how the table's sites combine their channels
    if group_by is not None:
        groups = {str(name): pick_names(info, group) for name, group in group_by.items()}
    elif picks is None and table is not None:
        for name in tracked_channels(table, None, None):
            groups[name], sums[name] = _site(name, info)
    elif table is not None and (sites := named_sums(picks, table, info)):
        for name in sites:
            groups[name], sums[name] = _site(name, info)
    elif picks is None or all(is_type(pick, info) for pick in as_list(picks)):
        names = pick_names(info, picks)
        for name, ch_type in zip(names, info.get_channel_types(names), strict=True):
            groups.setdefault(ch_type, []).append(name)
        groups = {(g[0] if len(g) == 1 else name): g for name, g in groups.items()}
    elif combine is None:
        groups = {name: [name] for name in pick_names(info, picks)}
    else:
        names = pick_names(info, picks)
        groups = {"+".join(names) if len(names) <= 6 else f"{len(names)} channels": names}

    panels = []
    for name, names in groups.items():
        types = sorted(set(info.get_channel_types(names)))
        if len(types) > 1:
            raise ValueError(f"{name} mixes the channel types {types}, which cannot be combined.")
        how = (combine or sums.get(name, "gfp")) if names[1:] else sums.get(name)
        panels.append(Panel(name, names, types[0], how))
    return panels


def _site(name: str, info: mne.Info) -> tuple[list[str], Any]:
    """Give the channels behind a name in the table, and the ``combine`` that it stands for."""
    weights = site_weights(name, info["ch_names"])
    values = np.array(list(weights.values()))
    if (values == 1 / len(values)).all():
        return list(weights), "mean" if len(values) > 1 else None
    return list(weights), partial(np.matmul, values)


def named_sums(picks: Any, table: pd.DataFrame, info: mne.Info) -> list[str]:
    """Give ``picks`` if they are all sites of the table, and not all plain channels."""
    names = [] if isinstance(picks, slice) else [str(pick) for pick in as_list(picks)]
    sites = set(names) <= set(table["channel"]) and not set(names) <= set(info["ch_names"])
    return names if sites else []


def draw_panel(
    epochs: mne.BaseEpochs,
    panel: Panel,
    order: np.ndarray,
    axes: list[Axes],
    negative_up: bool,
    options: Mapping[str, Any],
) -> tuple[AxesImage, str]:
    """Have MNE draw an image in the given axes. Give the image and the name of its unit."""
    # One channel is handed over, so MNE copies no others, and the average is that of the rows.
    # MNE draws no average of eye, heart or muscle channels, whose unit is that of EEG.
    ch_type = "eeg" if panel.ch_type in ("eog", "ecg", "emg", "bio") else panel.ch_type
    info = mne.create_info([panel.name], epochs.info["sfreq"], ch_type)
    if panel.combine is None:  # for MNE's inset of the sensor's place
        own_name = pick_names(epochs.info, panel.ch_names)[0]
        info["chs"][0]["loc"][:] = epochs.info["chs"][epochs.ch_names.index(own_name)]["loc"]
    one = mne.EpochsArray(panel.signal(epochs)[:, None], info, tmin=epochs.tmin, verbose="error")

    ts_args = {"ci": _no_band, "show_sensors": False, **(options.get("ts_args") or {})}
    if len(one) == 1 or not ts_args["ci"]:
        ts_args["ci"] = _no_band
    negative_up = ts_args.pop("invert_y", False) or negative_up
    zero = "vlines" not in ts_args and epochs.tmin < 0 < epochs.tmax
    fit = "ylim" not in ts_args
    # Any limits will do until they are fitted: without them MNE renders the whole figure.
    ts_args = {"vlines": [], "ylim": {ch_type: [-1, 1]}} | ts_args
    title = text(panel.title if options.get("title") is None else options["title"])
    if options.get("clear"):
        for ax in axes:
            ax.clear()
    with mne.use_log_level("warning"):
        own = {"ts_args": ts_args, "title": title, "axes": axes, "order": order, "show": False}
        cmap = options.get("cmap") or "RdBu_r"
        if isinstance(axes[0].figure, SubFigure) and not isinstance(cmap, tuple):
            own["cmap"] = cmap, False  # MNE's draggable colour bar needs a whole figure
        mne.viz.plot_epochs_image(one, picks=[0], **{**options, **own})

    ax, image = axes[0], axes[0].images[-1]
    # MNE puts the first and last samples' outer edges at their times; their centres belong there.
    half = 0.5 / epochs.info["sfreq"]
    image.set_extent((epochs.tmin - half, epochs.tmax + half, 0, len(one)))
    ax.set(xlim=(epochs.tmin, epochs.tmax), ylim=(0, len(one)))
    round_ticks(ax.yaxis, integer=True)
    if len(one) > 300:  # more rows than pixels: average them, where "nearest" would skip some
        image.set(interpolation="antialiased", interpolation_stage="data")
    if options.get("colorbar", True):
        axes[-1].set_ylabel(axes[-1].get_ylabel(), rotation=90, labelpad=4)
    if options.get("evoked", True):
        ax.tick_params(labelbottom=False)
        _tidy_average(axes[1], negative_up, zero, fit)
    return image, (options.get("units") or {}).get(ch_type, channel_unit(ch_type)[1])


def share_colors(images: Sequence[AxesImage], options: Mapping[str, Any]) -> None:
    """Put images on one colour scale, centred on zero unless the user or the data rule it out."""
    shown = [np.asarray(image.get_array()) for image in images]
    pooled = np.concatenate([data.ravel() for data in shown])
    low, high = options.get("vmin"), options.get("vmax")
    low, high = (limit(pooled) if callable(limit) else limit for limit in (low, high))
    positive = (pooled > 0).all()
    if high is None:
        high = -low if low is not None and low < 0 else max(map(_reach, shown)) or 1.0
    if low is None:
        low = 0.0 if positive else -high
    for image in images:
        image.set_clim(low, high)
        if options.get("cmap") is None:
            image.set_cmap("Reds" if positive else "RdBu_r")


def _tidy_average(ax: Axes, negative_up: bool, zero: bool, fit: bool) -> None:
    if fit:
        heights = np.r_[0, np.asarray(ax.collections[0].get_paths()[0].vertices)[:, 1]]
        margin = 0.1 * np.ptp(heights) or 1.0
        ax.set_ylim(heights.min() - margin, heights.max() + margin)
    ax.yaxis.set_inverted(negative_up)
    if zero:
        ax.axvline(0, color="black", linewidth=1, linestyle="--")
    round_ticks(ax.yaxis, 4)
    tidy(ax)


def _reach(data: np.ndarray) -> float:
    """Give the 99th percentile of the size, over the rows that do not dwarf the others."""
    size = np.abs(np.nan_to_num(data))
    largest = size.max(axis=1)
    if not largest.any():
        return 0.0
    ordinary = size[largest <= 3 * np.median(largest[largest > 0])]
    return float(np.percentile(ordinary, 99) or ordinary.max())


def _no_band(trials: np.ndarray) -> np.ndarray:
    """Give a band of no width: MNE's image needs one to be there."""
    return np.stack([trials.mean(axis=0)] * 2)
