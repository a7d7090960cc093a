"""Each method in a phrase for a paper, and the sources that a methods paragraph cites."""

from typing import NamedTuple


class Citation(NamedTuple):
    """A source, as the text names it and in full."""

    short: str
    full: str


MNE = Citation(
    "doi:10.5281/zenodo.592483", "MNE-Python (software). Zenodo. doi:10.5281/zenodo.592483"
)
_KALMAN = Citation(
    "Georgiadis et al.",
    "Georgiadis, Ranta-aho, Tarvainen and Karjalainen. State-space modeling for single-trial "
    "evoked potential estimation.",
)
_SUBSPACE = Citation(
    "Ranta-aho et al.",
    "Ranta-aho, Karjalainen, Koistinen, Kaipio and Partanen. Comparison of amplitude estimates in "
    "the single trial estimation of evoked potentials.",
)
_WAVELETS = Citation(
    "Mohseni et al.",
    "Mohseni, Wilding and Sanei. Single trial estimation of event-related potentials using "
    "particle filtering.",
)
_COOPERATIVE = Citation(
    "Monajemi et al., 2017",
    "Monajemi et al. (2017). Cooperative particle filtering for tracking ERP subcomponents from "
    "multichannel EEG. Entropy 19:199.",
)
_GAUSSIANS = Citation(
    "Daubigney and Pietquin, 2011",
    "Daubigney and Pietquin (2011). Single-trial P300 detection with Kalman filtering and SVMs. "
    "ESANN 2011, 399-404.",
)

_TRACKER = (
    "Bayesian model in which the component's latency and amplitude drift and jitter from trial to "
    "trial, in heavy-tailed noise that is correlated over time and channels"
)
# What follows "Single trials were estimated with", by --method.
PHRASES: dict[str, tuple[str, Citation | None]] = {
    "component-tracker": (f"a {_TRACKER}", None),
    "group-tracker": (
        f"a hierarchical {_TRACKER}. The other people's averages gave the prior for each person's "
        "response and its peak, while each person kept their own latency, size, scalp pattern and "
        "noise",
        None,
    ),
    "kalman-smoother": ("a Kalman smoother across trials", _KALMAN),
    "kalman-filter": ("a Kalman filter across trials", _KALMAN),
    "latency-sorted-smoother": ("a Kalman smoother across trials sorted by latency", _KALMAN),
    "subspace-regularization": ("subspace regularisation", _SUBSPACE),
    "tikhonov-smoother": ("Tikhonov smoothing along time", _SUBSPACE),
    "principal-component-regression": ("principal component regression", _SUBSPACE),
    "wavelet-particle-filter": ("a particle filter on their wavelet coefficients", _WAVELETS),
    "cooperative-rbpf": ("a cooperative Rao-Blackwellised particle filter", _COOPERATIVE),
    "gaussian-sum-filter": ("a Kalman filter that fits a sum of Gaussians to each", _GAUSSIANS),
    "woody-filter": ("Woody's filter, which shifts and scales a template", None),
    "moving-average": ("a moving average across trials", None),
    "exponential-average": ("an exponentially weighted average across trials", None),
    "sub-average": ("averages of consecutive blocks of trials", None),
}
