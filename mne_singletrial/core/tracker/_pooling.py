"""What a condition's trials, given in order, say of each other and of their change over time.

The chains of shift and of amplitude pass messages to each other through the trials, as in
expectation propagation. ``runs`` (trial,) numbers the run of each trial; None is one run. Where a
function is to be ``quick``, it weighs the hypotheses on a `Sketch`.
"""

from dataclasses import replace

import numpy as np

from mne_singletrial.core.signal._runs import run_slices, runs_to_learn_from
from ._chain import (
    Dynamics,
    diffusion,
    leave_one_out_levels,
    log_posterior,
    prior_dynamics,
)
from ._infer import Likelihood, TrialPrior, shift_likelihoods
from ._priors import Priors
from ._sketch import LOG_FLOOR, Sketch

_LEVELS = np.linspace(-3.5, 3.5, 41)  # the amplitude's grid, in generous standard deviations
_RANGE = 4  # of plausible amplitudes, in the same unit
_TRIAL_FLOOR = -30.0  # below a trial's best level, so that no product of likelihoods is exactly 0
_NEARLY_ALWAYS = 0.9  # not 1, since EM never revives a probability of 0

Sites = tuple[np.ndarray, np.ndarray]  # what `amplitude_sites` gives


def fit_shift_dynamics(
    likelihoods: np.ndarray,
    shifts: np.ndarray,
    priors: Priors,
    runs: np.ndarray | None = None,
    quick: bool = False,
) -> Dynamics:
    """Learn how the shift changes over the trials, from their `shift_likelihoods`."""
    dynamics, log = _weigh_shifts(likelihoods, shifts, priors, runs, quick)
    return replace(dynamics, weights=_softmax(log))


def fit_amplitude_dynamics(
    sites: Sites, priors: Priors, runs: np.ndarray | None = None, quick: bool = False
) -> Dynamics:
    """Learn how the amplitude changes over the trials."""
    (measured, noise), (centre, spread) = sites, _amplitude_spread(*sites)
    # Steps between runs widen the grid, but not what is expected of drift and jitter.
    several = runs is not None and runs[0] != runs[-1]
    extent = _RANGE * (_amplitude_spread(*sites, runs)[1] if several else spread)
    dynamics = prior_dynamics(extent, len(measured), priors.amplitude_jitter, priors.no_drift)
    sketch = Sketch.of(len(measured), runs, quick)
    levels = spread * _LEVELS[sketch.levels]
    emissions, _ = _amplitude_emissions(measured - centre, noise, levels, dynamics, sketch)
    log = log_posterior(dynamics, levels, emissions, sketch.runs, sketch.length)
    return replace(dynamics, weights=_softmax(log))


def choose_mobility(
    likelihood: Likelihood,
    prior: TrialPrior,
    shifts: np.ndarray,
    priors: Priors,
    runs: np.ndarray | None = None,
) -> np.ndarray:
    """Give the mobilities' probabilities to start from: each weighed as if it nearly always held.

    From an even start, a steady neighbour would vote against any jitter, and without jitter the
    mobilities cannot be told apart: a local optimum that EM does not leave.
    """
    starts = _NEARLY_ALWAYS * np.eye(len(prior.mobility)) + (1 - _NEARLY_ALWAYS) * prior.mobility
    log = [
        _weigh_shifts(
            shift_likelihoods(likelihood, replace(prior, mobility=x)),
            shifts,
            priors,
            runs,
            quick=True,
        )[1]
        for x in starts
    ]
    shares = _softmax(np.array(log)).sum((1, 2)) * prior.mobility
    return shares / shares.sum() @ starts


def pool_shift(
    likelihood: Likelihood,
    prior: TrialPrior,
    shifts: np.ndarray,
    dynamics: Dynamics,
    runs: np.ndarray | None = None,
) -> TrialPrior:
    """Update what the other trials say of each one's shift."""
    blur = diffusion(shifts, dynamics.jitters)
    emissions = _shift_emissions(shift_likelihoods(likelihood, prior), blur)
    others = leave_one_out_levels(dynamics, shifts, emissions, runs)
    return replace(prior, shift=blur.reshape(-1, len(shifts)).T @ others.reshape(len(others), -1).T)


def pool_amplitude(
    sites: Sites, prior: TrialPrior, dynamics: Dynamics, runs: np.ndarray | None = None
) -> TrialPrior:
    """Update what the other trials say of each one's amplitude."""
    (measured, noise), (centre, spread) = sites, _amplitude_spread(*sites)
    levels = spread * _LEVELS
    emissions, jitters = _amplitude_emissions(measured - centre, noise, levels, dynamics)
    others = leave_one_out_levels(dynamics, levels, emissions, runs)
    level = others.sum(1)
    mean = level @ levels
    variance = np.vecdot(level, (levels - mean[:, None]) ** 2) + others.sum(2) @ jitters
    return replace(prior, mean=centre + mean, variance=variance)


def _weigh_shifts(
    likelihoods: np.ndarray,
    shifts: np.ndarray,
    priors: Priors,
    runs: np.ndarray | None,
    quick: bool,
) -> tuple[Dynamics, np.ndarray]:
    """Give the hypotheses about the shift, and their `log_posterior`."""
    n_trials, extent = likelihoods.shape[1], shifts[-1] - shifts[0]
    dynamics = prior_dynamics(extent, n_trials, priors.shift_jitter, priors.no_drift)
    sketch = Sketch.of(n_trials, runs, quick)
    emissions = _shift_emissions(likelihoods, diffusion(shifts, dynamics.jitters)[:, sketch.levels])
    levels, emissions = shifts[sketch.levels], sketch.product(emissions)
    return dynamics, log_posterior(dynamics, levels, emissions, sketch.runs, sketch.length)


def _shift_emissions(likelihoods: np.ndarray, blur: np.ndarray) -> np.ndarray:
    """Give the likelihoods (trial, jitter, level). ``blur`` is each jitter's `diffusion`."""
    return (likelihoods.T @ blur.reshape(-1, len(likelihoods)).T).reshape(-1, *blur.shape[:2])


def _amplitude_emissions(
    measured: np.ndarray,
    noise: np.ndarray,
    levels: np.ndarray,
    dynamics: Dynamics,
    sketch: Sketch | None = None,
) -> tuple[np.ndarray, np.ndarray]:
    """Give the likelihoods (trial or block, jitter, level), and each jitter's variance."""
    cell = (levels[-1] - levels[0]) / (len(_LEVELS) - 1)  # for which a level stands
    jitters = dynamics.jitters**2 + cell**2 / 12
    precision, values = 1 / (noise[:, None] + jitters), measured[:, None]
    # The log likelihood is a parabola in the level, so a block's is the sum of its trials'.
    terms = [np.log(precision) - precision * values**2, 2 * precision * values, -precision]
    parabolas = np.stack(terms, axis=2) / 2
    floor = _TRIAL_FLOOR
    if sketch and sketch.length > 1:
        parabolas, floor = np.add.reduceat(parabolas, sketch.starts), LOG_FLOOR
    log = (parabolas.reshape(-1, 3) @ levels ** np.arange(3)[:, None]).reshape(len(parabolas), -1)
    log -= log.max(1, keepdims=True)
    emissions = np.exp(np.maximum(log, floor, out=log), out=log)
    return emissions.reshape(len(log), len(jitters), -1), jitters


def _amplitude_spread(
    measured: np.ndarray, noise: np.ndarray, runs: np.ndarray | None = None
) -> tuple[float, float]:
    """Give the mean amplitude, and an upper bound on the true ones' SD within a run.

    The bound is the observed variance less the noise, plus two standard errors of that and of
    the mean.
    """
    weights = 1 / (noise + _lower_quartile(noise))
    weights /= weights.sum()
    centre, count = weights @ measured, 1 / (weights @ weights)
    observed, error = weights @ (measured - centre) ** 2, weights @ noise
    if runs is not None and len(parts := run_slices(runs_to_learn_from(runs))) > 1:
        squares = kept = 0.0  # and the share of a variance that deviations from run means keep
        for part in parts:
            own, total = weights[part], weights[part].sum()
            squares += own @ (measured[part] - own @ measured[part] / total) ** 2
            kept += total - own @ own / total
        observed = min(observed, squares / max(kept, 1e-12))
    return centre, np.sqrt(max(observed - error, 0) + error * (3 / np.sqrt(count) + 2 / count))


# NumPy's and SciPy's own take ten times as long on arrays this small.
def _lower_quartile(values: np.ndarray) -> float:
    return float(np.interp((len(values) - 1) / 4, np.arange(len(values)), np.sort(values)))


def _softmax(log: np.ndarray) -> np.ndarray:
    weights = np.exp(log - log.max())
    return weights / weights.sum()
