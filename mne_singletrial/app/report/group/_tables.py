"""The group's tables of tests and of data quality."""

from typing import Any

import numpy as np
import pandas as pd

from mne_singletrial.app._text import p_value
from mne_singletrial.app.analysis.group._site import StudySite
from mne_singletrial.app.analysis.group._tests import FormulaTest
from mne_singletrial.app.report._html import paragraph, table
from mne_singletrial.app.report._words import capital
from mne_singletrial.viz.group._effects import no_result
from ._findings import measure_words, term_size


def tests_table(tests: list[FormulaTest], noun: str) -> str:
    """Set out every term of every test that could be made."""
    rows = [
        {"Component": test.site.tested_title, "Formula": test.formula}
        | _term(row, test.site.unit, noun)
        for test in tests
        if test.terms is not None
        for row in test.terms.to_dict("records")
    ]
    frame = pd.DataFrame(rows).fillna("")
    return table(frame.loc[:, (frame != "").any()]) if rows else ""


def _term(row: dict[str, Any], unit: str, noun: str) -> dict[str, str]:
    cells = dict.fromkeys(["Term", "Effect", "95% interval", "df", "p"], "") | {"Term": row["term"]}
    if row["flag"]:
        return cells | {"Effect": f"none: {no_result(row['flag'])}"}
    size, ends = (text.replace(" ", "\N{NO-BREAK SPACE}") for text in term_size(row, unit))
    return cells | {
        "Effect": size,
        "95% interval": ends,
        "df": f"{row['df']:.1f}",
        "p": p_value(row["p"])[2:].lstrip("=\N{NO-BREAK SPACE}"),
        f"{capital(noun)}s": str(row["n_subjects"]),
        "Trials": str(row["n_trials"]),
    }


def quality_table(site: StudySite, result: pd.DataFrame, noun: str) -> str:
    """Set out the errors' range and the reliability, for each measure and condition."""
    rows = []
    for (measure, condition), own in result.groupby(["measure", "condition"], sort=False):
        first, errors = own.iloc[0], own["sme"].dropna()
        digits, unit = (1, "ms") if measure.endswith("_ms") else (2, site.unit)
        middle, low, high = (f"{x:.{digits}f}" for x in errors.quantile([0.5, 0, 1]))
        reliability = "{:.2f} ({:.2f} to {:.2f})".format(
            *first[["reliability", "reliability_lo", "reliability_hi"]]
        )
        needed = first["trials_needed"]
        trials = own["n_trials"][own["sme"].notna()].median()
        rows.append(
            {
                "Measure": capital(measure_words(measure)) + "*" * bool(first["optimistic"]),
                "Condition": condition,
                f"{capital(noun)}s": first["n_subjects"],
                "Median trials": f"{trials:.0f}" if len(errors) else "",
                "Median SME (range)": f"{middle} {unit} ({low} to {high})" if len(errors) else "",
                "Reliability (95% interval)": "" if np.isnan(needed) else reliability,
                "Trials a condition for 0.8": (
                    "out of reach"
                    if np.isinf(needed)
                    else ""
                    if np.isnan(needed)
                    else f"{needed:.0f}"
                ),
            }
        )
    caveat = (
        "* Optimistic. All of a person's trials are read with one fitted wave, whose own error "
        "their scatter does not show. So the true error is larger, and more trials are needed."
    )
    return table(pd.DataFrame(rows)) + paragraph(caveat) * bool(result["optimistic"].any())
