"""Standardised risks, and their difference or ratio."""

from collections.abc import Iterable
from dataclasses import replace

import numpy as np
import pandas as pd

from bartlett import _core
from bartlett._api.models.fit import Fit, normal_quantile, unwrap_fit
from bartlett._api.models.frames import with_diagnostics
from bartlett._diagnostics import Diagnostic
from bartlett._errors import UnfittableError, unknown
from bartlett._progress import progress
from bartlett._types import Level, VectorLike

_COLUMNS = ["mean", "reference_mean", "estimate", "lower", "upper", "pvalue"]


def marginal_effect(
    fit: Fit,
    column: str | int,
    *,
    values: Iterable[Level] | None = None,
    scale: str = "difference",
    where: str | VectorLike | None = None,
    level: float = 0.95,
) -> pd.DataFrame:
    """Compare standardised risks: the mean fitted risk with every row set to one value.

    This gives a risk difference or ratio that is adjusted for the other terms, from a logistic
    model. The variable is set in the data, so its interactions and splines follow.

    The effect is that **in these rows**, with their covariates as observed. The limits do not
    allow for drawing other covariates, so they are not those of an effect in a wider population.

    The p-value and limits come from a mid-p saddlepoint test at the constrained maximum of the
    likelihood. They stay in range, and exist with no events in one arm. Like `auto_test`, they
    start from maximum likelihood, whatever the fit's `method`. With sandwich errors they are
    Wald's, with small-sample degrees of freedom.

    Parameters
    ----------
    fit : Fit
        A binomial or Poisson fit from `glm` or `glm_fit`, with any link but the cauchit. For
        Poisson, the mean is the expected count of a row, with its offset.
    column : str or int
        A variable in the data. For `glm_fit` it is a column of X, and no other column changes.
    values : list or None, default None
        The values to compare, with the reference first. None is the variable's levels, or its two
        values if it has only two.
    scale : {"difference", "ratio"}, default "difference"
        How to compare each mean with the reference's.
    where : str, array_like or None, default None
        The rows to average over: a condition such as ``"smoker == 1"``, or True or False for each
        row. None is all the fitted rows. Rows count by their weights and trials.
    level : float, default 0.95
        The confidence level.

    Returns
    -------
    pandas.DataFrame
        A row for each value after the first, with its `mean`, the `reference_mean`, the
        `estimate` of their difference or ratio, its `lower` and `upper` limits, and the `pvalue`
        of no effect. Diagnostics are in ``attrs["diagnostics"]``.

    Raises
    ------
    ValueError
        If the model is of another kind, or the fit cannot predict some row at one of the values.

    Examples
    --------
    >>> import bartlett as bt
    >>> cohort = bt.datasets.load("synthetic_ncds")
    >>> fit = bt.glm("death ~ birthweight + assisted", cohort)
    >>> bt.marginal_effect(fit, "assisted", scale="ratio").round(4)
                mean  reference_mean  estimate   lower   upper  pvalue
    assisted
    1         0.0037          0.0062    0.5922  0.1826  1.4855  0.3088
    """
    normal_quantile(level)
    fitted = unwrap_fit(fit)
    if scale not in ("difference", "ratio"):
        raise unknown("scale", scale, ("difference", "ratio"))
    fitted.analysis().require("marginal_effect")
    listed = list(values) if np.iterable(values) and not isinstance(values, str) else None
    if values is not None and (listed is None or not all(isinstance(v, Level) for v in listed)):
        raise TypeError(
            f"values must be a list of values, with the reference first, not {values!r}"
        )
    design = fitted.design
    arms = design.builder.arms(design, column, listed, where)
    if len(set(arms.values)) < max(len(arms.values), 2):
        raise ValueError(f"there must be two or more different values, not {arms.values!r}")
    fitted = fitted.by_maximum_likelihood()

    def arm(value: Level) -> _core.Likelihood:
        return replace(fitted.model, blocks=arms.rows(value), pilot=design.pilot).likelihood()

    analysis, reference = fitted.analysis(), arm(arms.values[0])
    rows = []
    notes: list[Diagnostic] = []
    with progress("effects", "values", len(arms.values) - 1) as advance:
        for value in arms.values[1:]:
            label = f"{column} = {value} against {arms.values[0]}"
            try:
                found = analysis.marginal_effect(reference, arm(value), scale == "ratio", level)
            except UnfittableError as error:
                raise UnfittableError(f"there is no effect of {label}: {error}") from None
            rows.append([getattr(found, name) for name in _COLUMNS])
            notes += fitted.describe(found.findings, label)
            if fitted.effect()[0] == "risk ratio" and max(found.mean, found.reference_mean) > 1:
                message = f"With {label}, a standardised risk is over 1. Use the logit link."
                notes.append(Diagnostic("boundary", message))
            advance(1)
    index = pd.Index(arms.values[1:], name=column, tupleize_cols=False)
    return with_diagnostics(pd.DataFrame(rows, index, _COLUMNS), notes)
