"""--remove-overlap, on a stream in which stimulus 2 has 4 µV at 0.4 s and 1 has 20 at 0.5 s."""

import mne
import numpy as np
import pytest

import mne_singletrial as st
from mne_singletrial.app.analysis._stored import stored_trials
from mne_singletrial.preparation import _overlap
from mne_singletrial.preparation._neighbours import annotated_as_bad


def wave(times, at):
    return np.exp(-0.5 * ((times - at) / 0.06) ** 2)


def stream(path, *, gaps=(30, 60), delay=0.0, presses=False, offsets=False, spoil=None, only=False):
    rng = np.random.default_rng(0)
    onsets = 2 + rng.integers(*gaps, 180).cumsum() / 100
    codes = np.full(180, 2) if only else rng.choice([1, 2], 180)
    times = np.arange(round(100 * onsets[-1]) + 300) / 100
    data, markers = rng.normal(0, 0.3, len(times)), []
    for onset, code in zip(onsets, codes, strict=True):
        since = times - onset - delay
        data += 4 * wave(since, 0.4) if code == 2 else 20 * wave(since, 0.5)
        markers += [(onset, f"S{code}"), *[(onset + 0.1, "S9")] * offsets]
        if presses and code == 2:
            markers.append((press := onset + delay + rng.integers(5, 29) / 100, "R1"))
            data -= 10 * wave(times - press, 0.2)
    if spoil is not None:
        data[5000:5400] += spoil * rng.normal(size=400)
    raw = mne.io.RawArray([1e-6 * data], mne.create_info(["Pz"], 100, "eeg"), verbose="error")
    at, labels = zip(*markers, strict=True)
    raw.set_annotations(mne.Annotations(at, 0, labels)).save(path, verbose="error")
    return path


def left_over(lab, path, **settings):
    """Give the largest departure of stimulus 2's average from its own response, and the remarks."""
    found = lab.prepare(path, "2", band=None, **settings)
    good = ~found.metadata["singletrial_artifact"].to_numpy()
    error = 1e6 * found.data[good].mean(axis=(0, 1)) - 4 * wave(found.epochs.times, 0.4)
    return np.abs(error).max(), found.remarks


@pytest.mark.parametrize(
    ("design", "settings"),
    [
        ({}, {"query": "onset < 70"}),
        ({"delay": 0.7}, {"delay": 0.7}),
        ({"presses": True}, {"responses": "R1"}),
        ({"offsets": True}, {}),
    ],
)
def test_a_trial_keeps_only_its_own_response(lab, tmp_path, design, settings):
    path = stream(tmp_path / "s.fif", **design)
    assert left_over(lab, path, **settings)[0] > 1.5
    error, remarks = left_over(lab, path, remove_overlap=True, **settings)
    assert error < 0.5
    assert ("'S9' stays in the trials" in remarks) == ("offsets" in design)


@pytest.mark.parametrize(("spoil", "settings"), [(5000, {}), (25, {"reject": 70e-6})])
def test_a_spoiled_stretch_informs_no_response(lab, tmp_path, monkeypatch, spoil, settings):
    masks = []

    def spy(epochs, raw, events):
        masks.append(annotated_as_bad(raw))
        return remove(epochs, raw, events)

    remove = st.remove_overlap
    monkeypatch.setattr(_overlap, "remove_overlap", spy)
    path = stream(tmp_path / "s.fif", spoil=spoil)
    assert left_over(lab, path, remove_overlap=True, **settings)[0] < 0.5
    assert masks[0][5000:5400].mean() > 0.7
    assert not masks[0][:4800].any()


def test_a_neighbours_lateralised_wave_goes_with_its_side(tmp_path, track, record):
    raw = mne.io.read_raw(stream(tmp_path / "one.fif"), verbose="error")
    info = mne.create_info(["C3", "C4"], 100, "eeg")
    noise = np.random.default_rng(1).normal(0, 1e-7, raw.n_times)
    pair = mne.io.RawArray([raw.get_data()[0], noise], info, verbose="error")
    pair.set_annotations(raw.annotations).save(tmp_path / "s1.fif", verbose="error")
    flags = "--event 1,2 --lateralize left=1 right=2 --channel C3/C4 --band 0 0 --remove-overlap"
    result = track(tmp_path / "s1.fif", *flags.split(), "--option", "outliers=None")
    times, trials = stored_trials(record(result)["waves"][0])
    assert np.abs(trials[result.table["side"] == "right"] - 4 * wave(times, 0.4)).mean() < 0.5


def test_the_press_is_not_taken_from_a_component_that_is_locked_to_it(flankers, track):
    flags = "--event 11,21 --response 201,202 --locked-to rt --window -0.1 0.1 --channel C3"
    result = track(flankers.path, *flags.split(), "--remove-overlap")
    assert result.table["amplitude"].median() == pytest.approx(6.5, abs=1.5)
    assert "what a locked component measures" in " ".join(result.out.split())


def test_a_steady_stream_of_one_stimulus_is_refused(tmp_path, track):
    path = stream(tmp_path / "s.fif", gaps=(40, 41), only=True)
    result = track(path, "--event", "tone=2", "--remove-overlap")
    assert (result.status, result.table) == (1, None)
    assert "cannot separate the response to 'tone'" in result.err


def test_saved_epochs_are_refused(make_epochs, tmp_path):
    make_epochs(8, ["Pz"]).save(tmp_path / "s-epo.fif")
    with pytest.raises(ValueError, match="needs the continuous recording"):
        st.track_study(tmp_path / "s-epo.fif", tmp_path / "o", remove_overlap=True, verbose="error")
