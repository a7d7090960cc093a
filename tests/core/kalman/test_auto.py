"""``drift="auto"``, against a dense Gaussian model of all trials; and each step of its fit."""

from dataclasses import replace

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import fft, linalg, signal
from scipy.special import logsumexp, softmax
from scipy.stats import multivariate_normal

from mne_singletrial.core.kalman import _priors
from mne_singletrial.core.kalman._auto import learn_model
from mne_singletrial.core.kalman._walks import Walks
from mne_singletrial.core.noise._sources import SpatialFilters, source_spectra
from mne_singletrial.core.signal._bases import Frame

N_TRIALS, N_CHANNELS, SIZE = 24, 8, 6  # more channels than get a full covariance
TIMES = np.arange(40) / 50
FRAME = Frame(fft.idct(np.eye(40)[:, :SIZE], axis=0, norm="ortho"))
STEPS = np.random.default_rng(0).uniform(0.5, 2, N_TRIALS)


@pytest.fixture(scope="module")
def learned():
    """Coordinates of a fading wave in mixed, coloured noise of uneven size; and their model."""
    rng = np.random.default_rng(0)
    noise = signal.lfilter([1], [1, -0.7], rng.standard_normal((N_TRIALS, N_CHANNELS, 40)))
    noise = rng.standard_normal((N_CHANNELS, N_CHANNELS)) @ noise
    wave = np.outer(rng.standard_normal(N_CHANNELS), np.exp(-0.5 * ((TIMES - 0.4) / 0.1) ** 2))
    data = np.linspace(12, 2, N_TRIALS)[:, None, None] * wave
    coordinates = FRAME.forward(data + rng.uniform(0.5, 2, (N_TRIALS, 1, 1)) * noise)
    return coordinates, learn_model(coordinates.copy(), FRAME, 50, 1.0)


def covariances(model, source):
    """Give a source's step covariance and its mean's, in the frame's own coordinates."""
    full = source < len(model.drift_axes)
    axes = model.drift_axes[source] if full else np.eye(SIZE)
    prior_axes = axes @ model.prior_axes[source] if full else axes
    root, prior_root = (model.noise_sd[source][:, None] * x for x in (axes, prior_axes))
    return root * model.drift[source] @ root.T, prior_root * model.prior[source] @ prior_root.T


def dense_posterior(observed, weights, noise_sd, step, prior):
    """Condition all trials' responses at once. A trial of weight 0 is not observed."""
    n = len(observed)
    places = STEPS[:n].cumsum()
    centring = np.eye(n) - weights / weights.sum()
    walk = centring @ np.minimum.outer(places, places) @ centring.T
    joint = np.kron(np.ones((n, n)), prior) + np.kron(walk, step)
    seen = np.repeat(weights > 0, SIZE)
    noise = np.diag(np.outer(1 / weights[weights > 0], noise_sd**2).ravel())
    gain = np.linalg.solve(joint[np.ix_(seen, seen)] + noise, joint[seen]).T
    mean, covariance = gain @ observed.ravel()[seen], joint - gain @ joint[seen]
    return mean.reshape(n, SIZE), np.einsum("tktl->tkl", covariance.reshape(n, SIZE, n, SIZE))


@pytest.mark.parametrize("smooth", [True, False], ids=["smoother", "filter"])
def test_the_estimates_are_the_posterior_means_of_the_dense_model(learned, smooth):
    coordinates, model = learned
    assert model.drift.max() > 0.01
    model = replace(model, drift=model.drift + 0.01, prior=model.prior + 0.05)  # none is idle
    series, weights = model.to_walks(coordinates.copy())
    series[9], weights[9] = 0, 0
    model.estimate(series, weights, STEPS, "diffuse", smooth)

    sources = model.filters.filters @ coordinates
    expected = np.empty(sources.shape)
    for source, t in np.ndindex(N_CHANNELS, N_TRIALS):
        stop = None if smooth else t + 1
        given = sources[:stop, source], weights[:stop, source, 0], model.noise_sd[source]
        expected[t, source] = dense_posterior(*given, *covariances(model, source))[0][t]
    assert_allclose(model.from_walks(series), model.filters.patterns @ expected, atol=1e-7)


def test_the_bands_are_the_dense_models_under_a_flat_prior(learned):
    coordinates, model = learned
    series, weights = model.to_walks(coordinates.copy())
    walks = Walks(model.drift, STEPS, weights)
    found = model.variances(series, walks, walks.variances("diffuse", True), slice(0, 10))

    waves, expected = FRAME.vectors - FRAME.vectors[:10].mean(axis=0), 0
    for source, pattern in enumerate(model.filters.patterns.T):
        sd, step = model.noise_sd[source], covariances(model, source)[0]
        _, blocks = dense_posterior(
            series[:, source], weights[:, source, 0], sd, step, 1e4 * np.diag(sd**2)
        )
        expected += np.einsum("c,sk,tkl,sl->tcs", pattern**2, waves, blocks, waves)
    assert_allclose(found, expected, rtol=1e-4)


def test_the_prior_of_each_sources_mean_is_the_sparse_one_of_its_weighted_average(learned):
    coordinates, model = learned
    sources = model.filters.filters @ coordinates
    weights, gaussians = model.trial_weights(sources), _priors.gaussian_dictionary(FRAME.vectors)
    for source, sd in enumerate(model.noise_sd[:6]):
        error, atoms = sd / np.sqrt(N_TRIALS), gaussians / sd[:, None]
        average = np.average(sources[:, source], 0, weights[:, source, 0])
        values, axes = _priors.sparse_prior(average / error, atoms / np.linalg.norm(atoms, axis=0))
        expected = np.outer(error, error) * (axes * values @ axes.T)
        assert_allclose(covariances(model, source)[1], expected, atol=1e-9)


def test_a_planted_walks_steps_are_found_for_each_unit_of_distance_and_not_overstated():
    rng, shape = np.random.default_rng(0), FRAME.forward(np.exp(-0.5 * ((TIMES - 0.4) / 0.1) ** 2))
    height = 20 + 0.3 * rng.standard_normal(600).cumsum()
    coordinates = height[:, None, None] * shape + rng.standard_normal((600, 1, SIZE))
    model = learn_model(coordinates, FRAME, 50, 4.0)
    found = model.filters.patterns.item() ** 2 * covariances(model, 0)[0]
    assert 0.4 < np.trace(found) / (0.3**2 / 4 * shape @ shape) < 1


def walk_covariance(n_trials):
    return np.minimum.outer(*2 * [np.arange(n_trials)]).astype(float)


def test_the_modes_make_a_random_walk_independent():
    modes = _priors.WalkModes.of(20)
    found = modes.vectors @ walk_covariance(20) @ modes.vectors.T
    assert_allclose(found, np.diag(modes.variances), atol=1e-10)


@pytest.mark.parametrize("true", [0.0, 0.3])
def test_the_step_size_is_averaged_over_the_dense_likelihood_of_the_trials(true):
    rng, shape, modes = np.random.default_rng(0), np.array([1.0, 0.2]), _priors.WalkModes.of(30)
    steps, noise = rng.standard_normal((2, 30, 2))
    trials = 7 + np.sqrt(true * shape) * steps.cumsum(axis=0) + noise
    contrasts, least = linalg.null_space(np.ones((1, 30))).T, 1 / modes.variances[0]

    def log_likelihood(size):
        walks = [np.eye(30) + size * s * walk_covariance(30) for s in shape]
        densities = [multivariate_normal(cov=contrasts @ c @ contrasts.T) for c in walks]
        return sum(d.logpdf(contrasts @ y) for d, y in zip(densities, trials.T, strict=True))

    sizes = least * 10 ** np.arange(0, 7, 1 / 3)
    log_odds = np.log(0.04) + np.array([log_likelihood(s) for s in sizes]) - log_likelihood(0)
    expected = least * np.expm1(softmax([0, *log_odds])[1:] @ np.log1p(sizes / least))
    found = _priors.step_size(modes.vectors @ trials, modes, shape, 0.04)
    assert_allclose(found, [expected, logsumexp(log_odds)], rtol=1e-6)


@pytest.mark.parametrize("moving", [0, 1, 2], ids=["first wave", "second wave", "new wave"])
def test_the_step_covariance_points_where_the_walk_goes(moving):
    rng, modes, axes = np.random.default_rng(0), _priors.WalkModes.of(400), np.eye(8)
    trials = rng.standard_normal((400, 8))
    trials[:, moving] += 0.5 * rng.standard_normal(400).cumsum()
    observed = modes.vectors @ trials
    values, vectors = _priors.step_covariance(observed, modes, np.ones(8), axes[:, :2], axes)
    assert abs(vectors[moving, -1]) > 0.99
    assert values[-1] == pytest.approx(0.25, rel=0.4)
    assert values[-2] < 0.1 * values[-1]


def test_the_averages_prior_is_the_garrotes_for_orthogonal_atoms():
    average = np.array([3.5, 0.5, -2.5, 0.1])
    values, vectors = _priors.sparse_prior(average, np.eye(4))
    assert_allclose(vectors**2 @ values, np.maximum(average**2 / 2 - 1, 0), atol=0.1)


def test_the_first_filter_is_the_minimum_variance_one_and_the_spectra_leave_out_drift():
    rng = np.random.default_rng(0)
    mixing, pattern, sds = rng.standard_normal((3, 3)), np.array([1, 0.5, -1]), np.linspace(3, 1, 8)
    noise = mixing @ (sds * rng.standard_normal((4000, 3, 8)))
    filters = SpatialFilters.of(noise + 2 * np.outer(pattern, sds), np.ones(8))
    best = np.linalg.solve(mixing @ mixing.T, pattern)
    assert abs(np.corrcoef(filters.filters[0], best)[0, 1]) > 0.999
    assert_allclose(filters.patterns @ filters.filters, np.eye(3), atol=1e-10)

    sources, slow = filters.filters @ noise, _priors.WalkModes.of(4000).vectors
    drifting = sources + 500 * slow[2][:, None, None]
    found = source_spectra(drifting, np.ones((4000, 3, 1)), np.zeros((3, 8)), slow)
    assert_allclose(found, sources.var(axis=0), rtol=0.08)
