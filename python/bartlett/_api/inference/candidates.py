"""Uses a scan to compute the rows of `add1` for candidates that have one column."""

import math
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import NDArray

from bartlett import _core
from bartlett._api.inference.lrtest import LRTest, Statistic
from bartlett._api.inference.scanner import Scanner
from bartlett._api.models.fitted import Fitted
from bartlett._api.models.frames import ROW_FAILURES
from bartlett._api.models.wording import Wording
from bartlett._design.design import Candidate
from bartlett._design.exposures import batch_width, core_array
from bartlett._diagnostics import Diagnostic
from bartlett._errors import RowError
from bartlett._io.stream import InMemory


@dataclass(frozen=True)
class TermRow:
    test: LRTest
    auto_pvalue: float = math.nan
    auto_method: str | None = None
    auto_notes: tuple[Diagnostic, ...] = ()


def scanned_rows(
    fitted: Fitted,
    candidates: Sequence[Candidate],
    automatic: bool,
    advance: Callable[[int], object],
) -> Iterator[tuple[int, TermRow]]:
    """Yields each scanned candidate's index and row. The others need a fit of their own."""
    blocks = fitted.design.blocks
    if not fitted.supports("scan") or not isinstance(blocks, InMemory):
        return
    labels = blocks.chunk.labels
    scanner = Scanner.of(fitted, np.ones(len(labels), bool), len(candidates), automatic)
    width = batch_width(len(labels))
    for first in range(0, len(candidates), width):
        batch = enumerate(candidates[first : first + width], first)
        columns = [(place, *found) for place, candidate in batch if (found := _column(candidate))]
        if not columns:
            continue
        parts = [core_array(values)[:, None] for _, _, values in columns]
        try:
            numbers, details = scanner.run(parts, len(labels), advance, findings=True)
        except RowError as error:
            reason, row, j = error.args
            raise ValueError(f"{reason} in row {labels[row]} of column {columns[j][1]!r}") from None
        for j, (place, name, _) in enumerate(columns):
            own = {key: float(values[j]) for key, values in numbers.items() if key != "codes"}
            yield place, _row(fitted, candidates[place].name, name, own, details[j], automatic)


def _column(candidate: Candidate) -> tuple[str, NDArray[np.generic]] | None:
    try:
        return candidate.column()
    except ROW_FAILURES:
        return None


def _row(
    fitted: Fitted,
    label: str,
    column: str,
    found: dict[str, float],
    details: "_core.Scanned",
    automatic: bool,
) -> TermRow:
    wording = Wording(fitted.model, (*fitted.design.columns, column), label)
    shared = fitted.notes
    lr, score, wald = (Statistic(found[s], found[f"{s}_pvalue"]) for s in ("lr", "score", "wald"))
    test = LRTest(
        label,
        int(found["df"]),
        found["statistic"],
        found["pvalue"],
        found["factor"],
        lr,
        score,
        wald,
        (*shared, *wording.of(details.test)),
        (),
    )
    method = (*_core.AUTO_METHODS, None)[int(found["auto_method"])]
    notes = (*(shared if automatic else ()), *replace(wording, automatic=True).of(details.auto))
    return TermRow(test, found["auto_pvalue"], method, notes)
