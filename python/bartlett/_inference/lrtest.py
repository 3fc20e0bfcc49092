"""The Bartlett-corrected likelihood ratio test, beside the Wald, score and plain tests."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from numbers import Real
from typing import Any

import numpy as np
import pandas as pd

from bartlett import _core
from bartlett._data.design import Terms
from bartlett._data.numeric import check_finite, floats
from bartlett._diagnostics import Diagnostic, warn
from bartlett._display import Result, number
from bartlett._inference.frames import failed_row
from bartlett._models.fit import Fit, checked
from bartlett._models.fitted import Fitted


@dataclass(frozen=True)
class Statistic:
    """The p-value is NaN where the test is invalid."""

    statistic: float
    pvalue: float


@dataclass(frozen=True, repr=False)
class LRTest(Result):
    """`statistic` and `pvalue` are corrected. For Firth and DM fits they are that method's own LR
    test, and for a quasi-family its F test; `factor` is then None."""

    term: str
    df: int
    statistic: float
    pvalue: float
    factor: float | None
    lr: Statistic
    score: Statistic
    wald: Statistic
    diagnostics: tuple[Diagnostic, ...]
    _context: tuple[str, ...]
    _is_f_test: bool = False

    def to_frame(self) -> pd.DataFrame:
        tests = {"Wald": self.wald, "score": self.score, "LR": self.lr}
        if self.factor is not None or self._is_f_test:
            tests["F" if self._is_f_test else "corrected LR"] = Statistic(
                self.statistic, self.pvalue
            )
        rows = [(test.statistic, self.df, test.pvalue) for test in tests.values()]
        return pd.DataFrame(rows, pd.Index(list(tests), name="test"), ["statistic", "df", "pvalue"])

    def _heading(self) -> list[str]:
        factor = [] if self.factor is None else [f"Bartlett factor {number(self.factor)}"]
        return [f"Likelihood ratio test of {self.term}", *self._context, *factor]


def lrtest(fit: Fit, terms: Terms, *, value: Any = 0.0) -> LRTest:
    """Tests that the coefficients of `terms` equal `value`: one number, or one for each column.

    `terms` is a term name, a column name or index, or a list of them.
    """
    fitted = checked(fit)
    label, tested = fitted.design.select(terms)
    values = (
        np.full(len(tested), float(value))
        if isinstance(value, Real)
        else floats("value", np.atleast_1d(value))
    )
    if len(values) != len(tested):
        raise ValueError(
            f"value must be one number or one for each of the {len(tested)} tested columns"
        )
    check_finite("value", values)
    test = run_test(
        fitted, f"{label} = {value}" if values.any() else label, tested, values.tolist()
    )
    warn(test.diagnostics)
    return test


def run_test(
    fitted: Fitted,
    label: str,
    tested: Sequence[int],
    values: Sequence[float] | None = None,
    null: Fitted | None = None,
) -> LRTest:
    """`null` is the fit without the tested columns, where that is at hand."""
    corrected = fitted.maximum_likelihood
    held = [0.0] * len(tested) if values is None else values
    found = _core.lr_test(
        fitted.model.rows(), fitted.state, tested, held, corrected, null.state if null else None
    )
    return LRTest(
        label,
        found.df,
        *found.corrected,
        found.factor if corrected else None,
        Statistic(*found.lr),
        Statistic(*found.score),
        Statistic(*found.wald),
        fitted.notes_with(found.findings, label),
        fitted.context(),
        not fitted.model.family.can.likelihood,
    )


def empty_test(fitted: Fitted, label: str, error: ValueError) -> LRTest:
    """Stands for a test that failed, in a table that must not be lost."""
    none, notes = Statistic(math.nan, math.nan), (*fitted.data_notes, failed_row(label, error))
    return LRTest(label, 0, math.nan, math.nan, None, none, none, none, notes, fitted.context())
