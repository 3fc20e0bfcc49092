"""Predictions and residuals, row by row."""

from collections.abc import Callable
from dataclasses import replace
from functools import partial

import numpy as np
import pandas as pd

from bartlett._api.models.fitted import Fitted
from bartlett._api.models.model import at_supremum
from bartlett._design.block import Block, joined
from bartlett._errors import unknown
from bartlett._io.numeric import Floats
from bartlett._types import MatrixLike, RowArgument, TableLike


def _predictors(vectors: list[Floats], block: Block) -> Block:
    """The block, with X replaced by its products with `vectors`."""
    products = np.column_stack([block.dot(vector) for vector in vectors])
    return replace(block, panels=(products,), names=())


def _reducer(fitted: Fitted) -> Callable[[Block], Block]:
    return partial(_predictors, [fitted.estimates.finite, *fitted.separating_directions()])


def _fitted_rows(fitted: Fitted) -> Block:
    return joined(fitted.design.blocks.map(_reducer(fitted)).gather())


def _eta_and_drifts(block: Block) -> tuple[Floats, Floats]:
    products = block.matrix()
    return products[:, 0] + block.filled("offset", 0), products[:, 1:]


def predict(
    fitted: Fitted, data: TableLike | MatrixLike | None, kind: str, offset: RowArgument | None
) -> pd.Series | Floats:
    if kind not in ("response", "link"):
        raise unknown("type", kind, ("response", "link"))
    design = fitted.design
    if data is None:
        if offset is not None:
            raise ValueError("offset= is for new data; the fitted rows have their own")
        block = _fitted_rows(fitted)
        complete = np.ones(len(block), bool)
        if design.formula is not None:
            complete = pd.Series(complete, block.labels)
    else:
        rows, complete = design.builder.new_rows(data, offset)
        block = _reducer(fitted)(rows)
    eta, drifts = _eta_and_drifts(block)
    out = np.full(len(complete), np.nan)
    out[np.asarray(complete)] = (
        at_supremum(eta, drifts)
        if kind == "link"
        else fitted.model.means(eta, drifts, block.strata)
    )
    return pd.Series(out, complete.index, name=kind) if isinstance(complete, pd.Series) else out


def residuals(fitted: Fitted, kind: str) -> pd.Series | Floats:
    kinds = ("deviance", "pearson", "working", "response")
    if kind not in kinds:
        raise unknown("type", kind, kinds)
    if fitted.observed.chosen is not None:
        raise ValueError(
            "matched sets have no residual for each row, since their likelihood has one term for"
            " each set; predict() gives each row's chance of being its set's case"
        )
    block = _fitted_rows(fitted)
    eta, drifts = _eta_and_drifts(block)
    share = block.y / np.maximum(block.filled("trials"), 1)
    out = share - fitted.model.means(eta, drifts, None)
    if kind != "response":
        rows = replace(block, panels=(), offset=at_supremum(eta, drifts)).rows(fitted.model.family)
        terms = rows.residual_terms()[:, kinds.index(kind)]
        out = terms.copy() if kind == "working" else np.copysign(np.sqrt(terms), out) + 0.0
    return out if fitted.design.formula is None else pd.Series(out, block.labels, name=kind)
