"""Run under an earlier release, this pickles each fitted model, and its answers for new data."""

import pickle
from pathlib import Path

import mne
import numpy as np

import mne_singletrial as st

P300 = st.Component("P300", 0.25, 0.6, channel="Pz")
MODELS = {
    "smoother": st.KalmanSmoother(),
    "filter": st.KalmanFilter(spacing="time"),
    "paper's smoother": st.KalmanSmoother(drift="ml"),
    "all wavelets": st.KalmanSmoother("wavelet", drift=0.01),
    "slow wavelets": st.KalmanSmoother("wavelet", drift=0.01, fmax=10),
    "sorted": st.LatencySortedSmoother(P300),
    "subspace": st.SubspaceRegularization(),
    "principal components": st.PrincipalComponentRegression(),
    "tikhonov": st.TikhonovSmoother(),
    "particles": st.WaveletParticleFilter(picks="Pz", random_state=0),
    "gaussian sum": st.GaussianSumFilter(init="previous"),
    "moving": st.MovingAverage(),
    "exponential": st.ExponentialAverage(),
    "blocks": st.SubAverage(),
    "woody": st.WoodyFilter(P300),
    "rbpf": st.CooperativeRBPF(n_particles=200, random_state=0),
    "peaks": st.PeakTracker(P300),
    "p300": st.P300Detector(),
    "svm": st.KalmanSVMDetector(),
    "running": st.RunningKalman,
    "stream": st.StreamDetector(picks=["Cz", "Pz"]),
    "svm stream": st.StreamDetector(st.KalmanSVMDetector(), picks=["Cz", "Pz"]),
}


def answers(model, epochs, raw):
    """Give, as arrays, all that a model says of new data."""
    found = {}
    for method in "transform", "align", "update":
        if hasattr(model, method):
            found[method] = getattr(model, method)(epochs).get_data()
    if hasattr(model, "bands"):
        found["bands"] = model.bands(epochs)[0].get_data()
    if hasattr(model, "track"):
        table = model.track(epochs).select_dtypes(float)
        found |= {name: table[name].to_numpy() for name in table}
    if hasattr(model, "predict_proba"):
        found["predict_proba"] = model.predict_proba(epochs)
    if hasattr(model, "push"):
        found["push"] = np.array([d[:2] for d in model.push(raw.get_data(model.ch_names_))])
    return found


def main():
    mne.set_log_level("error")
    channels = ["F3", "F4", "Cz", "P3", "Pz", "P4"]
    old, new = (
        st.simulation.simulate_epochs(
            30, 30, amplitude=25e-6, habituation=0.6, ch_names=channels, random_state=seed
        )[0]
        for seed in (0, 1)
    )
    raw, _ = st.simulation.simulate_oddball(30, 30, amplitude=30e-6, random_state=0)
    new.get_data(copy=False)[3] *= 50
    stored = {"version": st.__version__, "data": (new, raw)}
    for name, model in MODELS.items():
        if model is st.RunningKalman:
            model = st.RunningKalman(st.KalmanFilter().fit(old))
            model.update(old)
        elif isinstance(model, st.StreamDetector):
            stored["detections"] = pickle.dumps(
                model.fit(raw, "target").push(raw.get_data(model.ch_names_))
            )
        else:
            model.fit(old, old.events[:, 2])
        stored[name] = pickle.dumps(model), answers(model, new, raw)
    tracker = st.ComponentTracker(P300, by=None, verbose="error")
    stored["new tracker"] = pickle.dumps(tracker)
    stored["tracker"] = pickle.dumps({"note": "kept", "tracker": tracker.fit(old)})
    Path("stored.pickle").write_bytes(pickle.dumps(stored))


if __name__ == "__main__":
    main()
