"""Chooses how an expression reads a column: as numbers, codes, labels or text.

The choice depends only on where the name stands in the expression, so it is the same in every
chunk.
"""

import ast
import re
from collections.abc import Iterable
from enum import Enum, auto
from typing import NamedTuple

import numpy as np
import pandas as pd

from bartlett._formula.syntax import called
from bartlett._io.categories import Categories
from bartlett._io.column import Column, exceeds_float_precision
from bartlett._io.numeric import Array, Floats


class Representation(Enum):
    TERM = auto()  # a term by itself: numbers, or a factor's levels
    SERIES = auto()  # like TERM, but always a pandas Series
    VALUE = auto()  # numbers, or the codes of a labelled column
    DECIMAL = auto()  # like VALUE, but float32 0.7 becomes exactly 0.7, for comparisons
    TEXT = auto()  # labels, or numbers as text
    LEVELS = auto()  # a factor, even if the column is numeric
    SETS = auto()  # the labels of matched sets
    CLUSTER = auto()  # the labels of clusters; a row that lacks one is not dropped


TERM, SERIES, VALUE, DECIMAL, TEXT, LEVELS, SETS, CLUSTER = Representation


class ColumnUse(NamedTuple):
    """A column, and how an expression reads it."""

    name: str
    form: Representation
    literals: tuple[str, ...] = ()  # the strings that it is compared with

    @property
    def as_text(self) -> bool:
        return self.form in (TEXT, LEVELS)

    def of(self, column: Column, index: pd.Index) -> Categories | pd.Series:
        """Returns the column in this representation. No value may be missing."""
        form = self.form
        if form is LEVELS or (form is TERM and column.is_factor):
            return column.levels()
        if form is TEXT and (column.categories or column.values.dtype.kind in "biufO"):
            array = _text(column, self.literals)
        elif column.categories and (
            column.values is None or (column.is_factor and _by_label(column, form))
        ):
            array = column.categories.array()
        else:
            array = _values(column.values, form is DECIMAL)
        return pd.Series(array, index, name=self.name, copy=False)


def unmatched(use: ColumnUse, column: Column) -> set[str]:
    """Returns the words that the column is compared with, but that none of its rows has."""
    if use.form is not TEXT or not use.literals or column.categories is None:
        return set()
    present = {*map(str, column.categories.drop_unused().values), *map(str, column.labels)}
    return {word for word in use.literals if word not in present and re.search(r"[^\W\d]", word)}


def _by_label(column: Column, form: Representation) -> bool:
    return form is SERIES or column.values.dtype.kind == "O"


def _text(column: Column, literals: tuple[str, ...]) -> Array | pd.Categorical:
    levels, labels = column.categories, column.labels
    by_code = set(labels.values()).isdisjoint(literals) and set(map(str, labels)) & set(literals)
    if levels is None or by_code:
        levels = Column.of(column.values).levels()
    elif (order := levels.spec.order) is not None and (not literals or isinstance(order[0], str)):
        return levels.array()
    return levels.renamed([str(value) for value in levels.values]).objects()


def _values(values: Array, decimal: bool) -> Array:
    """Converts numbers to float64 to avoid overflow, unless that would round large integers."""
    if decimal and values.dtype == np.float32:
        return _decimals(values)
    if values.dtype.kind not in "iuf" or exceeds_float_precision(values):
        return values
    return values.astype(float, copy=False)


def _decimals(single: Array) -> Floats:
    """Widens each float32 to the short decimal that rounds to it, if there is one."""
    wide = single.astype(float)
    with np.errstate(all="ignore"):
        size = np.floor(np.log10(np.abs(wide)))
        for digits in (8, 7, 6):
            places = digits - 1 - size
            up, down = 10.0 ** np.maximum(places, 0), 10.0 ** np.maximum(-places, 0)
            short = np.round(single.astype(float) * up / down) * down / up
            wide = np.where(short.astype(np.float32) == single, short, wide)
    return wide


_FACTORS = {"C", "factor", "relevel", "hashed"}
_MATCHING = {"eq", "ne", "isin", "map", "replace"}
_ORDERING = {"lt", "le", "gt", "ge", "between"}
_ROUNDING = "round rint floor ceil trunc digitize searchsorted astype mod remainder floor_divide"
_COMPARING = "equal not_equal less less_equal greater greater_equal"
_DISCONTINUOUS = {*_FACTORS, *_MATCHING, *_ORDERING, *_ROUNDING.split(), *_COMPARING.split()}


def _strings(nodes: Iterable[ast.AST | None]) -> tuple[str, ...]:
    """Returns the string literals that stand alone, in a list, or as a dict's keys."""
    found: list[str] = []
    for node in nodes:
        if isinstance(node, ast.Constant) and isinstance(node.value, str):
            found.append(node.value)
        elif isinstance(node, ast.Call) and called(node) == "c":
            found += _strings(node.args)
        else:
            found += _strings(getattr(node, "elts", None) or getattr(node, "keys", ()))
    return tuple(found)


def _required(node: ast.AST) -> tuple[list[ast.expr], Representation | None, tuple[str, ...]]:
    """Returns a node's operands, the representation that it needs of them, and its literals."""
    if isinstance(node, ast.Attribute) and node.attr in ("str", "cat"):
        return ([node.value], TEXT if node.attr == "str" else SERIES, ())
    if isinstance(node, ast.Compare):
        operands = [node.left, *node.comparators]
        matching = isinstance(node.ops[0], ast.Eq | ast.NotEq | ast.In | ast.NotIn)
        literals = _strings(operands)
        return (operands, (TEXT if matching else SERIES) if literals else None, literals)
    if not isinstance(node, ast.Call) or not node.args:
        return [], None, ()
    name, first = called(node), node.args[:1]
    if name in ("ifelse", "where"):
        branches = node.args[1:]
        numeric = any(isinstance(b, ast.Constant) for b in branches) and not _strings(branches)
        return branches, None if numeric else SERIES, ()
    if not isinstance(node.func, ast.Attribute):
        return (first, LEVELS if name in _FACTORS else SERIES if name == "I" else None, ())
    if name == "astype":
        forms = {"str": TEXT, "string": TEXT, "category": SERIES}
        return [node.func.value], forms.get(ast.unparse(first[0]).strip("'")), ()
    if name in _MATCHING | _ORDERING:
        of_numpy = ast.unparse(node.func) == "np.isin"
        owner = first if of_numpy else [node.func.value]
        literals = _strings(node.args[of_numpy:][:1])
        return owner, (TEXT if name in _MATCHING else SERIES) if literals else None, literals
    return [], None, ()


def representations(tree: ast.expr) -> dict[ast.Name, tuple[Representation, tuple[str, ...]]]:
    """Returns the representation and literals for each name that is not a function."""
    found: dict[ast.AST, tuple[Representation, tuple[str, ...]]] = {tree: (SERIES, ())}
    exact: set[ast.AST] = set()  # the nodes whose values are rounded or compared
    functions = {node.func for node in ast.walk(tree) if isinstance(node, ast.Call)}
    for node in ast.walk(tree):  # Parents come before their children.
        divides = isinstance(getattr(node, "op", None), ast.FloorDiv | ast.Mod)
        if (
            node in exact
            or divides
            or isinstance(node, ast.Compare)
            or called(node) in _DISCONTINUOUS
        ):
            exact.update(ast.iter_child_nodes(node))
        operands, form, literals = _required(node)
        found |= {} if form is None else dict.fromkeys(operands, (form, literals))
    return {
        node: found.get(node, (DECIMAL if node in exact else VALUE, ()))
        for node in ast.walk(tree)
        if isinstance(node, ast.Name) and node not in functions
    }
