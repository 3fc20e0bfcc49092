"""Checks that an expression's value in a row depends on that row alone.

Only such expressions can be evaluated chunk by chunk. Centring and scaling qualify once their means
and standard deviations have been computed from all rows.
"""

import ast
from collections.abc import Callable
from dataclasses import replace

import numpy as np

from bartlett._formula.expression import Expression
from bartlett._formula.functions import resolved
from bartlett._formula.syntax import recursion_guard

_FUNCTIONS = {"I", "hashed", "ifelse", "abs", "round", "log", "exp10"}
_FUNCTIONS |= {"np.where", "np.select", "np.clip", "np.round"}
_METHODS = {"abs", "astype", "between", "clip", "fillna", "isin", "map", "mask", "replace", "round"}
_METHODS |= {"where", "eq", "ne", "lt", "le", "gt", "ge"}
_TEXT_METHODS = {"contains", "endswith", "len", "lower", "slice", "startswith", "strip", "upper"}
_OPERATIONS = ast.BinOp | ast.UnaryOp | ast.BoolOp | ast.Compare
_ROWWISE = _OPERATIONS | ast.Expression | ast.Name | ast.keyword
_DDOF = {"center": None, "scale": 1, "standardize": 0}


def _is_rowwise(call: ast.Call, expression: Expression, fitted: bool) -> bool:
    name = ast.unparse(call.func)
    function = resolved(call.func)
    options = {keyword.arg for keyword in call.keywords}
    if name in ("C", "factor", "relevel", "np.isin", "np.digitize"):
        return not any(_uses_columns(part, expression) for part in (*call.args[1:], *call.keywords))
    if name in _FUNCTIONS or (isinstance(function, np.ufunc) and function.signature is None):
        return True
    if name == "bs" and options >= {"knots", "lower_bound", "upper_bound"} and "df" not in options:
        return True
    return fitted and name != "lag" and hasattr(function, "__is_stateful_transform__")


def _uses_columns(node: ast.AST, expression: Expression) -> bool:
    return any(isinstance(n, ast.Name) and n.id in expression.uses for n in ast.walk(node))


def _accessed(node: ast.AST) -> ast.expr | None:
    """Returns the x of x.str[:3] or x.dt.year, or None for any other node."""
    inner = node.value if isinstance(node, ast.Subscript | ast.Attribute) else None
    return inner.value if isinstance(inner, ast.Attribute) and inner.attr in ("str", "dt") else None


def _cross_row_part(node: ast.AST, expression: Expression, fitted: bool) -> str | None:
    if not _uses_columns(node, expression):
        return None
    parts = list(ast.iter_child_nodes(node))
    if isinstance(node, ast.Call):
        parts, method = parts[1:], node.func
        if isinstance(method, ast.Attribute) and _uses_columns(method, expression):
            owner, allowed = method.value, _METHODS
            if isinstance(owner, ast.Attribute) and owner.attr == "str":
                owner, allowed = owner.value, _TEXT_METHODS
            if method.attr not in allowed or (
                method.attr in ("isin", "map", "replace")
                and any(_uses_columns(part, expression) for part in parts)
            ):
                return f"{method.attr}()"
            parts.append(owner)
        elif not _is_rowwise(node, expression, fitted):
            return f"{ast.unparse(method)}()"
        elif ast.unparse(method) == "np.select":
            parts = [item for part in parts for item in getattr(part, "elts", [part])]
    elif (column := _accessed(node)) is not None:
        parts = [column]
    elif isinstance(node, ast.Compare) and isinstance(node.ops[0], ast.In | ast.NotIn):
        if _uses_columns(node.comparators[0], expression):
            return "%in%"
    elif not isinstance(node, _ROWWISE) or isinstance(getattr(node, "op", None), ast.MatMult):
        return repr(expression.text)
    return next(filter(None, (_cross_row_part(part, expression, fitted) for part in parts)), None)


def cross_row_part(expression: Expression, fitted: bool = False) -> str | None:
    """Returns the part of an expression that may depend on other rows, or None.

    `fitted` says that transformations such as splines already have their knots.
    """
    if expression.code is None:
        return None
    with recursion_guard(expression.text):
        return _cross_row_part(ast.parse(expression.code, mode="eval"), expression, fitted)


def for_blocks(
    expression: Expression, moments: Callable[[Expression], tuple[float, float, float]]
) -> Expression:
    """Replaces centring and scaling with constants, and raises if other rows still matter.

    `moments` gives an expression's count, mean and sum of squared deviations over all rows.
    """

    def refuse_unless_rowwise(part: Expression) -> Expression:
        if found := cross_row_part(part):
            raise ValueError(
                f"{found} in {expression.text!r} depends on the whole data set, so it cannot be "
                "used on streamed data; compute the column beforehand, or give bs() its knots, "
                "lower_bound and upper_bound"
            )
        return part

    class Constants(ast.NodeTransformer):
        def visit_Call(self, node: ast.Call) -> ast.AST:
            self.generic_visit(node)
            name = ast.unparse(node.func)
            if name not in _DDOF or len(node.args) != 1 or node.keywords:
                return node
            inner = ast.unparse(node.args[0])
            count, mean, squares = moments(refuse_unless_rowwise(replace(expression, code=inner)))
            ddof = _DDOF[name]
            spread = 1.0 if ddof is None else (squares / max(count - ddof, 1)) ** 0.5
            return ast.parse(f"(({inner}) - {mean!r}) / {spread!r}", mode="eval").body

    if expression.code is None:
        return expression
    tree = Constants().visit(ast.parse(expression.code, mode="eval"))
    return refuse_unless_rowwise(replace(expression, code=ast.unparse(tree)))
