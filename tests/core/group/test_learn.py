"""The group's model, from averages whose shifts and gains are known."""

from dataclasses import replace

import numpy as np
import pytest
from numpy.testing import assert_allclose

from mne_singletrial.core.group._averages import average, locked_coefficients
from mne_singletrial.core.group._learn import learn_responses
from mne_singletrial.core.tracker._search import Search

SEARCH = Search(0.25, 0.55, 1, np.ones(1))
SHIFTS, GAINS = np.linspace(-0.04, 0.04, 9), np.array([1, 0.6, 1.4, 0.8, 1, 1.2, 1.5, 0.7, 1])


def wave(times):
    return np.exp(-0.5 * ((times - 0.4) / 0.05) ** 2) - np.exp(-0.5 * ((times - 0.15) / 0.02) ** 2)


def summed_up(trials, times):
    span, cosines = locked_coefficients(trials, times, None, SEARCH, None)
    return average(span, cosines, {"a": np.arange(len(trials))}, SEARCH.length)


@pytest.fixture(scope="module")
def model():
    rng, people = np.random.default_rng(0), {}
    for index, (shift, gain) in enumerate(zip(SHIFTS, GAINS, strict=True)):
        times = np.arange(-0.2 + 0.05 * (index % 2), 0.8, 1 / (100, 128, 250)[index % 3])
        trials = gain * wave(times - shift) + 0.3 * rng.standard_normal((20, len(times)))
        people[index] = summed_up(trials, times)
    return learn_responses(people, SEARCH)


def test_shifts_gains_and_the_wave_are_recovered_across_rates_and_spans(model):
    assert model.converged
    assert_allclose([x.shift for x in model.places.values()], SHIFTS, atol=0.006)
    assert_allclose([x.gain for x in model.places.values()], GAINS, atol=0.15)
    times = np.linspace(-0.1, 0.7, 100)
    error = model.basis(times) @ model.response("a")[0] - wave(times)
    assert np.abs(error - error.mean()).max() < 0.1
    assert model.peaks["a"].time == pytest.approx(0.4, abs=0.011) and not model.peaks["a"].absent


def test_a_person_is_taught_by_the_others_alone(model):
    others = replace(model, people={k: x for k, x in model.people.items() if k != 3})
    others.gather()
    expected = model.for_person(3).expectation(3, ("a", "unseen"))
    assert_allclose(expected.means[0], others.response("a")[0], atol=1e-8)
    assert_allclose(expected.covariances[0], others.response("a")[1], atol=1e-8)
    assert np.abs(expected.means[0] - model.response("a")[0]).max() > 1e-4
    assert not expected.means[1].any()
    assert list(model.for_person(3).people) == [3]


def test_a_drifting_trial_counts_little_in_the_average():
    times = np.arange(-0.2, 0.8, 0.01)
    trials = wave(times) + 0.3 * np.random.default_rng(0).standard_normal((12, len(times)))
    clean = summed_up(trials, times).means
    trials[0] += 6 * times
    plain = locked_coefficients(trials, times, None, SEARCH, None)[1].mean(0)
    assert np.abs(summed_up(trials, times).means - clean).max() < 0.4 * np.abs(plain - clean).max()


def test_a_response_locked_average_counts_from_the_response():
    times, locks = np.arange(-0.2, 1.2, 0.01), np.array([0.4, 0.5, np.nan, 0.62])
    trials = np.exp(-0.5 * ((times - np.nan_to_num(locks)[:, None] + 0.05) / 0.03) ** 2)
    search = Search(-0.15, 0.05, 1, np.ones(1), follows_stimulus=False)
    span, cosines = locked_coefficients(trials, times, locks, search, None)
    waves = cosines[[0, 1, 3]] @ span.space.synthesis(search.grid).T
    assert_allclose(search.grid[waves.argmax(1)], -0.05, atol=1e-9)


def test_people_may_differ_more_in_one_condition_than_in_another():
    rng, times, people = np.random.default_rng(1), np.arange(-0.2, 0.8, 0.01), {}
    slow = np.exp(-0.5 * ((times - 0.4) / 0.1) ** 2)
    for name in range(12):
        trials = wave(times) + 0.3 * rng.standard_normal((20, len(times)))
        trials[:10] += rng.standard_normal() * slow
        span, cosines = locked_coefficients(trials, times, None, SEARCH, None)
        people[name] = average(span, cosines, {"a": np.arange(10), "b": np.arange(10, 20)}, 0.3)
    model = learn_responses(people, SEARCH)
    _, varied, steady = model.spread.departures(("a", "b")) @ model.basis(np.array(0.4)) ** 2
    assert varied > 5 * steady
