"""One factor of a formula, such as ``log(rt)`` or ``C(condition, Sum)``.

A formula can come from the command line, and formulaic would hand such a factor to Python's
``eval``. So each is read here into a function of the columns, and nothing else can be expressed.
"""

import ast
import re
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

Columns = Mapping[str, np.ndarray | pd.Categorical]

ALLOWED = (
    "A term may use columns, numbers, log, log2, log10, exp, sqrt, abs, center, scale, "
    "poly(x, 2), bs(x, df=4), arithmetic or a comparison inside I(), C(x), C(x, Sum) and "
    "C(x, Treatment('level'))."
)
_MOST_COLUMNS = 20  # of a polynomial or spline
# Each with its spelling in R.
_FUNCTIONS: dict[str, tuple[Callable[[np.ndarray], np.ndarray], str]] = {
    "log": (np.log, "log({})"),
    "log2": (np.log2, "log2({})"),
    "log10": (np.log10, "log10({})"),
    "exp": (np.exp, "exp({})"),
    "sqrt": (np.sqrt, "sqrt({})"),
    "abs": (np.abs, "abs({})"),
    "center": (lambda x: x - pd.Series(x).mean(), "scale({}, scale = FALSE)"),
    "scale": (lambda x: (x - pd.Series(x).mean()) / pd.Series(x).std(), "scale({})"),
}
_OPERATORS: dict[type, tuple[np.ufunc, str]] = {
    ast.Add: (np.add, "+"),
    ast.Sub: (np.subtract, "-"),
    ast.Mult: (np.multiply, "*"),
    ast.Div: (np.divide, "/"),
    ast.Pow: (np.power, "^"),
    ast.Lt: (np.less, "<"),
    ast.LtE: (np.less_equal, "<="),
    ast.Gt: (np.greater, ">"),
    ast.GtE: (np.greater_equal, ">="),
    ast.Eq: (np.equal, "=="),
    ast.NotEq: (np.not_equal, "!="),
}
_CONTRASTS = {
    "Treatment": "treatment",
    "contr.treatment": "treatment",
    "Sum": "sum",
    "contr.sum": "sum",
}


@dataclass(frozen=True)
class Expression:
    """A function of the columns that it names."""

    columns: tuple[str, ...]
    evaluate: Callable[[Columns], Any]
    in_r: str  # with a field for each of the columns
    contrast: str = "treatment"
    reference: object = None


def column(name: str) -> Expression:
    """Stand for a column as it is."""
    return Expression((name,), lambda columns: columns[name], "{}")


def read_factor(text: str) -> Expression:
    """Read a factor that is more than a column's name, or raise ``ValueError``."""
    quoted: dict[str, str] = {}

    def rename(match: re.Match[str]) -> str:
        quoted[name := f"_quoted_{len(quoted)}_"] = match[1]
        return name

    try:
        # R writes a power as ^, which in Python would bind last.
        source = re.sub("`([^`]*)`", rename, text).replace("^", "**")
        return _whole(ast.parse(source, mode="eval").body, quoted)
    except (SyntaxError, ValueError, OverflowError, RecursionError):
        raise ValueError(f"{text} is not allowed in a formula. {ALLOWED}") from None


def _whole(node: ast.expr, quoted: dict[str, str]) -> Expression:
    match node:
        case ast.Call(ast.Name("C"), [inner, *rest], keywords):
            codings = [*rest, *(k.value for k in keywords if k.arg == "contrasts")]
            if len(codings) != len(rest) + len(keywords) or len(codings) > 1:
                raise ValueError
            result = _categories(_part(inner, quoted), *codings)
        case ast.Call(ast.Name("poly" | "bs" as name), [inner, *rest], keywords):
            sizes = [*rest, *(k.value for k in keywords)]
            if len(sizes) != 1 or any(k.arg != ("df", "degree")[name == "poly"] for k in keywords):
                raise ValueError
            result = _curve(name, _part(inner, quoted), ast.literal_eval(sizes[0]))
        case _:
            result = _part(node, quoted)
            if result.in_r.startswith("("):
                result = Expression(result.columns, result.evaluate, f"I{result.in_r}")
    if not result.columns:
        raise ValueError
    return result


def _part(node: ast.expr, quoted: dict[str, str]) -> Expression:
    match node:
        case ast.Name(name):
            return column(quoted.get(name, name))
        case ast.Constant(int() | float() as value):
            number = np.float64(value)
            return Expression((), lambda _: number, f"{number:.15g}")
        case ast.UnaryOp(ast.USub(), inner):
            return _apply(np.negative, "(-{})", _part(inner, quoted))
        case ast.Compare(left, [ast.Eq() | ast.NotEq() as sign], [ast.Constant(str() as word)]):
            return _equals(_part(left, quoted), word, isinstance(sign, ast.Eq))
        case ast.BinOp(left, sign, right) | ast.Compare(left, [sign], [right]) if (
            type(sign) in _OPERATORS
        ):
            function, symbol = _OPERATORS[type(sign)]
            sides = _part(left, quoted), _part(right, quoted)
            return _apply(function, f"({{}} {symbol} {{}})", *sides)
        case ast.Call(ast.Name("I"), [inner], []):
            return _part(inner, quoted)
        case ast.Call(ast.Name(name) | ast.Attribute(ast.Name("np"), name), [inner], []) if (
            name in _FUNCTIONS
        ):
            return _apply(*_FUNCTIONS[name], _part(inner, quoted))
    raise ValueError


def _apply(function: Callable[..., Any], in_r: str, *parts: Expression) -> Expression:
    """Give a function of numbers, which is NaN wherever it has no finite value."""

    def evaluate(columns: Columns) -> np.ndarray:
        arguments = [_numbers(part, columns) for part in parts]
        with np.errstate(all="ignore"):
            values = function(*arguments) + 0.0 * sum(arguments)
        return np.where(np.isfinite(values), values, np.nan)

    names = tuple(name for part in parts for name in part.columns)
    return Expression(names, evaluate, in_r.format(*(part.in_r for part in parts)))


def _numbers(part: Expression, columns: Columns) -> np.ndarray:
    values = part.evaluate(columns)
    if isinstance(values, pd.Categorical):
        raise ValueError(
            f"The formula computes with {part.columns[0]!r}, but that column holds categories "
            f"such as {values[0]!r}, not numbers."
        )
    return values


def _equals(part: Expression, word: str, wanted: bool) -> Expression:
    def evaluate(columns: Columns) -> np.ndarray:
        return 1.0 * ((np.asarray(part.evaluate(columns)).astype(str) == word) == wanted)

    in_r = f"({part.in_r} {'==' if wanted else '!='} {_text_in_r(word)})"
    return Expression(part.columns, evaluate, in_r)


def _categories(part: Expression, coding: ast.expr | None = None) -> Expression:
    contrast, reference = "treatment", None
    if coding is not None:
        call = coding if isinstance(coding, ast.Call) else ast.Call(coding, [], [])
        contrast = _CONTRASTS.get(ast.unparse(call.func), "")
        given = [*call.args, *(k.value for k in call.keywords)]
        named = {k.arg for k in call.keywords}
        if not contrast or len(given) > (contrast == "treatment") or named - {"reference", "base"}:
            raise ValueError
        reference = ast.literal_eval(given[0]) if given else None

    def evaluate(columns: Columns) -> pd.Categorical:
        values = pd.Categorical(part.evaluate(columns))
        levels = values.categories
        if levels.dtype.kind == "f" and (levels == np.round(levels)).all():
            return values.rename_categories([int(level) for level in levels])
        return values

    in_r = f"factor({part.in_r})"
    if reference is not None:
        in_r = f"relevel({in_r}, {_text_in_r(reference)})"
    in_r = f"C({in_r}, contr.sum)" if contrast == "sum" else in_r
    return Expression(part.columns, evaluate, in_r, contrast, reference)


def _curve(name: str, part: Expression, size: object) -> Expression:
    if not isinstance(size, int) or not (1 if name == "poly" else 3) <= size <= _MOST_COLUMNS:
        raise ValueError

    def evaluate(columns: Columns) -> np.ndarray:
        from formulaic.transforms import basis_spline, poly

        x = _numbers(part, columns)
        known, curves = np.isfinite(x), np.full((len(x), size), np.nan)
        if len(np.unique(x[known])) <= size:
            raise ValueError(
                f"{name} needs more than {size} different values of {part.columns[0]!r}."
            )
        if name == "poly":
            curves[known] = poly(x[known], size)
        else:
            curves[known] = np.column_stack(list(basis_spline(x[known], df=size).values()))
        return curves

    in_r = f"poly({part.in_r}, {size})" if name == "poly" else f"splines::bs({part.in_r}, {size})"
    return Expression(part.columns, evaluate, in_r)


def _text_in_r(word: object) -> str:
    escaped = re.sub(r'(["\\])', r"\\\1", str(word))
    return '"' + re.sub("([{}])", r"\1\1", escaped) + '"'
