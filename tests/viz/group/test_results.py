"""The figures of what stats returns."""

import numpy as np
import pandas as pd
import pytest

import mne_singletrial as st
from mne_singletrial.viz import plot_effects, plot_quality


@pytest.fixture
def table(people):
    tracker = st.PeakTracker(st.Component("P3", 0.25, 0.6, channel="Pz"))
    return pd.concat(
        tracker.track(e).assign(subject=name, rt=e.metadata["rt"], lab="one")
        for name, e in people.items()
    )


def as_written(table):
    return table.drop(columns="latency").assign(
        latency_ms=1e3 * table["latency"], amplitude=1e6 * table["amplitude"], unit="uV"
    )


def regress(table, formula):
    return st.stats.regress(table, formula, unsmoothed=True)


@pytest.mark.parametrize("form", [lambda table: table, as_written])
def test_effects_are_drawn_in_the_units_shown_from_either_table(table, form):
    formulas = "amplitude ~ condition", "latency ~ condition * rt"
    figure = plot_effects([regress(form(table), formula) for formula in formulas])
    for ax, formula, scale in zip(figure.axes, formulas, (1e6, 1e3), strict=True):
        result = regress(table, formula)[1:]
        bars, dots = ([line.get_xdata() for line in ax.lines[k:-1:2]] for k in (0, 1))
        np.testing.assert_allclose(bars, scale * result[["effect_lo", "effect_hi"]], rtol=1e-5)
        np.testing.assert_allclose(dots, scale * result[["effect"]], rtol=1e-5)
        hollow = [line.get_mfc() == "white" for line in ax.lines[1:-1:2]]
        assert hollow == (result["p"] > 0.05).tolist()
    assert [ax.get_xlabel()[-4:] for ax in figure.axes] == ["(µV)", "(ms)"]
    names = [label.get_text() for label in figure.axes[1].get_yticklabels()]
    assert names == ["condition = b", "rt", "condition = b × rt"]


def test_a_term_without_a_result_says_why(table):
    result = regress(table.assign(twin=2 * table["rt"]), "amplitude ~ rt + twin + condition")
    (ax,) = plot_effects(result.assign(label=[None, "a:b", None, None])).axes
    assert [label.get_text() for label in ax.get_yticklabels()][:2] == ["a:b", "twin"]
    notes = [note.get_text() for note in ax.texts]
    assert notes[:2] == ["No result: confounded with another term"] * 2


@pytest.mark.parametrize("form", [lambda table: table, as_written])
def test_errors_stand_in_order_under_their_peoples_names(table, form):
    ax, side = plot_quality(st.stats.quality(form(table), "amplitude", unsmoothed=True)).axes
    own = table.groupby(["subject", "condition"])["amplitude"]
    errors = (1e6 * own.std(ddof=0) / np.sqrt(own.size())).unstack()
    errors = errors.loc[errors.mean(axis=1).sort_values().index]
    np.testing.assert_allclose([line.get_ydata() for line in ax.lines], errors.T)
    assert [label.get_text() for label in ax.get_xticklabels()] == list(errors.index)
    assert (ax.get_ylabel(), side.get_ylim()) == ("SME (µV)", (0, 1))


def test_the_trial_table_is_not_taken_for_a_result(table):
    for plot, source in (plot_effects, "regress"), (plot_quality, "quality"):
        with pytest.raises(ValueError, match=f"no result of stats.{source}"):
            plot(table)
    with pytest.raises(ValueError, match="The table has no term"):
        plot_effects(regress(table, "amplitude ~ rt"), "age")
