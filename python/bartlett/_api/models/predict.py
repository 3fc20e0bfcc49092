"""Predictions and residuals, row by row."""

from collections.abc import Callable
from dataclasses import replace
from functools import partial

import numpy as np
import pandas as pd

from bartlett import _core
from bartlett._api.models.fitted import Fitted
from bartlett._api.models.model import at_supremum, inverse_link
from bartlett._design.block import Block, joined
from bartlett._errors import unknown
from bartlett._io.numeric import Floats
from bartlett._types import MatrixLike, RowArgument, TableLike


def _predictors(vectors: list[Floats], block: Block) -> Block:
    """The block, with X replaced by its products with `vectors`."""
    products = np.column_stack([block.dot(vector) for vector in vectors])
    return replace(block, panels=(products,), names=())


def _reducer(fitted: Fitted) -> Callable[[Block], Block]:
    return partial(_predictors, [fitted.estimates.finite, *fitted.estimates.directions])


def _fitted_rows(fitted: Fitted) -> Block:
    return joined(fitted.design.blocks.map(_reducer(fitted)).gather())


def _eta_and_margins(block: Block) -> tuple[Floats, Floats]:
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
    eta, margins = _eta_and_margins(block)
    out = np.full(len(complete), np.nan)
    out[np.asarray(complete)] = (
        at_supremum(eta, margins)
        if kind == "link"
        else fitted.model.predictions(block, eta, margins)
    )
    return pd.Series(out, complete.index, name=kind) if isinstance(complete, pd.Series) else out


def residuals(fitted: Fitted, kind: str) -> pd.Series | Floats:
    kinds = ("deviance", "pearson", "working", "response")
    if kind not in kinds:
        raise unknown("type", kind, kinds)
    block, family = _fitted_rows(fitted), fitted.model.family
    eta = fitted.model.fitted_eta(block, *_eta_and_margins(block))
    out = block.y / np.maximum(block.filled("trials"), 1) - inverse_link(family, eta)
    if kind != "response":
        rows = replace(block, panels=(), offset=eta)
        terms = _core.residual_terms(family, rows)[:, kinds.index(kind)]
        out = terms.copy() if kind == "working" else np.copysign(np.sqrt(terms), out) + 0.0
    return out if fitted.design.formula is None else pd.Series(out, block.labels, name=kind)
