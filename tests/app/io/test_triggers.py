"""A port's levels give the codes that were sent to it."""

import numpy as np
import pytest

from mne_singletrial.app.io._triggers import find_codes


def port(*pulses, n=400):
    """Add up pulses, each a start, a length and a code."""
    values = np.zeros(n, np.int64)
    for start, length, code in pulses:
        values[start : start + length] |= code
    return values


def sent(*pulses):
    return sorted((start, code) for start, _, code in pulses)


@pytest.mark.parametrize(
    ("levels", "sfreq", "code"),
    [
        ([1, 3, 3, 3], 250, 3),
        ([3, 3, 3, 2], 250, 3),
        ([4, 5, 7, 7, 7, 7, 6, 2], 250, 7),
        ([1, 1, 1, 3, 3, 3, 3, 3, 3], 2048, 3),
        ([2, 5, 5, 5, 3], 250, 5),
        ([44, 300, 300, 300], 250, 300),
        ([256, 300, 300, 300, 44], 250, 300),
    ],
)
def test_lines_that_switch_apart_give_one_code(levels, sfreq, code):
    values = port((50, 8, code))
    values[10 : 10 + len(levels)] = levels
    found, notes = find_codes(values, sfreq)
    assert found == [(10, code), (50, code)]
    assert "step" in notes[0]


def test_a_step_between_two_held_codes_is_no_code():
    assert find_codes(np.repeat([1, 3, 2, 4], [9, 1, 9, 9]), 250)[0] == [(0, 1), (9, 2), (19, 4)]


@pytest.mark.parametrize("button", [256, 4096, 128])
@pytest.mark.parametrize(
    "overlap",
    [[(100, 60, 0), (130, 5, 2)], [(100, 32, 0), (130, 5, 2)], [(130, 20, 2), (140, 30, 0)]],
    ids=["around the stimulus", "released during it", "pressed during it"],
)
def test_a_button_that_is_down_hides_no_code(button, overlap):
    pulses = [(10, 5, 2), (30, 9, button), (60, 5, 3)] + [
        (a, n, c or button) for a, n, c in overlap
    ]
    assert find_codes(port(*pulses), 250)[0] == sent(*pulses)


def test_a_button_that_is_down_most_of_the_time_is_timed_by_its_press():
    pulses = [(at, 5, 2) for at in (10, 110, 210)] + [(at, 90, 256) for at in (40, 140, 240)]
    assert find_codes(port(*pulses), 250)[0] == sent(*pulses)


@pytest.mark.parametrize("idle", [0xFF00, 0x0300])
def test_a_button_may_pull_an_idle_line_low(idle):
    stimuli, presses = [(10, 5, 2), (110, 5, 7)], [(50, 70, 256), (200, 20, 512)]
    values = (port(*stimuli) | idle) & ~port(*presses)
    assert find_codes(values, 250)[0] == sent(*stimuli, *presses)


def test_idle_lines_may_be_in_the_low_byte_too():
    stimuli, presses = [(10, 5, 2), (110, 5, 7)], [(50, 30, 64)]
    assert find_codes((port(*stimuli) | 0xC0) & ~port(*presses), 250)[0] == sent(*stimuli, *presses)


def test_a_code_that_is_held_most_of_the_time_is_no_idle_line():
    found = find_codes(np.repeat([2, 1, 3, 1], [100, 300, 100, 300]), 250)[0]
    assert found == [(0, 2), (100, 1), (400, 3), (500, 1)]


def test_codes_above_255_stay_whole():
    pulses = [(10, 5, 256), (30, 5, 2), (50, 5, 258), (70, 5, 256), (90, 5, 512), (110, 5, 2)]
    assert find_codes(port(*pulses), 250) == (sent(*pulses), [])


def test_a_code_that_replaces_another_is_not_taken_for_a_sum():
    values = port((10, 5, 1), (30, 5, 3), (50, 5, 2), (55, 5, 3))
    assert find_codes(values, 250)[0] == [(10, 1), (30, 3), (50, 2), (55, 3)]
