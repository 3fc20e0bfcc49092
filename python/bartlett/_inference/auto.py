"""One p-value, by whichever method holds its level on this design."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import pandas as pd

from bartlett import _core
from bartlett._data.design import Terms
from bartlett._diagnostics import Diagnostic, warn
from bartlett._display import Result, wrapped
from bartlett._models.fit import Fit, checked, normal_quantile
from bartlett._models.fitted import Fitted

METHODS = ("bartlett", "saddlepoint", "exact", "bootstrap", "firth")  # as in the core's AutoMethod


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
    _fitted: Fitted
    _tested: tuple[int, ...]
    _level: float

    @cached_property
    def _estimates(self) -> tuple[float, float, float] | None:
        if len(self._tested) != 1:
            return None
        fitted = self._fitted
        fitted.check_unchanged()
        found = _core.auto_estimate(fitted.model.rows(), fitted.state, self._tested[0], self._level)
        new = [n for n in fitted.worded(found.findings, self.term) if n not in self.diagnostics]
        object.__setattr__(self, "diagnostics", (*self.diagnostics, *new))
        warn(new)
        return found.estimate, found.lower, found.upper

    @property
    def estimate(self) -> float | None:
        """Finite even under separation."""
        return self._estimates and self._estimates[0]

    @property
    def interval(self) -> tuple[float, float] | None:
        """It leaves out zero just when the p-value is at most 1 − level."""
        return self._estimates and self._estimates[1:]

    def to_frame(self) -> pd.DataFrame:
        row: dict[str, Any] = {"df": self.df, "pvalue": self.pvalue, "method": self.method}
        if self._estimates:
            row |= dict(zip(("estimate", "lower", "upper"), self._estimates, strict=True))
        return pd.DataFrame(row, pd.Index([self.term], name="term"))

    def _heading(self) -> list[str]:
        lines = [f"Automatic test of {self.term}", *self._fitted.context(), wrapped(self.reason)]
        if len(self._tested) == 1 and not math.isnan(self.pvalue):
            name, ratio = self._fitted.effect()
            scale = f"{'log ' * ratio}{name or 'coefficient'}"
            lines.append(f"The estimate is of the {scale}, with {100 * self._level:g}% limits.")
        return lines


def auto_test(fit: Fit, terms: Terms, *, level: float = 0.95) -> AutoTest:
    """Tests that the coefficients of `terms` are zero, by a method that holds its level here.

    The choice rests on the design and the null fit, whatever the fit's own method, and the same
    call always gives the same answer. `level` is that of the interval.
    """
    normal_quantile(level)
    fitted = unpenalised(checked(fit))
    test = run_auto(fitted, *fitted.design.select(terms), level)
    assert test is not None
    warn(test.diagnostics)
    return test


def unpenalised(fitted: Fitted) -> Fitted:
    """The same model by maximum likelihood, which every automatic test starts from."""
    if not fitted.model.family.can.likelihood:
        raise ValueError(
            f"the automatic test needs a likelihood, and {fitted.how} has none; report the F test,"
            " which is this family's ordinary one"
        )
    if fitted.method == "ml":
        return fitted
    return fitted.refitted(fitted.observed, "ml", fitted.estimates.width)


def unmended(fitted: Fitted) -> tuple[Diagnostic, ...]:
    """The fit's diagnostics that hold whichever test is chosen."""
    lasting = ("several-maxima", "small-levels")
    return tuple(n for n in fitted.diagnostics if n in fitted.data_notes or n.code in lasting)


def run_auto(
    fitted: Fitted, label: str, tested: Sequence[int], level: float = 0.95, **effort: float
) -> AutoTest | None:
    """`fitted` is unpenalised. There is no test if it would outlast the effort's `patience`."""
    found = _core.auto_test(fitted.model.rows(), fitted.state, tested, **effort)
    if found is None:
        return None
    notes = tuple(dict.fromkeys([*unmended(fitted), *fitted.worded(found.findings, label)]))
    method = METHODS[found.method]
    return AutoTest(
        label, found.df, found.pvalue, method, found.reason, notes, fitted, tuple(tested), level
    )
