"""How often each test rejects at the 5% level, with and without an effect.

    python benchmarks/false_positives.py [N_DATA_SETS]

Each data set has 80 trials at Fz, Cz and Pz: a wave of 15 µV that jitters by 20% and 25 ms, in
simulated 1/f and alpha noise of 10 µV. It is tracked with defaults, and then tested.
"""

import sys

import mne
import numpy as np
import pandas as pd
from _measure import quiet, show
from joblib import Parallel, delayed
from scipy import stats

import mne_singletrial as st

N_TRIALS = 80
P300 = st.Component("P300", 0.25, 0.55, channel="Pz")
MEASURES = ("amplitude", "latency", "mean_amplitude")
SCENARIOS = {
    "no effect": "Null: jitter alone",
    "drift": "Null: response and reaction time each drift",
    "habituation": "Power: amplitude falls 40%, latency rises 40 ms",
    "difference": "Power: conditions differ by 25% and 25 ms",
    "link": "Power: reaction time correlates 0.5 with each",
}


def simulate(scenario, seed):
    rng = np.random.default_rng([seed, list(SCENARIOS).index(scenario)])
    noise, _ = st.simulation.simulate_epochs(
        N_TRIALS, amplitude=0, ch_names=["Fz", "Cz", "Pz"], random_state=int(rng.integers(2**31))
    )
    tall, late, rt = rng.standard_normal((3, N_TRIALS))
    second, elapsed = rng.permutation(N_TRIALS) < N_TRIALS // 2, np.linspace(-0.5, 0.5, N_TRIALS)
    if scenario == "drift":
        walks = 2.5 * rng.standard_normal((3, N_TRIALS)).cumsum(axis=1) / np.sqrt(N_TRIALS)
        tall, late, rt = np.array([tall, late, rt]) + walks - walks.mean(axis=1, keepdims=True)
    elif scenario == "habituation":
        tall, late = tall - 2 * elapsed, late + 1.6 * elapsed
    elif scenario == "difference":
        tall, late = tall + 1.25 * (second - 0.5), late + (second - 0.5)
    elif scenario == "link":
        rt = 0.5 * (tall + late) + np.sqrt(0.5) * rt
    lag = noise.times - (0.38 + 0.025 * late[:, None])
    wave = 15e-6 * (1 + 0.2 * tall[:, None]) * np.exp(-0.5 * (lag / 0.06) ** 2)
    data = noise.get_data() + np.array([0.4, 0.7, 1])[:, None] * wave[:, None]
    events = np.column_stack([noise.events[:, :2], 1 + second])
    metadata = pd.DataFrame({"rt": 0.45 + 0.05 * rt})
    return mne.EpochsArray(
        data, noise.info, events, noise.tmin, {"a": 1, "b": 2}, metadata=metadata
    )


def p_values(scenario, seed):
    """Give p by test and measure, for the tests whose null or whose effect the scenario holds."""
    quiet()
    epochs, found = simulate(scenario, seed), {}
    null = scenario in ("no effect", "drift")
    if null or scenario == "difference":
        table = st.ComponentTracker(P300).fit(epochs).track(epochs)
        a, b = (rows for _, rows in table.groupby("condition"))
        found["`compare`"] = st.stats.compare(table)["p"]
        for name, ending in (("unpooled", "_unpooled"), ("pooled", "")):
            found[f"t-test on {name} columns"] = [
                stats.ttest_ind(a[m + ending], b[m + ending], nan_policy="omit").pvalue
                for m in MEASURES
            ]
    epochs.events[:, 2], epochs.event_id = 1, {"a": 1}
    if scenario != "difference":
        table = st.ComponentTracker(P300).fit(epochs).track(epochs)
    if null or scenario == "link":
        found["`correlate`"] = st.stats.correlate(table, "rt", epochs)["p"]
        found["Pearson on unpooled columns"] = [
            _slope_p(epochs.metadata["rt"], table[m + "_unpooled"]) for m in MEASURES
        ]
    if null or scenario == "habituation":
        found['`trend`, "no trend"'] = st.stats.trend(table, null="no trend")["p"]
    if scenario in ("no effect", "habituation"):
        found['`trend`, "no change"'] = st.stats.trend(table)["p"]
    if scenario == "no effect":
        for smoother in (st.KalmanSmoother(), st.MovingAverage(11)):
            smooth = st.PeakTracker(P300).track(smoother.fit_transform(epochs))
            found[f"regression on `{smoother!r}` peaks"] = [
                _slope_p(smooth["epoch"], smooth[m]) for m in MEASURES
            ]
    return [
        {"test": test, "scenario": SCENARIOS[scenario], "measure": measure, "p": p}
        for test, values in found.items()
        for measure, p in zip(MEASURES, values, strict=True)
    ]


def _slope_p(x, y):
    known = y.notna()
    return stats.linregress(x[known], y[known]).pvalue


def main(n_sets=120):
    jobs = [
        (s, seed)
        for s, name in SCENARIOS.items()
        for seed in range(n_sets if "Null" in name else n_sets // 3)
    ]
    results = Parallel(-1)(delayed(p_values)(*job) for job in jobs)
    table = pd.DataFrame([row for rows in results for row in rows])
    print(f"{n_sets} data sets for each null, and {n_sets // 3} for each effect.")
    print(f"Tests not made, which count as no rejection: {table['p'].isna().mean():.1%}")
    table["rejects"] = 100 * (table["p"] < 0.05)
    rates = table.pivot_table("rejects", ["scenario", "test"], "measure", sort=False)
    show(rates.reset_index(), "Rejections, %", digits=1)


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
