"""One factor of a formula: a column, or Python code on columns."""

import ast
import re
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from functools import cache
from typing import Any

import numpy as np
import pandas as pd

from bartlett._data.categories import Categories
from bartlett._data.table import Table
from bartlett._errors import listing, unknown

QUOTED = r"""`[^`]*`|"[^"]*"|'[^']*'"""
_BUILTINS = {
    function.__name__: function
    for function in (abs, bool, float, int, len, list, max, min, range, round, str, sum)
}


def _categories(data: Any, contrasts: Any = None, *, levels: Any = None) -> Categories:
    """The formula's C()."""
    found = Categories.of(data)
    declared = found.declared if levels is None else tuple(levels)
    allowed = set(found.values if declared is None else declared)
    if extra := [value for value in found.values if value not in allowed]:
        raise ValueError(f"the values {listing(extra)} are not among the given levels")
    return Categories(found.codes, found.values, declared, True, contrasts)


@cache
def environment() -> dict[str, Any]:
    from formulaic.transforms import TRANSFORMS

    return {**_BUILTINS, **TRANSFORMS, "C": _categories}


@dataclass(frozen=True)
class Expression:
    text: str
    columns: Mapping[str, str]  # by the variable that stands for each in `code`
    code: str | None = None  # None for a bare column
    state: dict[str, Any] = field(default_factory=dict)  # what splines and the like have learnt

    @classmethod
    def column(cls, name: str, table: Table) -> "Expression":
        table.positions([name])
        return cls(name, {name: name})

    @classmethod
    def parse(cls, text: str, table: Table) -> "Expression":
        renamer = _Renamer(table)
        source = re.sub(
            QUOTED, lambda m: renamer.variable(m[0][1:-1]) if m[0][0] == "`" else m[0], text
        )
        try:
            tree = renamer.visit(ast.parse(source.strip(), mode="eval"))
        except SyntaxError:
            raise table.unknown_column(text) from None
        return cls(text, {v: name for name, v in renamer.variables.items()}, ast.unparse(tree))

    def evaluate(self, column: Callable[[str], pd.Series]) -> Any:
        if self.code is None:
            return column(self.text)
        from formulaic.utils.stateful_transforms import stateful_eval

        names = environment() | {variable: column(name) for variable, name in self.columns.items()}
        try:
            with np.errstate(all="ignore"):
                return stateful_eval(self.code, names, None, self.state, None)
        except Exception as error:
            raise ValueError(f"cannot evaluate {self.text!r}: {error}") from error


class _Renamer(ast.NodeTransformer):
    """Gives each column a plain variable, so that any name works and none hides a function."""

    def __init__(self, table: Table) -> None:
        self.table = table
        self.variables: dict[str, str] = {}

    def variable(self, name: str) -> str:
        self.table.positions([name])
        return self.variables.setdefault(name, f"_column{len(self.variables)}")

    def visit_Name(self, node: ast.Name) -> ast.AST:
        if node.id in self.variables.values() or (
            node.id in environment() and node.id not in self.table
        ):
            return node
        return ast.Name(self.variable(node.id), ast.Load())

    def visit_Call(self, node: ast.Call) -> ast.AST:
        function = node.func
        if not isinstance(function, ast.Name):
            return self.generic_visit(node)
        if function.id == "Q" and node.args and isinstance(node.args[0], ast.Constant):
            return ast.Name(self.variable(str(node.args[0].value)), ast.Load())
        if function.id == "offset":
            raise ValueError("give the offset as offset=, not in the formula")
        if function.id not in environment():
            raise unknown("function", function.id, environment())
        node.func = ast.Constant(None)
        self.generic_visit(node)
        node.func = function
        return node
