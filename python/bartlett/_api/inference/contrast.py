"""Linear hypotheses Lβ = c, read from text, mappings or matrices."""

import ast
import math
import re
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from itertools import pairwise
from numbers import Real
from typing import Any, TypeAlias

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from bartlett._design.design import Design
from bartlett._errors import listing
from bartlett._formula.syntax import recursion_guard
from bartlett._io.numeric import check_finite, floats
from bartlett._types import MatrixLike

_NUMBER = re.compile(r"(\d+\.?\d*|\.\d+)([eE][-+]?\d+)?(?![\w.])")
# The logarithm of a positive number, such as an odds ratio.
_LOG = re.compile(r"(?:np\.)?log\( *((?=.*[1-9])(?:\d+\.?\d*|\.\d+)) *\)")
_CONSTANT = -1  # the key of the constant term in Weights

Weights = dict[int, float]  # a linear combination of coefficients, by column index

# Keys are coefficients' names or positions. Mapping is invariant in its key type, hence Any.
_Row: TypeAlias = "str | Contrast | Mapping[Any, float] | list[float]"
ContrastRows: TypeAlias = "_Row | MatrixLike | Iterable[float | ContrastRows]"
NullValue: TypeAlias = "float | np.number | Sequence[float] | NDArray[np.number] | pd.Series"


class Contrast:
    """A linear hypothesis Lβ = c, to give to a test or to `confint` in place of terms.

    Coefficients are named as in ``fit.coef``. Estimates and confidence limits are for Lβ.

    Parameters
    ----------
    rows : str, mapping, array_like, DataFrame or list of these
        The rows of L, which are tested jointly. Each is text, such as ``"a - b"`` or
        ``"2*a = b + 1"``; a mapping from coefficients to weights, such as ``{"a": 1, "b": -1}``;
        or a weight for every coefficient. For an odds ratio of 2, write ``"a = log(2)"``. Put
        a name in backticks if it could be read as a number or a sum.
    value : float or array_like, default 0.0
        c, if the text does not give it: one number, or one for each row.

    Examples
    --------
    Do spontaneous and induced abortions have the same effect?

    >>> import bartlett as bt
    >>> infert = bt.datasets.load("infert")
    >>> fit = bt.glm("case ~ spontaneous + induced", infert)
    >>> difference = bt.Contrast("spontaneous - induced")
    >>> round(bt.lrtest(fit, difference).pvalue, 4)
    0.0008
    >>> bt.confint(fit, difference).round(3)
                           lower  upper
    spontaneous - induced  0.321  1.259
    """

    def __init__(self, rows: ContrastRows, value: NullValue = 0.0) -> None:
        self._rows = tuple(_split_rows(rows))
        if not self._rows:
            raise ValueError("a contrast needs at least one row")
        self._value = floats("value", np.atleast_1d(value)).copy()

    def __repr__(self) -> str:
        rows = self._rows[0] if len(self._rows) == 1 else list(self._rows)
        return f"Contrast({rows!r}{f', value={self._value.tolist()}' * bool(self._value.any())})"


@dataclass(frozen=True)
class Equation:
    """One row of Lβ = c."""

    label: str  # the left side, as text
    weights: Weights
    value: float = 0.0
    has_right_side: bool = False  # the text had "=", even if the value is zero

    def __str__(self) -> str:
        return f"{self.label} = {self.value:.12g}" if self.value else self.label


def _split_rows(rows: Any) -> Iterator[_Row]:
    """Yields a copy of each row, so that later changes to `rows` do not alter the contrast."""
    if isinstance(rows, str | Contrast):
        yield rows
    elif isinstance(rows, pd.DataFrame | pd.Series):
        frame = rows.to_frame().T if isinstance(rows, pd.Series) else rows
        named = not isinstance(frame.columns, pd.RangeIndex)
        yield from _split_rows(
            [row.to_dict() if named else list(row) for _, row in frame.iterrows()]
        )
    elif isinstance(rows, Mapping):
        weights = floats("a contrast's weights", list(rows.values()))
        yield dict(zip(rows, weights.tolist(), strict=True))
    elif not np.iterable(rows):
        raise TypeError(f"a contrast is text, a mapping, a matrix or a list of them, not {rows!r}")
    else:
        rows = rows.toarray() if hasattr(rows, "toarray") else rows
        rows = np.asarray(rows).tolist() if hasattr(rows, "ndim") else list(rows)
        if rows and all(isinstance(weight, Real | np.bool_) for weight in rows):
            yield [float(weight) for weight in rows]
        else:
            yield from (part for row in rows for part in _split_rows(row))


def with_values(equations: list[Equation], value: NullValue) -> list[Equation]:
    """Sets the right sides to `value`, unless it is all zero."""
    values = floats("value", np.atleast_1d(value))
    check_finite("value", values)
    if len(values) not in (1, len(equations)):
        raise ValueError(f"value must be one number or one for each of the {len(equations)} rows")
    if not values.any():
        return equations
    if any(equation.value or equation.has_right_side for equation in equations):
        raise ValueError("the contrast has a right side already, so it takes no value=")
    every = np.broadcast_to(values, len(equations)).tolist()
    return [replace(e, value=v) for e, v in zip(equations, every, strict=True)]


def equations(contrast: Contrast, design: Design) -> list[Equation]:
    """The contrast's rows, with names resolved to the design's columns."""
    found = []
    for row in contrast._rows:
        if isinstance(row, Contrast):
            found += equations(row, design)
        elif isinstance(row, str):
            found += _parse(row, design)
        else:
            if not isinstance(row, Mapping) and len(row) != len(design.columns):
                raise ValueError(
                    f"a row of the contrast has {len(row)} weights, but the model has"
                    f" {len(design.columns)} coefficients"
                )
            pairs = row.items() if isinstance(row, Mapping) else enumerate(row)
            weights = _sum(*({_column_index(name, design): weight} for name, weight in pairs))
            found.append(Equation(format_weights(weights, design.columns), weights))
    return with_values(found, contrast._value)


def format_weights(weights: Weights, names: tuple[str, ...]) -> str:
    """Writes a combination such as "a - 2*b", shortened if it has over eight terms."""
    parts = [
        f"{'-' if w < 0 else '+'} {f'{abs(w):.6g}*' * (abs(w) != 1)}{names[j]}"
        for j, w in weights.items()
        if w
    ]
    text = " ".join(parts if len(parts) <= 8 else [*parts[:6], "+ ...", parts[-1]]) or "0"
    return re.sub(r"^\+ |(?<=^-) ", "", text)


def _column_index(name: str | int, design: Design) -> int:
    try:
        label, columns = design.select([name])
    except ValueError:
        stem = str(name).rpartition("[")[0]
        if stem and any(column.startswith(f"{stem}[T.") for column in design.columns):
            raise ValueError(
                f"{name!r} is not a coefficient. A reference level has none, so leave it out. The"
                f" others are {listing(c for c in design.columns if c.startswith(stem + '['))}"
            ) from None
        raise
    if len(columns) != 1:
        raise ValueError(
            f"{label!r} has {len(columns)} coefficients; name one, such as"
            f" {design.columns[columns[0]]!r}"
        )
    return columns[0]


def _sum(*forms: Weights) -> Weights:
    total: Weights = {}
    for form in forms:
        for key, weight in form.items():
            total[key] = total.get(key, 0.0) + weight
    return total


def _scale(form: Weights, factor: float) -> Weights:
    return {key: weight * factor for key, weight in form.items()}


def _name_at(text: str, start: int, names: set[str]) -> str:
    """The name that begins at `start`.

    Names can contain operators, so the longest known name is preferred. If none matches, the name
    runs to the next operator outside brackets.
    """
    for end in range(min(len(text), start + 1000), start, -1):
        if text[start:end] in names and (end == len(text) or text[end] in " +-*/=),"):
            return text[start:end]
    depth = 0
    for end in range(start, len(text)):
        if depth <= 0 and text[end] in "+-*/=),":
            return text[start:end].rstrip()
        depth += (text[end] in "([") - (text[end] in ")]")
    return text[start:].rstrip()


def _as_python(text: str, design: Design) -> str:
    """Rewrites a contrast as a Python expression, in which c7 is the coefficient of column 7."""
    names = {*design.columns, *(term.name for term in design.terms)}
    parts, at = [], 0
    while at < len(text):
        name = _name_at(text, at, names)
        number = _NUMBER.match(text, at)
        if quoted := re.compile(r"`([^`]+)`(?![\[:])").match(text, at):
            token, part = quoted[0], f" c{_column_index(quoted[1], design)} "
        elif number and (name not in names or len(name) <= len(number[0])):
            token, part = number[0], repr(float(number[0]))
        elif logged := _LOG.fullmatch(name):
            token, part = name, repr(math.log(float(logged[1])))
        elif name in names or text[at] not in " \t\n+-*/=(),":
            token, part = name, f" c{_column_index(name, design)} "
        else:
            token = part = text[at]
        parts.append(part)
        at += len(token)
    return re.sub("=+", "==", "".join(parts))


def _linear_form(node: ast.expr) -> Weights:
    """The weights of an expression. Raises SyntaxError if it is not linear in the coefficients."""
    match node:
        case ast.Constant(value=float(number)):
            return {_CONSTANT: number}
        case ast.Name(id=name) if name.startswith("c"):
            return {int(name[1:]): 1.0}
        case ast.UnaryOp(op=sign, operand=operand):
            return _scale(_linear_form(operand), -1 if isinstance(sign, ast.USub) else 1)
        case ast.BinOp(left=first, op=op, right=second):
            left, right = _linear_form(first), _linear_form(second)
            if isinstance(op, ast.Add | ast.Sub):
                return _sum(left, _scale(right, -1 if isinstance(op, ast.Sub) else 1))
            if isinstance(op, ast.Mult) and set(left) == {_CONSTANT}:
                return _scale(right, left[_CONSTANT])
            if isinstance(op, ast.Mult) and set(right) == {_CONSTANT}:
                return _scale(left, right[_CONSTANT])
            if isinstance(op, ast.Div) and set(right) == {_CONSTANT} and right[_CONSTANT]:
                return _scale(left, 1 / right[_CONSTANT])
    raise SyntaxError


def _sides(node: ast.expr) -> list[Weights]:
    sides = [node.left, *node.comparators] if isinstance(node, ast.Compare) else [node]
    return list(map(_linear_form, sides))


def _parse(text: str, design: Design) -> list[Equation]:
    """Commas separate equations, and a = b = c means a = b and b = c."""
    with recursion_guard(text):
        try:
            tree = ast.parse(f"({_as_python(text, design)})", mode="eval").body
            parts = tree.elts if isinstance(tree, ast.Tuple) and tree.elts else [tree]
            chains = list(map(_sides, parts))
        except SyntaxError:
            raise ValueError(
                f"cannot read the contrast {text!r}; write a sum of coefficients with numbers as"
                " weights, such as 'a - 2*b' or 'a = b'. An interaction's coefficient is a:b"
            ) from None
    found = []
    for sides in chains:
        for left, right in pairwise(sides if len(sides) > 1 else [*sides, {}]):
            if left.get(_CONSTANT):
                raise ValueError(f"in the contrast {text!r}, put the constant to the right of =")
            weights = _sum(left, _scale(right, -1))
            value = 0.0 - weights.pop(_CONSTANT, 0.0)
            single = len(chains) == len(sides) == 1
            label = text.strip() if single else format_weights(weights, design.columns)
            found.append(Equation(label, weights, value, len(sides) > 1))
    return found
