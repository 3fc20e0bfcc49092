"""The Bartlett-corrected likelihood ratio test, beside the Wald, score and plain tests."""

import math
from dataclasses import dataclass
from typing import Any

import pandas as pd

from bartlett import _core
from bartlett._data.design import Design, Terms
from bartlett._diagnostics import Diagnostic, warn
from bartlett._display import Result, number
from bartlett._inference.checks import diagnose
from bartlett._inference.hypothesis import Hypothesis
from bartlett._models.fit import Fit, checked


@dataclass(frozen=True)
class Statistic:
    """The p-value is NaN where the test is invalid."""

    statistic: float
    pvalue: float


@dataclass(frozen=True, repr=False)
class LRTest(Result):
    """`statistic` and `pvalue` are corrected. For Firth and DM fits they are that method's own LR
    test, and `factor` is None."""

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

    def to_frame(self) -> pd.DataFrame:
        tests = {"Wald": self.wald, "score": self.score, "LR": self.lr}
        if self.factor is not None:
            tests["corrected LR"] = Statistic(self.statistic, self.pvalue)
        rows = [(test.statistic, self.df, test.pvalue) for test in tests.values()]
        return pd.DataFrame(rows, pd.Index(list(tests), name="test"), ["statistic", "df", "pvalue"])

    def _heading(self) -> list[str]:
        factor = [] if self.factor is None else [f"Bartlett factor {number(self.factor)}"]
        return [f"Likelihood ratio test of {self.term}", *self._context, *factor]


def lrtest(fit: Fit, terms: Terms, *, value: Any = 0.0) -> LRTest:
    """Tests that the coefficients of `terms` equal `value`: one number, or one for each column.

    `terms` is a term name, a column name or index, or a list of them.
    """
    label, hypothesis = Hypothesis.about(checked(fit), terms, value)
    if hypothesis.values.any():
        label += f" = {value}"
    test = run_test(fit, fit._design, label, hypothesis, fit.diagnostics)
    warn(test.diagnostics)
    return test


def run_test(
    fit: Fit,
    design: Design,
    label: str,
    hypothesis: Hypothesis,
    notes: tuple[Diagnostic, ...],
    null: _core.Estimate | None = None,
) -> LRTest:
    corrected = fit.method == "ml"
    result = _core.Comparison()
    if hypothesis.tested:
        result = hypothesis.compare(null or hypothesis.null(), corrected, count_cells=True)

    def referred(statistic: float, valid: bool = True) -> Statistic:
        return Statistic(
            statistic, _core.chi_square_tail(statistic, result.df) if valid else math.nan
        )

    main = referred(result.corrected if corrected else result.lr)
    wald = referred(result.wald, valid=not hypothesis.full.boundary)
    names = [design.columns[j] for j in hypothesis.tested]
    found = diagnose(label, names, hypothesis, result, corrected, (wald.pvalue, main.pvalue))
    return LRTest(
        label,
        result.df,
        main.statistic,
        main.pvalue,
        result.factor if corrected else None,
        referred(result.lr),
        referred(math.nan if fit.method == "firth" else result.score),
        wald,
        tuple(dict.fromkeys([*notes, *found])),
        tuple(fit._context()),
    )
