"""Runs an expression, with operators that behave alike for every type of operand.

NumPy's operators would add booleans as "or", reject logic on 0.0 and 1.0, and find the text "1"
unequal to the number 1.
"""

import ast
import re
from collections.abc import Callable, Mapping
from functools import lru_cache, reduce
from numbers import Integral, Real
from operator import add, and_, eq, floordiv, ge, gt, le, lt, mod, mul, ne, or_, pow, sub, truediv
from types import CodeType
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from bartlett._formula.functions import environment, holds_python_integers, reals, resolved
from bartlett._io.categories import as_number
from bartlett._io.column import MAX_EXACT_INT, exceeds_float_precision, from_objects
from bartlett._io.numeric import Mask, dtype_kind

_EXACT = {"Add": add, "Sub": sub, "FloorDiv": floordiv, "Mod": mod}
_ARITHMETIC = _EXACT | {"Mult": mul, "Div": truediv, "Pow": pow}
_COMPARISONS: dict[str, Callable[..., object]] = {
    "Eq": eq,
    "NotEq": ne,
    "Lt": lt,
    "LtE": le,
    "Gt": gt,
    "GtE": ge,
}
_DATE = re.compile(r"(\d{4}([-/.])\d\d?\2\d\d?|\d\d?([-/.])\d\d?\3\d{4})([ T]\d\d?:.*)?")
_KEEP_TYPES = ("logical", "bitwise", "invert", "maximum", "minimum", "remainder", "floor_divide")


def _is_text(x: Any) -> bool:
    return isinstance(x, str) or (
        dtype_kind(x) in ("O", "U") and np.ndim(x) == 1 and isinstance(next(iter(x), None), str)
    )


def _is_large_integer(x: object) -> bool:
    return holds_python_integers(x) or exceeds_float_precision(x)


def _is_whole(x: Any) -> bool:
    return isinstance(x, Integral) or (not _is_text(x) and bool(np.all(x % 1 == 0)))


def _integers(x: ArrayLike) -> object:
    """Converts to Python integers, which cannot overflow."""
    return np.frompyfunc(int, 1, 1)(x)


def _dates(x: object) -> object:
    """Converts text or Python dates to pandas dates. Text must be ISO 8601, to be unambiguous."""
    if not isinstance(x, str) and dtype_kind(x) not in ("O", "U"):
        return x
    texts = pd.Series(x).astype(str)
    dates = pd.to_datetime(texts, format="ISO8601", errors="coerce")
    if dates.isna().any():
        raise ValueError(f"{texts[dates.isna()].iloc[0]!r} is not a date such as 2020-12-31")
    return dates.iloc[0] if isinstance(x, str) else dates


def _arithmetic(name: str, a: Any, b: Any) -> object:
    if name == "Caret":
        return a ^ b if dtype_kind(a) == dtype_kind(b) == "b" else _arithmetic("Pow", a, b)
    if _is_large_integer(a) or _is_large_integer(b):
        if name in _EXACT and _is_whole(a) and _is_whole(b):
            result = _EXACT[name](_integers(a), _integers(b))
            return result if np.abs(result).max() > MAX_EXACT_INT else result.astype(float)
        a, b = reals(a), reals(b)
    elif name == "Sub" and not _is_number(a) and not _is_number(b):
        a, b = _dates(a), _dates(b)
    a, b = (x.astype(float) if dtype_kind(x) == "b" else x for x in (a, b))
    return _ARITHMETIC[name](a, b)


def _truth(x: Any) -> pd.Series | Mask:
    if dtype_kind(x) == "b":
        return x
    if _is_text(x) or not np.all((x == 0) | (x == 1)):
        raise ValueError(
            "logic needs true and false, or 0 and 1; compare other values first, as in x > 0"
        )
    return np.not_equal(x, 0)


def _logic(name: str, *operands: object) -> object:
    if name == "Not":
        return ~_truth(operands[0])
    join = and_ if name == "And" else or_
    if any(type(x) is int and x > 0 for x in operands) and all(map(_is_whole, operands)):
        return reduce(join, (np.asarray(x).astype(np.int64) for x in operands))  # a bit mask
    return reduce(join, map(_truth, operands))


def _numbers(text: object) -> object:
    codes, words = pd.factorize(np.atleast_1d(np.asarray(text, object)))
    numbers = [as_number(word) for word in words]
    column = None if None in numbers else from_objects(np.array(numbers, object))
    if column is None:
        raise ValueError(f"it compares numbers with text, such as {words[numbers.index(None)]!r}")
    return column.values[0] if isinstance(text, str) else column.values[codes]


def _is_number(x: object) -> bool:
    return isinstance(x, Real) or dtype_kind(x) in ("b", "i", "u", "f")


def _as_dates(a: object, b: object, ordering: bool) -> tuple[object, object]:
    """Converts operands to dates. Other text may be tested for equality, but not ordered."""
    try:
        return (a, b) if "M" in (dtype_kind(a), dtype_kind(b)) else (_dates(a), _dates(b))
    except ValueError:
        if ordering and not any(hasattr(x, "cat") for x in (a, b)):
            raise
        return a, b


def _compare(name: str, a: object, b: object) -> object:
    if name in ("In", "NotIn"):
        found = _isin(a, b)
        return found if name == "In" else ~found
    if _is_text(a) and _is_number(b):
        a = _numbers(a)
    elif _is_number(a) and _is_text(b):
        b = _numbers(b)
    elif any(isinstance(x, str) and _DATE.fullmatch(x) for x in (a, b)):
        a, b = _as_dates(a, b, ordering=name not in ("Eq", "NotEq"))
    elif "M" in (dtype_kind(a), dtype_kind(b)):
        a, b = (x if isinstance(x, str) else _dates(x) for x in (a, b))
    return _COMPARISONS[name](a, b)


def _isin(x: object, values: object) -> pd.Series:
    members = list(values) if np.iterable(values) and not isinstance(values, str) else [values]
    series = pd.Series(x)
    if members and _is_text(x) and all(map(_is_number, members)):
        series = pd.Series(_numbers(x), series.index)
    return series.isin(members)


def _call(helper: str, *arguments: ast.expr | str) -> ast.Call:
    given = [ast.Constant(a) if isinstance(a, str) else a for a in arguments]
    return ast.Call(ast.Name(helper, ast.Load()), given, [])


class _OperatorRewriter(ast.NodeTransformer):
    """Replaces each operator in a syntax tree with a call to a function above."""

    def __init__(self) -> None:
        self.states = 0

    def visit_BinOp(self, node: ast.BinOp) -> ast.AST:
        name = type(node.op).__name__
        if name == "Pow" and isinstance(getattr(node.right, "op", None), ast.UAdd):
            name = "Caret"
        elif name not in _ARITHMETIC:
            return self.generic_visit(node)
        return _call("_arithmetic", name, self.visit(node.left), self.visit(node.right))

    def visit_Attribute(self, node: ast.Attribute) -> ast.AST:
        self.generic_visit(node)
        node.value = _call("_dates", node.value) if node.attr == "dt" else node.value
        return node

    def visit_UnaryOp(self, node: ast.UnaryOp) -> ast.AST:
        operand: ast.expr = self.visit(node.operand)
        if isinstance(node.op, ast.Not | ast.Invert):
            return _call("_logic", "Not", operand)
        return operand if isinstance(node.op, ast.UAdd) else _call("_negative", operand)

    def visit_BoolOp(self, node: ast.BoolOp) -> ast.AST:
        return _call("_logic", type(node.op).__name__, *map(self.visit, node.values))

    def visit_Compare(self, node: ast.Compare) -> ast.AST:
        names = [type(op).__name__ for op in node.ops]
        if "Is" in names or "IsNot" in names:
            return self.generic_visit(node)
        operands = list(map(self.visit, (node.left, *node.comparators)))
        pairs = [_call("_compare", name, *operands[i : i + 2]) for i, name in enumerate(names)]
        return _call("_logic", "And", *pairs)

    def visit_Call(self, node: ast.Call) -> ast.AST:
        function = resolved(node.func)
        self.generic_visit(node)
        if isinstance(function, np.ufunc):
            if len(node.args) > function.nin or any(k.arg == "out" for k in node.keywords):
                hint = "; for a base, write log(x, base)" * (function is np.log)
                raise ValueError(f"{function.__name__} has too many arguments{hint}")
            if not function.__name__.startswith(_KEEP_TYPES):
                node.args = [_call("_reals", argument) for argument in node.args]
        elif hasattr(function, "__is_stateful_transform__"):
            node.args[:1] = [_call("_reals", argument) for argument in node.args[:1]]
            self.states += 1
            node.keywords.append(ast.keyword("_state", _call("_state", str(self.states))))
        elif isinstance(node.func, ast.Attribute) and node.func.attr == "isin" and not function:
            return _call("_isin", node.func.value, *node.args, *(k.value for k in node.keywords))
        return node


def _negative(x: Any) -> object:
    return -(x.astype(float) if dtype_kind(x) in ("b", "u") else x)


_HELPERS = {f.__name__: f for f in (_arithmetic, _logic, _compare, _dates, _isin, _negative)}


@lru_cache(maxsize=1024)
def _compiled(code: str) -> CodeType:
    tree = _OperatorRewriter().visit(ast.parse(code, mode="eval"))
    return compile(ast.fix_missing_locations(tree), "<formula>", "eval")


def run(code: str, variables: Mapping[str, object], state: dict[str, object]) -> object:
    """Evaluates `code`. `state` stores the knots, means and so on from the first evaluation."""
    names = {**environment(), **_HELPERS, **variables}
    names |= {"_reals": reals, "_state": lambda key: state.setdefault(key, {})}
    with np.errstate(all="ignore"):
        return eval(_compiled(code), names)
