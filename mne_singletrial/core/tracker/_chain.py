"""A value that drifts and jitters over trials, as a hidden Markov chain on a grid.

The level walks at random and now and then jumps; a trial's value is the level plus independent
jitter. The sizes of the walk, the jumps and the jitter are not estimated but averaged over: the
chain is run for each of a table of hypotheses, weighted by their evidence. Between two runs
the level may also step, under every hypothesis alike, so such a step is evidence for none of them.
"""

from dataclasses import dataclass

import numpy as np

from mne_singletrial.core.signal._bases import cosine_basis
from mne_singletrial.core.signal._runs import run_starts

# In units of the plausible range of values. A walk is given by its spread over the whole session,
# jumps by their expected number in it.
_WALKS = np.array([0, 0.05, 0.1, 0.2, 0.35, 0.6, 0, 0, 0.1])
_JUMPS = np.array([0, 0, 0, 0, 0, 0, 1, 4, 1.5])
_DRIFT_SHARES = np.array([1, 1, 1, 1, 1, 1, 0.5, 0.5]) / 7  # of all but the first, which is steady
_JUMP_SIZE = 0.2
_JITTERS = np.array([0, 0.015, 0.027, 0.042, 0.06, 0.08, 0.105, 0.135, 0.17, 0.22, 0.3])
# A step between runs is none, small or free, in units of the grid's range, with these chances.
# Each break's own trials decide, so the chances matter only where the runs are short.
_RUN_STEPS, _RUN_STEP_SHARES = np.array([0, 0.1, 0.4]), np.array([0.5, 0.25, 0.25])
_SHORTEST_SESSION = 20  # trials; in fewer, a session's worth of drift would pass for jitter
_NEGLIGIBLE = 2e-3  # of the best hypothesis's weight
_TINY = 1e-14
_BLOCK = 2_000_000  # numbers held at once by the smoother


@dataclass(frozen=True)
class Dynamics:
    """Hypotheses about change over trials, in the value's own unit."""

    steps: np.ndarray  # (drift,): the SD of the level's step from one trial to the next
    jump_rates: np.ndarray  # (drift,): the probability of a jump between two trials
    jump_size: float  # the SD of a jump
    jitters: np.ndarray  # (jitter,): the SD of a trial around the level
    weights: np.ndarray  # (drift, jitter): the probability of each combination

    @property
    def jitter(self) -> float:
        """The expected size of the jitter."""
        return float(self.weights.sum(0) @ self.jitters)

    @property
    def drift(self) -> float:
        """The expected size of a step, jumps included."""
        sizes = np.sqrt(self.steps**2 + self.jump_rates * self.jump_size**2)
        return float(self.weights.sum(1) @ sizes)

    def typical(self) -> "Dynamics":
        """Give one hypothesis that stands for all, at a small part of the cost."""
        drifts, jitters = self.weights.sum(1)[None], self.weights.sum(0)[None]
        step, jitter = np.sqrt(drifts @ self.steps**2), np.sqrt(jitters @ self.jitters**2)
        return Dynamics(step, drifts @ self.jump_rates, self.jump_size, jitter, np.ones((1, 1)))


def prior_dynamics(extent: float, n_trials: int, jitter: float, no_drift: float) -> Dynamics:
    """List the hypotheses for values that may range over ``extent``. See ``Priors``."""
    # Nearly a Rayleigh distribution: no real response is perfectly steady, and a prior that piles
    # up at zero makes the intervals too narrow whenever the data cannot tell.
    density = (_JITTERS + _JITTERS[1] / 3) * np.exp(-0.5 * (_JITTERS / jitter) ** 2)
    drifts = np.r_[no_drift, (1 - no_drift) * _DRIFT_SHARES]
    weights = np.outer(drifts, np.gradient(_JITTERS) * density)
    n_trials = max(n_trials, _SHORTEST_SESSION)
    return Dynamics(
        steps=extent * _WALKS / np.sqrt(n_trials),
        jump_rates=_JUMPS / n_trials,
        jump_size=extent * _JUMP_SIZE,
        jitters=extent * _JITTERS,
        weights=weights / weights.sum(),
    )


def diffusion(grid: np.ndarray, sizes: np.ndarray) -> np.ndarray:
    """Give symmetric matrices (size, grid, grid) that add Gaussian spread, reflecting at the ends.

    The heat equation on the grid keeps the variance right even for steps far below its spacing.
    """
    n = len(grid)
    order = np.arange(n)
    modes = cosine_basis(n, n)
    variances = (np.asarray(sizes) / (grid[1] - grid[0])) ** 2
    # Cosine k decays at half the second difference's eigenvalue, 1 - cos(π k / n).
    decay = np.exp(-variances[:, None] * (1 - np.cos(np.pi * order / n)))
    return np.maximum((modes * decay[:, None]) @ modes.T, _TINY)


def log_posterior(
    dynamics: Dynamics, grid: np.ndarray, emissions: np.ndarray, runs: np.ndarray | None = None
) -> np.ndarray:
    """Give the log of each hypothesis's weight times its likelihood, by the forward algorithm.

    ``emissions`` (trial, jitter, grid) is each trial's likelihood of the level, and ``runs``
    (trial,) numbers its run.
    """
    transitions = _transitions(dynamics, grid)
    belief = np.full((*dynamics.weights.shape, len(grid)), 1 / len(grid))
    totals = np.empty((len(emissions), *dynamics.weights.shape, 1))
    ones = np.ones((len(grid), 1))
    breaks, step = _breaks(runs, grid)
    for n, (emission, total) in enumerate(zip(emissions, totals, strict=True)):
        if n in breaks:
            belief = belief @ step
        belief *= emission
        np.matmul(belief, ones, out=total)
        belief /= total
        belief = belief @ transitions
    return np.log(totals[..., 0]).sum(0) + np.log(dynamics.weights)


def leave_one_out_levels(
    dynamics: Dynamics, grid: np.ndarray, emissions: np.ndarray, runs: np.ndarray | None = None
) -> np.ndarray:
    """Give each trial's distribution of (jitter, level) given all the other trials.

    This is the forward-backward algorithm with the trial's own emission left out. Both the
    argument and the result have the axes (trial, jitter, grid).
    """
    transitions = _transitions(dynamics, grid)
    likely = dynamics.weights > _NEGLIGIBLE * dynamics.weights.max()
    drifts, jitters = np.flatnonzero(likely.any(1)), np.flatnonzero(likely.any(0))
    result, between = np.zeros(emissions.shape), _breaks(runs, grid)
    n_blocks = min(len(jitters), 1 + len(drifts) * len(jitters) * emissions[:, 0].size // _BLOCK)
    for block in np.array_split(jitters, n_blocks):
        own = emissions[:, block]
        # The transitions are symmetric, so the backward pass is a forward pass in reverse.
        passes = np.concatenate([own, own[::-1]], axis=1)
        both = _predictions(transitions[drifts], passes, *between)
        others = both[:, :, : len(block)] * both[::-1, :, len(block) :]
        # The weights have seen this trial too: dividing by its likelihood takes it out again.
        share = dynamics.weights[np.ix_(drifts, block)] / np.einsum("ndjg,njg->ndj", others, own)
        result[:, block] = np.einsum("ndjg,ndj->njg", others, share)
    return result / result.sum((1, 2), keepdims=True)


def _predictions(
    transitions: np.ndarray, emissions: np.ndarray, breaks: set[int], step: np.ndarray
) -> np.ndarray:
    """Filter, keeping the level's distribution (trial, drift, jitter, grid) before each trial.

    The second half of the jitters has the trials in reverse, and so meets the breaks in reverse.
    """
    half = emissions.shape[1] // 2
    predictions = np.empty((len(emissions), len(transitions), *emissions.shape[1:]))
    predictions[0] = 1
    ones = np.ones((emissions.shape[-1], 1))
    for n in range(len(emissions) - 1):
        belief = predictions[n] * emissions[n]
        belief /= belief @ ones
        np.matmul(belief, transitions, out=predictions[n + 1])
        if n + 1 in breaks:
            predictions[n + 1, :, :half] = predictions[n + 1, :, :half] @ step
        if len(emissions) - n - 1 in breaks:
            predictions[n + 1, :, half:] = predictions[n + 1, :, half:] @ step
    return predictions


def _breaks(runs: np.ndarray | None, grid: np.ndarray) -> tuple[set[int], np.ndarray]:
    """Give the trials that follow a break, and the transition (grid, grid) that it adds."""
    if runs is None or not (breaks := set(np.flatnonzero(run_starts(runs)).tolist())):
        return set(), np.empty(0)
    return breaks, np.tensordot(_RUN_STEP_SHARES, diffusion(grid, np.ptp(grid) * _RUN_STEPS), 1)


def _transitions(dynamics: Dynamics, grid: np.ndarray) -> np.ndarray:
    kernels = diffusion(grid, np.append(dynamics.steps, dynamics.jump_size))
    rates = dynamics.jump_rates[:, None, None]
    return (1 - rates) * kernels[:-1] + rates * kernels[-1]
