"""Confidence intervals for coefficients and contrasts."""

import pandas as pd

from bartlett._api.inference.hypotheses import Coefficients, one_by_one
from bartlett._api.models.coefficients import coefficient_table
from bartlett._api.models.fit import Fit, checked, normal_quantile
from bartlett._api.models.fitted import Fitted


def confint(
    fit: Fit, terms: Coefficients | None = None, *, method: str | None = None, level: float = 0.95
) -> pd.DataFrame:
    """Limits on the coefficients' own scale, in the columns `lower` and `upper`.

    A Contrast in `terms` gets limits for the left side of each of its rows.

    `method` is "bartlett", "profile", "wald", "moolgavkar-venzon", or "auto" for the limits of
    `auto_test`. A limit that is never reached is infinite. The default is Bartlett's limit where
    there is one, and otherwise the profile's, with a diagnostic. For Firth's method and
    quasi-families it is the profile, and for DM Wald's.
    """
    return estimates(checked(fit), terms, method, level).drop(columns="estimate")


def estimates(
    fitted: Fitted, terms: Coefficients | None, method: str | None, level: float
) -> pd.DataFrame:
    """`estimate`, `lower` and `upper`."""
    normal_quantile(level)
    return coefficient_table(fitted, one_by_one(fitted, terms), method, level)
