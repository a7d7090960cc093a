import numpy as np
import pandas as pd
import pytest


@pytest.fixture(scope="session")
def make_study():
    """Give a maker of tables whose ``amplitude_unpooled`` is white noise of size 1."""

    def make(n_people=8, n_trials=40, seed=0):
        rng, size = np.random.default_rng(seed), n_people * n_trials
        person = np.repeat(np.arange(n_people), n_trials)
        balanced = np.tile(np.arange(n_trials) % 2, (n_people, 1))
        return pd.DataFrame(
            {
                "subject": [f"s{number}" for number in person],
                "epoch": np.tile(np.arange(n_trials), n_people),
                "condition": np.array(["a", "b"])[rng.permuted(balanced, axis=1).ravel()],
                "component": "P3",
                "channel": "Pz",
                "amplitude_unpooled": rng.standard_normal(size),
                "latency_unpooled": 0.4 + 0.03 * rng.standard_normal(size),
                "flag": "",
                "person": person,
                "group": np.array(["x", "y"])[person % 2],
                "age": rng.uniform(20, 60, n_people)[person],
                "rt": 0.5 + 0.1 * rng.standard_normal(size).clip(-3, 3),
            }
        )

    return make
