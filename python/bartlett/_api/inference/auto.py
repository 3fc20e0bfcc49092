"""One p-value, by whichever method holds its level on this design."""

import math
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import pandas as pd

from bartlett import _core
from bartlett._api.inference.hypotheses import Coefficients, ask
from bartlett._api.models.coefficients import AUTO_METHODS
from bartlett._api.models.fit import Fit, checked, normal_quantile
from bartlett._api.models.hypothesis import Hypothesis
from bartlett._diagnostics import Diagnostic, warn
from bartlett._display import Result, wrapped


@dataclass(frozen=True, repr=False, eq=False)
class AutoTest(Result):
    """`method` is "bartlett", "saddlepoint", "exact", "bootstrap" or "firth". `reason` says why.

    `estimate` and `interval` are on the coefficient's scale, and None for several columns. They are
    computed when first read.
    """

    term: str
    df: int
    pvalue: float
    method: str
    reason: str
    diagnostics: tuple[Diagnostic, ...]
    _asked: Hypothesis
    _level: float

    @cached_property
    def _estimates(self) -> tuple[float, float, float] | None:
        asked, fitted = self._asked, self._asked.fitted
        if len(asked.tested) != 1:
            return None
        fitted.check_unchanged()
        found = _core.auto_estimate(fitted.model.rows(), fitted.state, asked.tested[0], self._level)
        new = [n for n in fitted.worded(found.findings, self.term) if n not in self.diagnostics]
        object.__setattr__(self, "diagnostics", (*self.diagnostics, *new))
        warn(new)
        return asked.value(found.estimate), *asked.limits(found.lower, found.upper)

    @property
    def estimate(self) -> float | None:
        """Finite even under separation."""
        return self._estimates and self._estimates[0]

    @property
    def interval(self) -> tuple[float, float] | None:
        """It leaves out the null value just when the p-value is at most 1 − level."""
        return self._estimates and self._estimates[1:]

    def to_frame(self) -> pd.DataFrame:
        row: dict[str, Any] = {"df": self.df, "pvalue": self.pvalue, "method": self.method}
        if self._estimates:
            row |= dict(zip(("estimate", "lower", "upper"), self._estimates, strict=True))
        return pd.DataFrame(row, pd.Index([self.term], name="term"))

    def _heading(self) -> list[str]:
        fitted = self._asked.fitted
        lines = [f"Automatic test of {self.term}", *fitted.context(), wrapped(self.reason)]
        if len(self._asked.tested) == 1 and not math.isnan(self.pvalue):
            name, ratio = fitted.effect()
            scale = f"{'log ' * ratio}{name or 'coefficient'}"
            lines.append(f"The estimate is of the {scale}, with {100 * self._level:g}% limits.")
        return lines


def auto_test(fit: Fit, terms: Coefficients | Fit, *, level: float = 0.95) -> AutoTest:
    """Tests that the coefficients of `terms` are zero, by a method that holds its level here.

    The choice rests on the design and the null fit, whatever the fit's own method, and the same
    call always gives the same answer. `level` is that of the interval. `terms` are as in `lrtest`.
    """
    normal_quantile(level)
    asked = ask(checked(fit), terms)
    test = run_auto(replace(asked, fitted=asked.fitted.unpenalised()), level)
    assert test is not None
    warn(test.diagnostics)
    return test


def run_auto(asked: Hypothesis, level: float = 0.95, **effort: float) -> AutoTest | None:
    """Its fit is unpenalised. There is no test if it would outlast the effort's `patience`."""
    fitted, label = asked.fitted, asked.label
    found = _core.auto_test(fitted.model.rows(), fitted.state, asked.tested, **effort)
    if found is None:
        return None
    notes = tuple(dict.fromkeys([*fitted.unmended(), *fitted.worded(found.findings, label)]))
    method = AUTO_METHODS[found.method]
    return AutoTest(label, found.df, found.pvalue, method, found.reason, notes, asked, level)
