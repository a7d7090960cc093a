"""The Kalman smoother and ComponentTracker, timed beside ``epochs.copy()`` and other libraries.

    python benchmarks/speed.py

It needs the ``bench`` extra and about 2 GB. Leave BLAS its threads, and the machine otherwise idle.
The other libraries get the model already cut down to its states, and no Epochs to read or write.
"""

import pickle
from functools import partial

import mne
import numpy as np
import pandas as pd
import simdkalman
from _measure import peak_bytes, quiet, seconds, show
from statsmodels.tsa.statespace.kalman_smoother import KalmanSmoother

import mne_singletrial as st
from mne_singletrial.core.signal._bases import lowpass_basis

DRIFT, FMAX = 0.01, 20
PEER_CHANNELS = 8  # they take a channel at a time, so their time is scaled up from this many


def make_epochs(n_trials, n_channels, n_times, sfreq):
    rng, times = np.random.default_rng(0), np.arange(n_times) / sfreq - 0.2
    latency = 0.38 + 0.03 * rng.standard_normal((n_trials, 1, 1))
    data = 1e-6 * rng.standard_normal((n_trials, n_channels, n_times)).cumsum(-1)
    data += 1e-5 * np.exp(-0.5 * ((times - latency) / 0.06) ** 2)
    return mne.EpochsArray(data, mne.create_info(n_channels, sfreq, "eeg"), tmin=-0.2)


def with_statsmodels(series, design):
    eye = np.eye(len(design))
    for observed in series:
        model = KalmanSmoother(
            *eye.shape, design=design, obs_cov=eye, transition=eye, selection=eye
        )
        model.bind(np.ascontiguousarray(observed))
        model["state_cov"] = DRIFT * eye
        model.initialize_known(np.zeros(len(eye)), 1e6 * eye)
        model.set_smoother_output(0)
        model.smoother_state = True
        model.smooth()


def with_simdkalman(series, design):
    eye = np.eye(len(design))
    model = simdkalman.KalmanFilter(eye, DRIFT * eye, design, eye)
    model.smooth(series, covariances=False, observations=False)


def compare(epochs, more):
    data = epochs.get_data(copy=False)
    frame, design = np.linalg.qr(lowpass_basis(data.shape[2], epochs.info["sfreq"], FMAX))
    series = data[:, :PEER_CHANNELS].transpose(1, 0, 2) @ frame
    spans = {
        name: seconds(partial(peer, series, design)) * data.shape[1] / len(series)
        for name, peer in (("statsmodels", with_statsmodels), ("simdkalman", with_simdkalman))
    }
    fastest_peer, memory = min(spans.values()), {}
    ours = {
        "epochs.copy()": mne.BaseEpochs.copy,
        "KalmanSmoother, drift given": st.KalmanSmoother(fmax=FMAX, drift=DRIFT).fit_transform,
        "KalmanSmoother, automatic": st.KalmanSmoother(fmax=FMAX).fit_transform,
    }
    for name, run in (ours | more).items():
        spans[name] = seconds(partial(run, epochs), repeats=7)
        memory[name] = peak_bytes(partial(run, epochs)) / data.nbytes
    spans = pd.Series(spans)
    columns = {
        "ms": 1e3 * spans,
        "copies": spans / spans["epochs.copy()"],
        "times faster than the faster library": fastest_peer / spans,
        "peak memory over the data": pd.Series(memory),
    }
    table = pd.DataFrame(columns, spans.index).rename_axis("method").reset_index()
    show(table, "Trials, channels, samples: {}, {}, {}".format(*data.shape), digits=1)


def tracker_runs(epochs):
    """Give a fit with the table of its own trials, and the table alone from a stored model."""
    tracker = st.ComponentTracker(st.Component("P300", 0.25, 0.55, channel="0"))
    stored = pickle.loads(pickle.dumps(tracker.fit(epochs)))
    return {
        "ComponentTracker, fit and track": lambda epochs: tracker.fit(epochs).track(epochs),
        "ComponentTracker, track of other trials": stored.track,
    }


if __name__ == "__main__":
    quiet()
    large = make_epochs(1000, 64, 500, 500)
    compare(large, tracker_runs(large))
    compare(make_epochs(310, 1, 2500, 5000), {})  # the size in Georgiadis et al.
