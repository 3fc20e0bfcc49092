"""Predictions from a fit."""

from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from bartlett import _core
from bartlett._data.block import Block, joined
from bartlett._data.design import Design
from bartlett._data.numeric import Floats
from bartlett._errors import unknown
from bartlett._models.cone import STRICT
from bartlett._models.solution import Solution


def _predictors(vectors: list[Floats], block: Block) -> Block:
    """The block, with X replaced by its products with `vectors`."""
    products = np.column_stack([block.dot(vector) for vector in vectors])
    return Block((products,), (), block.y, block.labels, offset=block.offset, strata=block.strata)


def _within_sets(eta: Floats, drifts: Floats, strata: Any) -> Floats:
    if strata is None:
        raise ValueError("these predictions need the strata column; without it, use type='link'")
    sets = pd.factorize(strata)[0]

    def over_set(values: Floats, how: str) -> Any:
        return pd.Series(values).groupby(sets).transform(how).to_numpy()

    for (
        drift
    ) in drifts.T:  # only the rows that gain most along a separating direction keep a chance
        drift = np.where(eta > -np.inf, drift, -np.inf)
        eta = np.where(drift < over_set(drift, "max") - STRICT, -np.inf, eta)
    odds = np.exp(eta - over_set(eta, "max"))
    chances: Floats = odds / over_set(odds, "sum")
    return chances


def predict(design: Design, solution: Solution, data: Any, kind: str, offset: Any) -> Any:
    if kind not in ("response", "link"):
        raise unknown("type", kind, ("response", "link"))
    finite = np.zeros(len(design.columns))
    finite[solution.estimate.columns] = solution.estimate.coefficients()
    reduce = partial(_predictors, [finite, *solution.directions])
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
    values, drifts = products[:, 0] + block.filled("offset", 0), products[:, 1:]
    if kind == "response" and solution.rows.matched:
        values = _within_sets(values, drifts, block.strata)
    else:
        for drift in drifts.T[::-1]:
            values = np.where(np.abs(drift) > STRICT, np.copysign(np.inf, drift), values)
        if kind == "response":
            means = _core.mean(solution.rows.family, np.clip(values, -1e300, 1e300))
            values = np.where(np.isinf(values), np.round(means), means)
    out = np.full(len(complete), np.nan)
    out[np.asarray(complete)] = values
    return pd.Series(out, complete.index, name=kind) if isinstance(complete, pd.Series) else out
