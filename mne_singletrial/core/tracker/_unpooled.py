"""Each trial's own evidence, from a model that was fitted without the labels."""

from dataclasses import dataclass, replace

import numpy as np

from mne_singletrial.core.signal._measures import site_waves
from ._component import ComponentState
from ._gain import LocalGain
from ._mean import measured_mean, modelled_mean
from ._model import Population, Response, Setting, TrialData
from ._peak import draw_peaks
from ._presence import SMOOTHING
from ._search import N_STEPS
from ._state import ConditionState

PROBE = 3  # steps of the grid by which trials are shifted, to see how far their estimates follow
_PROBE_GROWTH = 0.5  # standard deviations of the amplitude, likewise
_LEAST_SLOPE = 0.1  # beyond a tenfold stretch, a recording's latencies would swamp a group's
# Of what the model leaves at the peak. None of it would miss effects of a shape or pattern that the
# model lacks; all of it would let in the channel's whole noise.
_RESIDUAL_SHARE = 0.2
_TILT = 3.0  # log weight for each standard deviation of the noise
_RIDGE = 0.01  # of a measure's variance: a baseline much quieter than that cannot explain it


@dataclass(frozen=True)
class Reading:
    """One measure of each trial, before calibration. All are (trial,)."""

    value: np.ndarray  # what is read off the trial
    mean: np.ndarray  # of the measure's posterior
    variance: np.ndarray
    scale: np.ndarray  # the relative variance of the noise by which `value` differs from `mean`


@dataclass(frozen=True)
class Calibration:
    """The linear map from a reading to an unpooled value; the same for every trial."""

    offset: float
    slope: float
    coefficients: np.ndarray  # (covariate,): of the regression on the time before the stimulus
    excess: float  # the values' variance around their posterior means, at a noise scale of 1
    reads: str | None = None  # the measure whose reading it maps, if that is not its own

    def __call__(self, reading: Reading, covariates: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Give the unpooled values, and their standard errors.

        The expected squared error is the squared distance from the posterior mean, plus the
        posterior variance.
        """
        values = self.offset + self.slope * reading.value - covariates @ self.coefficients
        return values, np.sqrt(self.excess * reading.scale + reading.variance)


def widen_populations(setting: Setting, response: Response) -> Response:
    """Widen the populations, so that a trial judged alone is free to differ from the rest."""
    priors, sources = setting.priors, []
    for search, source in zip(setting.searches, response.sources, strict=True):
        (shift, spread), (mean, variance) = source.population.shift, source.population.amplitude
        population = Population(
            (shift, max(spread, (priors.least_shift_sd * search.length) ** 2)),
            (mean, max(variance, (priors.least_amplitude_sd * mean) ** 2)),
        )
        sources.append(replace(source, population=population))
    return Response(response.locked, sources)


def read_unpooled(state: ConditionState, index: int, sample: TrialData) -> dict[str, Reading]:
    """Read the three measures off trials that were judged alone, in the sample's own order."""
    component = state.components[index]
    measured = measured_mean(component.search, sample, index, state.setting.baseline)
    mean, variance = modelled_mean(state, component, sample.times, sample.locks[index])
    # The model already gives a noisy trial less say; a plain mean takes its slow noise in full.
    slow = 1 / np.where(state.good, state.weights[0], 1)
    return read_peaks(state, index) | {"mean_amplitude": Reading(measured, mean, variance, slow)}


def read_peaks(state: ConditionState, index: int) -> dict[str, Reading]:
    """Read latency and amplitude alone."""
    component, equal = state.components[index], np.ones(len(state.good))
    draws = draw_peaks(state, component)
    latency, amplitude = draws.latency.mean(1), draws.amplitude.mean(1)
    # Without a clear peak in all trials together, the bump describes no wave that could be trusted.
    share = 1 if component.source.peak.absent else _RESIDUAL_SHARE
    left = share * _residual_at_peak(state, component, draws.latency)
    spread = draws.variances[0]
    if component.source.own_latency is not None:
        # The peak of a wave on a slope moves as the wave shrinks, and so would pass a difference in
        # size for one in time. A guided fit knows when the average peaks, so the shift is enough.
        latency, spread = component.posterior.moments(component.search.shifts[:, None], 0)
        spread = spread + component.search.step**2 / 12
    return {
        "latency": Reading(latency, latency, spread, equal),
        "amplitude": Reading(amplitude + left, amplitude, draws.variances[1], equal),
    }


def _residual_at_peak(
    state: ConditionState, component: ComponentState, latencies: np.ndarray
) -> np.ndarray:
    """Give what the model leaves of each trial at its peak; ``latencies`` are draws of that.

    A model that knows no condition can miss a rare one's wave, and so the time of its peak. The
    weights over time are therefore half the draws and half flat, tilted toward where the measured
    trial is high.
    """
    search, lattice, readout = component.search, component.lattice, component.readout
    times = search.tmin + lattice.delays + search.length / 2
    fine, coarse = (
        state.setting.space.synthesis(times, factor * SMOOTHING * search.length)
        for factor in (1, 2)
    )
    residuals = state.residuals_at(readout)
    own = residuals + (state.response.locked @ readout)[:, None] + component.mean.at(readout)
    variance = state.noise.covariance @ readout @ readout
    spread = np.sqrt(np.mean(coarse**2 @ variance))
    n_trials, n_draws = latencies.shape
    cells = np.round((latencies - search.tmin) / search.step).astype(int) * n_trials
    cells += np.arange(n_trials)[:, None]
    counts = np.bincount(cells.ravel(), minlength=(N_STEPS + 1) * n_trials).reshape(-1, n_trials)
    tilt = component.source.peak.sign * _TILT / spread * lattice.gather(coarse @ own)
    weights = (counts / n_draws + 1 / (N_STEPS + 1)) * np.exp(tilt - tilt.max(0))
    left = residuals - LocalGain.of(state, component).at(readout)
    return np.sum(weights * lattice.gather(fine @ left), axis=0) / weights.sum(0)


def covariates(setting: Setting, index: int, sample: TrialData) -> np.ndarray:
    """Give what a trial's start says of its slow noise: (trial, 2), or (trial, 0) if nothing.

    These are the level before the event, where that was not removed, and the rise of its last
    third. Nothing is used unless the baseline ends before the event and the window follows it.
    """
    search, baseline, times = setting.searches[index], setting.baseline, sample.times
    if (
        baseline is None
        or times[baseline][-1] > (times[1] - times[0]) / 2
        or (search.follows_stimulus and search.tmin <= 0)
    ):
        return np.zeros((len(sample.data), 0))
    before = site_waves(sample.data[..., baseline], search.readout)
    level, last = before.mean(1), before[:, -max(before.shape[1] // 3, 1) :].mean(1)
    return np.column_stack([level, last - level])


def delayed(
    state: ConditionState, component: ComponentState, trials: np.ndarray, steps: int
) -> np.ndarray:
    """Give what ``trials`` gain if their expected responses come ``steps`` of the grid later."""
    search, space = component.search, state.setting.space
    times, reduction = space.quadrature()
    later = reduction @ (space.synthesis(times - steps * search.step) - space.synthesis(times))
    change = component.source.pattern[:, None, None] * (later @ component.bumps[:, trials])
    if search.follows_stimulus:  # the last mobility moves the whole
        change += component.moves.dense(np.array([steps - N_STEPS // 2 - 1]))
    return change


def enlarged(component: ComponentState, trials: np.ndarray) -> tuple[np.ndarray, float]:
    """Give what ``trials`` gain if their bumps grow a little, and how far that lifts the peak."""
    source, lattice = component.source, component.lattice
    growth = _PROBE_GROWTH * np.sqrt(source.population.amplitude[1])
    likeliest = component.posterior.probability[..., trials].sum(0).argmax(0)
    templates = component.templates[:, lattice.points[likeliest, trials]]
    return growth * source.pattern[:, None, None] * templates, growth * component.gain


def resolved_share(means: np.ndarray, variances: np.ndarray) -> float:
    """Give the reliability: the posterior means' share of the total variance over trials."""
    return float(means.var() / (means.var() + variances.mean() + 1e-300))


def calibrate(
    readings: dict[str, Reading],
    recovered: dict[str, float],
    covariates: np.ndarray,
    rows: np.ndarray,
) -> dict[str, Calibration]:
    """Learn each measure's calibration from the trials ``rows``.

    ``recovered`` is the share of a planted change that a reading shows; dividing by it undoes the
    shrinkage. A reading that varies in other ways is stretched no more than its reliability asks.
    One slope serves all trials, so a noisy one stays near the middle and costs a test little.
    """
    result, x = {}, covariates[rows]
    for name, reading in readings.items():
        value, mean = reading.value[rows], reading.mean[rows]
        resolved = resolved_share(mean, reading.variance[rows])
        slope = 1 / min(max(recovered.get(name, 1.0), resolved, _LEAST_SLOPE), 1)
        coefficients = np.zeros(x.shape[1]) if name == "latency" else _regress(slope * value, x)
        adjusted = slope * value - x @ coefficients
        # Reading at a peak also reads some noise that made it one; the model's mean does not.
        centre = value.mean() if name == "mean_amplitude" else mean.mean()
        excess = float(np.var(adjusted - mean, ddof=1) / reading.scale[rows].mean())
        result[name] = Calibration(centre - adjusted.mean(), slope, coefficients, excess)
    return result


def _regress(values: np.ndarray, covariates: np.ndarray) -> np.ndarray:
    """Give ridge coefficients, shrunk by James and Stein's factor, ``max(1 - 1 / F, 0)``."""
    x, y = covariates - covariates.mean(0), values - values.mean()
    total, n_covariates = y @ y, x.shape[1]
    dof = len(y) - 1 - n_covariates
    if not n_covariates or dof < n_covariates or not total:
        return np.zeros(n_covariates)
    coefficients = np.linalg.solve(x.T @ x + _RIDGE * total * np.eye(n_covariates), x.T @ y)
    explained = coefficients @ x.T @ y
    chance = n_covariates * (total - explained) / dof
    return coefficients * (1 - chance / explained) if explained > chance else 0 * coefficients
