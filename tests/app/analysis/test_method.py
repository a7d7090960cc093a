"""The method runs once, and its noise control keeps all but the variation of the response."""

import numpy as np
import pytest

import mne_singletrial as st
from mne_singletrial.app._settings import Settings
from mne_singletrial.app.analysis._method import Fit
from mne_singletrial.core.tracker._track import Tracking

P300 = st.Component("P300", 0.25, 0.6, channel="Pz")


def test_the_control_has_the_same_average_and_noise_but_none_of_the_jitter():
    epochs, truth = st.simulation.simulate_epochs(
        60, amplitude=30e-6, latency_jitter=0.04, ch_names=["Cz", "Pz"], random_state=0
    )
    epochs.metadata["singletrial_artifact"] = False
    settings = Settings.of(components=[P300], method="tikhonov-smoother")
    fit = Fit(epochs, settings)
    control, table = fit.noise_control()
    np.testing.assert_allclose(control.average().data, epochs.average().data, atol=1e-12)
    assert control.get_data().std() == pytest.approx(epochs.get_data().std(), rel=0.02)
    assert fit.table["latency"].corr(truth["latency"]) > 0.6
    assert abs(table["latency"].corr(truth["latency"])) < 0.3


@pytest.mark.parametrize("by", ["condition", "block", None])
def test_the_control_is_steady_within_the_models_groups(make_epochs, by):
    epochs = make_epochs(24, ["Cz", "Pz"], mixed=True)
    settings = Settings.of(components=[P300], method="sub-average", options={"by": by})
    control, _ = Fit(epochs, settings).noise_control()
    parts = {"condition": ["target", "standard"], "block": ["block == 0", "block == 1"]}
    for grouping, names in parts.items():
        for name in names:
            kept = np.allclose(
                control[name].average().data, epochs[name].average().data, atol=1e-12
            )
            assert kept == (grouping == by)
    np.testing.assert_allclose(control.average().data, epochs.average().data, atol=1e-12)


def test_one_inference_gives_the_commands_estimates_table_statistics_and_figures(
    clean, vhdr, track, monkeypatch
):
    construct, measured = Tracking.__init__, []

    def counting(self, model, sample, *arguments, **options):
        measured.append(np.array_equal(sample.data, clean.data))
        construct(self, model, sample, *arguments, **options)

    monkeypatch.setattr(Tracking, "__init__", counting)
    assert track(vhdr, "--event", 6, method=None, figures=True).status == 0
    assert sum(measured) == 1
