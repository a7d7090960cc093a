from functools import partial

import mne
import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy.stats import spearmanr

import mne_singletrial as st
from mne_singletrial.simulation import simulate_epochs, simulate_p3a_p3b

rbpf = partial(st.CooperativeRBPF, n_particles=500, random_state=0)
QUANTITIES = ["latency", "amplitude", "width"]


def track(epochs, **options):
    return rbpf(**options).fit(epochs).track(epochs)


def rms(values):
    return np.sqrt(np.mean(np.square(values), axis=0))


def grid(table, column):
    """Axes: trial, component, channel (F3, P3, F4, P4)."""
    return table[column].to_numpy().reshape(-1, 2, 4)


def covered(table, truth, name):
    return truth[name].between(table[f"{name}_lo"], table[f"{name}_hi"]).mean()


@pytest.fixture(scope="module")
def simulated():
    return simulate_p3a_p3b(20, noise=3e-6, random_state=0)


@pytest.fixture(scope="module")
def in_white_noise():
    """Peaks of 8 and 10 µV in 6 µV at 250 Hz, and latencies that walk 3 ms a trial."""
    draws = [simulate_p3a_p3b(30, random_state=seed) for seed in range(8)]
    found = {c: pd.concat(track(e, cooperation=c) for e, _ in draws) for c in (0, 0.5)}
    return found, pd.concat(truth for _, truth in draws)


def test_cooperating_lowers_every_error_and_latency_is_within_8_ms(in_white_noise):
    found, truth = in_white_noise
    alone, together = (rms(found[c][QUANTITIES] - truth[QUANTITIES]) for c in (0, 0.5))
    assert (together < alone).all()
    assert together["latency"] < 0.008


@pytest.mark.parametrize("name", QUANTITIES)
def test_intervals_hold_about_nine_true_values_in_ten(in_white_noise, name):
    found, truth = in_white_noise
    assert 0.83 < covered(found[0.5], truth, name) < 0.98


def test_intervals_stay_honest_in_correlated_noise_with_alpha():
    tables, truths = [], []
    for seed in range(6):
        background, _ = simulate_epochs(
            40, amplitude=0, ch_names=["F3", "P3", "F4", "P4", "Pz"], random_state=seed
        )
        epochs, truth = simulate_p3a_p3b(
            amplitude=(20e-6, 25e-6), latency_jitter=0.015, background=background, random_state=seed
        )
        tables.append(track(epochs, tmin=0.2))
        truths.append(truth)
    for name in "latency", "amplitude":
        assert covered(pd.concat(tables), pd.concat(truths), name) > 0.8


def test_a_mirror_without_new_evidence_changes_nothing(simulated):
    """Averaging unrelated particles would narrow the intervals here."""
    epochs = simulated[0].copy()
    epochs.get_data(copy=False)[:, 2:] = epochs.get_data()[:, :2]
    pd.testing.assert_frame_equal(track(epochs), track(epochs, cooperation=0))


def test_without_cooperation_a_pair_is_blind_to_its_mirror(simulated):
    epochs, _ = simulated
    both = track(epochs, cooperation=0).query("channel in ['F4', 'P4']").reset_index(drop=True)
    pd.testing.assert_frame_equal(both, track(epochs, pairs=[("F4", "P4")]))


def test_clean_trials_are_recovered_though_their_latencies_jump():
    epochs, truth = simulate_p3a_p3b(15, latency_jitter=0.015, noise=0, random_state=0)
    model = rbpf(tmin=0.2).fit(epochs)
    errors = rms(model.track(epochs)[QUANTITIES] - truth[QUANTITIES])
    assert (errors < [1e-3, 0.2e-6, 1e-3]).all()
    assert_allclose(model.transform(epochs).get_data(), epochs.get_data(), atol=0.3e-6)


def test_subcomponents_are_the_tables_bumps_and_add_up(simulated):
    epochs, truth = simulated
    model = rbpf(random_state=None).fit(epochs)
    table = model.track(epochs)
    keys = ["epoch", "condition", "component", "channel"]
    assert_array_equal(table[keys], truth[keys])
    parts = [model.transform(epochs, component=name).get_data() for name in ("P3a", "P3b")]
    assert_allclose(sum(parts), model.transform(epochs).get_data(), atol=1e-18)
    for kind, part in enumerate(parts):
        assert_allclose(part.max(axis=2), grid(table, "amplitude")[:, kind], rtol=0.01)
        peaks = epochs.times[part.argmax(axis=2)]
        assert_allclose(peaks, grid(table, "latency")[:, kind], atol=0.002)
    with pytest.raises(ValueError, match="'P3a', 'P3b'"):
        model.transform(epochs, component="P300")


def test_other_channels_pass_through(make_epochs):
    epochs = make_epochs(10)
    out = rbpf(pairs=("fz", "PZ")).fit_transform(epochs)
    others = ["F3", "F4", "Cz", "P3", "P4"]
    assert_allclose(out.get_data(others), epochs.get_data(others), atol=1e-18)
    assert abs(out.get_data("Pz", tmax=0.05)).max() < 0.1e-6


@pytest.mark.parametrize("amplitude", [(8e-6, 10e-6), (0, 10e-6), (8e-6, 0), (0, 0)])
def test_only_what_is_missing_is_absent_and_the_constraints_hold(amplitude):
    epochs, truth = simulate_p3a_p3b(30, amplitude=amplitude, random_state=1)
    table = track(epochs)
    absent = table.flag.str.contains("absent")
    assert absent.equals(truth.flag == "absent")
    assert (table.amplitude[absent] == 0).all()
    assert (table.amplitude_hi[absent] > 0).all()
    assert abs(table.amplitude - truth.amplitude).mean() < 1e-6
    heights, latency = grid(table, "amplitude"), grid(table, "latency")
    assert (heights[:, 0, 0] >= heights[:, 0, 1]).all()
    assert (heights[:, 1, 1] >= heights[:, 1, 0]).all()
    assert (latency[:, 0] < latency[:, 1]).all()
    for name in QUANTITIES:
        assert table[name].between(table[f"{name}_lo"], table[f"{name}_hi"]).all()


@pytest.mark.parametrize("seed", range(4))
def test_a_clean_lopsided_p3b_is_not_split_in_two(seed):
    names = ["F3", "P3", "F4", "P4", "Pz"]
    epochs, _ = simulate_epochs(30, noise=0.5e-6, ch_names=names, random_state=seed)
    table = track(epochs, n_particles=50)
    assert table.flag.str.contains("absent").equals(table.component == "P3a")


def test_a_peak_beyond_the_window_is_flagged_edge():
    epochs, _ = simulate_p3a_p3b(20, latency=(0.3, 0.47), noise=3e-6, random_state=0)
    on_edge = grid(track(epochs, tmin=0.2, tmax=0.44), "flag") == "edge"
    assert on_edge[:, 1].mean() > 0.8
    assert not on_edge[:, 0].any()


def test_a_trial_that_breaks_the_constraints_is_lost():
    epochs, _ = simulate_p3a_p3b(12, noise=1e-6, random_state=0)
    model = rbpf(amplitude_step=5e-6).fit(epochs)
    epochs.get_data(copy=False)[7] = epochs.get_data()[7, ::-1]
    table = model.track(epochs)
    assert table.epoch[table.flag.str.contains("lost")].unique().tolist() == [7]


def test_the_papers_constants_can_be_given(simulated):
    epochs, truth = simulated
    given = {"latency_step": 0.003, "width_step": 0.001, "amplitude_step": 0.3e-6}
    table = track(epochs, latency_offset=0.007, noise=3e-6, **given)
    assert_allclose(np.diff(grid(table, "latency")[..., :2]), 0.007, atol=1e-6)
    assert rms(table.latency - truth.latency) < 0.004
    stiff = track(epochs, latency_offset=0.007, noise=3e-6, **given | {"amplitude_step": 0})
    roughness = [rms(np.diff(grid(t, "amplitude")[5:], axis=0).ravel()) for t in (stiff, table)]
    assert roughness[0] < 0.6 * roughness[1]


def test_the_sampling_rate_changes_no_estimate(simulated):
    epochs, _ = simulated
    slow, fast = track(epochs), track(epochs.copy().resample(2000, verbose="error"))
    assert rms(slow.latency - fast.latency) < 0.001
    assert rms(slow.amplitude - fast.amplitude) < 0.15e-6


def test_two_seeds_agree_on_the_eeglab_targets(eeglab_targets):
    one, two = (
        st.CooperativeRBPF(random_state=seed).fit(eeglab_targets).track(eeglab_targets)
        for seed in (0, 1)
    )
    assert not one.flag.str.contains("absent").any()
    assert 0 < rms(one.latency - two.latency) < 0.002
    assert rms(one.amplitude - two.amplitude) < 0.5e-6
    latency = grid(one, "latency")[:, 1, 1]
    assert spearmanr(latency, eeglab_targets.metadata["rt"], nan_policy="omit")[0] > 0.2


MIRRORED = np.kron([[0.7, 0.3], [0.3, 0.7]], np.eye(2))


@pytest.mark.parametrize(
    "names", [["EEG F3-Ref", "p3", "F4", "P4"], ["AFF5h", "T5", "AFF6h", "P8"], list("abcd")]
)
def test_mirrors_are_found_by_name_or_by_position(simulated, names):
    epochs = simulated[0].copy()
    epochs.rename_channels(dict(zip(epochs.ch_names, names, strict=True)))
    if names[0] != "a":
        epochs.set_montage(None)
    model = rbpf(pairs=[names[:2], names[2:]], cooperation=0.3).fit(epochs)
    assert_allclose(model.cooperation_, MIRRORED)


def test_pairs_that_mirror_nothing_are_reported(make_epochs):
    with pytest.warns(RuntimeWarning, match="do not cooperate"):
        model = rbpf(pairs=[("F3", "P3"), ("Fz", "Pz")]).fit(make_epochs(10))
    assert_array_equal(model.cooperation_, np.eye(4))


def test_a_matrix_of_weights_equals_the_number(simulated):
    epochs, _ = simulated
    pd.testing.assert_frame_equal(
        track(epochs, cooperation=MIRRORED), track(epochs, cooperation=0.3)
    )


@pytest.mark.parametrize(
    ("gain", "cooperation", "warned"), [(0.5, 0.5, 1), (0.5, 0, 0), (1, 0.5, 0)]
)
def test_pooling_unlike_hemispheres_gets_a_warning(recwarn, gain, cooperation, warned):
    epochs, _ = st.simulation.simulate_p3a_p3b(random_state=0)
    epochs.apply_function(lambda x: gain * x, picks=["F4", "P4"])
    st.CooperativeRBPF(cooperation=cooperation).fit(epochs)
    assert sum("clearly differs" in str(w.message) for w in recwarn) == warned


def test_a_flat_channel_does_not_halve_its_mirror(simulated):
    epochs, truth = simulated[0].copy(), simulated[1]
    epochs.get_data(copy=False)[:, 0] = 0
    with pytest.warns(RuntimeWarning, match="F3 is flat"):
        table = track(epochs)
    assert rms(table.amplitude - truth.amplitude) < 1e-6


def test_missing_and_bad_channels_are_named(simulated):
    epochs = simulated[0].copy()
    with pytest.raises(ValueError, match="no channel F3, P4"):
        rbpf().fit(epochs.copy().drop_channels(["F3", "P4"]))
    epochs.info["bads"] = ["F4"]
    with pytest.raises(ValueError, match="F4 is marked bad"):
        rbpf().fit(epochs)
    epochs.info["bads"] = []
    with mne.use_log_level("error"), pytest.raises(ValueError, match="different types"):
        rbpf().fit(epochs.set_channel_types({"F3": "ecog"}))


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"n_particles": 10**9}, "1,000,000,000 particles would need.*Lower n_particles"),
        ({"n_particles": 0}, "n_particles"),
        ({"pairs": "F3"}, "frontal, parietal"),
        ({"pairs": [("F3", "P3"), ("F4",)]}, "frontal, parietal"),
        ({"pairs": [("F3", "P3"), ("F4", "P3")]}, "P3 more than once"),
        ({"cooperation": 2}, "from 0 to 1"),
        ({"cooperation": np.ones((4, 4))}, "sum to 1"),
        ({"cooperation": "auto"}, "must be a number"),
        ({"tmin": 250, "tmax": 600}, "outside the epochs"),
        ({"tmin": 0.3, "tmax": 0.33}, "two peaks"),
        ({"latency_offset": 7}, "seconds"),
        ({"latency_step": "ml"}, "'auto'"),
    ],
)
def test_bad_arguments_are_refused_with_the_way_out(simulated, options, message):
    with pytest.raises(ValueError, match=message):
        rbpf(**options).fit(simulated[0])
