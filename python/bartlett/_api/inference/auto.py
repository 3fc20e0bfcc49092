"""One p-value, by whichever method holds its level on this design."""

import math
from dataclasses import dataclass, replace
from functools import cached_property

import pandas as pd

from bartlett._api.inference.hypotheses import Coefficients, hypothesis_of
from bartlett._api.models.fit import Fit, normal_quantile, unwrap_fit
from bartlett._api.models.hypothesis import Hypothesis
from bartlett._diagnostics import Diagnostic, warn
from bartlett._display import Result, wrapped


@dataclass(frozen=True, repr=False, eq=False)
class AutoTest(Result):
    """The result of `auto_test`.

    Attributes
    ----------
    term : str
        What was tested.
    df : int
        The degrees of freedom.
    pvalue : float
        The p-value to report.
    method : {"bartlett", "saddlepoint", "exact", "bootstrap", "firth", "sandwich", "cox-reid"}
        The method that was chosen. "exact" is the F test of a Gaussian linear model, and
        "cox-reid" that of a negative binomial model with an estimated θ.
    reason : str
        Why it was chosen, in words that suit a methods section.
    diagnostics : tuple of Diagnostic
        Notes and cautions about this result.

    Examples
    --------
    >>> import bartlett as bt
    >>> infert = bt.datasets.load("infert")
    >>> fit = bt.glm("case ~ spontaneous + induced", infert)
    >>> test = bt.auto_test(fit, "induced")
    >>> round(test.estimate, 3), [round(limit, 3) for limit in test.interval]
    (0.414, [0.011, 0.821])
    """

    term: str
    df: int
    pvalue: float
    method: str
    reason: str
    diagnostics: tuple[Diagnostic, ...]
    _hypothesis: Hypothesis
    _level: float

    @cached_property
    def _estimates(self) -> tuple[float, float, float] | None:
        hypothesis, fitted = self._hypothesis, self._hypothesis.fitted
        if len(hypothesis.tested) != 1:
            return None
        fitted.check_unchanged()
        found = fitted.analysis().auto_estimate(hypothesis.tested[0], self._level)
        notes = fitted.describe(found.findings, self.term, automatic=True)
        new = [note for note in notes if note not in self.diagnostics]
        object.__setattr__(self, "diagnostics", (*self.diagnostics, *new))
        warn(new)
        return found.estimate, found.lower, found.upper

    @property
    def estimate(self) -> float | None:
        """The estimate on the coefficient's scale, or None if several columns were tested.

        It is finite even under separation, and is computed when first read.
        """
        return self._estimates and self._estimates[0]

    @property
    def interval(self) -> tuple[float, float] | None:
        """The confidence limits of `estimate`, or None if several columns were tested.

        They exclude the null value exactly when the p-value is at most 1 − level.
        """
        return self._estimates and self._estimates[1:]

    def to_frame(self) -> pd.DataFrame:
        """Return the result as a table.

        Returns
        -------
        pandas.DataFrame
            One row, with `df`, `pvalue` and `method`. A test of one column also has `estimate`,
            `lower` and `upper`.

        Examples
        --------
        >>> import bartlett as bt
        >>> infert = bt.datasets.load("infert")
        >>> fit = bt.glm("case ~ spontaneous + induced", infert)
        >>> bt.auto_test(fit, "induced").to_frame().round(3)
                 df  pvalue       method  estimate  lower  upper
        term
        induced   1   0.044  saddlepoint     0.414  0.011  0.821
        """
        row: dict[str, object] = {"df": self.df, "pvalue": self.pvalue, "method": self.method}
        if self._estimates:
            row |= dict(zip(("estimate", "lower", "upper"), self._estimates, strict=True))
        return pd.DataFrame(row, pd.Index([self.term], name="term"))

    def _heading(self) -> list[str]:
        fitted = self._hypothesis.fitted
        lines = [f"Automatic test of {self.term}", *fitted.context(), wrapped(self.reason)]
        if len(self._hypothesis.tested) == 1 and not math.isnan(self.pvalue):
            name, ratio = fitted.effect()
            scale = f"{'log ' * ratio}{name or 'coefficient'}"
            lines.append(f"The estimate is of the {scale}, with {100 * self._level:g}% limits.")
        return lines


def auto_test(fit: Fit, terms: Coefficients | Fit, *, level: float = 0.95) -> AutoTest:
    """Test that coefficients are zero, by a method chosen to keep the type I error rate.

    This is the test to report. It uses the Bartlett-corrected likelihood ratio test of `lrtest`
    where that is reliable. Where events are few or the correction is large, it uses a saddlepoint
    mid-p value for one column of a binomial, Poisson or matched model, and otherwise a parametric
    bootstrap or Firth's test. A Gaussian linear model gets the F test, and a fit with sandwich
    errors gets Wald's test with small-sample degrees of freedom.

    The choice depends on the design and the null fit, never on a p-value or on the fit's own
    `method`. The same call always gives the same answer.

    Parameters
    ----------
    fit : Fit
        The fitted model.
    terms : str, int, Contrast, list of these, or Fit
        What to test: a term's name, a coefficient's name or position, or a `Contrast`. A list
        is tested jointly. Another fit to the same rows may be given, if one of the two is
        nested in the other.
    level : float, default 0.95
        The confidence level of the result's `interval`.

    Returns
    -------
    AutoTest
        The p-value, the method and the reason for it. For one column, also an estimate and its
        confidence limits.

    Raises
    ------
    ValueError
        If a term is unknown, or the family is a quasi-family. Use `lrtest` for those families.

    Examples
    --------
    Only 4 of the exposed died in this synthetic cohort:

    >>> import bartlett as bt
    >>> cohort = bt.datasets.load("synthetic_ncds")
    >>> test = bt.auto_test(bt.glm("death ~ birthweight + assisted", cohort), "assisted")
    >>> test.method, round(test.pvalue, 3)
    ('saddlepoint', 0.309)
    """
    normal_quantile(level)
    test = run_auto(hypothesis_of(unwrap_fit(fit), terms), level)
    assert test is not None
    warn(test.diagnostics)
    return test


def run_auto(hypothesis: Hypothesis, level: float = 0.95, **limits: float) -> AutoTest | None:
    """Returns None if the test would take more multiply-adds than the limit `max_operations`."""
    fitted, label = hypothesis.fitted.by_maximum_likelihood(), hypothesis.label
    found = fitted.analysis().auto_test(hypothesis.tested, **limits)
    if found is None:
        return None
    notes = fitted.describe(found.findings, label, automatic=True)
    by_ml = replace(hypothesis, fitted=fitted)
    return AutoTest(label, found.df, found.pvalue, found.method, found.reason, notes, by_ml, level)
