from functools import partial

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import fft, signal, stats

from mne_singletrial.core.noise._spectrum import fit_pair_spectrum, whitening_matrix
from mne_singletrial.core.rbpf._bumps import Span, linearize, unit_bumps
from mne_singletrial.core.rbpf._dynamics import estimate_dynamics
from mne_singletrial.core.rbpf._filter import (
    Constraints,
    Observation,
    PairFilter,
    Process,
    kalman_update,
    truncate,
)
from mne_singletrial.core.rbpf._learn import learn_pair
from mne_singletrial.core.rbpf._table import BumpTable

TIMES = np.arange(-50, 201) / 250
SHAPES = np.array([0.3, 0.03, 0.39, 0.045])
AMPLITUDES = np.array([8.0, 3.0, 4.0, 10.0])
CONTRASTS = np.array([[1.0, -1, 0, 0], [0, 0, -1, 1]])
RULES = Constraints(np.tile([0.2, 0.01], 2), np.tile([0.6, 0.2], 2), 0.0, CONTRASTS)


def design(shapes):
    """Rows: frontal samples, then parietal. Columns: P3a frontal, parietal; P3b likewise."""
    bumps = [np.exp(-((TIMES - b) ** 2) / (2 * s**2)) for b, s in np.reshape(shapes, (-1, 2))]
    return np.hstack([np.kron(np.eye(2), bump[:, None]) for bump in bumps])


def direct(trial, shapes):
    bumps = unit_bumps(TIMES, shapes[:, 0], shapes[:, 1])
    gram = np.einsum("apt,bpt,cd->acbdp", bumps, bumps, np.eye(2), optimize=True)
    score = np.einsum("apt,ct->acp", bumps, trial.reshape(2, -1))
    return gram.reshape(4, 4, -1), score.reshape(4, -1)


def walk(mean, step, start):
    diagonal = lambda sd: np.diag(np.broadcast_to(sd, 4) ** 2.0)  # noqa: E731
    return Process(mean, np.eye(4), diagonal(step), diagonal(start))


def test_one_particle_at_the_true_shapes_is_a_plain_kalman_filter():
    from statsmodels.tsa.statespace.kalman_filter import KalmanFilter

    rng = np.random.default_rng(0)
    matrix = design(SHAPES)
    heights = AMPLITUDES + 0.1 * rng.standard_normal((15, 4)).cumsum(axis=0)
    trials = heights @ matrix.T + rng.standard_normal((15, len(matrix)))
    particles = PairFilter(walk(SHAPES, 0, 0), walk(AMPLITUDES, 0.1, 0.5), direct, RULES, 1, rng)
    found = [particles.step(None if k == 6 else Observation(z, 1.0)) for k, z in enumerate(trials)]

    # With white noise, a trial's projection on the design's columns holds all that it says.
    frame, triangle = np.linalg.qr(matrix)
    eye, observed = np.eye(4), trials @ frame
    observed[6] = np.nan
    plain = KalmanFilter(
        4, 4, design=triangle, obs_cov=eye, transition=eye, selection=eye, state_cov=0.01 * eye
    )
    plain.bind(observed)
    plain.initialize_known(AMPLITUDES, 0.25 * eye)
    result = plain.filter()
    assert_allclose([mean[4:] for mean, _, _ in found], result.filtered_state.T, rtol=1e-9)
    assert_allclose([v[4:] for _, v, _ in found], result.filtered_state_cov.diagonal(), rtol=1e-8)


def test_a_particles_weight_is_the_marginal_likelihood():
    rng = np.random.default_rng(0)
    shapes = SHAPES[:, None] * rng.uniform(0.9, 1.1, (4, 3))
    trial = design(SHAPES) @ AMPLITUDES + rng.standard_normal(2 * len(TIMES))
    mean, roots = rng.normal(5, 1, (4, 3)), rng.standard_normal((3, 4, 4))
    covariance = roots @ roots.mT + np.eye(4)
    found = kalman_update(mean, covariance.T, *direct(trial, shapes.reshape(2, 2, -1)))[2]
    expected = [
        stats.multivariate_normal.logpdf(trial, h @ m, h @ c @ h.T + np.eye(len(trial)))
        for h, m, c in zip(map(design, shapes.T), mean.T, covariance, strict=True)
    ]
    assert_allclose(found + stats.norm.logpdf(trial).sum(), expected)


@pytest.mark.parametrize("guess", [None, (SHAPES + 0.004, np.diag([6e-3, 2e-3, 6e-3, 2e-3]) ** 2)])
def test_particles_give_the_posterior_of_quadrature_even_from_a_poor_guess(guess):
    rng = np.random.default_rng(0)
    trial = design(SHAPES + np.array([0.01, 0, -0.01, 0])) @ AMPLITUDES
    trial += 5 * rng.standard_normal(len(trial))
    sd = np.array([0.01, 0.002, 0.01, 0.002])
    particles = PairFilter(
        walk(SHAPES, sd, sd), walk(AMPLITUDES, 0.3, 0.3), direct, RULES, 10_000, rng
    )
    mean, variance, _ = particles.step(Observation(trial, 25.0, guess))

    z = np.reshape(np.meshgrid(*[np.linspace(-3.5, 3.5, n) for n in (17, 7, 17, 7)]), (4, -1))
    grid = SHAPES[:, None] + sd[:, None] * z
    gram, score = direct(trial, grid.reshape(2, 2, -1))
    prior = [np.repeat(x[..., None], z.shape[1], -1) for x in (AMPLITUDES, 0.09 * np.eye(4))]
    log_weights = kalman_update(*prior, gram / 25, score / 25)[2] - 0.5 * (z**2).sum(axis=0)
    weights = np.exp(log_weights - log_weights.max())
    expected_sd = np.sqrt(np.cov(grid, aweights=weights, ddof=0).diagonal())
    assert (abs(mean[:4] - np.average(grid, 1, weights)) < 0.08 * expected_sd).all()
    assert_allclose(np.sqrt(variance[:4]), expected_sd, rtol=0.06)


def test_the_filter_restarts_when_the_constraints_reject_every_particle():
    particles = PairFilter(
        walk(SHAPES, 0.001, 0.001),
        walk(AMPLITUDES, 5, 5),
        direct,
        RULES,
        200,
        np.random.default_rng(0),
    )
    heights = [AMPLITUDES, [3.0, 8, 4, 10], AMPLITUDES]
    found = [particles.step(Observation(design(SHAPES) @ h, 1.0)) for h in heights]
    assert [lost for _, _, lost in found] == [False, True, False]
    assert found[1][0][4] > found[1][0][5]
    assert_allclose(found[2][0][4:], AMPLITUDES, atol=0.5)


def test_truncation_gives_the_moments_of_a_truncated_normal():
    centres = np.array([-8.0, -1.0, 0.5, 6.0])
    mean, variance, log_share = truncate(centres[None], np.full((1, 1, 4), 4.0), np.ones((1, 1)))
    expected = stats.truncnorm(-centres / 2, np.inf, centres, 2)
    assert_allclose([mean[0], variance[0]], [expected.mean(), expected.var()])
    assert_allclose(log_share, stats.norm.logsf(0, centres, 2))


def test_the_linear_model_is_the_derivative_of_a_bump_averaged_over_its_latency():
    bumps = np.array([[[0.3, 0.03, 8, 3, 0.005], [0.39, 0.045, 4, 10, 0.008]]])
    run = partial(linearize, TIMES, (0, 1))
    blur = np.full((1, 2), 0.02**2)
    waveform, jacobian = run(bumps, blur)

    nudges = 1e-7 * np.eye(10).reshape(10, 2, 5)
    slopes = (run(bumps + nudges, blur)[0] - run(bumps - nudges, blur)[0]) / 2e-7
    assert_allclose(jacobian[0], slopes, atol=1e-5)
    points, weights = np.polynomial.hermite_e.hermegauss(30)
    shifted = run(bumps + 0.02 * points[:, None, None] * np.eye(5)[0], 0 * blur)[0]
    assert_allclose(waveform[0], np.average(shifted, 0, weights), atol=1e-8)


@pytest.mark.parametrize("sfreq", [50, 128, 5000])
def test_a_bumps_coefficients_at_any_rate_are_those_at_the_nodes(sfreq):
    times = np.arange(-0.2, 0.8, 1 / sfreq)
    span = Span.around(times, 0.25, 0.6)
    bump = partial(unit_bumps, latency=np.array(0.33), width=np.array(0.02))
    expected = fft.dct(bump(span.nodes), norm="ortho")[1 : 1 + span.cosines.shape[1]]
    assert_allclose(span.reduce(bump(times) + 7), expected, atol=1e-4)


def test_the_spectrum_whitens_correlated_one_over_f_noise():
    rng = np.random.default_rng(0)
    span = Span.around(TIMES, 0.25, 0.6)
    red = signal.lfilter([1], [1, -0.9], rng.standard_normal((1200, 2, 2 * len(TIMES))))
    coefficients = span.reduce([[1, 0], [0.8, 0.5]] @ red[..., len(TIMES) :])
    whitening = whitening_matrix(fit_pair_spectrum(coefficients[:600], 600, 0))
    covariance = np.cov((coefficients[600:].reshape(600, -1) @ whitening).T)
    assert abs(covariance - np.eye(len(covariance))).max() < 0.3


def test_the_table_gives_the_inner_products_of_the_whitened_bumps():
    rng = np.random.default_rng(0)
    span = Span.around(TIMES, 0.2, 0.6)
    trials = (design(SHAPES) @ AMPLITUDES).reshape(2, -1) + rng.normal(0, 2, (20, 2, len(TIMES)))
    model = learn_pair(span, span.reduce(trials), np.arange(20), delay=0.0).model
    low, high = (SHAPES * [[0.8], [1.2]]).reshape(2, 2, 2)
    table = BumpTable(model, low, high, (high - low) / [100, 20])
    cells = rng.integers(0, table.points[..., None], (2, 2, 5))
    shapes = low[..., None] + (cells + 0.5) * table.spacing[..., None]
    trial = rng.standard_normal(2 * span.cosines.shape[1])

    gram, score = table(trial, shapes)
    for particle, own in enumerate(np.moveaxis(shapes, -1, 0)):
        rows = span.reduce(design(own).T.reshape(4, 2, -1)).reshape(4, -1)
        rows = rows @ whitening_matrix(model.spectrum)
        assert_allclose(gram[..., particle], rows @ rows.T, atol=1e-4 * gram.max())
        assert_allclose(score[:, particle], rows @ trial, atol=2e-3 * gram.max() ** 0.5)


def test_dynamics_tell_jitter_from_drift_and_find_their_size():
    rng = np.random.default_rng(0)
    steps = rng.standard_normal((1500, 2))
    drift = signal.lfilter([np.sqrt(1 - 0.9**2)], [1, -0.9], steps[:, 1])
    looks = 5 + np.column_stack([2 * steps[:, 0], drift]) + rng.standard_normal((1500, 2))
    kept = np.flatnonzero(rng.random(1500) < 0.6)
    spread, persistence = estimate_dynamics(
        looks[kept], np.ones((len(kept), 2)), np.diff(kept, prepend=-1), np.array([1.5, 1.5])
    )
    assert_allclose(spread, [2, 1], rtol=0.15)
    assert_allclose(persistence, [0, 0.9], atol=0.05)
