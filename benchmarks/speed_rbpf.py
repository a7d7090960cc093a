"""CooperativeRBPF against evaluating each particle's waveform at every sample.

    python benchmarks/speed_rbpf.py

10,000 particles, four channels, 20 trials. The pairs cooperate with weight 0.4, so that each needs
a filter of its own; at the default of 0.5 one filter serves both, in half the time. Ours is timed
from Epochs to the table. The direct form is the same filter, but computes each particle's four
bumps at the samples of the window alone, in blocks that stay in cache, and is given its settings.
"""

from functools import partial

import numpy as np
import pandas as pd
from _measure import peak_bytes, quiet, rms, seconds, show

import mne_singletrial as st
from mne_singletrial.core._memory import blocks
from mne_singletrial.core.rbpf._bumps import unit_bumps
from mne_singletrial.core.rbpf._filter import Constraints, Observation, PairFilter, Process

N_PARTICLES, N_TRIALS, COOPERATION = 10_000, 20, 0.4
TMIN, TMAX = 0.2, 0.6
DELAYS = np.array([[0, 0.007], [-0.007, 0]])  # (bump, channel), as simulated


def direct_overlaps(times, trial, shapes):
    n_particles = shapes.shape[-1]
    gram, score = np.zeros((4, 4, n_particles)), np.empty((4, n_particles))
    for part in blocks(n_particles, 8 * len(times), 2**18):
        for channel in range(2):
            a, b = (
                unit_bumps(times, latency[part] + DELAYS[bump, channel], width[part])
                for bump, (latency, width) in enumerate(shapes)
            )
            i, j = channel, channel + 2
            gram[i, i, part], gram[j, j, part] = np.vecdot(a, a), np.vecdot(b, b)
            gram[i, j, part] = gram[j, i, part] = np.vecdot(a, b)
            score[i, part], score[j, part] = a @ trial[channel], b @ trial[channel]
    return gram, score


def walk(start, step):
    step = np.diag(np.square(step))
    return Process(np.array(start), np.eye(4), step, step)


def direct(epochs, noise):
    """Give P3b's latency at P3 and P4, shape (n_trials, 2)."""
    inside = (epochs.times >= TMIN) & (epochs.times <= TMAX)
    data = 1e6 * epochs.get_data()[..., inside]
    variance = (1e6 * noise) ** 2 * (COOPERATION**2 + (1 - COOPERATION) ** 2)
    contrasts = np.array([[1.0, -1, 0, 0], [0, 0, -1, 1]])
    rules = Constraints(np.tile([TMIN, 0.015], 2), np.tile([TMAX, 0.13], 2), 0.007, contrasts)
    latencies = []
    for own, mirror in (data[:, :2], data[:, 2:]), (data[:, 2:], data[:, :2]):
        particles = PairFilter(
            walk([0.3, 0.03, 0.39, 0.045], [0.003, 0.001] * 2),
            walk([8.0, 4, 5, 10], [0.3] * 4),
            partial(direct_overlaps, epochs.times[inside]),
            rules,
            N_PARTICLES,
            np.random.default_rng(0),
        )
        trials = (1 - COOPERATION) * own + COOPERATION * mirror
        latencies.append([particles.step(Observation(trial, variance))[0][2] for trial in trials])
    return np.transpose(latencies)


def p3b_latencies(table):
    return table.query("component == 'P3b' and channel in ['P3', 'P4']").latency.to_numpy()


def ours(epochs, **options):
    model = st.CooperativeRBPF(tmin=TMIN, tmax=TMAX, random_state=0, **options)
    return model.fit(epochs).track(epochs)


def by_rate():
    rows = []
    for sfreq in 250, 500, 1000, 2000, 5000:
        noise = 6e-6 * np.sqrt(sfreq / 250)  # the same noise in each band, at any rate
        epochs, truth = st.simulation.simulate_p3a_p3b(
            N_TRIALS, sfreq=sfreq, noise=noise, random_state=0
        )
        model = st.CooperativeRBPF(
            tmin=TMIN, tmax=TMAX, cooperation=COOPERATION, n_particles=N_PARTICLES, random_state=0
        )
        row = {"Hz": sfreq, "fit, s": seconds(partial(model.fit, epochs))}
        row["track, s"] = seconds(partial(model.track, epochs))
        true = p3b_latencies(truth)
        row["latency error, ms"] = 1e3 * rms(p3b_latencies(model.track(epochs)) - true)
        if sfreq in (250, 2000):
            found = []
            span = seconds(lambda: found.append(direct(epochs, noise)), repeats=1)  # noqa: B023
            row |= {"direct, s": span, "direct over track": span / row["track, s"]}
            row["direct error, ms"] = 1e3 * rms(found[0].ravel() - true)
        rows.append(row)
    show(pd.DataFrame(rows), f"{N_PARTICLES:,} particles, four channels, {N_TRIALS} trials")


def by_size():
    rows = []
    for n_trials, sfreq, n_particles in (
        (80, 250, 2000),
        (800, 250, 2000),
        (80, 2500, 2000),
        (80, 250, 20_000),
    ):
        epochs, _ = st.simulation.simulate_p3a_p3b(n_trials, sfreq=sfreq, random_state=0)
        run = partial(ours, epochs, n_particles=n_particles)
        rows.append((n_trials, sfreq, n_particles, seconds(run, 1), peak_bytes(run) / 2**20))
    columns = ["trials", "Hz", "particles", "fit and track, s", "peak memory, MiB"]
    show(pd.DataFrame(rows, columns=columns), "Ten times the trials, samples and particles")


if __name__ == "__main__":
    quiet()
    by_rate()
    by_size()
