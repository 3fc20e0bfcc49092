"""Generalised linear models."""

from collections.abc import Callable, Mapping
from dataclasses import replace
from functools import partial

import numpy as np

from bartlett import _core
from bartlett._api.models.fit import Fit, wrap_fit
from bartlett._api.models.fitted import Fitted
from bartlett._api.models.model import Model
from bartlett._api.models.modification import fit_modified
from bartlett._design.arrays import array_design
from bartlett._design.block import Block
from bartlett._design.design import Design
from bartlett._design.sampling import with_sampling
from bartlett._errors import unknown
from bartlett._family import resolve_family
from bartlett._formula.build import formula_design
from bartlett._types import Level, MatrixLike, RowArgument, RowValues, TableLike, VectorLike


def glm(
    formula: str,
    data: TableLike,
    *,
    family: str = "binomial",
    link: str | None = None,
    trials: RowArgument | None = None,
    weights: RowArgument | None = None,
    offset: RowArgument | None = None,
    dispersion: float | None = None,
    theta: float | None = None,
    event: Level | None = None,
    method: str = "ml",
    robust: bool = False,
    cluster: str | VectorLike | None = None,
    sampling_weights: RowArgument | None = None,
) -> Fit:
    """Fit a generalised linear model from a formula, as R's ``glm`` does.

    The model is g(μ) = Xβ + offset, for the mean μ and the link g. Rows with a missing value are
    dropped. Under separation, the coefficients affected are reported as ±inf, with a warning.
    To test the fit's terms, use `auto_test`, `lrtest` or `drop1`.

    Parameters
    ----------
    formula : str
        An R-style formula, such as ``"dead ~ age + factor(site)"``. It is evaluated as Python,
        so it must come from a trusted source.
    data : table, dict, path or DataFile
        A pandas, polars, Arrow or Dask table, a dict of columns, or a data file.
    family : str, default "binomial"
        "binomial", "poisson", "negative_binomial", "gaussian", "gamma", "inverse_gaussian",
        "quasibinomial" or "quasipoisson". Note that R's default is the Gaussian.
    link : str or None, default None
        None is the first of the family's links. Binomial: "logit", "probit", "cloglog",
        "cauchit", "identity", "log". Poisson and negative binomial: "log", "identity", "sqrt".
        Gaussian: "identity", "log", "inverse". Gamma: "inverse", "log", "identity". Inverse
        Gaussian: "inverse_squared", "inverse", "log", "identity".
    trials : str, array_like, float or None, default None
        Binomial denominators. The response then counts successes. Like `weights` and `offset`,
        it may be a column's name, or an expression such as ``"np.log(years)"``.
    weights : str, array_like, float or None, default None
        Frequency weights: each counts identical rows. See also `sampling_weights`.
    offset : str, array_like, float or None, default None
        Added to the linear predictor, with its coefficient fixed at 1.
    dispersion : float or None, default None
        A known dispersion for the Gaussian, gamma or inverse Gaussian family. None estimates it.
    theta : float or None, default None
        θ in the negative binomial variance μ + μ²/θ. None estimates it.
    event : str, number, bool or None, default None
        The value of a two-valued response that counts as the event. It is not needed for 0/1,
        yes/no or true/false.
    method : {"ml", "firth", "dm"}, default "ml"
        Maximum likelihood; Firth's penalised likelihood, which keeps estimates finite (logit,
        probit, cloglog and cauchit links, and Poisson with the log link); or data modification,
        which is biased and is offered only for comparison (logit link).
    robust : bool, default False
        Use sandwich errors, which do not rely on the family's variance, as for a Poisson fit to a
        binary outcome. They have Bell and McCaffrey's small-sample adjustment and its degrees of
        freedom. `lrtest`, and whatever else needs a likelihood, is then refused.
    cluster : str, array_like or None, default None
        A label for each row. Rows that share one may be correlated. It implies `robust`.
    sampling_weights : str, array_like, float or None, default None
        Sampling or inverse probability weights, on any scale. They imply `robust`. Stratified
        survey designs are not supported.

    Returns
    -------
    Fit
        The fitted model.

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
    >>> fit = bt.glm("case ~ spontaneous + induced", infert)
    >>> fit.coef.round(3).to_dict()
    {'Intercept': -1.708, 'spontaneous': 1.197, 'induced': 0.418}

    Grouped counts take `trials`:

    >>> deaths = bt.datasets.load("child_deaths")
    >>> fit = bt.glm("congenital ~ group", deaths, trials="deaths", method="firth")
    >>> fit.predict().round(3).tolist()
    [0.269, 0.125, 0.58, 0.533]
    """
    extras: dict[str, RowArgument | None] = {"trials": trials, "weights": weights, "offset": offset}
    extras |= {"cluster": cluster, "sampling_weights": sampling_weights}
    resolved = resolve_family(family, link, dispersion, theta)
    build = partial(formula_design, formula, data, family=resolved)
    return _fit(build, resolved, extras, event, method, robust)


def glm_fit(
    X: MatrixLike,
    y: VectorLike,
    *,
    family: str = "binomial",
    link: str | None = None,
    trials: RowValues | None = None,
    weights: RowValues | None = None,
    offset: RowValues | None = None,
    dispersion: float | None = None,
    theta: float | None = None,
    event: Level | None = None,
    method: str = "ml",
    robust: bool = False,
    cluster: VectorLike | None = None,
    sampling_weights: RowValues | None = None,
) -> Fit:
    """Fit a generalised linear model from a design matrix, as R's ``glm.fit`` does.

    See `glm` for the model. Here a missing value is an error. A float64 `X` is not copied, so
    do not change it while the fit is in use.

    Parameters
    ----------
    X : array_like, table, SciPy sparse matrix or Dask array, of shape (n, p)
        The design matrix. No intercept is added. Columns without names are called x0, x1, ….
    y : array_like of shape (n,)
        The response.
    family : str, default "binomial"
        "binomial", "poisson", "negative_binomial", "gaussian", "gamma", "inverse_gaussian",
        "quasibinomial" or "quasipoisson". Note that R's default is the Gaussian.
    link : str or None, default None
        None is the first of the family's links. Binomial: "logit", "probit", "cloglog",
        "cauchit", "identity", "log". Poisson and negative binomial: "log", "identity", "sqrt".
        Gaussian: "identity", "log", "inverse". Gamma: "inverse", "log", "identity". Inverse
        Gaussian: "inverse_squared", "inverse", "log", "identity".
    trials : array_like, float or None, default None
        Binomial denominators. `y` then counts successes.
    weights : array_like, float or None, default None
        Frequency weights: each counts identical rows. See also `sampling_weights`.
    offset : array_like, float or None, default None
        Added to the linear predictor, with its coefficient fixed at 1.
    dispersion : float or None, default None
        A known dispersion for the Gaussian, gamma or inverse Gaussian family. None estimates it.
    theta : float or None, default None
        θ in the negative binomial variance μ + μ²/θ. None estimates it.
    event : str, number, bool or None, default None
        The value of a two-valued response that counts as the event. It is not needed for 0/1,
        yes/no or true/false.
    method : {"ml", "firth", "dm"}, default "ml"
        Maximum likelihood; Firth's penalised likelihood, which keeps estimates finite (logit,
        probit, cloglog and cauchit links, and Poisson with the log link); or data modification,
        which is biased and is offered only for comparison (logit link).
    robust : bool, default False
        Use sandwich errors, which do not rely on the family's variance, as for a Poisson fit to a
        binary outcome. They have Bell and McCaffrey's small-sample adjustment and its degrees of
        freedom. `lrtest`, and whatever else needs a likelihood, is then refused.
    cluster : array_like or None, default None
        A label for each row. Rows that share one may be correlated. It implies `robust`.
    sampling_weights : array_like, float or None, default None
        Sampling or inverse probability weights, on any scale. They imply `robust`. Stratified
        survey designs are not supported.

    Returns
    -------
    Fit
        The fitted model.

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
    >>> X = infert[["spontaneous", "induced"]].assign(Intercept=1)
    >>> bt.glm_fit(X, infert["case"]).coef.round(3).to_dict()
    {'spontaneous': 1.197, 'induced': 0.418, 'Intercept': -1.708}
    """
    extras: dict[str, RowArgument | None] = {"trials": trials, "weights": weights, "offset": offset}
    extras |= {"cluster": cluster, "sampling_weights": sampling_weights}
    return _fit(
        partial(array_design, X, y),
        resolve_family(family, link, dispersion, theta),
        extras,
        event,
        method,
        robust,
    )


def _fit(
    build: Callable[..., Design],
    family: _core.Family,
    extras: Mapping[str, RowArgument | None],
    event: Level | None,
    method: str,
    robust: bool,
) -> Fit:
    if method not in ("ml", "firth", "dm"):
        raise unknown("method", method, ("ml", "firth", "dm"))
    if not isinstance(robust, bool | np.bool_):
        raise TypeError(f"robust must be True or False, not {robust!r}")
    if robust or extras["cluster"] is not None or extras["sampling_weights"] is not None:
        if method != "ml":
            raise ValueError(
                "sandwich errors (robust, cluster or sampling_weights) need method='ml',"
                f" not {method!r}"
            )
        method = "sandwich"
    if method != "ml":  # Reject an unsupported method before a large file is read.
        _core.glm(family, Block.empty(0), 0).require(method)
    binary = family.takes_trials and extras["trials"] is None
    if event is not None and not binary:
        raise ValueError("event= applies to a binomial response without trials")
    return wrap_fit(fit_design(build(extras, binary, event), family, method))


def fit_design(design: Design, family: _core.Family, method: str) -> Fitted:
    return _fit_model(design, Model(family, design.blocks, len(design.columns)), method)


def fit_like(fitted: Fitted, design: Design, smaller: Fitted | None) -> Fitted:
    """Fits another design with the same model and method. `smaller` is a fit to start from."""
    like = fitted.model.observed or fitted.model
    return _fit_model(design, like, "sandwich" if fitted.has_sandwich else fitted.method, smaller)


def _fit_model(design: Design, like: Model, method: str, smaller: Fitted | None = None) -> Fitted:
    design = with_sampling(design) if method == "sandwich" else design
    model = replace(like, blocks=design.blocks, width=len(design.columns), pilot=design.pilot)
    if method == "dm":
        return fit_modified(design, model)
    return Fitted.of(design, model, method, smaller)
