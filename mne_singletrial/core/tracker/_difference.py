"""What a difference wave needs besides: rows for the subtracted trials, and unpooled values.

A template learned from a difference finds that difference in noise. Cross-fitting removes the bias,
but still doubles part of a test's variance, since two folds then count their agreement twice. So
the learned template is used only where the difference is far beyond chance. Elsewhere a trial's
amplitude is read off its window mean, and the labels set only a zero and a scale, the same for all.
"""

from collections.abc import Sequence

import numpy as np
from scipy.special import stdtr

from mne_singletrial.core.noise._spectrum import Spectrum
from ._infer import amplitude_sites
from ._model import ComponentFit, Population, Response, ResponsesFit, Setting
from ._pooling import fit_amplitude_dynamics
from ._presence import AveragePeak, locked_series
from ._state import ConditionState
from ._track import Tracking
from ._unpooled import Calibration, covariates
from ._updates import is_measurable
from ._warp import Warp
from ._waves import read

_SIZES = ("amplitude", "mean_amplitude")
# The chance of a clear difference in noise. It is the most that a test's level can be raised by.
_CLEAR = 0.002
LOOKS = 5  # about so many times in a window are independent, once smoothed
# A wave's peak over its mean in the window: where no peak is seen, and the least and the most.
_USUAL_RATIO, _RATIOS = 1.6, (1.0, 3.0)


def fit_subtracted(
    setting: Setting,
    blind: ResponsesFit,
    noise: Spectrum,
    coefficients: np.ndarray,
    good: np.ndarray,
    locks: np.ndarray,
    warps: Sequence[Warp],
    runs: np.ndarray | None,
) -> Response:
    """Give a subtracted condition the others' bumps, and learn only how their sizes vary in it.

    Its average is flat, so a bump of its own would go and fit noise. For the same reason it is read
    at the bump's centre, and no peak is sought.
    """
    sources = []
    for search, lent in zip(setting.searches, blind.responses[None].sources, strict=True):
        centre = lent.bump.anchor + lent.bump.length * lent.bump.parameters[0]
        centre = float(np.clip(centre, search.tmin, search.tmax))
        peak = AveragePeak(centre, lent.peak.sign, (centre - search.step, centre + search.step))
        population = Population(lent.population.shift, (0.0, lent.population.amplitude[1]))
        sources.append(ComponentFit(peak, lent.bump, lent.pattern, lent.mobility, population))
    response = Response(np.zeros(coefficients.shape[1::-1]), sources)
    state = ConditionState(setting, response, noise, coefficients, good, locks, warps, runs)
    state.update_weights()
    for component, lent in zip(state.components, blind.responses[None].sources, strict=True):
        if is_measurable(state, component):
            likelihood, source = state.likelihood(component), component.source
            source.shift_dynamics, source.gain_size = lent.shift_dynamics, lent.gain_size
            source.amplitude_dynamics = fit_amplitude_dynamics(
                amplitude_sites(likelihood, component.prior), setting.priors, runs
            )
    return response


def centre_subtracted(tracking: Tracking) -> None:
    """Make the subtracted trials' amplitudes average zero, as the plain trials do."""
    sample = tracking.sample
    states = [x for k, x in tracking.states.items() if sample.subtracted[sample.groups[k][0]]]
    for components in zip(*(state.components for state in states), strict=True):
        heights = [
            own.gain * own.posterior.moments(0, 1)[0][state.good & own.lattice.known]
            for state, own in zip(states, components, strict=True)
        ]
        for own in components:
            own.source.amplitude_bias = float(np.concatenate(heights).mean())


def beyond_chance(
    waves: np.ndarray, subtracted: np.ndarray, inflation: float, sign: int
) -> np.ndarray:
    """Tell at which sites the mean of difference trials (trial, site, time) is clearly no noise.

    The ``subtracted`` (trial,) ones are not in that mean. ``sign`` is 0 for either polarity.
    """
    own, others = waves[~subtracted], waves[subtracted]
    parts = [x - x.mean(0) for x in (own, others)]
    dof = len(waves) - len(parts)
    pooled = sum(np.sum(x**2, axis=0) for x in parts) / dof
    variance = np.maximum(pooled, own.var(0, ddof=1)) * inflation / len(own)
    scores = own.mean(0) / np.sqrt(variance + 1e-300)
    best = (sign * scores if sign else np.abs(scores)).max(1)
    return stdtr(dof, -best) * LOOKS * len(best) * (1 if sign else 2) < _CLEAR


def calibrate_difference(
    tracking: Tracking, index: int, calibrations: dict[str, Calibration]
) -> dict[str, Calibration]:
    """Give new calibrations of both amplitudes, which average zero in the subtracted trials."""
    sample, setting = tracking.sample, tracking.model.setting
    component, readings = tracking.unpooled_state.components[index], tracking.readings[index]
    usable, before = sample.good & component.lattice.known, covariates(setting, index, sample)
    own, others = usable & ~sample.subtracted, usable & sample.subtracted
    search, inflation = component.search, tracking.model.blind.responses[None].inflation
    values = {name: calibrations[name](readings[name], before)[0] for name in _SIZES}
    gaps = {name: x[own].mean() - x[others].mean() for name, x in values.items()}

    def rescaled(measure: str, reads: str, factor: float) -> Calibration:
        old, new = calibrations[reads], factor * (values[reads] - values[reads][others].mean())
        excess = np.var((new - readings[measure].mean)[own], ddof=1)
        excess *= (1 + (inflation - 1) / own.sum()) / readings[reads].scale[own].mean()
        offset = factor * (old.offset - values[reads][others].mean())
        return Calibration(offset, factor * old.slope, factor * old.coefficients, excess, reads)

    series = read(component.readout, tracking.coefficients).T[usable]
    waves = locked_series(setting.space, search, series, sample.locks[index, usable], search.grid)
    clear = beyond_chance(waves[:, None], sample.subtracted[usable], inflation, search.sign)[0]
    peak, mean = (readings[name].mean[own].mean() for name in _SIZES)
    # What the model leaves of the mean is given back, or a person would be drawn toward the group.
    height, present = peak + gaps["mean_amplitude"] - mean, not component.source.peak.absent
    if present and clear and height * gaps["amplitude"] > 0:
        reads, factor = "amplitude", height / gaps["amplitude"]
    elif present and height * gaps["mean_amplitude"] > 0:
        reads, factor = "mean_amplitude", np.clip(height / gaps["mean_amplitude"], *_RATIOS)
    else:
        reads, factor = "mean_amplitude", _USUAL_RATIO
    return {
        "amplitude": rescaled("amplitude", reads, factor),
        "mean_amplitude": rescaled("mean_amplitude", "mean_amplitude", 1.0),
    }
