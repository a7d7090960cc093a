"""The codes that were sent to a trigger port, from the levels that the amplifier recorded.

On a clean channel they are those of ``mne.find_events(consecutive=True)``. That function takes
every level for a code: also the step of one line that switches a sample before the others, a
stimulus plus a button that is still down, and what is left when either ends. It keeps idle lines
unless told which they are, drops the sign of a code, and reads a scaled 5.9999 as 5.
"""

from collections import Counter
from functools import reduce
from operator import or_

import numpy as np
from numpy.typing import NDArray

from mne_singletrial.app._text import count

Levels = NDArray[np.int64]

_LOW_BYTE = 0xFF  # a parallel port's eight lines; response boxes are wired to those above
_LONGEST_PULSE = 0.1  # s
SETTLING = 0.002  # s, within which a port's lines have all switched


def find_codes(values: Levels, sfreq: float) -> tuple[list[tuple[int, int]], list[str]]:
    """Give the sample and the code of each trigger, and notes on levels that were no codes."""
    found: list[tuple[int, int]] = []
    n_steps, sums = 0, set()
    for lane in _lanes(values, sfreq):
        rest, pulsed = _rest(lane)
        starts = np.flatnonzero(np.diff(lane, prepend=rest if pulsed else 0))
        lengths = np.diff(starts, append=len(lane))
        levels = _without_steps(starts, lane[starts], lengths, max(SETTLING * sfreq, 1))
        n_steps += len(starts) - len(levels)
        codes = _pulses(levels) if pulsed and rest == 0 else [x for x in levels if x[1]]
        found += codes
        shown = dict(levels)
        sums |= {shown[at] for at, code in codes if shown[at] != code}
    notes = []
    if n_steps:
        notes.append(f"{count(n_steps, 'brief step')} at the edge of a trigger gave no marker.")
    if sums:
        notes.append(
            f"Triggers overlapped, as in the level {min(sums)}. Each was read without the lines "
            "that were already high."
        )
    return sorted(found), notes


def _rest(values: Levels) -> tuple[int, bool]:
    """Give the commonest level, and whether the port is there most of the time."""
    levels, counts = np.unique(values, return_counts=True)
    return int(levels[counts.argmax()]), counts.max() > len(values) / 2


def _lanes(values: Levels, sfreq: float) -> list[Levels]:
    """Take out idle lines, and part the low byte from the others if two devices drive them."""
    rest, pulsed = _rest(values)
    if pulsed and rest > 0 and (values & rest == rest).all():
        values = values & ~rest  # unconnected lines stay high
    elif pulsed and rest > 0 and rest & _LOW_BYTE and _rides_on(values, rest, sfreq):
        values = values ^ rest  # and a button pulls one of them low
    if values.min() < 0 or values.max() <= _LOW_BYTE:
        return [values]
    low, high = values & _LOW_BYTE, values & ~_LOW_BYTE
    changes = np.flatnonzero(np.diff(values))
    in_low, in_high = (np.diff(lane)[changes] != 0 for lane in (low, high))
    # The two bytes of a code above 255 switch together, at its start and again at its end.
    near = np.diff(changes) == 1
    skewed = near & (in_low[1:] != in_low[:-1])
    both = (in_low & in_high) | np.r_[skewed, False] | np.r_[False, skewed]
    idle = _rest(high)[0]
    whole = both[:-1] & both[1:] & ~near & (high[changes[1:]] != idle)
    if whole.any() or both[in_high].sum() > in_high.sum() / 2:
        return [values]
    if idle.bit_count() == 1 and not high[0] & idle:
        idle = 0  # a button that is down most of the time
    return [low, high ^ idle]  # a button may pull its line low


def _rides_on(values: Levels, rest: int, sfreq: float) -> bool:
    """Tell whether short pulses are added to a level, which is then no code that is being held."""
    raised = (values & rest == rest) & (values != rest)
    lengths = np.diff(np.flatnonzero(np.diff(raised, prepend=False, append=False)))[::2]
    return bool(len(lengths) and 1 < np.median(lengths) < _LONGEST_PULSE * sfreq)


def _without_steps(
    starts: NDArray[np.intp], levels: Levels, lengths: NDArray[np.intp], brief: float
) -> list[tuple[int, int]]:
    """Drop the levels that a port only passes through. The next begins where such a one did."""
    kept, begun = [], None
    lasting = np.flatnonzero((lengths > brief) | (levels == 0))
    for index, (start, level) in enumerate(zip(starts.tolist(), levels.tolist(), strict=True)):
        if level and lengths[index] <= brief:
            place = np.searchsorted(lasting, index)
            before = levels[lasting[place - 1]] if place else 0
            after = levels[lasting[place]] if place < len(lasting) else 0
            mixed = not level & ~(before | after) and level & before & after == before & after
            if mixed or min(before, after) < level < max(before, after):
                begun = start if begun is None else begun
                continue
        kept.append((start if begun is None else begun, level))
        begun = None
    return kept


def _pulses(levels: list[tuple[int, int]]) -> list[tuple[int, int]]:
    """Find the codes on a port that rests at zero, where one may begin before another ends."""
    values = [level for _, level in levels]
    alone = Counter(now for was, now in zip([0, *values], values, strict=False) if not was)
    found, active = [], list[int]()
    for (start, level), following in zip(levels, [*values[1:], 0], strict=False):
        active = [code for code in active if level & code == code and level > 0]
        held = reduce(or_, active, 0)
        if level == held:
            continue  # a pulse ended, and left a longer one or none
        added = level & ~held
        # It could also be a new code in place of the old: the codes seen alone decide.
        outlasted = following & held == held
        if held and alone[added] > (alone[level] if outlasted else 10 * alone[level]):
            active.append(added)
        else:
            active = [*(active if outlasted else []), level]
        found.append((start, active[-1]))
    return found
