"""Every statistic in the group's report, from the recordings' records."""

from collections.abc import Iterable, Iterator, Mapping

import numpy as np
import pandas as pd

from mne_singletrial.contract._table import has_flag
from mne_singletrial.stats._means import t_test
from ._stored import MOST_SITES
from ._summary import Effect, completed
from .group._odd import lost_trials, oddities
from .group._site import EDGE, GROUP, PERSON, StudySite, distinct, study_sites
from .group._tests import contradictions, data_quality, default_tests, run_formula, shares_subjects

N_BLOCKS = 4
_TRENDS = ["amplitude", "mean_amplitude", "latency"]

# A measure's means (block, recording) less each recording's own, their mean and its standard error.
BlockMeans = tuple[pd.DataFrame, pd.Series, pd.Series]


class GroupResult:
    """One component at one channel in one of the model's groups, from each recording's summary.

    A recording without a clear peak counts for the amplitudes, and not for the latency.
    """

    def __init__(self, site: StudySite, group: str) -> None:
        rows = site.good[site.good[GROUP] == group]
        own = rows.groupby(PERSON)
        summaries = pd.DataFrame(completed(s) for s in site.summaries if s["group"] == group)
        names = summaries["recording"]
        summaries["amplitude"] = names.map(own["amplitude"].mean())
        summaries["edge"] = names.map(own[EDGE].any()).eq(True)
        peakless = summaries["absent"] | summaries["edge"]
        summaries.loc[peakless, ["latency", "latency_reliability"]] = np.nan
        self.site, self.summaries = site, summaries
        modelled = summaries[~summaries["few"]]
        self.described = modelled.describe()  # of each measure and its reliability
        self.trends = []  # the mean change from first trial to last
        for measure in _TRENDS:
            trends = modelled["trends"][modelled[measure].notna()]
            changes = [each[measure][0] for each in trends if measure in each]
            if len(changes) >= 3 and np.ptp(changes):
                self.trends.append(Effect(measure, *t_test(changes)))

        # Shrunk estimates would flatten the course that the trends tell of.
        rows, end = rows[~has_flag(rows, "few")], "_unpooled" * site.unpooled
        columns = [name + end + "_ms" * (name == "latency") for name in _TRENDS]
        values = rows.reindex(columns=columns).set_axis(_TRENDS, axis=1).astype(float)
        values.loc[has_flag(rows, "absent"), "latency"] = np.nan
        values = values.assign(recording=rows[PERSON]).dropna(how="all", subset=_TRENDS)
        # Each measure's course over the session.
        self.block_means = {m: _block_means(values, m) for m in _TRENDS if values[m].count()}


class GroupAnalysis:
    """All that the group's report says of ``records``, whose rows are in ``table``.

    ``noun`` is the column that names a row's record. A subject's runs count as one recording.
    ``formulas`` are the models to test, and ``odd`` says by record why the group's model finds
    someone odd. ``doubts`` are warnings on the study as a whole. ``problems`` says which tests
    could not be made.
    """

    def __init__(
        self,
        table: pd.DataFrame,
        records: dict[str, dict],
        noun: str = "recording",
        *,
        formulas: Iterable[str] = (),
        odd: Mapping[str, Iterable[str]] | None = None,
        doubts: Iterable[str] = (),
    ) -> None:
        self.doubts = list(doubts)
        self.table, self.records, self.noun = table, records, noun
        self.formulas = tuple(dict.fromkeys(formulas))
        self.sites = list(study_sites(table, records, noun))
        self.shown = self.sites[:MOST_SITES]
        self.results = [
            GroupResult(site, group)
            for site in self.sites
            for group in dict.fromkeys(summary["group"] for summary in site.summaries)
        ]
        self.procedures = {n: r["procedure"] for n, r in records.items() if "procedure" in r}
        by = next((procedure["by"] for procedure in self.procedures.values()), None)

        # What the tests count: a column of the metadata may say that recordings share a subject.
        self.person = "subject" if shares_subjects(table.assign(**{PERSON: table[noun]})) else noun
        self._tested = tested = distinct(self.sites)
        shown, factor = [site for site in tested if site in self.shown], by or "condition"
        asked = [run_formula(site, text) for text in self.formulas for site in tested]
        # A formula with the factor has the default test's weakness, whatever else it holds.
        weak = {test.site for test in asked if factor in test.formula} if asked else shown
        defaults = [test for site in shown if site in weak for test in default_tests(site, factor)]
        self.tests = asked or defaults
        compared = {
            (test.site, test.terms["measure"].iloc[0])
            for test in self.tests
            if test.terms is not None and factor in test.formula
        }
        self.contradictions = [
            (test.site, row, size)
            for test in defaults
            for row, size in contradictions(test)
            if (test.site, row["measure"]) in compared
        ]
        self.problems = list(self._problems())
        qualities = ((site, data_quality(site)) for site in shown)
        self.quality = {site: result for site, result in qualities if result is not None}

        found = [(name, text) for name, texts in (odd or {}).items() for text in texts]
        found += [(name, text) for name, r in records.items() for text in lost_trials(r["fates"])]
        found += [pair for site in self.shown for pair in oddities(site, list(records))]
        self.odd: dict[str, list[str]] = {name: [] for name in records}
        for name, text in dict.fromkeys(found):
            self.odd.setdefault(name, []).append(text)
        self.odd = {name: texts for name, texts in self.odd.items() if texts}

    def _problems(self) -> Iterator[str]:
        """Name each formula that failed, and the sites too unless it failed alike at all."""
        failed: dict[tuple[str, str], list[str]] = {}
        for test in self.tests:
            problem = test.problem
            if test.asked and test.terms is not None and (flags := _void(test.terms)):
                problem = f"No term has a result (flagged {flags})."
            if problem:
                failed.setdefault((test.formula, problem), []).append(test.site.tested_title)
        for (formula, problem), titles in failed.items():
            where = "" if len(titles) == len(self._tested) else f" for {', '.join(titles)}"
            yield f"The formula {formula!r} could not be tested{where}. {problem}"


def _void(terms: pd.DataFrame) -> str:
    """Give the flags of a model in which no term but the intercept has a result."""
    flags = terms["flag"][(terms["term"] != "Intercept") | (len(terms) == 1)]
    return ", ".join(map(repr, flags.unique())) if (flags != "").all() else ""


def _block_means(rows: pd.DataFrame, measure: str) -> BlockMeans:
    own = rows.groupby("recording")[measure]
    block = 1 + own.cumcount() * N_BLOCKS // own.transform("size")
    each = (rows[measure] - own.transform("mean")).groupby([block, rows["recording"]]).mean()
    each = each.unstack().dropna(axis="columns", how="all")
    return each, each.mean(axis=1), each.sem(axis=1)
