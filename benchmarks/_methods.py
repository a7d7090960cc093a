"""Every estimator, with its defaults."""

import inspect

import mne_singletrial as st

NAMES = (
    "MovingAverage",
    "ExponentialAverage",
    "SubAverage",
    "WoodyFilter",
    "KalmanFilter",
    "KalmanSmoother",
    "LatencySortedSmoother",
    "SubspaceRegularization",
    "TikhonovSmoother",
    "PrincipalComponentRegression",
    "GaussianSumFilter",
    "WaveletParticleFilter",
    "CooperativeRBPF",
    "ComponentTracker",
)


def build(name, component, **arguments):
    """Pass on those of the arguments that the estimator takes."""
    kind = getattr(st, name)
    offered = {"component": component, "components": component, "random_state": 0} | arguments
    return kind(**{k: v for k, v in offered.items() if k in inspect.signature(kind).parameters})
