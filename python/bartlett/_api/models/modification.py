"""The data modification method of Dureh, Choonpradub and Tongkumchum.

In each covariate pattern that separation predicts perfectly, the zero count becomes 1 and the other
count is doubled. The estimates are biased towards zero.
"""

from dataclasses import dataclass, field, replace

import numpy as np
import pandas as pd

from bartlett import _core
from bartlett._api.models.fitted import Fitted
from bartlett._api.models.model import Model
from bartlett._design.block import Block
from bartlett._design.design import Design
from bartlett._design.panels import check_size
from bartlett._diagnostics import Diagnostic
from bartlett._errors import counted
from bartlett._io.numeric import Floats, check_finite
from bartlett._io.stream import InMemory

_METHOD = "method='dm'"


@dataclass(frozen=True, eq=False)
class ModifiedModel(Model):
    cells: pd.DataFrame = field(kw_only=True)  # the covariate patterns whose counts were changed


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


def _table(
    x: Floats, names: tuple[str, ...], events: Floats, non_events: Floats
) -> InMemory[Block]:
    """Writes each pattern as two weighted rows, so that its counts need not be whole numbers."""
    y, weights = np.repeat([1.0, 0.0], len(x)), np.r_[events, non_events]
    return InMemory(Block((np.vstack([x, x]),), names, y, range(len(y)), weights=weights))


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


def fit_modified(design: Design, observed: Model) -> Fitted:
    observed, names = observed.in_memory(_METHOD), design.columns
    [block] = observed.blocks.gather()
    check_size(_METHOD, len(names), 0)
    with block.labelled_errors():
        observed.likelihood().check()
    _check_categorical(design, block.matrix(), block)
    patterns, events, trials = map(np.array, zip(*_core.pooled(block), strict=True))
    x, non_events = block.matrix(patterns), trials - events
    original = replace(observed, blocks=_table(x, names, events, non_events))
    perfect = np.zeros(len(x), bool)
    for direction in Fitted.of(design, original, "ml").estimates.directions:
        perfect |= np.abs(x @ direction) > 1
    after = [np.where(perfect, np.where(v == 0, 1, 2 * v), v) for v in (events, non_events)]
    counts = ["events", "non_events", "modified_events", "modified_non_events"]
    changed = pd.DataFrame(
        np.column_stack([x, events, non_events, *after])[perfect], columns=[*names, *counts]
    )
    table = _table(x, names, *after)
    model = ModifiedModel(observed.family, table, len(names), observed=observed, cells=changed)
    return replace(Fitted.of(design, model, "dm"), notes=(*design.notes, _describe(changed, names)))
