"""Conditional Poisson regression for counts in sets."""

import numpy as np

from bartlett import _core
from bartlett._api.models.fit import Fit
from bartlett._api.models.sets import SetModel, over_set
from bartlett._design.arrays import array_design
from bartlett._design.block import Block
from bartlett._formula.build import formula_design
from bartlett._io.numeric import Floats
from bartlett._types import MatrixLike, RowArgument, RowValues, StrataLike, TableLike, VectorLike


class ConditionalPoisson(SetModel):
    function = "cpoisson"
    title = "conditional Poisson"
    family_name = "poisson"
    make = _core.cpoisson

    def fitted_eta(self, block: Block, eta: Floats, margins: Floats) -> Floats:
        means = over_set(block, block.y, "sum") * self.predictions(block, eta, margins)
        with np.errstate(divide="ignore"):
            return np.log(means)


def cpoisson(
    formula: str,
    data: TableLike,
    *,
    strata: StrataLike | None = None,
    offset: RowArgument | None = None,
    method: str = "ml",
) -> Fit:
    """Fit a Poisson regression that is conditional on the total count of each set.

    This is the model of a self-controlled case series, where a set is one person's periods, and of
    a time-stratified study, where a set is, say, the Mondays of one month. Conditioning removes
    whatever is constant within a set. The estimates and the likelihood ratio tests equal those of
    `glm` with ``family="poisson"`` and a level for each set. A set with no events, or with only
    one row, is dropped and counted in the diagnostics.

    Parameters
    ----------
    formula : str
        An R-style formula, such as ``"events ~ exposed + offset(log(days)) + strata(person)"``.
        The response must be whole numbers that are not negative. The formula is evaluated as
        Python, so it must come from a trusted source.
    data : table, dict, path or DataFile
        A pandas, polars or Arrow table, a dict of columns, or a data file.
    strata : str, list of str, array_like or None, default None
        The sets: a column's name, several names, or a label for each row. It is required unless
        the formula has ``strata(...)``.
    offset : str, array_like, float or None, default None
        A known term of the linear predictor, as a rule the log of each period's length: a column's
        name, an expression such as ``"np.log(days)"``, or numbers.
    method : {"ml", "firth"}, default "ml"
        Conditional maximum likelihood, or that with Firth's penalty.

    Returns
    -------
    Fit
        The fitted model. Its coefficients are log rate ratios.

    Raises
    ------
    ValueError
        If the data or the options do not suit the model.
    ConvergenceError
        If no maximum of the likelihood is reached.

    Examples
    --------
    Three synthetic people are each followed for 30 days after a vaccine, and for 300 other days.

    >>> import bartlett as bt
    >>> periods = {
    ...     "person": [1, 1, 2, 2, 3, 3],
    ...     "vaccine": [1, 0, 1, 0, 1, 0],
    ...     "days": [30, 300, 30, 300, 30, 300],
    ...     "seizures": [1, 2, 2, 1, 0, 3],
    ... }
    >>> fit = bt.cpoisson("seizures ~ vaccine", periods, strata="person", offset="log(days)")
    >>> fit.summary()["rate ratio"].round(2).to_dict()
    {'vaccine': 5.0}
    """
    extras = {"strata": strata, "offset": offset}
    return ConditionalPoisson.fit(formula_design(formula, data, extras, False, None), method)


def cpoisson_fit(
    X: MatrixLike,
    y: VectorLike,
    *,
    strata: StrataLike,
    offset: RowValues | None = None,
    method: str = "ml",
) -> Fit:
    """Fit a conditional Poisson regression from a design matrix.

    See `cpoisson` for the model.

    Parameters
    ----------
    X : array_like, table or SciPy sparse matrix, of shape (n, p)
        The design matrix, without an intercept.
    y : array_like of shape (n,)
        The counts.
    strata : array_like of shape (n,), or table
        The label of each row's set. A table's columns are combined into one label.
    offset : array_like of shape (n,), float or None, default None
        A known term of the linear predictor, as a rule the log of each period's length.
    method : {"ml", "firth"}, default "ml"
        Conditional maximum likelihood, or that with Firth's penalty.

    Returns
    -------
    Fit
        The fitted model. Its coefficients are log rate ratios.

    Raises
    ------
    ValueError
        If the data or the options do not suit the model.
    ConvergenceError
        If no maximum of the likelihood is reached.

    Examples
    --------
    >>> import bartlett as bt
    >>> fit = bt.cpoisson_fit([[1], [0], [1], [0]], [5, 1, 3, 3], strata=["a", "a", "b", "b"])
    >>> fit.coef.round(3).to_dict()
    {'x0': 0.693}
    """
    extras = {"strata": strata, "offset": offset}
    return ConditionalPoisson.fit(array_design(X, y, extras, False, None), method)
