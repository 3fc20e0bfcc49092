"""Exact conditional logistic regression."""

import math
from dataclasses import dataclass

import pandas as pd

from bartlett import _core
from bartlett._api.inference.hypotheses import Coefficients, ask
from bartlett._api.models.fit import Fit, checked, normal_quantile
from bartlett._api.models.fitted import Fitted
from bartlett._diagnostics import Diagnostic, warn
from bartlett._display import Result
from bartlett._errors import OffGridError, WorkLimitError


@dataclass(frozen=True, repr=False)
class ExactTest(Result):
    """`pvalue` sums the outcomes no more probable than the observed one, and `mid_pvalue` counts
    the observed one by half. `estimate` and `interval` are log odds ratios, and None for several
    columns.
    """

    term: str
    pvalue: float
    mid_pvalue: float
    estimate: float | None
    interval: tuple[float, float] | None
    diagnostics: tuple[Diagnostic, ...]
    _context: tuple[str, ...]

    def to_frame(self) -> pd.DataFrame:
        row = {"pvalue": self.pvalue, "mid_pvalue": self.mid_pvalue}
        if self.estimate is not None and self.interval is not None:
            row |= {"estimate": self.estimate, "lower": self.interval[0], "upper": self.interval[1]}
        return pd.DataFrame(row, pd.Index([self.term], name="term"))

    def _heading(self) -> list[str]:
        return [f"Exact conditional test of {self.term}", *self._context]


def exact_test(fit: Fit, terms: Coefficients | Fit, *, level: float = 0.95) -> ExactTest:
    """Tests `terms` in a logit model, given the sufficient statistics of all the other columns.

    It uses the original data, whatever the fit's method. Raises WorkLimitError if there are too
    many partial sums.
    """
    test = run_exact(checked(fit), terms, level)
    warn(test.diagnostics)
    return test


def run_exact(fitted: Fitted, terms: Coefficients | Fit, level: float) -> ExactTest:
    normal_quantile(level)
    if not fitted.model.can.exact:
        raise ValueError(
            "exact_test needs the binomial family with the logit link, not"
            f" {fitted.model.title}{'; use auto_test' * fitted.model.can.likelihood}"
        )
    asked = ask(fitted, terms)
    fitted, label, tested = asked.fitted, asked.label, asked.tested
    rows = fitted.observed.in_memory("exact_test").rows()
    try:
        found = _core.exact_test(rows, fitted.estimates.columns, tested, level)
    except OffGridError as error:
        reason, _, column = error.args
        raise ValueError(
            f"{reason}, but {fitted.design.columns[column]!r} is continuous, which makes the"
            " conditional distribution degenerate or too large; round or group it, or"
            " use auto_test"
        ) from None
    except WorkLimitError as error:
        raise WorkLimitError(f"{error}; coarsen the covariates, or use auto_test") from None
    context = fitted.context()
    if not math.isnan(found.estimate):
        kind = "median unbiased" if found.median_unbiased else "conditional maximum likelihood"
        context += (f"{kind} estimate of the log odds ratio, with exact {100 * level:g}% limits",)
    one = len(tested) == 1
    return ExactTest(
        label,
        found.pvalue,
        found.mid_pvalue,
        asked.value(found.estimate) if one else None,
        asked.limits(found.lower, found.upper) if one else None,
        (*fitted.data_notes, *fitted.worded(found.findings, label)),
        context,
    )
