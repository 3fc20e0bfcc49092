"""Confidence intervals for coefficients and contrasts."""

import pandas as pd

from bartlett._api.inference.hypotheses import Coefficients, coefficient_rows
from bartlett._api.models.coefficients import coefficient_table
from bartlett._api.models.fit import Fit, normal_quantile, unwrap_fit
from bartlett._api.models.fitted import Fitted


def confint(
    fit: Fit, terms: Coefficients | None = None, *, method: str | None = None, level: float = 0.95
) -> pd.DataFrame:
    """Compute confidence limits for coefficients or contrasts.

    R's ``confint`` gives the profile likelihood limits: the values at which the likelihood ratio
    test starts to reject. The default here inverts the Bartlett-corrected test of `lrtest`, which
    has better coverage in small samples.

    Parameters
    ----------
    fit : Fit
        The fitted model.
    terms : str, int, Contrast, list of these, or None, default None
        Terms, coefficients or contrasts. None is every coefficient. Each row of a `Contrast`
        gets limits for its left side.
    method : {"bartlett", "profile", "wald", "moolgavkar-venzon", "auto", None}, default None
        "moolgavkar-venzon" approximates the profile limits, and "auto" gives those of
        `auto_test`. None is "bartlett", except that a profile limit replaces one that the
        corrected test does not give, with a diagnostic. For Firth's method and quasi-families,
        None is "profile"; for data modification, "wald".
    level : float, default 0.95
        The confidence level.

    Returns
    -------
    pandas.DataFrame
        `lower` and `upper`, on the coefficients' scale; exponentiate them for odds ratios. A
        limit that is never reached is infinite. Diagnostics are in ``attrs["diagnostics"]``.

    Raises
    ------
    ValueError
        If a term is unknown, or the method needs a maximum likelihood fit and this is not one.

    Examples
    --------
    >>> import bartlett as bt
    >>> infert = bt.datasets.load("infert")
    >>> fit = bt.glm("case ~ spontaneous + induced", infert)
    >>> bt.confint(fit, ["spontaneous", "induced"]).round(3)
                 lower  upper
    spontaneous  0.791  1.631
    induced      0.013  0.828
    """
    return estimates(unwrap_fit(fit), terms, method, level).drop(columns="estimate")


def estimates(
    fitted: Fitted, terms: Coefficients | None, method: str | None, level: float
) -> pd.DataFrame:
    """Tabulates the `estimate`, `lower` and `upper` of each coefficient or contrast."""
    normal_quantile(level)
    return coefficient_table(fitted, coefficient_rows(fitted, terms), method, level)
