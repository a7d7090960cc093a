"""Fixed, stratified draws from each trial's posterior.

Every trial gets the same, so that results depend on no random state and on no other trial.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cache

import numpy as np
from scipy.special import ndtri

from mne_singletrial.core._memory import blocks
from ._infer import Posterior

N_DRAWS = 128
_FEWEST = 16  # for a trial, where only a mean over trials is wanted
_ENOUGH = 2048  # and for all trials together
_AT_ONCE = 2**13  # draws


@dataclass(frozen=True)
class Draws:
    """Equally likely values (trial, draw) of some ``trials``."""

    trials: slice
    numbers: np.ndarray  # which of the N_DRAWS each is
    shift: np.ndarray  # indices, as is the mobility
    mobility: np.ndarray
    amplitude: np.ndarray


@cache
def normal_scores(n_columns: int, stream: int = 0) -> np.ndarray:
    """Give a fixed Latin hypercube of normal scores (draw, column), in pairs of opposite sign.

    Different streams are independent.
    """
    half = ndtri(0.5 + (np.arange(N_DRAWS // 2) + 0.5) / N_DRAWS)
    rng = np.random.default_rng(stream)
    columns = [rng.permutation(half) * rng.choice([-1, 1], len(half)) for _ in range(n_columns)]
    return np.array([np.column_stack([x, -x]).ravel() for x in columns]).reshape(-1, N_DRAWS).T


def all_draws(n_trials: int) -> np.ndarray:
    """Give the numbers (trial, draw) of all the draws."""
    return np.broadcast_to(np.arange(N_DRAWS), (n_trials, N_DRAWS))


def shared_draws(n_trials: int) -> np.ndarray:
    """Deal the pairs of draws out to the trials in turn. That is enough for a mean over trials."""
    count = N_DRAWS
    while count > _FEWEST and count * n_trials >= 2 * _ENOUGH:
        count //= 2
    pairs = np.arange(N_DRAWS).reshape(count // 2, -1, 2).transpose(1, 0, 2).reshape(-1, count)
    return pairs[np.arange(n_trials) % len(pairs)]


def draw_posterior(posterior: Posterior, numbers: np.ndarray) -> Iterator[Draws]:
    """Give the draws with ``numbers`` (trial, draw), for some trials at a time."""
    n_mobilities, n_shifts, n_trials = posterior.probability.shape
    for part in blocks(n_trials, numbers.shape[1], _AT_ONCE):
        own, trials = numbers[part], np.arange(n_trials)[part, None]
        probability = posterior.probability[..., part].T.reshape(len(own), -1)
        # Each state takes the strata whose middles its cumulative probability passes.
        taken = (N_DRAWS * probability.cumsum(1) + 0.5).astype(int)
        taken[:, -1] = N_DRAWS
        taken += N_DRAWS * (trials - part.start)
        states = np.repeat(np.arange(taken.size), np.diff(taken.ravel(), prepend=0))
        states = states.take(own + N_DRAWS * (trials - part.start))
        states -= n_shifts * n_mobilities * (trials - part.start)
        shift = states // n_mobilities
        mobility = states - n_mobilities * shift
        cells = shift * n_trials + trials
        amplitude = np.sqrt(posterior.variance.take(cells)) * normal_scores(1)[:, 0].take(own)
        amplitude += posterior.mean.take(cells + mobility * (n_shifts * n_trials))
        yield Draws(part, own, shift, mobility, amplitude)
