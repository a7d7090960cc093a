"""What needs no stream. The tests on streams are in tests/app/cli/detect."""

import sys
import warnings

import numpy as np
import pytest

from mne_singletrial.detection.stream._lsl import GapWatch, Inlet

STAMPS = 1000 + np.arange(2500) / 250


def restarts(stamps):
    watch = GapWatch("amp", 250)
    chunks = np.array_split(stamps, 97)
    return [chunk[part][0] for chunk in chunks for part, after_gap in watch(chunk) if after_gap]


def test_jitter_and_a_slow_clock_are_no_loss():
    late = np.repeat(np.random.default_rng(0).exponential(0.015, 250), 10)
    with warnings.catch_warnings(action="error"):
        assert len(restarts(1.002 * STAMPS + late)) == 1


def test_a_short_loss_is_counted_and_detection_goes_on():
    with pytest.warns(RuntimeWarning, match="dropped about 6 samples") as caught:
        assert restarts(np.delete(STAMPS, np.s_[900:906])) == [1000]
    assert len(caught) == 1


def test_detection_restarts_at_the_first_sample_after_a_long_gap():
    with pytest.warns(RuntimeWarning, match="dropped about 100 samples"):
        assert restarts(np.delete(STAMPS, np.s_[900:1000])) == [1000, 1004]


def test_a_missing_mne_lsl_says_what_to_install(monkeypatch):
    monkeypatch.setitem(sys.modules, "mne_lsl", None)
    with pytest.raises(ImportError, match="pip install mne-lsl"):
        Inlet("amp", 1)
