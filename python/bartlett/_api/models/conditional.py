"""Conditional logistic regression for matched sets."""

from bartlett._api.models.fit import Fit, presented
from bartlett._api.models.glm import fit_design
from bartlett._api.models.matched import MatchedModel
from bartlett._design.arrays import array_design
from bartlett._design.design import Design
from bartlett._errors import unknown
from bartlett._family import resolve_family
from bartlett._formula.build import formula_design
from bartlett._types import Level, MatrixLike, StrataLike, TableLike, VectorLike


def clogit(
    formula: str,
    data: TableLike,
    *,
    strata: StrataLike | None = None,
    event: Level | None = None,
    method: str = "ml",
) -> Fit:
    """Fit a conditional logistic regression to matched sets, as R's ``survival::clogit`` does.

    Conditioning on the number of cases in each set removes the sets' intercepts. The exact
    conditional likelihood is used. Sets may differ in size and have several cases, and rows may
    come in any order. A set with no case or no control is dropped.

    Parameters
    ----------
    formula : str
        An R-style formula, such as ``"case ~ dose + strata(pair)"``. It is evaluated as Python,
        so it must come from a trusted source.
    data : table, dict, path or DataFile
        A pandas, polars or Arrow table, a dict of columns, or a data file.
    strata : str, list of str, array_like or None, default None
        The matched sets: a column's name, several names, or a label for each row. It is
        required unless the formula has ``strata(...)``.
    event : str, number, bool or None, default None
        The value of a two-valued response that counts as the event. It is not needed for 0/1,
        yes/no or true/false.
    method : {"ml", "firth"}, default "ml"
        Conditional maximum likelihood, or that with Firth's penalty.

    Returns
    -------
    Fit
        The fitted model. Its coefficients are log odds ratios.

    Raises
    ------
    ValueError
        If the data or the options do not suit the model.
    ConvergenceError
        If no maximum of the likelihood is reached.

    Examples
    --------
    >>> import bartlett as bt
    >>> infert = bt.datasets.load("infert")
    >>> fit = bt.clogit("case ~ spontaneous + induced", infert, strata="stratum")
    >>> fit.summary()["odds ratio"].round(2).to_dict()
    {'spontaneous': 7.29, 'induced': 4.09}
    """
    return _fit(formula_design(formula, data, {"strata": strata}, True, event), method)


def clogit_fit(
    X: MatrixLike,
    y: VectorLike,
    *,
    strata: StrataLike,
    event: Level | None = None,
    method: str = "ml",
) -> Fit:
    """Fit a conditional logistic regression from a design matrix.

    See `clogit` for the model.

    Parameters
    ----------
    X : array_like, table or SciPy sparse matrix, of shape (n, p)
        The design matrix, without an intercept.
    y : array_like of shape (n,)
        The two-valued response, such as 1 for a case and 0 for a control.
    strata : array_like of shape (n,), or table
        The label of each row's matched set. A table's columns are combined into one label.
    event : str, number, bool or None, default None
        The value of a two-valued response that counts as the event. It is not needed for 0/1,
        yes/no or true/false.
    method : {"ml", "firth"}, default "ml"
        Conditional maximum likelihood, or that with Firth's penalty.

    Returns
    -------
    Fit
        The fitted model. Its coefficients are log odds ratios.

    Raises
    ------
    ValueError
        If the data or the options do not suit the model.
    ConvergenceError
        If no maximum of the likelihood is reached.

    Examples
    --------
    >>> import bartlett as bt
    >>> infert = bt.datasets.load("infert")
    >>> X = infert[["spontaneous", "induced"]]
    >>> bt.clogit_fit(X, infert["case"], strata=infert["stratum"]).coef.round(3).to_dict()
    {'spontaneous': 1.986, 'induced': 1.409}
    """
    if strata is None:
        raise TypeError("strata must name the matched sets")
    return _fit(array_design(X, y, {"strata": strata}, True, event), method)


def _fit(design: Design, method: str) -> Fit:
    if method not in ("ml", "firth"):
        raise unknown("method", method, ("ml", "firth"))
    return presented(fit_design(design, resolve_family("binomial", None), method, MatchedModel))
