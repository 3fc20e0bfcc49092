"""Predictions and residuals, row by row."""

from dataclasses import replace
from functools import partial

import numpy as np
import pandas as pd

from bartlett import _core
from bartlett._api.models.fitted import Fitted
from bartlett._api.models.frames import with_diagnostics
from bartlett._api.models.model import at_supremum, inverse_link
from bartlett._api.models.prediction_limits import prediction_limits
from bartlett._design.block import Block, in_memory, joined
from bartlett._design.panels import absolute
from bartlett._diagnostics import Diagnostic, warn
from bartlett._errors import counted, unknown
from bartlett._io.numeric import Floats, Mask
from bartlett._io.stream import InMemory, Stream
from bartlett._types import MatrixLike, RowArgument, TableLike


def _predictors(vectors: list[Floats], block: Block) -> Block:
    """The block, with X replaced by its products with `vectors`."""
    products = np.column_stack([block.dot(vector) for vector in vectors])
    return replace(block, panels=(products,), names=())


def _reduced(fitted: Fitted, rows: Stream[Block]) -> Block:
    vectors = [fitted.estimates.finite, *fitted.estimates.directions]
    return joined(rows.map(partial(_predictors, vectors)).gather())


def _eta_and_margins(block: Block) -> tuple[Floats, Floats]:
    products = block.matrix()
    return products[:, 0] + block.filled("offset", 0), products[:, 1:]


def _undetermined(vectors: Floats | None, block: Block) -> list[Mask]:
    """Marks the rows that are not orthogonal to all the `vectors`, in a list for folding."""
    found = np.zeros(len(block), bool)
    if vectors is not None:
        sizes = replace(block, panels=tuple(map(absolute, block.panels)))
        for vector in vectors.T:
            found |= np.abs(block.dot(vector)) > 1e-7 * (1 + sizes.dot(np.abs(vector)))
    return [found]


def predict(
    fitted: Fitted,
    data: TableLike | MatrixLike | None,
    kind: str,
    offset: RowArgument | None,
    interval: str | None,
    level: float,
) -> pd.Series | Floats | pd.DataFrame:
    if kind not in ("response", "link"):
        raise unknown("type", kind, ("response", "link"))
    design = fitted.design
    if data is None:
        if offset is not None:
            raise ValueError("offset= is for new data; the fitted rows have their own")
        rows = design.blocks
    else:
        new, complete = design.builder.new_rows(data, offset)
        rows = InMemory(new)
    whole = None if interval is None else in_memory(rows, "predict(interval=...) without data")
    block = _reduced(fitted, rows)
    if data is None:
        complete = np.ones(len(block), bool)
        if design.formula is not None:
            complete = pd.Series(complete, block.labels)
    eta, margins = _eta_and_margins(block)
    lost = np.zeros(len(block), bool)
    if fitted.null_vectors is not None:
        lost = np.concatenate(rows.fold(partial(_undetermined, fitted.null_vectors)))
    link = at_supremum(eta, margins)
    columns = {
        "estimate": link if kind == "link" else fitted.model.predictions(block, eta, margins)
    }
    notes: list[Diagnostic] = []
    lowest, highest = fitted.model.family.eta_range
    outside = (link < lowest) | (link > highest)
    if interval is not None and whole is not None:
        if fitted.estimates.directions or fitted.model.has_intercepts:
            vectors = fitted.analysis().undetermined_directions(True)
            lost |= _undetermined(vectors, whole)[0] & np.isfinite(link)
        found, notes = prediction_limits(
            fitted, whole, np.where(lost | outside, np.nan, link), kind, interval, level
        )
        columns |= found
    if fitted.effect()[0] == "risk ratio":
        outside |= link > 0  # A Poisson model of a binary outcome allows that.
    if (outside := outside & ~lost).any():
        message = (
            f"The model gives {counted(outside.sum(), 'row')}, such as row"
            f" {block.labels[np.argmax(outside)]}, an impossible mean, like a risk outside 0 to 1."
            " Do not report its predictions there."
        )
        notes.append(Diagnostic("boundary", message))
    if lost.any():
        message = (
            f"The fit cannot estimate {counted(lost.sum(), 'row')}, such as row"
            f" {block.labels[np.argmax(lost)]}, since the data say nothing of that combination of"
            " the terms. The prediction is NaN there."
        )
        notes.append(Diagnostic("not-estimable", message))
    out = np.full((len(complete), len(columns)), np.nan)
    out[np.asarray(complete)] = np.where(
        lost[:, None], np.nan, np.column_stack([*columns.values()])
    )
    index = complete.index if isinstance(complete, pd.Series) else None
    if interval is not None:
        return with_diagnostics(pd.DataFrame(out, index, list(columns)), notes)
    if index is None:
        warn(notes)
        return out[:, 0]
    series = pd.Series(out[:, 0], index, name=kind)
    return with_diagnostics(series, notes) if notes else series


def residuals(fitted: Fitted, kind: str) -> pd.Series | Floats:
    kinds = ("deviance", "pearson", "working", "response")
    if kind not in kinds:
        raise unknown("type", kind, kinds)
    block, family = _reduced(fitted, fitted.design.blocks), fitted.family
    eta = fitted.model.fitted_eta(block, *_eta_and_margins(block))
    out = block.y / np.maximum(block.filled("trials"), 1) - inverse_link(family, eta)
    if kind != "response":
        rows = replace(block, panels=(), offset=eta)
        terms = _core.residual_terms(family, rows)[:, kinds.index(kind)]
        out = terms.copy() if kind == "working" else np.copysign(np.sqrt(terms), out) + 0.0
    return out if fitted.design.formula is None else pd.Series(out, block.labels, name=kind)
