"""What the trials say about the steps between runs, for ``drift="auto"``.

A step shows in two ways. The runs' means may differ. Or the response may fade within each run and
recover in the break, which leaves the means alike and shows only in the trials beside the break.
"""

from collections.abc import Sequence
from itertools import pairwise

import numpy as np

from ._priors import ODDS_BETWEEN_RUNS, Eigen, WalkModes


def remove_levels(
    series: np.ndarray, weights: np.ndarray, between: WalkModes, runs: Sequence[slice]
) -> np.ndarray:
    """Centre each run of ``series`` (trial, source, k), in place.

    Give the runs' levels as the modes ``between`` them, (source, mode, k), in one trial's noise.
    """
    levels = np.empty((len(runs), *series.shape[1:]))
    for level, run in zip(levels, runs, strict=True):
        total = weights[run].sum(axis=0)
        level[:] = np.einsum("ns,nsk->sk", weights[run, :, 0], series[run]) / total
        series[run] -= level
        level *= np.sqrt(total / (run.stop - run.start))
    contrasts = np.add.reduceat(between.vectors, [run.start for run in runs], axis=1)
    return np.tensordot(contrasts, levels, 1).transpose(1, 0, 2)


def across_breaks(
    series: np.ndarray, weights: np.ndarray, runs: Sequence[slice], drift: float
) -> list[tuple[np.ndarray, WalkModes]]:
    """Give the contrasts (break, k) between the trials just after and just before each break.

    A filter remembers about ``1 / sqrt(drift)`` trials, so as many count on either side. If that
    is most of a run, the runs' means say the same, and this gives nothing.
    """
    longest = max(run.stop - run.start for run in runs)
    if drift * (longest / 2) ** 2 <= 1:
        return []
    reach = int(np.ceil(drift**-0.5))
    vectors, variances = np.zeros((len(runs) - 1, len(series))), np.empty(len(runs) - 1)
    for number, (last, following) in enumerate(pairwise(runs)):
        before = slice(max(last.start, last.stop - reach), last.stop)
        after = slice(following.start, min(following.start + reach, following.stop))
        for side, sign in (before, -1), (after, 1):
            vectors[number, side] = sign * weights[side] / weights[side].sum()
        variances[number] = 1 / (1 / weights[before].sum() + 1 / weights[after].sum())
    order = np.argsort(-variances, kind="stable")
    vectors = (vectors * np.sqrt(variances)[:, None])[order]
    return [(vectors @ series, WalkModes(vectors, variances[order], ODDS_BETWEEN_RUNS))]


def common_axes(
    drift: Eigen, jumps: Sequence[Eigen], run_length: float
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Give the diagonals of Q and J on the eigenvectors of a run's whole change, and those.

    J is the sum of the ``jumps``. Too large a J costs little, and too small a one smears a step.
    """
    walk, *steps = ((axes * values) @ axes.T for values, axes in (drift, *jumps))
    jump = np.sum(steps, axis=0)
    axes = np.linalg.eigh(run_length * walk + jump)[1]
    walked, stepped = (np.sum(axes * (each @ axes), axis=0).clip(min=0) for each in (walk, jump))
    return walked, stepped, axes
