import numpy as np
from numpy.testing import assert_allclose
from statsmodels.tsa.statespace.kalman_smoother import KalmanSmoother

from mne_singletrial.core.kalman._state_space import StateSpace


def test_the_general_form_equals_statsmodels_with_matrices_that_change_by_trial():
    rng, n, k, m = np.random.default_rng(0), 15, 3, 5

    def covariances(size):
        factor = rng.standard_normal((n, size, size))
        return factor @ factor.transpose(0, 2, 1) + 0.1 * np.eye(size)

    transition = np.eye(k) + 0.2 * rng.standard_normal((n, k, k))
    step, basis, noise = covariances(k), rng.standard_normal((n, m, k)), covariances(m)
    model = StateSpace(transition, step, basis, noise, rng.standard_normal(k), covariances(k)[0])
    trials = rng.standard_normal((n, m))
    trials[[0, 6]] = np.nan

    peer = KalmanSmoother(m, k, selection=np.eye(k))
    peer.bind(trials)
    peer["design"], peer["obs_cov"] = np.moveaxis(basis, 0, -1), np.moveaxis(noise, 0, -1)
    # Its matrices at t lead out of trial t; ours lead into it.
    peer["transition"] = np.moveaxis(np.roll(transition, -1, axis=0), 0, -1)
    peer["state_cov"] = np.moveaxis(np.roll(step, -1, axis=0), 0, -1)
    peer.initialize_known(
        transition[0] @ model.initial_mean,
        transition[0] @ model.initial_covariance @ transition[0].T + step[0],
    )
    expected = peer.smooth()

    for (means, spreads), mean, spread in (
        (model.filter(trials), expected.filtered_state, expected.filtered_state_cov),
        (model.smooth(trials), expected.smoothed_state, expected.smoothed_state_cov),
    ):
        assert_allclose(means, mean.T, atol=1e-10)
        assert_allclose(spreads, np.moveaxis(spread, -1, 0), atol=1e-10)
