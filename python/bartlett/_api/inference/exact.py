"""Exact conditional logistic regression."""

import math
from dataclasses import dataclass, replace

import pandas as pd

from bartlett._api.inference.hypotheses import Coefficients, hypothesis_of
from bartlett._api.models.fit import Fit, normal_quantile, unwrap_fit
from bartlett._api.models.fitted import Fitted
from bartlett._diagnostics import Diagnostic, warn
from bartlett._display import Result
from bartlett._errors import OffGridError, WorkLimitError


@dataclass(frozen=True, repr=False)
class ExactTest(Result):
    """The result of `exact_test`.

    Attributes
    ----------
    term : str
        What was tested.
    pvalue : float
        The conditional probability of the outcomes no more probable than the observed one.
    mid_pvalue : float
        The same, with the observed outcome counted by half. It is less conservative.
    estimate : float or None
        The log odds ratio by conditional maximum likelihood, or the median unbiased estimate
        if that is infinite. It is None if several columns were tested.
    interval : tuple of float, or None
        Its exact confidence limits, which invert the two one-sided tests.
    diagnostics : tuple of Diagnostic
        Notes and cautions about this result.

    Examples
    --------
    >>> import bartlett as bt
    >>> infert = bt.datasets.load("infert")
    >>> fit = bt.glm("case ~ spontaneous + induced", infert)
    >>> test = bt.exact_test(fit, "induced")
    >>> round(test.estimate, 3), [round(limit, 3) for limit in test.interval]
    (0.415, [-0.006, 0.841])
    """

    term: str
    pvalue: float
    mid_pvalue: float
    estimate: float | None
    interval: tuple[float, float] | None
    diagnostics: tuple[Diagnostic, ...]
    _context: tuple[str, ...]

    def to_frame(self) -> pd.DataFrame:
        """Return the result as a table.

        Returns
        -------
        pandas.DataFrame
            One row, with `pvalue` and `mid_pvalue`. A test of one column also has `estimate`,
            `lower` and `upper`.

        Examples
        --------
        >>> import bartlett as bt
        >>> infert = bt.datasets.load("infert")
        >>> fit = bt.glm("case ~ spontaneous + induced", infert)
        >>> bt.exact_test(fit, "induced").to_frame().round(3)
                 pvalue  mid_pvalue  estimate  lower  upper
        term
        induced   0.049       0.044     0.415 -0.006  0.841
        """
        row = {"pvalue": self.pvalue, "mid_pvalue": self.mid_pvalue}
        if self.estimate is not None and self.interval is not None:
            row |= {"estimate": self.estimate, "lower": self.interval[0], "upper": self.interval[1]}
        return pd.DataFrame(row, pd.Index([self.term], name="term"))

    def _heading(self) -> list[str]:
        return [f"Exact conditional test of {self.term}", *self._context]


def exact_test(fit: Fit, terms: Coefficients | Fit, *, level: float = 0.95) -> ExactTest:
    """Test that coefficients are zero by exact conditional logistic regression.

    This extends Fisher's exact test to a model with covariates. It enumerates the distribution
    of the tested columns' sufficient statistics, Xᵀy, given those of all other columns. Its type
    I error rate is never above the nominal one, and is often well below.

    Parameters
    ----------
    fit : Fit
        A logistic or conditional logistic model whose rows are in memory. Covariates must be
        integers or have at most four decimals. The fit's `method` makes no difference.
    terms : str, int, Contrast, list of these, or Fit
        What to test: a term's name, a coefficient's name or position, or a `Contrast`. A list
        is tested jointly. Another fit to the same rows may be given, if one of the two is
        nested in the other.
    level : float, default 0.95
        The confidence level of the result's `interval`.

    Returns
    -------
    ExactTest
        The p-value and mid-p value. For one column, also the log odds ratio and its limits.

    Raises
    ------
    ValueError
        If a term is unknown, the model is not logistic, or a covariate is continuous.
    WorkLimitError
        If the distribution is too large to enumerate. Group the covariates, or use `auto_test`.

    Examples
    --------
    >>> import bartlett as bt
    >>> infert = bt.datasets.load("infert")
    >>> fit = bt.glm("case ~ spontaneous + induced", infert)
    >>> test = bt.exact_test(fit, "induced")
    >>> round(test.pvalue, 4), round(test.mid_pvalue, 4)
    (0.049, 0.0438)
    """
    test = run_exact(unwrap_fit(fit), terms, level)
    warn(test.diagnostics)
    return test


def run_exact(fitted: Fitted, terms: Coefficients | Fit, level: float) -> ExactTest:
    normal_quantile(level)
    hypothesis = hypothesis_of(fitted, terms)
    fitted, label, tested = hypothesis.fitted, hypothesis.label, hypothesis.tested
    # The test uses the observed data, so a note on their modification does not apply to it.
    fitted = replace(fitted.in_memory("exact_test"), notes=fitted.design.notes)
    try:
        found = fitted.analysis().exact_test(tested, level)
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
        found.estimate if one else None,
        (found.lower, found.upper) if one else None,
        fitted.describe(found.findings, label),
        context,
    )
