"""Encodes a formula's fitted rows again, with one variable set to one value in them all."""

from collections import ChainMap
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import partial

import numpy as np
import pandas as pd

from bartlett._design.arrays import chosen_rows, needs_values
from bartlett._design.block import Block
from bartlett._design.design import Arms
from bartlett._design.levels import LevelCounts
from bartlett._errors import unknown
from bartlett._formula.encoder import Encoder
from bartlett._formula.expression import Expression, columns_of, uses_of
from bartlett._formula.model import Evaluator, FormulaModel
from bartlett._formula.parse import expression
from bartlett._formula.representation import LEVELS
from bartlett._formula.rowwise import cross_row_part
from bartlett._formula.values import ModelFrame, Numeric, evaluate
from bartlett._io.column import Column
from bartlett._io.numeric import Mask
from bartlett._io.stream import InMemory, Stream, split
from bartlett._io.table import Chunk, normalise_name
from bartlett._types import Level

_WEIGHT = Expression.column("(weight in the average)")


@dataclass(frozen=True)
class _Rows:
    """The complete rows of a chunk: their model frame, and the columns to evaluate again."""

    frame: ModelFrame
    columns: Chunk


def _chosen(where: object, chunk: Chunk, complete: Mask, labels: pd.Index | None) -> Mask:
    if not isinstance(where, Expression):
        if (
            np.asarray(where).shape == (complete.sum(),) != complete.shape
        ):  # one for each fitted row
            return chosen_rows(
                where, int(complete.sum()), labels if labels is None else labels[complete]
            )
        return chosen_rows(where, len(chunk), labels)[complete]
    found = evaluate([where], uses_of([where]), chunk.rows(complete, columns_of([where])))
    if found.missing:
        raise ValueError(f"where= uses {next(iter(found.missing))!r}, which some fitted rows lack")
    return chosen_rows(found.vector(where), len(found), None)


def _rows(
    evaluator: Evaluator,
    weights: Sequence[Expression],
    where: object,
    labels: pd.Index | None,
    names: Sequence[str],
    chunk: Chunk,
) -> _Rows:
    frame = evaluator(chunk)
    if not len(frame):
        return _Rows(frame, Chunk.empty(names))
    parts = [frame.vector(weight) for weight in weights]
    if where is not None:
        parts.append(_chosen(where, chunk, frame.complete, labels).astype(float))
    if parts:
        frame.factors[_WEIGHT.text] = Numeric(np.prod(parts, axis=0, dtype=float)[:, None])
    return _Rows(frame, chunk.rows(frame.complete, names) if frame.missing else chunk)


def _with_value(changed: Sequence[Expression], name: str, value: Column, rows: _Rows) -> ModelFrame:
    chunk = rows.columns
    constant = value[np.zeros(len(chunk), int)]
    found = evaluate(
        changed, uses_of(changed), Chunk(chunk.index, ChainMap({name: constant}, chunk.columns))
    )
    return replace(rows.frame, factors=rows.frame.factors | found.factors)


def _count_levels(name: str, is_factor: bool, rows: _Rows) -> LevelCounts:
    column = rows.columns[name]
    if not (is_factor or column.is_factor) and len(pd.unique(column.values)) > 2:
        raise needs_values(name)
    return LevelCounts.of(column.levels(), rows.frame.labels)


def _levels(
    name: str, changed: Sequence[Expression], encoder: Encoder, rows: Stream[_Rows]
) -> list[Level]:
    """The variable's levels in the formula's order, with the formula's reference first."""
    is_factor = any(use.name == name and use.form is LEVELS for use in uses_of(changed))
    levels = rows.fold(partial(_count_levels, name, is_factor)).levels()
    texts = {e.text for e in changed}
    for coding in (coding for product in encoder.products for coding in product.codings):
        if coding.factor in texts and coding.levels and set(coding.levels) == set(levels):
            return list(dict.fromkeys([*coding.reference(), *coding.levels]))
    if len(levels) > 2 and not isinstance(levels[0], str):
        raise needs_values(name)
    return levels


def _variable(model: FormulaModel, variable: str | int) -> str:
    """The name of a column of the data that the terms use. A term such as C(site) names its own."""
    factors = {factor.text: columns_of([factor]) for term in model.terms for factor in term}
    known = dict.fromkeys(name for names in factors.values() for name in names)
    name = normalise_name(variable)
    if name not in known and len(factors.get(name, ())) == 1 and name.startswith(("C(", "factor(")):
        return factors[name][0]
    if name not in known:
        raise unknown("variable of the formula", variable, known)
    return name


def formula_arms(
    model: FormulaModel,
    encoder: Encoder,
    types: Mapping[str, Column],
    variable: str | int,
    values: list[Level] | None,
    where: object,
) -> Arms:
    name = _variable(model, variable)
    extras = {role: e for role, e in model.extras.items() if role in ("trials", "offset")}
    in_eta = [f for term in model.terms for f in term] + [
        extras[r] for r in extras if r == "offset"
    ]
    changed = list({e.text: e for e in in_eta if name in columns_of([e])}.values())
    for e in changed:
        if part := cross_row_part(e, fitted=True):
            raise ValueError(
                f"{part} in {e.text!r} depends on the other rows, so {name!r} cannot be set;"
                " use center() or scale(), or compute the column beforehand"
            )
    where = expression(where, model.table).numeric() if isinstance(where, str) else where
    chunks = model.chunks(
        [*model.expressions(), *([where] if isinstance(where, Expression) else [])]
    )
    streamed = not isinstance(chunks, InMemory)
    if (
        streamed
        and where is not None
        and (not isinstance(where, Expression) or cross_row_part(where))
    ):
        raise ValueError("streamed data need where= as a condition on each row, such as 'age > 60'")
    weights = [e for role, e in model.extras.items() if role.endswith("weights")]
    if weights or where is not None:
        extras["weights"] = _WEIGHT
    labels = None if streamed else model.table.labels()
    evaluator = model.evaluator(model.expressions())
    rows = chunks.map(partial(_rows, evaluator, weights, where, labels, columns_of(changed)))
    width = sum(product.computed_width for product in encoder.products)

    def arm(value: Level) -> Stream[Block]:
        column = Column.of([value]).cast_like(name, types.get(name, Column(np.empty(0))))
        if column.missing().any():
            raise ValueError(f"{name!r} cannot be set to the missing value {value!r}")
        frames = rows.map(partial(_with_value, changed, name, column))
        return (split(frames, width) if streamed else frames).map(replace(encoder, extras=extras))

    return Arms(_levels(name, changed, encoder, rows) if values is None else values, arm)
