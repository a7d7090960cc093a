import numpy as np
from scipy import signal, stats
from sklearn.metrics import roc_auc_score

from mne_singletrial.core.detection._likelihood import fit_likelihood_ratio


def test_in_gaussian_noise_it_nears_the_auc_of_the_true_model():
    rng, times = np.random.default_rng(0), np.arange(32) / 40
    mixing, is_target = rng.standard_normal((4, 4)), np.arange(4600) % 4 == 0
    wave = 0.6 * np.outer([1, -1, 0.5, 0], np.exp(-0.5 * ((times - 0.4) / 0.06) ** 2))
    sources = signal.lfilter([1], [1, -0.7], rng.standard_normal((4600, 4, 64)))[..., 32:]
    data = mixing @ (sources + 2 * wave * is_target[:, None, None])
    distance = np.linalg.norm(signal.lfilter([1, -0.7], [1], 2 * wave))

    scores = fit_likelihood_ratio(data[:600], is_target[:600], times, 40, 16)(data[600:])
    assert abs(roc_auc_score(is_target[600:], scores) - stats.norm.cdf(distance / 2**0.5)) < 0.025
