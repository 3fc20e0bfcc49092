"""The Bartlett-corrected likelihood ratio test, beside the Wald, score and plain tests."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from numbers import Real
from typing import Any

import numpy as np
import pandas as pd

from bartlett import _core
from bartlett._api.inference.hypotheses import Coefficients, ask, is_plain
from bartlett._api.models.fit import Fit, checked
from bartlett._api.models.fitted import Fitted
from bartlett._api.models.frames import failed_row
from bartlett._api.models.hypothesis import Hypothesis
from bartlett._diagnostics import Diagnostic, warn
from bartlett._display import Result, number
from bartlett._io.numeric import check_finite, floats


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


def lrtest(fit: Fit, terms: Coefficients | Fit, *, value: Any = 0.0) -> LRTest:
    """Tests that the coefficients of `terms` equal `value`: one number, or one for each column.

    `terms` is a term name, a column name or index, a Contrast, or a list of them. It may also be
    another fit to the same rows, if one of the two is nested in the other.
    """
    test = lr_test_of(checked(fit), terms, value)
    warn(test.diagnostics)
    return test


def lr_test_of(fitted: Fitted, terms: Any, value: Any) -> LRTest:
    terms = list(terms) if isinstance(terms, Iterator) else terms
    if isinstance(terms, Fit) and np.any(value):
        raise ValueError("value= does not apply to a comparison of two fits")
    asked = ask(fitted, terms, value)
    if not is_plain(terms):
        return run_test(asked)
    count = len(asked.tested)
    values = (
        np.full(count, float(value))
        if isinstance(value, Real)
        else floats("value", np.atleast_1d(value))
    )
    if len(values) != count:
        raise ValueError(f"value must be one number or one for each of the {count} tested columns")
    check_finite("value", values)
    label = f"{asked.label} = {value}" if values.any() else asked.label
    return run_test(replace(asked, label=label), values.tolist())


def run_test(
    asked: Hypothesis, values: Sequence[float] | None = None, null: Fitted | None = None
) -> LRTest:
    """`null` is the fit without the tested columns, where that is at hand."""
    fitted, label, tested = asked.fitted, asked.label, asked.tested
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
