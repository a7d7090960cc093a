"""A formula's design matrices, which formulaic builds from factors that are already evaluated."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from mne_singletrial._log import listing
from ._factors import Columns, Expression
from ._formula import ModelFormula, Term

# The share of trials at which a series turns: 2/3 for noise and 1/2 for a random walk, but 0 for
# a trial's or a block's number, and 2/n for a count that starts anew every n trials.
_TURNS_OF_A_MEASUREMENT = 0.3
_MOST_LEVELS = 100
_FARTHEST = 1e4  # a mean, in standard deviations; from 1e5 an interaction is lost in rounding


@dataclass(frozen=True)
class Design:
    """The predictors of trials that are sorted by person, and then by time."""

    fixed: np.ndarray  # (trial, effect)
    names: list[str]  # of the effects
    measured: np.ndarray  # (effect,): whether it involves a covariate, such as reaction time
    varying: np.ndarray  # (trial, slope): the columns whose slopes vary over people; first, ones
    slopes: list[str]  # their names
    slope_terms: np.ndarray  # (slope,): the number of each one's term
    between: frozenset[str]  # the factors that never change within a person


def as_predictor(values: pd.Series) -> np.ndarray | pd.Categorical:
    """Give a column as floats, or as categories. Those of a pandas Categorical keep their order."""
    if isinstance(values.dtype, pd.CategoricalDtype):
        return values.array.remove_unused_categories()
    kind = pd.api.types.infer_dtype(values, skipna=True)
    if kind in ("integer", "floating", "mixed-integer-float", "boolean", "empty"):
        numbers = values.astype("Float64").to_numpy(float, na_value=np.nan)
        return np.where(np.isfinite(numbers), numbers, np.nan)
    words = values.astype(object).map(str, na_action="ignore")
    return pd.Categorical(words.mask(words == ""))


def evaluate(formula: ModelFormula, columns: Columns) -> tuple[Columns, dict[str, np.ndarray]]:
    """Give each factor's values, and where it has none."""
    values = {name: factor.evaluate(columns) for name, factor in formula.factors.items()}
    return values, {k: pd.isna(x).reshape(len(x), -1).any(axis=1) for k, x in values.items()}


def build_design(formula: ModelFormula, factors: Columns, person: np.ndarray) -> Design:
    """Code the ``factors``, which have no gaps, for the formula's terms."""
    same = np.diff(person) == 0
    between, measured, coded = set(), set(), {}
    for name, values in factors.items():
        categories = isinstance(values, pd.Categorical)
        steps = np.diff(np.asarray(getattr(values, "codes", values), float), axis=0)[same]
        if not steps.any():
            between.add(name)
        elif not categories and _turns(steps) > _TURNS_OF_A_MEASUREMENT:
            measured.add(name)
        coded[name] = _coded(name, values, formula.factors[name])
    fixed, names, terms = _matrix(formula.terms, coded, len(person))
    varying, slopes, slope_terms = _matrix(formula.within_terms(between), coded, len(person))
    guarded = np.array([bool(measured & set(formula.terms[term])) for term in terms])
    return Design(fixed, names, guarded, varying, slopes, slope_terms, frozenset(between))


def _turns(steps: np.ndarray) -> float:
    turns = steps[1:] * steps[:-1] < 0
    return turns.mean(axis=0).max() if len(turns) else 0.0


def _coded(name: str, values: np.ndarray | pd.Categorical, factor: Expression) -> Any:
    from formulaic.transforms import C, ContrastsRegistry

    if not isinstance(values, pd.Categorical):
        if values.ndim == 1 and np.ptp(values) and abs(values.mean()) > _FARTHEST * values.std():
            raise ValueError(
                f"{name} varies too little for its size ({values.mean():.6g}). Use center({name})."
            )
        return values if values.ndim == 1 else dict(enumerate(values.T, 1))
    levels = list(values.remove_unused_categories().categories)
    if len(levels) > _MOST_LEVELS:
        raise ValueError(
            f"{name} is a factor with {len(levels)} levels ({listing(levels, 3)}). If it should "
            "hold numbers, convert it with pandas.to_numeric. For many items, use lme4."
        )
    contrast: Any = ContrastsRegistry.sum() if factor.contrast == "sum" else None
    if factor.reference is not None:
        matches = [level for level in levels if str(level) == str(factor.reference)]
        if not matches:
            raise ValueError(
                f"{name} names a level that no trial has. They are: {listing(levels)}."
            )
        contrast = ContrastsRegistry.treatment(matches[0])
    return C(pd.Series(values.set_categories(levels)), contrast)


def _matrix(
    terms: Sequence[Term], coded: Mapping[str, Any], n_trials: int
) -> tuple[np.ndarray, list[str], np.ndarray]:
    """Give the columns of some terms, their names, and the number of each one's term."""
    from formulaic import Formula
    from formulaic.parser import types

    one = [types.Factor("1", eval_method="literal")]
    products = [
        types.Term([types.Factor(name, eval_method="lookup") for name in term] or one)
        for term in terms
    ]
    matrix = Formula(products).get_model_matrix(
        pd.DataFrame(index=range(n_trials)), context=coded, output="numpy", na_action="ignore"
    )
    all_names, spans = matrix.model_spec.column_names, matrix.model_spec.term_indices
    columns, names, numbers = [], [], []
    for number, (term, product) in enumerate(zip(terms, products, strict=True)):
        # A factor with one level has no column. It gets one of zeros, to be reported as constant.
        own = spans[product]
        columns.append(np.asarray(matrix, float)[:, own] if own else np.zeros((n_trials, 1)))
        names += [all_names[index] for index in own] or [":".join(term)]
        numbers += [number] * max(len(own), 1)
    return np.hstack(columns), names, np.array(numbers)
