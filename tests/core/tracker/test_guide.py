"""The noise that guides reveal at their channels, spread over all of them."""

import numpy as np
from numpy.testing import assert_allclose

from mne_singletrial.core.tracker._guide import Guide, spread_excess
from mne_singletrial.core.tracker._reduction import fit_reduction
from mne_singletrial.core.tracker._search import Search

NOISE = np.array([[2.0, 0.6, 0.1], [0.6, 1.0, 0.3], [0.1, 0.3, 1.5]])


def test_the_excess_is_the_noises_conditional_mean_given_the_readouts():
    rng, times, readouts = np.random.default_rng(0), np.arange(-0.2, 0.8, 0.01), np.eye(3)[:2]
    space, _ = fit_reduction(
        rng.standard_normal((20, 3, len(times))),
        times,
        np.ones(20, bool),
        np.array([[0.25, 0.55]]),
        np.array([0.3]),
        readouts,
        slice(0, 20),
    )
    given = rng.standard_normal((len(space.frequencies), 2))
    searches = [Search(0.25, 0.55, 1, readout) for readout in readouts]
    guides = [Guide(None, (0, 1), space, None, None, excess) for excess in given.T]
    for n in 1, 2:
        seen = readouts[:n] @ space.patterns
        expected = given[:, :n] @ np.linalg.solve(seen @ NOISE @ seen.T, seen @ NOISE)
        assert_allclose(
            spread_excess(space, searches[:n], guides[:n], NOISE),
            expected,
            atol=0.02 * np.abs(expected).max(),
        )
