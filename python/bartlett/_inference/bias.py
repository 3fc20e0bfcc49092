"""First-order bias correction."""

import pandas as pd

from bartlett._diagnostics import warn
from bartlett._models.fit import Fit, checked


def bias_corrected(fit: Fit) -> pd.Series:
    """The coefficients less their first-order bias. Infinite and aliased ones stay as they are."""
    solution = checked(fit)._solution
    if fit.method != "ml":
        raise ValueError(f"the bias formula is for maximum likelihood, not method={fit.method!r}")
    problem, estimate = solution.informative.problem(), solution.estimate
    coef = fit._coef.copy()
    coef[estimate.columns] -= fit.dispersion * problem.bias(estimate)
    warn(fit.diagnostics)
    return pd.Series(coef, fit._design.columns, name="coef")
