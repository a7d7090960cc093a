import numpy as np
import pytest
from scipy.special import expit
from sklearn.model_selection import StratifiedKFold

from mne_singletrial.core.detection._scores import alarm_threshold, calibrate, ordered_folds


def test_calibration_finds_the_likelihood_ratio_of_two_gaussians():
    is_target = np.arange(40_000) % 8 == 0
    scores = np.random.default_rng(0).standard_normal(40_000) + 2 * is_target
    assert calibrate(scores, is_target) == pytest.approx((2, -2), abs=0.06)


def test_calibration_neither_reverses_the_ranking_nor_claims_certainty():
    is_target = np.arange(10) >= 5
    assert calibrate(-1.0 * is_target, is_target)[0] > 0
    assert expit(sum(calibrate(1.0 * is_target, is_target))) == pytest.approx(6 / 7, abs=1e-3)


def test_a_new_score_exceeds_the_threshold_at_the_accepted_rate():
    draws = np.random.default_rng(0).uniform(size=(2000, 59))
    rates = [1 - alarm_threshold(scores, 0.05) for scores in draws]
    assert np.mean(rates) == pytest.approx(0.05, abs=0.002)


def test_folds_are_runs_of_neighbours_with_both_classes():
    is_target = np.array([1, 1, 0, 0, 0, 0, 0, 0, 1], bool)
    assert ordered_folds(is_target).tolist() == [0, 1, 0, 0, 1, 1, 2, 2, 2]


@pytest.mark.parametrize(("n_targets", "same"), [(20, True), (22, False)])
def test_folds_are_scikit_learns_but_for_the_spare_trials(n_targets, same):
    is_target = np.random.default_rng(0).permutation(100) < n_targets
    expected = np.empty(100, int)
    for fold, (_, rows) in enumerate(StratifiedKFold().split(is_target, is_target)):
        expected[rows] = fold
    moved = np.count_nonzero(ordered_folds(is_target) != expected)
    assert (moved == 0) if same else (0 < moved <= 8)
