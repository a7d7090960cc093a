import numpy as np
import pytest
import pywt
from numpy.testing import assert_allclose
from scipy.signal import firwin

from mne_singletrial.core.signal._bases import (
    basis_size,
    data_basis,
    gaussian_basis,
    lowpass_basis,
    orthonormal_frame,
    sigmoid_basis,
)
from mne_singletrial.core.signal._wavelets import WaveletTransform


@pytest.mark.parametrize(
    ("n_times", "sfreq", "fmax", "size"),
    [(2500, 5000, 20, 21), (2501, 5000, 20, 21), (350, 500, 10, 15), (351, 500, 10, 15)],
)
def test_the_papers_set_ups_have_21_and_15_vectors(n_times, sfreq, fmax, size):
    assert lowpass_basis(n_times, sfreq, fmax).shape == (n_times, size)


def test_a_lowpass_vector_is_scipys_hann_windowed_filter():
    taps = firwin(2 * 200 + 1, 20, window="hann", fs=400)[100:300]
    assert_allclose(lowpass_basis(200, 400, 20)[:, 10], taps / np.linalg.norm(taps), atol=1e-12)


@pytest.mark.parametrize("make", [gaussian_basis, sigmoid_basis])
def test_a_generic_basis_keeps_a_slow_wave_and_drops_a_fast_one(make):
    times = np.arange(500) / 500
    basis = make(500, basis_size(500, 500, 20))
    frame, _ = orthonormal_frame(basis)
    slow, fast = np.exp(-0.5 * ((times - 0.4) / 0.05) ** 2), np.sin(2 * np.pi * 60 * times)
    assert_allclose(np.linalg.norm(basis, axis=0), 1)
    assert_allclose(frame @ (frame.T @ slow), slow, atol=0.01)
    assert np.linalg.norm(frame.T @ fast) < 0.25 * np.linalg.norm(fast)


def test_the_data_basis_finds_a_weak_channels_wave_beside_a_strong_ones():
    coordinates = np.zeros((20, 2, 5))
    coordinates[:, 0, 1], coordinates[:, 1, 3] = 1.0, 1e-13
    basis = data_basis(coordinates, np.eye(5))
    assert_allclose(basis @ basis.T, np.diag([0, 1, 0, 1, 0]), atol=1e-12)


@pytest.mark.parametrize("n_times", [1, 2, 7, 129, 350])
def test_every_wavelet_reconstructs_any_epoch_length(n_times):
    data = np.random.default_rng(0).standard_normal((2, n_times))
    for wavelet in pywt.wavelist(kind="discrete"):
        transform = WaveletTransform(n_times, 250, wavelet)
        assert_allclose(transform.inverse(transform.forward(data)), data, atol=1e-9)


def test_fmax_drops_the_wavelet_levels_above_it():
    data = np.random.default_rng(0).standard_normal(256)
    bands = pywt.wavedec(data, "sym4", level=5)  # 0-4, 4-8, 8-16, 16-32, 32-64 and 64-128 Hz
    transform = WaveletTransform(256, 256, fmax=20)
    assert_allclose(transform.forward(data), np.concatenate(bands[:4]))
    expected = pywt.waverec([*bands[:4], 0 * bands[4], 0 * bands[5]], "sym4")
    assert_allclose(transform.inverse(transform.forward(data)), expected, atol=1e-12)


def test_a_continuous_wavelet_is_refused():
    with pytest.raises(ValueError, match="discrete wavelet"):
        WaveletTransform(100, 100, "morl")
