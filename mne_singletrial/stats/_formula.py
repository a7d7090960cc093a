"""Reading a formula, and writing it in lme4's syntax."""

import re
from collections.abc import Collection, Mapping
from dataclasses import dataclass

from ._factors import ALLOWED, Expression, column, read_factor

Term = tuple[str, ...]  # the factors that are multiplied; none for the intercept

_EXAMPLE = "such as 'latency ~ condition * rt'"
_QUOTED = r"`[^`]*`|'[^']*'|\"[^\"]*\""


@dataclass(frozen=True)
class ModelFormula:
    """A formula that is known to be safe."""

    measure: str
    terms: tuple[Term, ...]
    factors: Mapping[str, Expression]

    @property
    def columns(self) -> list[str]:
        """The columns that the predictors name."""
        return list(dict.fromkeys(name for f in self.factors.values() for name in f.columns))

    def within_terms(self, between: Collection[str]) -> list[Term]:
        """Give what is left of each term without the factors that are ``between`` subjects."""
        left = (tuple(name for name in term if name not in between) for term in self.terms)
        return sorted({frozenset(term): term for term in [(), *left]}.values(), key=len)

    def in_lme4(
        self,
        names: Mapping[str, str],
        codes: Collection[str],
        between: Collection[str],
        group: str | None,
    ) -> str:
        """Write it for R, with slopes that vary over ``group``.

        ``names`` replace those of columns. The columns in ``codes`` are factors that hold numbers.
        """

        def name(text: str) -> str:
            text = names.get(text, text)
            quoted = text if re.fullmatch(r"[A-Za-z][\w.]*", text) else f"`{text}`"
            return f"factor({quoted})" if text in codes else quoted

        def spell(terms: Collection[Term]) -> str:
            factors = {k: f.in_r.format(*map(name, f.columns)) for k, f in self.factors.items()}
            products = [":".join(factors[key] for key in term) for term in terms if term]
            return " + ".join(["1" if () in terms else "0", *products])

        fixed = f"{name(self.measure)} ~ {spell(self.terms)}"
        if group is None:
            return fixed
        slopes = dict.fromkeys(tuple(n for n in term if n not in between) for term in self.terms)
        return f"{fixed} + ({spell(slopes)} | {group})"


def check_formula(text: str) -> ModelFormula:
    """Read a formula, without a table. Raise ``ValueError`` if it is malformed or not allowed."""
    from formulaic import Formula
    from formulaic.errors import FormulaicError

    if not isinstance(text, str):
        raise TypeError(f"formula must be text, {_EXAMPLE}. Got {type(text).__name__}.")
    bare = re.sub(_QUOTED, "x", text)
    if "|" in bare:
        raise ValueError(
            f"Leave terms such as (1 | subject) out of {text!r}: the level and every slope already "
            "vary over subjects. For crossed items, such as (1 | item), use lme4. The result's "
            "attrs['lme4'] has the formula to start from."
        )
    if bare.count("~") != 1 or not all(side.strip() for side in bare.split("~")):
        raise ValueError(f"A formula has a measure, one ~ and predictors, {_EXAMPLE}: {text!r}.")
    if re.search(r"(\*\*|\^)\s*\d\d", bare):  # formulaic would list every product
        raise ValueError(f"A power in {text!r} is over 9.")
    try:
        parsed = Formula(text)
    except (FormulaicError, SyntaxError, ValueError, AttributeError, RecursionError) as error:
        reason = str(error).partition("\n")[0]
        raise ValueError(f"The formula {text!r} cannot be read. {reason}") from None

    measures = [factor for term in parsed.lhs for factor in term.factors]
    if len(measures) != 1 or measures[0].eval_method.value != "lookup":
        raise ValueError(f"Name one measure, as it is, before the ~, {_EXAMPLE}: {text!r}.")
    terms, factors = [], {}
    for term in parsed.rhs:
        named = [factor for factor in term.factors if factor.expr != "1"]
        for factor in named:
            if factor.eval_method.value == "literal":
                raise ValueError(f"{term} is not allowed in a formula. {ALLOWED}")
            read = column if factor.eval_method.value == "lookup" else read_factor
            factors[factor.expr] = read(factor.expr)
        terms.append(tuple(factor.expr for factor in named))
    if not terms:
        raise ValueError(f"The formula {text!r} has no term. For a mean, write ~ 1.")
    return ModelFormula(measures[0].expr, tuple(terms), factors)
