"""A user's query on a table: pandas's language, less the comparisons that could only mislead."""

import ast
import re
from collections.abc import Iterator
from itertools import pairwise
from numbers import Real
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from mne_singletrial._log import listing
from mne_singletrial.app._text import count
from mne_singletrial.app.io._columns import NO_VALUE, as_cell, is_number

_TOKEN = re.compile(
    r"""("(?:\\.|[^"\\])*"|'(?:\\.|[^'\\])*')|`([^`]*)`|(?<![\w.])([^\W\d][\w.]*)|[&|]"""
)
_COMPARING = {"isin", "between", "eq", "ne", "lt", "le", "gt", "ge"}
_MISSING_TESTS = {ast.Eq: "isna", ast.NotEq: "notna"}
_TEXT, _NUMBERS = "text", "numbers"


class _Mistake(ValueError):
    """A query that pandas would answer, and wrongly."""


def matches_query(query: str, table: pd.DataFrame, notes: list[str]) -> NDArray[np.bool_]:
    """Tell which rows a query keeps. What may not be as the user thinks is added to ``notes``."""
    try:
        checked = _Query(query, table)
        columns = pd.DataFrame({key: table[name] for key, name in checked.names.items()})
        kept = columns.eval(checked.text, engine="python", local_dict={}, global_dict={})
    except _Mistake as error:
        raise ValueError(f"The query {query!r} {error}") from None
    except Exception as error:  # the user's expression can fail in any way
        cause = str(error.msg if isinstance(error, SyntaxError) else error).rstrip(".")
        raise ValueError(
            f"The query {query!r} failed: {cause}. The columns are: {listing(table.columns)}. A "
            "name with spaces or signs needs backticks, as `my column`."
        ) from error
    if not isinstance(kept, pd.Series) or not pd.api.types.is_bool_dtype(kept):
        raise ValueError(f"The query {query!r} must be true or false of a trial, as 'rt < 0.8' is.")
    kept = kept.to_numpy(bool, na_value=False)
    notes += checked.notes
    for name in checked.names.values():
        if (missing := (kept & table[name].isna()).sum()) and not re.search(
            "isn(a|ull)", checked.text
        ):
            notes.append(
                f"The query keeps {count(missing, 'row')} with no value of {name!r}. To leave "
                f"them out, add 'and {name}.notna()'."
            )
    return kept


class _Query(ast.NodeTransformer):
    """A query's ``text``, checked, in which each column has a plain key from ``names``."""

    def __init__(self, query: str, table: pd.DataFrame) -> None:
        self.table, self.names, self.notes = table, dict[str, str](), list[str]()
        tree = ast.parse(_TOKEN.sub(self._token, " ".join(query.splitlines())).strip(), mode="eval")
        self.text = ast.unparse(self._truth(self.visit(tree.body)))

    def _token(self, token: re.Match[str]) -> str:
        if token[0] in "&|":  # as in pandas, they bind as loosely as the words do
            return " and " if token[0] == "&" else " or "
        if token[2] is not None:
            if token[2] not in self.table:
                raise NameError(f"name {token[2]!r} is not defined")
            return self._key(token[2])
        parts = (token[3] or "").split(".")
        for size in range(len(parts), 0, -1):  # PsychoPy's names have dots, and so do methods
            if token[3] and (name := ".".join(parts[:size])) in self.table:
                return ".".join([self._key(name), *parts[size:]])
        return token[0]

    def _key(self, name: str) -> str:
        key = f"column{list(self.table).index(name)}_"
        self.names[key] = name
        return key

    def visit_BoolOp(self, node: ast.BoolOp) -> ast.AST:
        node.values = [self._truth(self.visit(value)) for value in node.values]
        return node

    def visit_UnaryOp(self, node: ast.UnaryOp) -> ast.AST:
        self.generic_visit(node)
        if isinstance(node.op, ast.Not | ast.Invert):
            node.operand = self._truth(node.operand)
        return node

    def visit_BinOp(self, node: ast.BinOp) -> ast.AST:
        self.generic_visit(node)
        self._check(node.left, node.right)
        return node

    def visit_Compare(self, node: ast.Compare) -> ast.AST:
        self.generic_visit(node)
        column, word = self._column(node.left), getattr(node.comparators[-1], "value", None)
        method = None if node.ops[1:] else _MISSING_TESTS.get(type(node.ops[0]))
        missing = isinstance(word, str) and word.lower() in NO_VALUE
        if method and missing and column is not None and word not in column.dropna().tolist():
            return ast.Call(ast.Attribute(node.left, method), [], [])  # as the file spelled it
        for left, right in pairwise([node.left, *node.comparators]):
            self._check(left, right)
        return node

    def visit_Call(self, node: ast.Call) -> ast.AST:
        self.generic_visit(node)
        if isinstance(node.func, ast.Attribute) and node.func.attr in _COMPARING:
            for argument in node.args:
                self._check(node.func.value, argument)
        return node

    def _column(self, node: ast.AST) -> pd.Series | None:
        known = isinstance(node, ast.Name) and node.id in self.names
        return self.table[self.names[node.id]] if known else None  # type: ignore[attr-defined]

    def _truth(self, node: Any) -> Any:
        """Let a column stand for true or false only if it holds those, or 1 and 0."""
        column = self._column(node)
        if column is None or pd.api.types.is_bool_dtype(column):
            return node
        if _kind(column) == _TEXT or not column.dropna().isin([0, 1]).all():
            raise _Mistake(
                f"must be true or false of a trial, as 'rt < 0.8' is, and the column "
                f"{column.name!r} holds {_sample(column)}."
            )
        return ast.Compare(node, [ast.Eq()], [ast.Constant(1)])

    def _check(self, left: ast.AST, right: ast.AST) -> None:
        """Refuse text beside numbers, which pandas finds unequal in every row."""
        for one, other in (left, right), (right, left):
            column = self._column(one)
            if column is None or (kind := _kind(column)) is None:
                continue
            second = self._column(other)
            if second is not None and kind == _TEXT and _kind(second) == _NUMBERS:
                raise _mismatch(column, f"the numbers in {second.name!r}")
            for constant in _constants(other):
                value = constant.value
                if kind == _TEXT and isinstance(value, Real):
                    raise _mismatch(column, repr(value))
                if kind == _NUMBERS and isinstance(value, str):
                    try:
                        constant.value = float({"true": 1, "false": 0}.get(value.lower(), value))
                    except ValueError:
                        raise _mismatch(column, f"the text {value!r}") from None
                elif kind == _TEXT and isinstance(value, str):
                    self._check_word(column, value)

    def _check_word(self, column: pd.Series, word: str) -> None:
        if (column == word).any():
            return
        renamed = f"metadata_{column.name}"
        if renamed in self.table and (self.table[renamed] == word).any():
            raise _Mistake(f"seeks {word!r} in {column.name!r}, but it is in {renamed!r}.")
        self.notes.append(
            f"The query names {word!r}, which no row has in {column.name!r}. That column holds "
            f"{_sample(column)}."
        )


def _constants(node: ast.AST) -> Iterator[ast.Constant]:
    if isinstance(node, ast.Constant):
        yield node
    elif isinstance(node, ast.List | ast.Tuple | ast.Set | ast.UnaryOp | ast.BinOp):
        for child in ast.iter_child_nodes(node):
            yield from _constants(child)


def _kind(column: pd.Series) -> str | None:
    values = column.dropna().tolist()
    if any(isinstance(value, str) for value in values):
        return _TEXT
    return _NUMBERS if values and all(isinstance(value, Real) for value in values) else None


def _sample(column: pd.Series) -> str:
    """Show some of a column's values, first those that keep it from being numbers."""
    values = sorted(dict.fromkeys(column.dropna().tolist()), key=lambda v: is_number(as_cell(v)))
    return listing(map(repr, values), 4)


def _mismatch(column: pd.Series, other: str) -> _Mistake:
    text = _kind(column) == _TEXT
    remedy = (
        "Mend those cells in the file, or compare it with text in quotes."
        if text
        else f"To find the cells without a number, write {column.name}.isna()."
    )
    return _Mistake(
        f"compares the column {column.name!r} with {other}, but that column holds "
        f"{_kind(column)}: {_sample(column)}. {remedy}"
    )
