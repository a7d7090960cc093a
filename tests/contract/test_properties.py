"""Seeded properties that every estimator has, on epochs of every kind."""

import mne
import numpy as np
import pytest
from numpy.testing import assert_allclose

pytestmark = pytest.mark.filterwarnings("ignore::RuntimeWarning:tests")


def assert_near(actual, desired, share):
    assert np.abs(actual - desired).max() <= share * np.abs(desired).max()


def assert_keeps_the_bump(out, epochs, channel="P3"):
    assert np.isfinite(out.get_data()).all()
    kept, given = (e.get_data(channel, tmin=0.34, tmax=0.42).mean() for e in (out, epochs))
    assert kept == pytest.approx(given, rel=0.35, abs=0)


@pytest.mark.parametrize("factor", [1e-9, 1e6])
def test_scaling_the_data_only_scales_the_result(make_estimator, make_epochs, factor):
    epochs = make_epochs()
    scaled = epochs.copy().apply_function(lambda x: x * factor)
    out, expected = (make_estimator().fit_transform(e).get_data() for e in (scaled, epochs))
    assert_near(out / factor, expected, 1e-4)


@pytest.mark.parametrize(
    ("sfreq", "tmin", "tmax"),
    [(50.0, -0.1, 0.6), (127.3, -0.213, 0.777), (256.0, 0.0, 0.7), (1000.0, -0.5, 1.5)],
)
def test_any_sampling_rate_and_length_works(make_estimator, make_epochs, sfreq, tmin, tmax):
    baseline = (None, 0) if tmin < 0 else None
    epochs = make_epochs(16, sfreq=sfreq, tmin=tmin, tmax=tmax, baseline=baseline)
    assert_keeps_the_bump(make_estimator().fit_transform(epochs), epochs)


@pytest.mark.parametrize("n_trials", [1, 2])
def test_one_or_two_trials_work_or_are_refused(make_estimator, make_epochs, n_trials):
    epochs, estimator = make_epochs(n_trials), make_estimator()
    if n_trials < estimator._min_trials_to_fit:
        with pytest.raises(ValueError, match="Too few trials"):
            estimator.fit(epochs)
    else:
        out = estimator.fit_transform(epochs).get_data()
        assert 0 < np.abs(out).max() < 2 * np.abs(epochs.get_data()).max()


def test_one_channel_works_unless_the_method_pairs_them(make_estimator, make_epochs):
    epochs, estimator = make_epochs(channels=["Pz"]), make_estimator()
    if "pairs" in estimator.get_params():
        with pytest.raises(ValueError, match="F3"):
            estimator.fit(epochs)
    else:
        assert_keeps_the_bump(estimator.fit_transform(epochs), epochs, "Pz")


def test_the_unit_of_one_sensor_type_changes_no_other(make_estimator, make_epochs):
    names = ["MEG 1", "MEG 2", "MEG 3", "F3", "Fz", "F4", "P3", "Pz", "P4"]
    epochs = make_epochs(channels=names, types=["mag", "grad", "grad"] + ["eeg"] * 6)
    units = np.array([1e-8, 1e-6, 1e-6] + [1] * 6)[:, None]
    physical = epochs.copy()
    physical.get_data(copy=False)[:] *= units
    out = make_estimator().fit_transform(physical)
    assert_near(out.get_data() / units, make_estimator().fit_transform(epochs).get_data(), 1e-4)
    assert_keeps_the_bump(out, physical, "MEG 2")


def test_rank_deficient_data_works(make_estimator, make_epochs):
    epochs = make_epochs(channels=["dead", "F3", "Fz", "F4", "Cz", "P3", "Pz", "P4", "C3", "C4"])
    data = epochs.get_data(copy=False)
    data[:, 0], data[:, 4] = 0, data[:, [2, 6]].mean(axis=1)
    data[:, 8:] -= data[:, 1:].sum(axis=1, keepdims=True) / 2
    out = make_estimator().fit_transform(epochs)
    assert_keeps_the_bump(out, epochs)
    assert_allclose(out.get_data("dead"), 0, atol=1e-12)


def test_identical_trials_without_noise_work(make_estimator, make_epochs):
    epochs = make_epochs()
    bump = np.exp(-0.5 * ((epochs.times - 0.38) / 0.05) ** 2)
    epochs.get_data(copy=False)[:] = np.linspace(5e-6, 1e-5, 7)[:, None] * bump
    assert_keeps_the_bump(make_estimator().fit_transform(epochs), epochs)


def test_the_order_of_the_rows_does_not_matter(make_estimator, make_epochs):
    epochs, order = make_epochs(mixed=True), np.random.default_rng(1).permutation(24)
    out = make_estimator().fit_transform(epochs[order]).get_data()
    assert_near(out, make_estimator().fit_transform(epochs).get_data()[order], 1e-4)


def test_concatenated_runs_are_one_series(make_estimator, make_epochs):
    epochs = make_epochs()
    second = epochs[12:]
    second.events[:, 0] -= second.events[0, 0]
    joined = mne.concatenate_epochs([epochs[:12], second])
    out, expected = (make_estimator().fit_transform(e).get_data() for e in (joined, epochs))
    assert_near(out, expected, 1e-4)


def test_epochs_need_not_be_preloaded(make_estimator, make_epochs):
    source = make_epochs()
    data = source.get_data()
    data[3, 0, 50] = 1e-3
    raw = mne.io.RawArray(np.concatenate(data, axis=1), source.info)
    events = np.column_stack([20 + 101 * np.arange(24), np.zeros(24), np.ones(24)]).astype(int)
    lazy = mne.Epochs(raw, events, tmin=-0.2, tmax=0.8, reject={"eeg": 5e-4})
    out = make_estimator().fit_transform(lazy)
    assert not lazy.preload and len(lazy.selection) == 24
    assert out.preload and 3 not in out.selection
    assert_near(out.get_data(), make_estimator().fit_transform(lazy.load_data()).get_data(), 1e-9)
