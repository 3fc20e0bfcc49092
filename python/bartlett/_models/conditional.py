"""Conditional logistic regression for matched sets."""

from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from bartlett._data.arrays import array_design
from bartlett._data.block import in_memory
from bartlett._data.design import Design
from bartlett._data.formula.build import formula_design
from bartlett._data.numeric import check_finite
from bartlett._data.stream import Whole
from bartlett._diagnostics import Diagnostic, warn
from bartlett._errors import counted
from bartlett._family import resolve_family
from bartlett._models.assemble import assemble
from bartlett._models.fit import Fit
from bartlett._models.glm import glm_rows
from bartlett._models.rows import Rows
from bartlett._models.solution import solve


def clogit(formula: str, data: Any, *, strata: Any, event: Any = None) -> Fit:
    """Fits a conditional logistic regression. `strata` is a column name, or a label for each row.

    Sets may differ in size and have several cases, and rows may come in any order.
    """
    return _fit(formula_design(formula, data, _extras(strata), True, event))


def clogit_fit(X: Any, y: Any, *, strata: Any, event: Any = None) -> Fit:
    """`clogit` from arrays. X needs no intercept."""
    return _fit(array_design(X, y, _extras(strata), True, event))


def _extras(strata: Any) -> dict[str, Any]:
    if strata is None:
        raise TypeError("strata must name the matched sets")
    return {"strata": strata}


def _fit(design: Design) -> Fit:
    rows, notes = matched_rows(design)
    fit = assemble(design, solve(rows, list(range(rows.width))), "ml", notes)
    warn(fit.diagnostics)
    return fit


def matched_rows(design: Design) -> tuple[Rows, tuple[Diagnostic, ...]]:
    """The rows of the informative sets, sorted by set."""
    block = in_memory(design.blocks, "clogit", loadable=["file"])
    family = glm_rows(
        replace(design, blocks=Whole(block)), resolve_family("binomial", None), False
    ).family
    sets, labels = pd.factorize(block.strata)
    if sets.min() < 0:
        raise ValueError(f"strata is missing (NaN) in row {block.labels[np.argmin(sets)]}")
    if labels.dtype.kind == "f" and np.abs(labels).max() > 2.0**53:
        raise ValueError(
            "the strata labels are too long to be told apart as floats; store them as text"
        )
    for j in np.flatnonzero(~np.isfinite(np.concatenate([x.sum(axis=0) for x in block.panels]))):
        check_finite(f"column {block.names[j]!r}", block.matrix()[:, j], block.labels)
    sizes, cases = np.bincount(sets), np.bincount(sets, block.y)
    informative = (cases > 0) & (cases < sizes)
    if not informative.any():
        raise ValueError(
            "no matched set is informative: none has both a case and a control; check strata"
        )
    order = np.argsort(sets, kind="stable")
    order = order[informative[sets[order]]]
    notes: tuple[Diagnostic, ...] = ()
    if not informative.all():
        message = (
            f"Dropped {counted((~informative).sum(), 'uninformative set')} "
            f"({counted(len(block) - len(order), 'row')}) with no case or no control."
        )
        notes = (Diagnostic("uninformative", message),)
    matched = replace(block[order], starts=np.r_[0, np.cumsum(sizes[informative])])
    return Rows.of(family, Whole(matched), len(design.columns), matched=True), notes
