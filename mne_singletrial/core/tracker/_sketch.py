"""A coarse view of a condition's trials, on which hypotheses about change are weighed quickly."""

from dataclasses import dataclass

import numpy as np

from mne_singletrial.core.signal._runs import run_starts

LOG_FLOOR = -400.0  # of a block's likelihood; well above the least number that there is
_FEW = 40  # trials, which are weighed in full at little cost
_LONGEST_BLOCK = 32  # trials


@dataclass(frozen=True)
class Sketch:
    """Blocks of successive trials of one run, each taken to share a level; and the levels to try.

    A block has half the root of the number of trials, and every other level is tried. Change
    within a block passes for jitter. Only clear trials show such change, and their posteriors
    hardly depend on the hypothesis.
    """

    starts: np.ndarray
    runs: np.ndarray | None  # (block,)
    length: float  # in trials, on average
    levels: slice

    @classmethod
    def of(cls, n_trials: int, runs: np.ndarray | None, quick: bool) -> "Sketch":
        """Cut the trials. Unless ``quick``, each is a block of its own, and nothing is lost."""
        if not quick or n_trials <= _FEW:
            return cls(np.arange(n_trials), runs, 1.0, slice(None))
        count = max(round(2 * n_trials**0.5), -(-n_trials // _LONGEST_BLOCK))
        starts = np.arange(count) * n_trials // count
        if runs is not None:
            starts = np.union1d(starts, np.flatnonzero(run_starts(runs)))
            runs = runs[starts]
        return cls(starts, runs, n_trials / len(starts), slice(None, None, 2))

    def product(self, emissions: np.ndarray) -> np.ndarray:
        """Give the blocks' likelihoods, from the trials'. None of those exceeds 1."""
        if self.length == 1:
            return emissions
        products = np.multiply.reduceat(emissions, self.starts)
        return np.maximum(products, np.exp(LOG_FLOOR), out=products)
