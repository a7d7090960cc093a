"""
Particle against Kalman filtering
=================================

Both filters follow a response from trial to trial. The particle filter is much the slower. When is
it worth the wait?

We use the simulation of Mohseni, Wilding and Sanei, *Single trial estimation of event-related
potentials using particle filtering*: a P300 that swings slowly, beside an N400 that varies at
random. Its true waveforms are known, so errors can be measured.
"""

# %%
# In Gaussian noise: never
# ------------------------
# There the Kalman filter is exact, and more particles only bring the particle filter nearer to it.
# Both get the same ``drift``, and outlier removal is off so that it helps neither.

# sphinx_gallery_thumbnail_number = 1

import matplotlib.pyplot as plt
import mne
import numpy as np

import mne_singletrial as st

mne.set_log_level("warning")


def distance(first, second):
    """Give each trial's root mean square difference, in µV."""
    return 1e6 * np.sqrt(np.mean((first.get_data() - second.get_data()) ** 2, axis=(1, 2)))


same = {"drift": 0.05, "outliers": None}
kalman = st.KalmanFilter(basis="wavelet", **same)
epochs, _ = st.simulation.simulate_p300_n400(snr=-5, sfreq=125, random_state=0)
exact = kalman.fit_transform(epochs)
for n in (20, 200, 2000):
    model = st.WaveletParticleFilter(noise="gaussian", n_particles=n, random_state=0, **same)
    gap = distance(model.fit_transform(epochs), exact).mean()
    print(f"{n:4} particles: {gap:.2f} µV from the Kalman filter")

# %%
# In a child's EEG
# ----------------
# Real background has heavier tails: a blink or a movement makes one trial many times larger than
# the next. We put the same two waves into stretches of a child's recording (Mouček et al. 2017),
# and give the particle filter its default noise, Student's t.

raw = st.datasets.load_guess_the_number("SPSD_3_2_2015_01").pick("Cz").filter(0.5, 30)
settings = {"background": raw.resample(125), "random_state": 0}
epochs, _ = st.simulation.simulate_p300_n400(100, snr=-5, **settings)
clean, _ = st.simulation.simulate_p300_n400(100, snr=np.inf, **settings)

particle = st.WaveletParticleFilter(random_state=0, **same)
estimates = {"Kalman": kalman.fit_transform(epochs), "Particle": particle.fit_transform(epochs)}
print(f"Degrees of freedom: {particle.dof_['target']:g} (30 is nearly Gaussian)")
for label, trials in {"Measured": epochs, **estimates}.items():
    print(f"{label:9} mean error {distance(trials, clean).mean():.2f} µV")

figure = st.viz.plot_comparison(epochs, {**estimates, "True": clean})

# %%
# A wild trial pulls the Kalman filter with it, and the error takes several trials to fade. The
# particle filter gives such values little weight. Its effective sample size tells how many of the
# 200 particles each estimate rests on; were it to fall to a handful, more would be needed.

figure, (top, bottom) = plt.subplots(2, sharex=True, figsize=(7, 4.5), layout="constrained")
for label, trials in estimates.items():
    top.plot(distance(trials, clean), label=label)
top.set(ylabel="Error (µV)", ylim=(0, None))
top.legend(frameon=False)
bottom.plot(particle.effective_sample_size_[:, 0], color="C1")
_ = bottom.set(xlabel="Trial", ylabel="Effective sample size", ylim=(0, particle.n_particles))

# %%
# With nothing set by hand
# ------------------------
# By default each method learns its drift and leaves out wild trials. The Kalman methods then use
# a richer model than the one above, which also learns the colour of the noise.

for model in (st.WaveletParticleFilter(random_state=0), st.KalmanFilter(), st.KalmanSmoother()):
    trials = model.set_params(verbose="error").fit_transform(epochs)
    print(f"{type(model).__name__:22} mean error {distance(trials, clean).mean():.2f} µV")

# %%
# So heavy tails give the particle filter the edge over a Kalman filter with the same model, but the
# better model gains more. Start with :class:`~mne_singletrial.KalmanSmoother`.
