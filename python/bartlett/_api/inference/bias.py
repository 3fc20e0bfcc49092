"""First-order bias correction."""

import pandas as pd

from bartlett._api.models.fit import Fit, unwrap_fit
from bartlett._diagnostics import warn


def bias_corrected(fit: Fit) -> pd.Series:
    """Subtract the first-order bias from the maximum likelihood coefficients.

    In small samples the estimates have a bias of order 1/n; logistic coefficients are usually
    too far from zero. The bias is evaluated at the fit. For a GLM it is −½ (XᵀWX)⁻¹XᵀW(d μ″/μ′),
    where W holds the working weights, d is the variance of each row's estimated linear predictor
    η, and μ′ and μ″ are the derivatives of its mean in η.

    Parameters
    ----------
    fit : Fit
        A model fitted with ``method="ml"``.

    Returns
    -------
    pandas.Series
        The corrected coefficients. Infinite and aliased ones are unchanged.

    Raises
    ------
    ValueError
        If the model was fitted by another method.

    Examples
    --------
    >>> import bartlett as bt
    >>> finney = bt.datasets.load("finney")
    >>> fit = bt.glm("constriction ~ volume + rate", finney)
    >>> fit.coef.round(2).to_dict()
    {'Intercept': -9.53, 'volume': 3.88, 'rate': 2.65}
    >>> bt.bias_corrected(fit).round(2).to_dict()
    {'Intercept': -7.68, 'volume': 3.13, 'rate': 2.13}
    """
    fitted = unwrap_fit(fit)
    coef = fitted.analysis().bias_corrected()
    warn(fit.diagnostics)
    return pd.Series(coef, fitted.design.columns, name="coef")
