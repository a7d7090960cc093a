"""Frontal-parietal pairs of channels, and the mirror channels that cooperate."""

import re
from collections.abc import Sequence
from numbers import Real
from typing import Any

import mne
import numpy as np
from scipy.special import stdtrit

from mne_singletrial._log import listing, warn
from mne_singletrial.contract._channels import channel_key
from mne_singletrial.contract._trials import Trials

_TEN_TWENTY = re.compile(r"(fp|af|f|ft|fc|t|c|tp|cp|p|po|o|i|[afctp]{3})(10|[1-9]|z)(h?)")
_UNLIKE = 0.15  # of the largest channel's response
_MIRROR_TOLERANCE = 0.2  # of the distance between the two channels


def resolve_pairs(pairs: Any, trials: Trials) -> list[str]:
    """Give the pairs' channels as the recording spells them: frontal, parietal, frontal, ..."""
    table = np.array(pairs, object)
    if (
        table.ndim not in (1, 2)
        or table.shape[-1] != 2
        or not table.size
        or not all(isinstance(name, str) for name in table.flat)
    ):
        raise ValueError(
            "pairs must be a list of (frontal, parietal) channel names, such as "
            f"[('Fz', 'Pz')]; got {pairs!r}."
        )
    available = trials.epochs.ch_names
    keys = set(map(channel_key, available))
    if missing := [name for name in table.flat if channel_key(name) not in keys]:
        raise ValueError(
            f"The epochs have no channel {listing(missing)}. Name (frontal, parietal) pairs that "
            f"they have, such as pairs=[('Fz', 'Pz')], from: {listing(available, 70)}."
        )
    names = trials.find(table.flat, "pairs")
    if repeated := sorted({name for name in names if names.count(name) > 1}):
        raise ValueError(f"pairs names {listing(repeated)} more than once. Use each channel once.")
    return names


def cooperation_matrix(cooperation: Any, names: list[str], trials: Trials) -> np.ndarray:
    """Give the weight that each channel (row) gives to each channel (column)."""
    size = len(names)
    if isinstance(cooperation, Real):
        if not 0 <= float(cooperation) <= 1:
            raise ValueError(
                f"cooperation is the mirror channel's weight, from 0 to 1; got {cooperation}."
            )
        weights = np.eye(size)
        mirrors = find_mirrors(names, trials.epochs.info)
        for own, mirror in mirrors.items():
            weights[own, [own, mirror]] = 1 - float(cooperation), float(cooperation)
        if cooperation and size > 2 and not mirrors:
            warn(
                f"None of {listing(names)} mirrors another, by name or position, so the pairs do "
                "not cooperate. Set a montage, give cooperation as a matrix, or pass cooperation=0."
            )
    else:
        weights = _checked_matrix(cooperation, names)
    return _without_flat(weights, names, trials)


def warn_if_unlike(weights: np.ndarray, names: list[str], trials: Trials, window: slice) -> None:
    """Warn where cooperating would clearly move a channel's amplitude, beyond its interval."""
    channels = (trials.data[:, trials.ch_names.index(name)] for name in names)
    sizes = np.column_stack([x[:, window].mean(axis=1) - x.mean(axis=1) for x in channels])
    unlike = np.zeros(len(names), bool)
    for rows in trials.good_groups.values():
        own = sizes[rows]
        moved = own @ weights.T - own
        shift, error = np.abs(moved.mean(axis=0)), moved.std(axis=0, ddof=1) / np.sqrt(len(own))
        clear = shift > stdtrit(len(own) - 1, 0.9995) * error
        unlike |= clear & (shift > _UNLIKE * np.abs(own.mean(axis=0)).max()) & own.any(axis=0)
    if unlike.any():
        warn(
            f"The response at {listing(np.array(names)[unlike])} clearly differs from that at the "
            "channels it cooperates with. The amplitudes and their intervals are those of the "
            "mixture. For each side's own, pass cooperation=0."
        )


def find_mirrors(names: Sequence[str], info: mne.Info) -> dict[int, int]:
    """Map the index of each channel to that of its mirror image in another pair, if it has one."""
    positions = [info["chs"][info["ch_names"].index(name)]["loc"][:3] for name in names]
    labels = [_TEN_TWENTY.fullmatch(channel_key(name)) for name in names]
    mirrors = {}
    for own, (label, position) in enumerate(zip(labels, positions, strict=True)):
        misses = {}
        for other in set(range(own % 2, len(names), 2)) - {own}:
            if label and (other_label := labels[other]):
                if other_label[0] == _mirror_label(label):
                    misses[other] = 0.0
            elif position[0] * positions[other][0] < 0:  # False without positions
                miss = np.linalg.norm(position * [-1, 1, 1] - positions[other])
                misses[other] = float(miss / np.linalg.norm(position - positions[other]))
        if misses and min(misses.values()) < _MIRROR_TOLERANCE:
            mirrors[own] = min(misses, key=misses.__getitem__)
    return {own: other for own, other in mirrors.items() if mirrors.get(other) == own}


def _mirror_label(label: re.Match[str]) -> str:
    """Odd numbers lie on the left, and each one's mirror is the next even number."""
    row, number, half = label.groups()
    if number == "z":
        return label[0]
    return f"{row}{int(number) + (1 if int(number) % 2 else -1)}{half}"


def _checked_matrix(cooperation: Any, names: list[str]) -> np.ndarray:
    wanted = (
        f"cooperation must be a number, or a {len(names)} by {len(names)} matrix over "
        f"{listing(names)} with no negative weight and rows that sum to 1"
    )
    try:
        weights = np.array(cooperation, float)
    except (TypeError, ValueError) as error:
        raise ValueError(f"{wanted}; got {cooperation!r}.") from error
    if weights.shape != (len(names),) * 2 or not (
        (weights >= 0).all() and np.allclose(weights.sum(axis=1), 1)
    ):
        raise ValueError(f"{wanted}; got {weights.tolist()}.")
    return weights


def _without_flat(weights: np.ndarray, names: list[str], trials: Trials) -> np.ndarray:
    """Pass a flat channel's weight to the others, whose amplitudes it would otherwise halve."""
    rows = [trials.ch_names.index(name) for name in names]
    flat = ~trials.spans[:, rows].any(axis=0)
    if not flat.any():
        return weights
    warn(
        f"Channel {listing(np.array(names)[flat])} is flat. Its mirror channel, if it cooperates "
        "with one, stands in for it; otherwise its pair cannot tell P3a from P3b. Interpolate "
        "it, or name other pairs."
    )
    live = weights * ~flat
    total = live.sum(axis=1, keepdims=True)
    return np.divide(live, total, out=weights.copy(), where=total > 0)
