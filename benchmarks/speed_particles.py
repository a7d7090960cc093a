"""WaveletParticleFilter against the `particles` package, on one model and particle count.

    pip install numba && pip install --no-deps particles
    python benchmarks/speed_particles.py

`particles` 0.4 asks for numpy below 2, hence --no-deps; the parts used here run on numpy 2.
Both sides run one bootstrap filter for each wavelet coefficient, and resample systematically when
the effective sample size falls below half. Ours is timed from Epochs to Epochs, with learning the
noise sizes; the package is given them. It is timed with the model written in its own
distributions, and again with that model tuned by hand in numpy.
"""

from functools import partial

import numpy as np
import pandas as pd
import particles
from _measure import quiet, rms, seconds, show
from particles import collectors, distributions, state_space_models

import mne_singletrial as st
from mne_singletrial.core.signal._wavelets import WaveletTransform

DRIFT = 0.05
RNG = np.random.default_rng(0)


class Walk(state_space_models.StateSpaceModel):
    """A coefficient in units of its noise. The wide first cloud stands in for a flat prior."""

    def PX0(self):
        return distributions.Normal(loc=self.first, scale=10.0)

    def PX(self, t, xp):
        return distributions.Normal(loc=xp, scale=DRIFT**0.5)

    def PY(self, t, xp, x):
        return distributions.Normal(loc=x)


def own_distributions(observed):
    return state_space_models.Bootstrap(ssm=Walk(first=observed[0]), data=observed)


class TunedWalk(particles.FeynmanKac):
    def __init__(self, observed):
        super().__init__(len(observed))
        self.observed = observed

    def M0(self, N):
        return RNG.normal(self.observed[0], 10.0, N)

    def M(self, t, xp):
        return xp + DRIFT**0.5 * RNG.standard_normal(len(xp))

    def logG(self, t, xp, x):
        return -0.5 * (x - self.observed[t]) ** 2


def theirs(model, epochs, noise, n_particles):
    transform = WaveletTransform(len(epochs.times), epochs.info["sfreq"])
    means = []
    for observed in transform.forward(epochs.get_data()[:, 0] / noise).T:
        mean = collectors.Moments(mom_func=np.dot)
        smc = particles.SMC(fk=model(observed), N=n_particles, collect=[mean])
        smc.run()
        means.append(smc.summaries.moments)
    return noise * transform.inverse(np.transpose(means))[:, None]


def ours(epochs, noise, n_particles):
    model = st.WaveletParticleFilter(
        drift=DRIFT, noise="gaussian", n_particles=n_particles, outliers=None, random_state=0
    )
    return model.fit_transform(epochs).get_data()


def main():
    quiet()
    epochs, clean = (
        st.simulation.simulate_p300_n400(100, snr=snr, sfreq=125, random_state=0)[0]
        for snr in (0, np.inf)
    )
    noise = rms(epochs.get_data() - clean.get_data())
    kalman = st.KalmanFilter(basis="wavelet", drift=DRIFT, outliers=None)
    exact = kalman.fit_transform(epochs).get_data()
    filters = {
        "WaveletParticleFilter": ours,
        "particles": partial(theirs, own_distributions),
        "particles, model tuned by hand": partial(theirs, TunedWalk),
    }
    rows = []
    for n_particles in (200, 1000):
        spans = []
        for name, method in filters.items():
            run = partial(method, epochs, noise, n_particles)
            distance = 100 * rms(run() - exact) / noise
            spans.append(seconds(run, repeats=2))
            rows.append((n_particles, name, spans[-1], spans[-1] / spans[0], distance))
    columns = ["particles", "filter", "seconds", "over ours", "from the Kalman filter, % of noise"]
    show(pd.DataFrame(rows, columns=columns), "100 trials, one channel, 126 samples")


if __name__ == "__main__":
    main()
