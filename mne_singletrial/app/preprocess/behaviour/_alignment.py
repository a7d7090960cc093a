"""Lining up two sequences of codes, either of which may have lost or gained some."""

from collections import Counter
from collections.abc import Hashable, Sequence
from difflib import SequenceMatcher
from itertools import pairwise
from math import log2

_LEAST_SHARED = 0.8  # of the shorter sequence


def align(ours: Sequence[Hashable], theirs: Sequence[Hashable]) -> dict[int, int]:
    """Map places in ``ours`` to places in ``theirs``, where there is no doubt of them.

    If one of three equal codes in a row was lost, nothing says which, and none of them is paired.
    Sequences that share no more than chance would give them have no pairs.
    """
    if list(ours) == list(theirs):
        return {index: index for index in range(len(ours))}
    forward = _pairs(ours, theirs)
    # Ties go to the earliest place, so reading backward shows where there was one.
    backward = _pairs(ours[::-1], theirs[::-1])
    return {
        i: j for i, j in forward.items() if backward.get(len(ours) - 1 - i) == len(theirs) - 1 - j
    }


def _pairs(ours: Sequence[Hashable], theirs: Sequence[Hashable]) -> dict[int, int]:
    blocks = SequenceMatcher(None, ours, theirs, autojunk=False).get_matching_blocks()[:-1]
    pairs = {i + step: j + step for i, j, size in blocks for step in range(size)}
    # The match must tell more bits about the codes than it takes to say where its gaps are.
    counts, n = Counter(ours), len(ours)
    told = sum(log2(n / counts[ours[i]]) for i in pairs)
    shifts = sum(a.a - a.b != b.a - b.b for a, b in pairwise(blocks))
    cost = shifts * (log2(n or 1) + 1) + log2(2 + abs(n - len(theirs)))
    if len(pairs) < _LEAST_SHARED * min(n, len(theirs)) or told < cost:
        return {}

    # A gap could slide as far as the codes on one side of it repeat those on the other.
    doubted_ours, doubted_theirs = set(), set()
    for i, j, size in blocks:
        for a, b, step in (i - 1, j - 1, -1), (i + size, j + size, 1):
            while _same(ours, theirs, a, b):
                doubted_ours.add(a)
                doubted_theirs.add(b)
                a, b = a + step, b + step
    return {i: j for i, j in pairs.items() if i not in doubted_ours and j not in doubted_theirs}


def _same(ours: Sequence[Hashable], theirs: Sequence[Hashable], i: int, j: int) -> bool:
    return 0 <= i < len(ours) and 0 <= j < len(theirs) and ours[i] == theirs[j]
