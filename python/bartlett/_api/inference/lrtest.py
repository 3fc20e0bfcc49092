"""The Bartlett-corrected likelihood ratio test, beside the Wald, score and plain tests."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from numbers import Real

import numpy as np
import pandas as pd

from bartlett._api.inference.contrast import NullValue
from bartlett._api.inference.hypotheses import Coefficients, hypothesis_of, names_only
from bartlett._api.models.fit import Fit, unwrap_fit
from bartlett._api.models.fitted import Fitted
from bartlett._api.models.frames import failed_row
from bartlett._api.models.hypothesis import Hypothesis
from bartlett._diagnostics import Diagnostic, warn
from bartlett._display import Result, number
from bartlett._io.numeric import check_finite, floats


@dataclass(frozen=True)
class Statistic:
    """A test statistic and its p-value, which is NaN if the test is invalid."""

    statistic: float
    pvalue: float


@dataclass(frozen=True, repr=False)
class LRTest(Result):
    """The result of `lrtest`.

    Attributes
    ----------
    term : str
        What was tested.
    df : int
        The degrees of freedom.
    statistic : float
        The likelihood ratio statistic divided by `factor`. For Firth's method and data
        modification it is that method's own, uncorrected; for a quasi-family it is F.
    pvalue : float
        The p-value of `statistic`.
    factor : float or None
        The Bartlett factor. It is None in those three cases, and NaN if it cannot be computed.
    lr, score, wald : Statistic
        The uncorrected likelihood ratio, score and Wald tests. Each has a `statistic` and a
        `pvalue`, which is NaN if that test is invalid.
    diagnostics : tuple of Diagnostic
        Notes and cautions about this result.

    Examples
    --------
    >>> import bartlett as bt
    >>> infert = bt.datasets.load("infert")
    >>> fit = bt.glm("case ~ spontaneous + induced", infert)
    >>> test = bt.lrtest(fit, "induced")
    >>> round(test.pvalue, 4), round(test.lr.pvalue, 4), round(test.wald.pvalue, 4)
    (0.0431, 0.0416, 0.042)
    """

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
        """Return the tests side by side.

        Returns
        -------
        pandas.DataFrame
            A row for each test, with its `statistic`, `df` and `pvalue`.

        Examples
        --------
        >>> import bartlett as bt
        >>> infert = bt.datasets.load("infert")
        >>> fit = bt.glm("case ~ spontaneous + induced", infert)
        >>> bt.lrtest(fit, "induced").to_frame().round(3)
                      statistic  df  pvalue
        test
        Wald              4.135   1   0.042
        score             4.213   1   0.040
        LR                4.150   1   0.042
        corrected LR      4.092   1   0.043
        """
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


def lrtest(fit: Fit, terms: Coefficients | Fit, *, value: NullValue = 0.0) -> LRTest:
    """Test coefficients by the likelihood ratio, with Bartlett's small-sample correction.

    The likelihood ratio statistic, LR, is twice the gain in log-likelihood over the null model.
    It is usually referred to χ² on k degrees of freedom, as in R's ``anova(test="LRT")``. In
    small samples its mean under the null is not k but about ck, so the test rejects too often if
    c > 1. The corrected test refers LR / c to χ²(k). The Bartlett factor is
    c = 1 + (ε_p − ε_q) / k, from the `epsilon` of the full and the null model.

    With very few events the correction is not enough. A warning then says to use `auto_test`.
    Firth and data modification fits get their own uncorrected test. Quasi-families, and the
    negative binomial with an estimated θ, get an F test.

    Parameters
    ----------
    fit : Fit
        The fitted model.
    terms : str, int, Contrast, list of these, or Fit
        What to test: a term's name, a coefficient's name or position, or a `Contrast`. A list
        is tested jointly. Another fit to the same rows may be given, if one of the two is
        nested in the other.
    value : float or array_like, default 0.0
        The coefficients under the null: one number, or one for each tested column or row of a
        contrast. It does not apply to a comparison of two fits.

    Returns
    -------
    LRTest
        The corrected test, with the uncorrected, score and Wald tests.

    Raises
    ------
    ValueError
        If a term is unknown, a contrast cannot be estimated, two fits are not nested, or the fit
        has sandwich errors.

    Examples
    --------
    >>> import bartlett as bt
    >>> infert = bt.datasets.load("infert")
    >>> fit = bt.glm("case ~ spontaneous + induced", infert)
    >>> test = bt.lrtest(fit, "induced")
    >>> round(test.lr.statistic, 3), round(test.factor, 3), round(test.pvalue, 4)
    (4.15, 1.014, 0.0431)

    The same test, as a comparison of two fits:

    >>> round(bt.lrtest(fit, bt.glm("case ~ spontaneous", infert)).pvalue, 4)
    0.0431
    """
    fitted = unwrap_fit(fit)
    if fitted.has_sandwich:
        fitted.analysis().require("lrtest")
    test = lr_test_of(fitted, terms, value)
    warn(test.diagnostics)
    return test


def lr_test_of(fitted: Fitted, terms: Coefficients | Fit, value: NullValue) -> LRTest:
    terms = list(terms) if isinstance(terms, Iterator) else terms
    if isinstance(terms, Fit) and np.any(value):
        raise ValueError("value= does not apply to a comparison of two fits")
    hypothesis = hypothesis_of(fitted, terms, value)
    if not names_only(terms):
        return run_test(hypothesis)
    count = len(hypothesis.tested)
    values = (
        np.full(count, float(value))
        if isinstance(value, Real)
        else floats("value", np.atleast_1d(value))
    )
    if len(values) != count:
        raise ValueError(f"value must be one number or one for each of the {count} tested columns")
    check_finite("value", values)
    label = f"{hypothesis.label} = {value}" if values.any() else hypothesis.label
    return run_test(replace(hypothesis, label=label), values.tolist())


def run_test(
    hypothesis: Hypothesis, values: Sequence[float] | None = None, null: Fitted | None = None
) -> LRTest:
    """Runs the tests. `null` is the fit without the tested columns, if it is already known."""
    fitted, label, tested = hypothesis.fitted, hypothesis.label, hypothesis.tested
    null_values = [0.0] * len(tested) if values is None else values
    start = null.estimates.state if null else None
    found = fitted.analysis().test(tested, null_values, True, start)
    return LRTest(
        label,
        found.df,
        *found.corrected,
        found.factor if fitted.supports("bartlett") else None,
        Statistic(*found.lr),
        Statistic(*found.score),
        Statistic(*found.wald),
        fitted.describe(found.findings, label),
        fitted.context(),
        math.isfinite(fitted.estimates.dispersion_df),
    )


def empty_test(fitted: Fitted, label: str, error: ValueError) -> LRTest:
    """A result of NaNs for a test that failed, so that the rest of its table can be returned."""
    none = Statistic(math.nan, math.nan)
    notes = (*fitted.describe(fitted.estimates.data_findings), failed_row(label, error))
    return LRTest(label, 0, math.nan, math.nan, None, none, none, none, notes, fitted.context())
