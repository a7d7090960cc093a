"""Tests on single-trial estimates that keep their false-positive rate.

Smoothed and shrunk estimates borrow from their neighbours and their condition, so ordinary tests
on them find effects in noise. These tests use the ``_unpooled`` columns, and allow for slow drift.
See :doc:`/statistics`.

:func:`regress` fits any formula, to one subject or many, and :func:`quality` says how well each
subject was measured.

:func:`trend`, :func:`compare` and :func:`correlate` test one subject. Each gives a DataFrame with a
row for each test, and the columns ``component``, ``channel``, ``condition``, ``measure``,
``n_trials``, ``effect`` with ``effect_lo`` and ``effect_hi`` (in seconds or SI units), the partial
correlation ``r``, the two-sided ``p``, and ``flag``. A test that cannot be made has NaN, and its
``flag`` says why: ``few`` trials, a ``constant`` measure or predictor, or the latency of an
``absent`` component.

Their rows for amplitude and latency come first, and all those for mean amplitude after them. Mean
amplitude needs no peak, so trials flagged ``absent`` count for it.
"""

from ._quality import quality
from ._regress import regress
from ._within import compare, correlate, trend

__all__ = ["compare", "correlate", "quality", "regress", "trend"]
