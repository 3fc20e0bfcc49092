"""The data modification method of Dureh, Choonpradub and Tongkumchum.

In each covariate pattern that separation predicts perfectly, the zero count becomes 1 and the other
count is doubled. The estimates are biased towards zero.
"""

from dataclasses import replace

import numpy as np
import pandas as pd

from bartlett._data.block import Block, in_memory
from bartlett._data.design import Design
from bartlett._data.numeric import Floats, check_finite
from bartlett._data.stream import Whole
from bartlett._diagnostics import Diagnostic
from bartlett._errors import counted
from bartlett._models.assemble import assemble
from bartlett._models.fit import Fit
from bartlett._models.patterns import pooled
from bartlett._models.rows import Rows
from bartlett._models.solution import solve

_METHOD = "method='dm'"


def _check_categorical(design: Design, x: Floats, block: Block) -> None:
    if design.has_offset:
        raise ValueError(f"{_METHOD} works on a table of counts, so it takes no offset")
    for term in design.terms:
        for j in term.columns:
            check_finite(f"column {design.columns[j]!r}", x[:, j], block.labels)
            if not term.categorical and len(np.unique(x[:, j])) > 2:
                raise ValueError(
                    f"{_METHOD} needs categorical covariates, but {term.name!r} is continuous; "
                    f"use method='firth', or write C({term.name}) if its values are categories"
                )


def _as_rows(
    like: Rows, x: Floats, names: tuple[str, ...], events: Floats, non_events: Floats
) -> Rows:
    """Two weighted rows a pattern, so that counts need not be whole."""
    y = np.repeat([1.0, 0.0], len(x))
    block = Block((np.vstack([x, x]),), names, y, range(len(y)), weights=np.r_[events, non_events])
    return Rows.of(like.family, Whole(block), like.width)


def _cell(names: tuple[str, ...], row: Floats) -> str:
    values = zip(names, row, strict=False)
    pattern = ", ".join(f"{name} = {v:g}" for name, v in values if v and name != "Intercept")
    return f"[{pattern or 'reference'}] {row[-4]:g}:{row[-3]:g} -> {row[-2]:g}:{row[-1]:g}"


def _describe(changed: pd.DataFrame, names: tuple[str, ...]) -> Diagnostic:
    cells = [_cell(names, row) for row in changed.to_numpy()[:6]]
    shown = f" (events:non-events) {'; '.join(cells)}" if cells else ""
    return Diagnostic(
        "modified",
        f"Data modification changed {counted(len(changed), 'cell')}{shown}. See fit.modified_cells."
        " The method is biased; prefer method='firth'.",
    )


def fit_modified(design: Design, rows: Rows) -> Fit:
    block = in_memory(design.blocks, _METHOD)
    _check_categorical(design, block.matrix(), block)
    x, events, trials = pooled(block.matrix(), block)
    columns, names, non_events = list(range(rows.width)), design.columns, trials - events
    original = _as_rows(rows, x, names, events, non_events)
    still_live = in_memory(solve(original, columns).informative.blocks, _METHOD).live()
    perfect = ~still_live.reshape(2, -1).any(axis=0)
    after = [np.where(perfect, np.where(v == 0, 1, 2 * v), v) for v in (events, non_events)]
    counts = ["events", "non_events", "modified_events", "modified_non_events"]
    changed = pd.DataFrame(
        np.column_stack([x, events, non_events, *after])[perfect], columns=[*names, *counts]
    )
    solution = solve(_as_rows(rows, x, names, *after), columns)
    fit = assemble(design, solution, "dm", (_describe(changed, names),))

    # Standard errors use the modified fit's probabilities with the original totals.
    estimate, cov = solution.estimate, fit._cov.copy()
    basis = estimate.transform if estimate.transform.size else np.eye(len(estimate.columns))
    information = original.problem().information_at(estimate, estimate.coordinates)
    cov[np.ix_(estimate.columns, estimate.columns)] = basis @ np.linalg.solve(information, basis.T)
    return replace(fit, nobs=len(block), _cov=cov, _modified=changed)
