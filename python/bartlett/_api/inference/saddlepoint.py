"""The double saddlepoint test: r* = r + log(u/r)/r."""

import math
from dataclasses import dataclass

import pandas as pd

from bartlett._api.inference.contrast import Contrast
from bartlett._api.inference.hypotheses import hypothesis_of
from bartlett._api.models.fit import Fit, unwrap_fit
from bartlett._diagnostics import Diagnostic, warn
from bartlett._display import Result


@dataclass(frozen=True, repr=False)
class SaddlepointTest(Result):
    """The result of `saddlepoint_test`.

    Attributes
    ----------
    term : str
        What was tested.
    statistic : float
        r*, which is close to standard normal under the null. It is NaN if the estimate is
        infinite.
    pvalue : float
        The two-sided p-value of r*.
    diagnostics : tuple of Diagnostic
        Notes and cautions about this result.
    mid_pvalue : float
        A continuity-corrected p-value: twice the smaller tail, with the observed outcome counted
        by half. It exists under separation too. It is NaN unless the response is binomial or
        Poisson.
    conservative_pvalue : float
        The same, with the observed outcome counted in full.

    Examples
    --------
    >>> import bartlett as bt
    >>> infert = bt.datasets.load("infert")
    >>> fit = bt.glm("case ~ spontaneous + induced", infert)
    >>> test = bt.saddlepoint_test(fit, "induced")
    >>> round(test.mid_pvalue, 4), round(test.conservative_pvalue, 4)
    (0.0432, 0.0536)
    """

    term: str
    statistic: float
    pvalue: float
    diagnostics: tuple[Diagnostic, ...]
    _context: tuple[str, ...]
    mid_pvalue: float = math.nan
    conservative_pvalue: float = math.nan

    def to_frame(self) -> pd.DataFrame:
        """Return the result as a table.

        Returns
        -------
        pandas.DataFrame
            One row, with `statistic`, `pvalue`, `mid_pvalue` and `conservative_pvalue`.

        Examples
        --------
        >>> import bartlett as bt
        >>> infert = bt.datasets.load("infert")
        >>> fit = bt.glm("case ~ spontaneous + induced", infert)
        >>> bt.saddlepoint_test(fit, "induced").to_frame().round(3)
                 statistic  pvalue  mid_pvalue  conservative_pvalue
        term
        induced      2.029   0.042       0.043                0.054
        """
        names = ("statistic", "pvalue", "mid_pvalue", "conservative_pvalue")
        row = {name: getattr(self, name) for name in names}
        return pd.DataFrame(row, pd.Index([self.term], name="term"))

    def _heading(self) -> list[str]:
        return [f"Double saddlepoint test of {self.term}", *self._context]


def saddlepoint_test(fit: Fit, term: str | int | Contrast | Fit) -> SaddlepointTest:
    """Test that one coefficient is zero by the double saddlepoint approximation.

    This approximates the exact conditional test without enumerating outcomes, so it also suits
    large data and continuous covariates. The statistic r* = r + log(u/r)/r is referred to the
    standard normal. Here r is the signed root of the likelihood ratio statistic, and u is the
    estimate times the root of the ratio of the full and null information determinants.

    Parameters
    ----------
    fit : Fit
        A maximum likelihood fit of a binomial, Poisson or matched model, with any link. Another
        family needs its canonical link and a known dispersion.
    term : str, int, Contrast or Fit
        A term of one column, a coefficient's name or position, a `Contrast` of one row, or a
        nested fit that differs by one column.

    Returns
    -------
    SaddlepointTest
        r* and its two-sided p-value, with continuity-corrected p-values for counts.

    Raises
    ------
    ValueError
        If the fit is not of that kind, or `term` is unknown or has several columns.

    Examples
    --------
    >>> import bartlett as bt
    >>> infert = bt.datasets.load("infert")
    >>> fit = bt.glm("case ~ spontaneous + induced", infert)
    >>> test = bt.saddlepoint_test(fit, "induced")
    >>> round(test.statistic, 3), round(test.pvalue, 4)
    (2.029, 0.0425)
    """
    hypothesis = hypothesis_of(unwrap_fit(fit), term)
    fitted, label = hypothesis.fitted, hypothesis.label
    column = hypothesis.column("saddlepoint_test", "; use auto_test")
    found = fitted.analysis().saddlepoint_test(column)
    notes = fitted.describe(found.findings, label)
    warn(notes)
    return SaddlepointTest(
        label,
        found.statistic,
        found.pvalue,
        notes,
        fitted.context(),
        found.mid_pvalue,
        found.conservative_pvalue,
    )
