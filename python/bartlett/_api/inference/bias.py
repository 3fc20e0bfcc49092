"""First-order bias correction."""

import pandas as pd

from bartlett import _core
from bartlett._api.models.fit import Fit, checked
from bartlett._diagnostics import warn


def bias_corrected(fit: Fit) -> pd.Series:
    """The coefficients less their first-order bias. Infinite and aliased ones stay as they are."""
    fitted = checked(fit)
    if fit.method != "ml":
        raise ValueError(f"the bias formula is for maximum likelihood, not method={fit.method!r}")
    coef = _core.bias_corrected(fitted.model.rows(), fitted.state)
    warn(fit.diagnostics)
    return pd.Series(coef, fitted.design.columns, name="coef")
