"""EEGLAB's event fields reach the table, and its marks on epochs are heeded."""

import numpy as np
import pytest
from scipy.io import savemat

MARKED = np.arange(12) % 4 == 0


def structs(rows):
    return np.array([tuple(row.values()) for row in rows], [(key, object) for key in rows[0]])[None]


def save(path, labels=("B1(11)",) * 12, fields=lambda _: {}, presses=False, **more):
    """Twelve epochs of 100 samples. With ``presses``, each has a second event 0.3 s later."""
    events, epochs = [], []
    for i, label in enumerate(labels):
        own = [{"type": label, "latency": 100 * i + 21.0} | fields(i)]
        if presses:
            own.append(
                {"type": "rt", "latency": 100 * i + 51.0} | dict.fromkeys(fields(i), np.empty(0))
            )
        events += own
        epochs.append(
            {
                "event": np.arange(len(events) - len(own), len(events)) + 1.0,
                "eventtype": np.array([e["type"] for e in own], object),
                "eventlatency": np.array([0.0, 300.0][: len(own)], object),
            }
        )
    content = {
        "data": np.random.default_rng(0).normal(0, 5, (2, 100, 12)).astype("f4"),
        "chanlocs": structs([{"labels": "Cz"}, {"labels": "Pz"}]),
        "event": structs(events),
        "epoch": structs(epochs),
    }
    sizes = {
        "nbchan": 2.0,
        "pnts": 100.0,
        "trials": 12.0,
        "srate": 100.0,
        "xmin": -0.2,
        "xmax": 0.79,
    }
    savemat(path / "s.set", {"EEG": content | sizes | more})
    return path / "s.set"


@pytest.mark.parametrize("event", [None, "B1"])
@pytest.mark.parametrize("presses", [False, True])
def test_an_epoch_has_the_typed_fields_of_its_own_event(lab, tmp_path, event, presses):
    def fields(i):
        return {"rating": np.empty(0) if i == 3 else i / 2, "word": f"w{i}", "acc": str(i % 2)}

    metadata = lab.prepare(save(tmp_path, fields=fields, presses=presses), event).metadata
    np.testing.assert_array_equal(
        metadata["rating"], np.where(np.arange(12) == 3, np.nan, np.arange(12) / 2)
    )
    assert metadata["word"].tolist() == [f"w{i}" for i in range(12)]
    assert metadata["acc"].tolist() == [0, 1] * 6


def test_the_sample_datas_positions_and_presses_are_found(lab, data_dir):
    path = data_dir / "eeglab" / "eeglab_data.set"
    metadata = lab.prepare(path, "square", responses="rt").metadata
    assert metadata["position"].value_counts().to_dict() == {1: 40, 2: 40}
    assert metadata["rt"].count() == 74


@pytest.mark.parametrize(
    "marks",
    [
        {"reject": {"rejmanual": 1.0 * MARKED, "rejthresh": [], "rejmanualcol": [1, 1, 0.8]}},
        {"reject": {"rejthresh": MARKED * (np.arange(12) < 5), "icarejjp": np.arange(12) == 8}},
        {"fields": lambda i: {"bini": 1.0, "flag": 256.0 + 2 * MARKED[i]}},
    ],
)
def test_marked_epochs_keep_their_rows_and_get_no_estimate(tmp_path, track, marks):
    result = track(save(tmp_path, **marks))
    assert result.table["amplitude"].isna().tolist() == MARKED.tolist()
    assert "3 marked for rejection in the file" in " ".join(result.out.split())


@pytest.mark.parametrize(
    ("event", "expected"),
    [
        ("B1", [0, 1]),
        ("b3", [1]),
        ("B2-B3", [1, 2]),
        ("12", [1, 3]),
        ("red", [2]),
        ("x=B1,3(12),B2", [1, 2]),
    ],
)
def test_erplabs_labels_are_found_by_bin_or_code(lab, tmp_path, event, expected):
    path = save(tmp_path, ["B1(11)", "B1,3(12)", "B2(red)", "B10(12)"] * 3)
    assert sorted(set(lab.prepare(path, event).epochs.selection % 4)) == expected


def test_an_event_has_one_code_whichever_others_a_file_has(lab, tmp_path):
    both = lab.prepare(save(tmp_path, ["a", "b"] * 6), None).epochs.event_id
    assert lab.prepare(save(tmp_path, ["b"] * 12), None).epochs.event_id == {"b": both["b"]}
