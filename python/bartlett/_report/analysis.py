"""The tests and limits of some terms of one fit, as text, JSON or CSV."""

from collections.abc import Sequence
from dataclasses import asdict, dataclass
from typing import Any

import numpy as np
import pandas as pd

from bartlett._api.inference.auto import AutoTest
from bartlett._api.inference.lrtest import LRTest
from bartlett._api.inference.term_tables import tabulate
from bartlett._api.models.fitted import Fitted
from bartlett._diagnostics import Diagnostic
from bartlett._display import as_text, notes_as_text, wrapped
from bartlett._report.output import as_csv, as_json

_TEXT_COLUMNS = ["df", "statistic", "pvalue", "factor", "lr_pvalue", "score_pvalue", "wald_pvalue"]


@dataclass(frozen=True)
class TermResults:
    test: LRTest
    auto: AutoTest | None
    other_tests: dict[str, dict[str, float]]  # each test's results, by the test's name
    limits: pd.DataFrame | None  # estimate, lower and upper for each coefficient
    notes: Sequence[Diagnostic]


def _automatic_as_text(tests: Sequence[AutoTest]) -> str:
    rows = [(test.df, test.pvalue, test.method) for test in tests]
    table = pd.DataFrame(rows, [test.term for test in tests], ["df", "pvalue", "method"])
    reasons = "\n".join(wrapped(f"{test.term}: {test.reason}") for test in tests)
    return f"{as_text(['Automatic tests: report these p-values'], table)}\n\n{reasons}"


@dataclass(frozen=True)
class Analysis:
    fitted: Fitted
    terms: Sequence[TermResults]
    interval_method: str
    level: float

    def as_json(self) -> str:
        return as_json(self._records())

    def as_csv(self) -> str:
        """One row for each term, or for each coefficient if there are confidence limits."""
        return as_csv(
            [
                {key: value for key, value in (record | limits).items() if key != "intervals"}
                for record in self._records()
                for limits in record.get("intervals", [{}])
            ]
        )

    def as_text(self) -> str:
        table, corrected = self._table(), self.fitted.supports("bartlett")
        title = (
            "Bartlett-corrected likelihood ratio tests" if corrected else "Likelihood ratio tests"
        )
        title = "F tests" if np.isfinite(self.fitted.estimates.dispersion_df) else title
        columns = _TEXT_COLUMNS
        if self.fitted.has_sandwich:
            title, columns = "Sandwich F tests", columns[:3]
        parts = [as_text([title, *self.fitted.context()], table[columns])]
        if autos := [term.auto for term in self.terms if term.auto]:
            parts.append(_automatic_as_text(autos))
        for name in self.terms[0].other_tests:
            numbers = pd.DataFrame([term.other_tests[name] for term in self.terms], table.index)
            parts.append(as_text([f"{name.capitalize()} tests"], numbers))
        if limits := [term.limits for term in self.terms if term.limits is not None]:
            parts.append(self._limits_as_text(pd.concat(limits)))
        notes = dict.fromkeys(note for term in self.terms for note in term.notes)
        return "\n\n".join([*parts, notes_as_text(notes)]).rstrip()

    def _table(self) -> pd.DataFrame:
        return tabulate([term.test for term in self.terms])

    def _records(self) -> list[dict[str, Any]]:
        records: list[dict[str, Any]] = self._table().reset_index().to_dict("records")
        for record, term in zip(records, self.terms, strict=True):
            if term.auto:
                record |= {
                    f"auto_{key}": getattr(term.auto, key) for key in ("pvalue", "method", "reason")
                }
            for name, numbers in term.other_tests.items():
                record |= {f"{name}_{key}": value for key, value in numbers.items()}
            if term.limits is not None:
                record["intervals"] = (
                    term.limits.rename_axis("column").reset_index().to_dict("records")
                )
            record |= {
                "method": self.fitted.method,
                "nobs": self.fitted.nobs,
                "event": self.fitted.design.event,
                "diagnostics": [asdict(note) for note in term.notes],
            }
        return records

    def _limits_as_text(self, table: pd.DataFrame) -> str:
        name, ratio = self.fitted.effect()
        if ratio:
            with np.errstate(over="ignore"):
                table = pd.concat([table, np.exp(table).rename(columns={"estimate": name})], axis=1)
        elif name:
            table = table.rename(columns={"estimate": name})
        title = f"Estimates, with {100 * self.level:g}% limits by the {self.interval_method} method"
        return as_text([title], table)
