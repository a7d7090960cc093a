"""What the console and the group's report need of a recording, whether it has a report or not."""

from typing import Any

from mne_singletrial.app._text import count
from mne_singletrial.app.analysis._recording import USED, Analysis
from mne_singletrial.app.analysis._stored import procedure, store_waves
from . import _figures, _findings
from ._png import Mapper
from ._words import title

MOST_RESULTS = 12  # with sentences and figures of their own
_MOST_THUMBNAILS = 4


def findings(analysis: Analysis) -> list[list[str]]:
    """Say what was found, in groups of sentences."""
    shown = analysis.results[:MOST_RESULTS]
    done = "used" if any(result.view.line_up for result in analysis.results) else "measured"
    groups = [[_findings.account(analysis.fates, done)], *map(_findings.describe, shown)]
    return groups + [[_findings.describe_contrast(c)] for c in analysis.contrasts if c[0] in shown]


def outline(
    name: str, analysis: Analysis, understood: list[str], notes: list[str], mapper: Mapper = map
) -> dict[str, Any]:
    """Give the part of a recording's record that tells its results. ``mapper`` does as ``map``."""
    results, fates = analysis.results, analysis.fates["fate"]
    summaries = [result.summary for result in results]
    used = f"{(fates == USED).sum()} of {count(len(fates), 'trial')}"
    pictured = results[:_MOST_THUMBNAILS]
    images = mapper(lambda result: _figures.thumbnail(result, name), pictured)
    return {
        "headline": "; ".join([used, *map(_findings.headline, summaries[:2])]),
        "findings": [sentence for group in findings(analysis) for sentence in group],
        "understood": understood,
        "notes": notes,
        "alerts": _findings.alerts(analysis),
        "summaries": summaries,
        "waves": store_waves(results),
        "procedure": procedure(analysis.fit, notes),
        "fates": {fate: int(n) for fate, n in fates.value_counts().items()},
        "images": {title(r.summary): image for r, image in zip(pictured, images, strict=True)},
    }
