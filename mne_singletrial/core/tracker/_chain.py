"""A value that drifts and jitters over trials, as a hidden Markov chain on a grid.

The level walks at random and now and then jumps; a trial's value is the level plus independent
jitter. The sizes of the walk, the jumps and the jitter are not estimated but averaged over: the
chain is run for each of a table of hypotheses, weighted by their evidence. Between two runs
the level may also step, under every hypothesis alike, so such a step is evidence for none of them.
"""

from collections import deque
from collections.abc import Iterator
from dataclasses import dataclass
from itertools import islice, repeat

import numpy as np

from mne_singletrial.core._memory import blocks
from mne_singletrial.core._remember import remembered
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
_MEMORY = 2**21  # bytes of the forward pass that are held at once
# No transition is less likely than _TINY, so a belief loses at most that factor in a trial. It can
# then go so many trials without being scaled back to a sum of 1, and still be squared.
_STRETCH = 8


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
    n_trials = max(n_trials, _SHORTEST_SESSION)
    return Dynamics(
        steps=extent * _WALKS / np.sqrt(n_trials),
        jump_rates=_JUMPS / n_trials,
        jump_size=extent * _JUMP_SIZE,
        jitters=extent * _JITTERS,
        weights=_prior_weights(jitter, no_drift),
    )


@remembered
def _prior_weights(jitter: float, no_drift: float) -> np.ndarray:
    # Nearly a Rayleigh distribution: no real response is perfectly steady, and a prior that piles
    # up at zero makes the intervals too narrow whenever the data cannot tell.
    density = (_JITTERS + _JITTERS[1] / 3) * np.exp(-0.5 * (_JITTERS / jitter) ** 2)
    drifts = np.r_[no_drift, (1 - no_drift) * _DRIFT_SHARES]
    weights = np.outer(drifts, np.gradient(_JITTERS) * density)
    return weights / weights.sum()


def diffusion(grid: np.ndarray, sizes: np.ndarray) -> np.ndarray:
    """Give symmetric matrices (size, grid, grid) that add Gaussian spread, reflecting at the ends.

    The heat equation on the grid keeps the variance right even for steps far below its spacing.
    """
    return _kernels(len(grid), _variances(grid, sizes), np.zeros(len(sizes)), 0.0, 1.0)


def log_posterior(
    dynamics: Dynamics,
    grid: np.ndarray,
    emissions: np.ndarray,
    runs: np.ndarray | None = None,
    spacing: float = 1.0,
) -> np.ndarray:
    """Give the log of each hypothesis's weight times its likelihood, by the forward algorithm.

    ``emissions`` (trial, jitter, grid) is each trial's likelihood of the level, and ``runs``
    (trial,) numbers its run. They may be those of blocks, which lie ``spacing`` trials apart.
    """
    transitions = _transitions(dynamics, grid, spacing)
    belief = np.full((*dynamics.weights.shape, len(grid)), 1 / len(grid))
    log, (breaks, step) = np.log(dynamics.weights), _breaks(runs, grid)
    scales = emissions @ np.ones((len(grid), 1))
    for n, (emission, scale) in enumerate(zip(emissions, scales, strict=True)):
        if n:
            belief = belief @ transitions
        if n in breaks:
            belief = belief @ step
        belief *= emission / scale
        if (len(emissions) - 1 - n) % _STRETCH == 0:
            totals = belief.sum(2)
            belief /= totals[..., None]
            log += np.log(totals)
    return log + np.log(scales).sum((0, 2))


def leave_one_out_levels(
    dynamics: Dynamics, grid: np.ndarray, emissions: np.ndarray, runs: np.ndarray | None = None
) -> np.ndarray:
    """Give each trial's distribution of (jitter, level) given all the other trials.

    This is the forward-backward algorithm with the trial's own emission left out. The transitions
    are symmetric, so the backward pass is a forward pass in reverse. Both the argument and the
    result have the axes (trial, jitter, grid).
    """
    transitions, (breaks, step) = _transitions(dynamics, grid), _breaks(runs, grid)
    if dynamics.weights.size == 1 and not breaks:
        # The loop's own cost rules here, so both passes share one.
        own = _scaled(emissions)
        both = _predictions(transitions[0], np.hstack([own, own[::-1]]), breaks, step)
        return _scaled(both[:, :1] * both[::-1, 1:])
    likely = dynamics.weights > _NEGLIGIBLE * dynamics.weights.max()
    drifts, jitters = np.flatnonzero(likely.any(1)), np.flatnonzero(likely.any(0))
    weights, result = dynamics.weights[np.ix_(drifts, jitters)], np.zeros(emissions.shape)
    own = emissions[:, jitters]
    own /= (scales := own.sum(2))[..., None]
    for part, others in _both_passes(transitions[drifts], own, breaks, step):
        # The weights have seen this trial too: dividing by its likelihood takes it out again.
        shares = weights / np.einsum("ndjg,njg->ndj", others, own[part]) / scales[part, None]
        result[part, jitters] = np.einsum("ndjg,ndj->njg", others, shares)
    result /= result.sum((1, 2), keepdims=True)
    return result


def _both_passes(
    transitions: np.ndarray, emissions: np.ndarray, breaks: set[int], step: np.ndarray
) -> Iterator[tuple[slice, np.ndarray]]:
    """Yield stretches of trials, each with the passes' product (trial, drift, jitter, grid).

    The forward pass is too large to keep. It is run again for each stretch, from where that starts.
    """
    shape = len(transitions), *emissions.shape[1:]
    parts = blocks(len(emissions), len(transitions) * emissions[0].nbytes, _MEMORY)
    forward = _filter(transitions, emissions, breaks, step, repeat(np.empty(shape)))
    starts = [belief.copy() for belief in islice(forward, 0, parts[-1].start + 1, parts[0].stop)]
    mirrored = {len(emissions) - n for n in breaks}
    backward = _filter(transitions, emissions[::-1], mirrored, step, repeat(np.empty(shape)))
    for part, start in zip(parts[::-1], starts[::-1], strict=True):
        own_breaks = {n - part.start for n in breaks}
        others = _predictions(transitions, emissions[part], own_breaks, step, _scaled(start))
        for other, belief in zip(others[::-1], backward, strict=False):
            other *= belief
        yield part, others


def _scaled(values: np.ndarray) -> np.ndarray:
    """Make values sum to 1 over the grid."""
    return values / (values @ np.ones((values.shape[-1], 1)))


def _predictions(
    transitions: np.ndarray,
    emissions: np.ndarray,
    breaks: set[int],
    step: np.ndarray,
    start: np.ndarray | float = 1.0,
) -> np.ndarray:
    """Keep all that `_filter` yields."""
    predictions = np.empty((len(emissions), *transitions.shape[:-2], *emissions.shape[1:]))
    deque(_filter(transitions, emissions, breaks, step, iter(predictions), start), maxlen=0)
    return predictions


def _filter(
    transitions: np.ndarray,
    emissions: np.ndarray,
    breaks: set[int],
    step: np.ndarray,
    outs: Iterator[np.ndarray],
    start: np.ndarray | float = 1.0,
) -> Iterator[np.ndarray]:
    """Yield the level's distribution before each trial, up to a factor, in the next of ``outs``.

    Its axes are (drift, jitter, grid). With a single matrix of ``transitions``, it has no drifts.
    """
    product = np.dot if transitions.ndim == 2 else np.matmul  # the first is the quicker call
    belief = next(outs)
    belief[:] = start
    yield belief
    for n, (emission, out) in enumerate(zip(emissions[:-1], outs, strict=False), 1):
        belief = product(belief * emission, transitions, out)
        if n in breaks:
            belief[:] = belief @ step
        if not n % _STRETCH:
            belief /= belief.sum(-1, keepdims=True)
        yield belief


def _breaks(runs: np.ndarray | None, grid: np.ndarray) -> tuple[set[int], np.ndarray]:
    """Give the trials that follow a break, and the transition (grid, grid) that it adds."""
    if runs is None or runs[0] == runs[-1]:
        return set(), np.empty(0)
    steps = diffusion(grid, np.ptp(grid) * _RUN_STEPS)
    return set(np.flatnonzero(run_starts(runs)).tolist()), np.tensordot(_RUN_STEP_SHARES, steps, 1)


def _transitions(dynamics: Dynamics, grid: np.ndarray, spacing: float = 1.0) -> np.ndarray:
    walks, jump = _variances(grid, dynamics.steps), float(_variances(grid, dynamics.jump_size))
    return _kernels(len(grid), walks, dynamics.jump_rates, jump, spacing)


def _variances(grid: np.ndarray, sizes: np.ndarray | float) -> np.ndarray:
    return (np.asarray(sizes) / (grid[1] - grid[0])) ** 2


def _kernels(
    n: int, walks: np.ndarray, rates: np.ndarray, jump: float, spacing: float
) -> np.ndarray:
    """Give the transitions over ``spacing`` trials, from variances in squared steps of the grid."""
    if len(walks) == 1:
        return _solve_heat(n, walks, rates, jump, spacing)
    # In these units a table of hypotheses recurs, but for rounding errors.
    return _solve_table(n, walks.round(12), rates, round(jump, 9), spacing)


def _solve_heat(
    n: int, walks: np.ndarray, rates: np.ndarray, jump: float, spacing: float
) -> np.ndarray:
    # Cosine k decays at half the second difference's eigenvalue, 1 - cos(π k / n).
    modes, speeds = _modes(n, n), 1 - np.cos(np.pi / n * np.arange(n))
    decay = np.exp(-walks[:, None] * speeds)
    decay += rates[:, None] * (np.exp(-jump * speeds) - decay)
    return np.maximum((modes * decay[:, None] ** spacing) @ modes.T, _TINY)


_solve_table, _modes = remembered(_solve_heat), remembered(cosine_basis)
