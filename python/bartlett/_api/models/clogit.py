"""Conditional logistic regression for matched sets."""

from bartlett import _core
from bartlett._api.models.fit import Fit
from bartlett._api.models.sets import SetModel
from bartlett._design.arrays import array_design
from bartlett._design.block import Block
from bartlett._formula.build import formula_design
from bartlett._io.numeric import Floats
from bartlett._types import (
    Level,
    MatrixLike,
    RowArgument,
    RowValues,
    StrataLike,
    TableLike,
    VectorLike,
)


class ConditionalLogit(SetModel):
    function = "clogit"
    title = "conditional logit"
    family_name = "binomial"
    make = _core.clogit

    def fitted_eta(self, block: Block, eta: Floats, margins: Floats) -> Floats:
        raise ValueError(
            "matched sets have no residual for each row, since their likelihood has one term for"
            " each set; predict() gives each row's chance of being its set's case"
        )


def clogit(
    formula: str,
    data: TableLike,
    *,
    strata: StrataLike | None = None,
    offset: RowArgument | None = None,
    weights: RowArgument | None = None,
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
    offset : str, array_like, float or None, default None
        A known term of the linear predictor: a column's name, an expression such as
        ``"np.log(fraction)"``, or numbers. The formula may have ``offset(...)`` too.
    weights : str, array_like, float or None, default None
        How many identical sets each set stands for. It must be the same in every row of a set.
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
    extras = {"strata": strata, "offset": offset, "weights": weights}
    return ConditionalLogit.fit(formula_design(formula, data, extras, True, event), method)


def clogit_fit(
    X: MatrixLike,
    y: VectorLike,
    *,
    strata: StrataLike,
    offset: RowValues | None = None,
    weights: RowValues | None = None,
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
    offset : array_like of shape (n,), float or None, default None
        A known term of the linear predictor.
    weights : array_like of shape (n,), float or None, default None
        How many identical sets each set stands for. It must be the same in every row of a set.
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
    extras = {"strata": strata, "offset": offset, "weights": weights}
    return ConditionalLogit.fit(array_design(X, y, extras, True, event), method)
