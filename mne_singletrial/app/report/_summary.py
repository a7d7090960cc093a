"""A recording's results in brief: a row for each component and condition, and what spoils them.

The rows are stored in the recording's record. Those of release 0.1 lack ``few``, ``agrees`` and the
mean amplitude, so whatever reads them goes through ``completed``.
"""

from typing import Any

import numpy as np
import pandas as pd

from mne_singletrial._log import listing
from mne_singletrial.app._text import p_value
from mne_singletrial.app.report._figures import MEASURES, View

Summary = dict[str, Any]


def words(measure: str) -> str:
    """Give a measure's name in a sentence."""
    return measure.replace("_", " ")


def display(view: View, measure: str) -> tuple[float, str, int]:
    """Give a measure's factor from SI units, its unit, and the decimals worth showing."""
    return (1e3, "ms", 0) if measure == "latency" else (*view.unit, 1)


def summarise(view: View) -> Summary:
    """Give a view's row of the summary, in the units shown. What does not hold there is NaN."""
    summary = {
        "component": view.component,
        "channel": view.channel,
        "condition": view.condition,
        "trials": len(view.rows),
        "absent": view.absent,
        "few": view.few,
        "agrees": view.agrees,
        "unit": view.unit[1],
        "trends": {},
    }
    for measure in view.measures:
        summary[measure] = display(view, measure)[0] * view.rows[measure].mean()
        summary[f"{measure}_reliability"] = float(view.reliability[measure].mean())
    if "amplitude_unpooled" in view.rows:
        summary["trends"] = {
            test.measure: [display(view, test.measure)[0] * test.effect, test.p]
            for test in view.trends.itertuples()
        }
    return completed(summary)


def completed(summary: Summary) -> Summary:
    """Give a row every key."""
    numbers = [measure + end for measure in MEASURES for end in ("", "_reliability")]
    return dict.fromkeys(numbers, np.nan) | {"few": False, "agrees": True} | summary


def headline(summary: Summary) -> str:
    """Put a row of the summary in a few words."""
    name, unit = f"{summary['component']} in event {summary['condition']}", summary["unit"]
    if summary["few"]:
        return f"{name} has too few trials"
    if not summary["agrees"]:
        return f"{name} contradicts the average"
    mean = summary["mean_amplitude"]
    mean = f", mean {mean:.1f} {unit}" if np.isfinite(mean) else ""
    if summary["absent"]:
        return f"{name} has no clear peak{mean}"
    return f"{name} {summary['amplitude']:.1f} {unit} at {summary['latency']:.0f} ms{mean}"


def alerts(views: list[View]) -> list[str]:
    """Say what makes a recording's results unfit to report."""
    found = []
    if wrong := [
        f"{view.component} in event {view.condition}" for view in views if not view.agrees
    ]:
        found.append(
            f"The estimates of {listing(wrong, 8)} contradict the measured average by more than "
            "noise and jitter explain. Do not report them; see 'Estimate and average' in the "
            "recording's report."
        )
    if not views[0].analysis.converged:
        found.append(
            "The fit did not converge, so any of its values may be off. Hold them against the "
            "average, under 'Estimate and average' in the recording's report."
        )
    return found


def summary_table(summaries: list[Summary]) -> pd.DataFrame:
    """Lay out rows of the summary for reading."""

    def number(value: float, digits: int, unit: str = "") -> str:
        return f"{value:.{digits}f}\N{NO-BREAK SPACE}{unit}".strip() if np.isfinite(value) else ""

    def change(row: Summary, measure: str) -> str:
        effect, p = row["trends"].get(measure, (None, None))
        digits, unit = (0, "ms") if measure == "latency" else (1, row["unit"])
        if effect is None:
            return ""
        return f"{effect:+.{digits}f}\N{NO-BREAK SPACE}{unit} ({p_value(p)})"

    def latency(row: Summary) -> str:
        if row["few"]:
            return "too few trials"
        return "absent" if row["absent"] else number(row["latency"], 0, "ms")

    table = pd.DataFrame(
        {
            **({"Recording": row["recording"]} if "recording" in row else {}),
            "Component": f"{row['component']} at {row['channel']}",
            "Event": row["condition"],
            "Trials": row["trials"],
            "Warning": "" if row["agrees"] else "contradicts the average",
            "Peak latency": latency(row),
            "Peak amplitude": number(row["amplitude"], 1, row["unit"]),
            "Mean amplitude": number(row["mean_amplitude"], 1, row["unit"]),
            **{f"Reliability of {words(m)}": number(row[f"{m}_reliability"], 2) for m in MEASURES},
            **{f"Change in {words(m)}": change(row, m) for m in MEASURES},
        }
        for row in summaries
    )
    return table.loc[:, (table != "").any()]


def recorded_alerts(records: dict[str, dict[str, Any]]) -> list[str]:
    """List what makes any recording's results unfit to report. Records of 0.1 do not say."""
    return [f"{name}: {text}" for name, r in records.items() for text in r.get("alerts", [])]
