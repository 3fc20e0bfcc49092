"""Predictions from a fit."""

from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from bartlett._data.block import Block, joined
from bartlett._data.numeric import Floats
from bartlett._errors import unknown
from bartlett._models.fitted import Fitted
from bartlett._models.model import at_supremum


def _predictors(vectors: list[Floats], block: Block) -> Block:
    """The block, with X replaced by its products with `vectors`."""
    products = np.column_stack([block.dot(vector) for vector in vectors])
    return Block((products,), (), block.y, block.labels, offset=block.offset, strata=block.strata)


def predict(fitted: Fitted, data: Any, kind: str, offset: Any) -> Any:
    if kind not in ("response", "link"):
        raise unknown("type", kind, ("response", "link"))
    design = fitted.design
    reduce = partial(_predictors, [fitted.estimates.finite, *fitted.separating_directions()])
    if data is None:
        if offset is not None:
            raise ValueError("offset= is for new data; the fitted rows have their own")
        block = joined(design.blocks.map(reduce).gather())
        complete = np.ones(len(block), bool)
        if design.formula is not None:
            complete = pd.Series(complete, block.labels)
    else:
        rows, complete = design.recipe.new_rows(data, offset)
        block = reduce(rows)
    products = block.matrix()
    eta, drifts = products[:, 0] + block.filled("offset", 0), products[:, 1:]
    out = np.full(len(complete), np.nan)
    out[np.asarray(complete)] = (
        at_supremum(eta, drifts)
        if kind == "link"
        else fitted.model.means(eta, drifts, block.strata)
    )
    return pd.Series(out, complete.index, name=kind) if isinstance(complete, pd.Series) else out
