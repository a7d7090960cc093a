"""Our filter is MNE's."""

import mne
import numpy as np
import pytest

from mne_singletrial.app.preprocess._filter import BandPass, with_band

BANDS = [(0.1, 30), (0.3, None), (None, 30), (1, 5), (12, 49.5), (None, None), (7.7, 8.1)]


@pytest.mark.parametrize("sfreq", [100, 256, 600.615, 1000])
@pytest.mark.parametrize("band", BANDS)
def test_the_kernel_is_mnes_default(band, sfreq):
    expected = mne.filter.create_filter(None, sfreq, *band, verbose="error")
    np.testing.assert_allclose(BandPass(band, sfreq).kernel, expected, rtol=0, atol=1e-14)


@pytest.mark.parametrize("n_samples", [1, 100, 5000])
def test_filtering_in_blocks_is_convolving(n_samples):
    fir = BandPass((4, 20), 100)
    padded = np.random.default_rng(0).normal(size=n_samples + 2 * fir.reach)
    expected = np.convolve(padded, fir.kernel, "valid")
    np.testing.assert_allclose(fir.apply(padded), expected, atol=1e-13)


@pytest.mark.parametrize("band", BANDS)
def test_the_info_notes_the_band_as_mnes_filter_does(band):
    raw = mne.io.RawArray(np.zeros((2, 50)), mne.create_info(["Cz", "Pz"], 100, "eeg"), verbose=0)
    raw.filter(0.5, 40, verbose="error").info["bads"] = ["Cz"]
    found = with_band(raw.info, band)
    assert mne.utils.object_diff(found, raw.copy().filter(*band, verbose="error").info) == ""
    assert (raw.info["highpass"], raw.info["lowpass"]) == (0.5, 40)
