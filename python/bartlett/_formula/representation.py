"""What an expression sees of a column: its codes or its labels, its numbers or their spelling.

The place of the name in the expression decides, so that it is the same for every piece.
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


class Face(Enum):
    TERM = auto()  # numbers, or a factor's levels
    NATURAL = auto()  # the same, for pandas
    VALUE = auto()  # numbers or codes, where it has them
    DECIMAL = auto()  # the same, where the last digit matters: float32 0.7 is 0.7
    TEXT = auto()
    LEVELS = auto()
    SETS = auto()


class Use(NamedTuple):
    name: str
    face: Face
    sought: tuple[str, ...] = ()  # the text that it is compared with

    @property
    def as_words(self) -> bool:
        return self.face in (Face.TEXT, Face.LEVELS)

    def of(self, column: Column, index: pd.Index) -> Categories | pd.Series:
        """For rows with no missing value."""
        face = self.face
        if face is Face.LEVELS or (face is Face.TERM and column.factor):
            return column.levels()
        if face is Face.TEXT and (column.words or column.values.dtype.kind in "biufO"):
            array = _text(column, self.sought)
        elif column.words and (
            column.values is None or (column.factor and _by_label(column, face))
        ):
            array = column.words.array()
        else:
            array = _values(column.values, face is Face.DECIMAL)
        return pd.Series(array, index, name=self.name, copy=False)


def unmatched(use: Use, column: Column) -> set[str]:
    """Of the words that it is compared with, those that no row has."""
    if use.face is not Face.TEXT or not use.sought or column.words is None:
        return set()
    present = {*map(str, column.words.occurring().values), *map(str, column.labels)}
    return {word for word in use.sought if word not in present and re.search(r"[^\W\d]", word)}


def _by_label(column: Column, face: Face) -> bool:
    return face is Face.NATURAL or column.values.dtype.kind == "O"


def _text(column: Column, sought: tuple[str, ...]) -> Array | pd.Categorical:
    words, labels = column.words, column.labels
    by_code = set(labels.values()).isdisjoint(sought) and set(map(str, labels)) & set(sought)
    if words is None or by_code:
        words = Column.of(column.values).levels()
    elif words.kind.order is not None and (not sought or isinstance(words.kind.order[0], str)):
        return words.array()
    return words.renamed([str(value) for value in words.values]).objects()


def _values(values: Array, decimal: bool) -> Array:
    """Numbers become float64, in which a small integer cannot overflow, unless they lose digits."""
    if decimal and values.dtype == np.float32:
        return _decimals(values)
    if values.dtype.kind not in "iuf" or exceeds_float_precision(values):
        return values
    return values.astype(float, copy=False)


def _decimals(single: Array) -> Floats:
    """The short decimal that each float32 stands for, where it has one."""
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
_STEPS = {*_FACTORS, *_MATCHING, *_ORDERING, *_ROUNDING.split(), *_COMPARING.split()}


def _strings(nodes: Iterable[ast.AST | None]) -> tuple[str, ...]:
    """Those that stand alone, in a list or as keys."""
    found: list[str] = []
    for node in nodes:
        if isinstance(node, ast.Constant) and isinstance(node.value, str):
            found.append(node.value)
        elif isinstance(node, ast.Call) and called(node) == "c":
            found += _strings(node.args)
        else:
            found += _strings(getattr(node, "elts", None) or getattr(node, "keys", ()))
    return tuple(found)


def _asked(node: ast.AST) -> tuple[list[ast.expr], Face | None, tuple[str, ...]]:
    """The operands of which a node needs a certain face."""
    if isinstance(node, ast.Attribute) and node.attr in ("str", "cat"):
        return [node.value], Face.TEXT if node.attr == "str" else Face.NATURAL, ()
    if isinstance(node, ast.Compare):
        operands = [node.left, *node.comparators]
        matching = isinstance(node.ops[0], ast.Eq | ast.NotEq | ast.In | ast.NotIn)
        sought = _strings(operands)
        return operands, (Face.TEXT if matching else Face.NATURAL) if sought else None, sought
    if not isinstance(node, ast.Call) or not node.args:
        return [], None, ()
    name, first = called(node), node.args[:1]
    if name in ("ifelse", "where"):
        branches = node.args[1:]
        numeric = any(isinstance(b, ast.Constant) for b in branches) and not _strings(branches)
        return branches, None if numeric else Face.NATURAL, ()
    if not isinstance(node.func, ast.Attribute):
        return first, Face.LEVELS if name in _FACTORS else Face.NATURAL if name == "I" else None, ()
    if name == "astype":
        faces = {"str": Face.TEXT, "string": Face.TEXT, "category": Face.NATURAL}
        return [node.func.value], faces.get(ast.unparse(first[0]).strip("'")), ()
    if name in _MATCHING | _ORDERING:
        of_numpy = ast.unparse(node.func) == "np.isin"
        owner, sought = first if of_numpy else [node.func.value], _strings(node.args[of_numpy:][:1])
        return owner, (Face.TEXT if name in _MATCHING else Face.NATURAL) if sought else None, sought
    return [], None, ()


def faces(tree: ast.expr) -> dict[ast.Name, tuple[Face, tuple[str, ...]]]:
    """Of each name that is not called."""
    found: dict[ast.AST, tuple[Face, tuple[str, ...]]] = {tree: (Face.NATURAL, ())}
    stepped: set[ast.AST] = set()
    functions = {node.func for node in ast.walk(tree) if isinstance(node, ast.Call)}
    for node in ast.walk(tree):  # parents first
        steps = isinstance(getattr(node, "op", None), ast.FloorDiv | ast.Mod)
        if node in stepped or steps or isinstance(node, ast.Compare) or called(node) in _STEPS:
            stepped.update(ast.iter_child_nodes(node))
        operands, face, sought = _asked(node)
        found |= {} if face is None else dict.fromkeys(operands, (face, sought))
    return {
        node: found.get(node, (Face.DECIMAL if node in stepped else Face.VALUE, ()))
        for node in ast.walk(tree)
        if isinstance(node, ast.Name) and node not in functions
    }
