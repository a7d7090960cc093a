import numpy as np
import pytest
from scipy import stats

from mne_singletrial.core.particles._filter import filter_walks
from mne_singletrial.core.particles._learn import best_drift, drift_deviance, noise_scale


def run(observed, drift, dof, n_particles):
    usable, rng = np.ones(len(observed), bool), np.random.default_rng(0)
    return filter_walks(observed, usable, drift, dof, n_particles, "diffuse", rng)


def test_student_filter_equals_bayes_rule_on_a_grid():
    rng = np.random.default_rng(1)
    observed = 0.5 * rng.standard_normal(30).cumsum() + rng.standard_t(4, 30)
    observed[[0, 12]] += 15
    grid = np.linspace(-25, 35, 1201)
    step = stats.norm.pdf(grid[:, None] - grid, scale=np.sqrt(0.1 * stats.t.var(4)))
    density, expected = np.ones_like(grid), []
    for value in observed:
        density = (step @ density) * stats.t.pdf(value - grid, 4)
        expected.append(density @ grid / density.sum())
    found = run(observed[:, None], 0.1, 4.0, 30_000)[0][:, 0]
    # The second trial's posterior has two far modes, whose weights settle slowly.
    assert np.abs(found - expected)[1] < 0.3
    assert np.delete(np.abs(found - expected), 1).max() < 0.05


def test_a_wild_first_trial_does_not_capture_the_filter():
    observed = np.random.default_rng(0).standard_normal((20, 50))
    observed[0] += 100
    assert np.abs(run(observed, 1e-3, 4.0, 200)[0][10:]).max() < 1.5


def test_a_large_offset_costs_no_precision():
    observed = np.random.default_rng(0).standard_normal((20, 5))
    shifted = run(observed + 1e9, 0.01, np.inf, 2000)[0] - 1e9
    assert np.abs(shifted - run(observed, 0.01, np.inf, 2000)[0]).max() < 0.05


def test_a_surprise_lowers_the_effective_sample_size():
    observed = np.zeros((20, 10))
    observed[15] = 12
    sizes = run(observed, 0.1, np.inf, 200)[1]
    assert sizes[15].max() < 20 < 60 < sizes[:15].min()


@pytest.mark.parametrize("drift", [0.01, 1.0])
def test_drift_and_noise_size_are_recovered(drift):
    steps, noise = np.random.default_rng(0).standard_normal((2, 150, 60))
    scales = np.logspace(-7, -5, 60)
    series = scales * (np.sqrt(drift) * steps.cumsum(axis=0) + noise)
    assert best_drift(drift_deviance(series, np.ones(150, bool))) == pytest.approx(drift)
    ratios = noise_scale(series, drift, np.inf) / scales
    assert np.median(ratios) == pytest.approx(1, abs=0.03)
