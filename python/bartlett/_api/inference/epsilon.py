"""Lawley's ε for a GLM."""

from bartlett import _core
from bartlett._design.arrays import as_panels
from bartlett._errors import RowError
from bartlett._family import resolve_family
from bartlett._io.numeric import check_length, floats
from bartlett._types import MatrixLike, VectorLike


def epsilon(
    X: MatrixLike,
    eta: VectorLike,
    *,
    family: str = "binomial",
    link: str | None = None,
    weights: VectorLike | None = None,
    theta: float | None = None,
) -> float:
    """Compute Lawley's ε, the term from which a GLM's Bartlett factor is made.

    For a model of rank p with known dispersion, twice the log likelihood ratio of the fitted
    to the true coefficients has mean p + ε, with an error of order 1/n². The Bartlett factor for
    a null model of rank q is 1 + (ε_p − ε_q) / (p − q), with both terms evaluated at the null
    fit. `lrtest` does this for you. The formula is Cordeiro's (1983), with no n × n matrix.

    Parameters
    ----------
    X : array_like or SciPy sparse matrix, of shape (n, p)
        The design matrix. No intercept is added, and aliased columns are left out.
    eta : array_like of shape (n,)
        The linear predictor at which to evaluate ε.
    family : str, default "binomial"
        The family, as in `glm`.
    link : str or None, default None
        The link, as in `glm`. None is the family's default.
    weights : array_like of shape (n,) or None, default None
        Prior weights: trials × frequency weight / dispersion. None is 1 for every row.
    theta : float or None, default None
        θ in the negative binomial variance μ + μ²/θ. That family requires it.

    Returns
    -------
    float
        ε for this design.

    Examples
    --------
    >>> import bartlett as bt
    >>> finney = bt.datasets.load("finney").assign(one=1)
    >>> eta = bt.glm("constriction ~ volume", finney).predict(type="link")
    >>> full = bt.epsilon(finney[["one", "volume", "rate"]], eta)
    >>> null = bt.epsilon(finney[["one", "volume"]], eta)
    >>> round(1 + full - null, 4)
    1.0936
    >>> round(bt.lrtest(bt.glm("constriction ~ volume + rate", finney), "rate").factor, 4)
    1.0936
    """
    x = as_panels(X)
    predictor = floats("eta", eta)
    prior = None if weights is None else floats("weights", weights)
    check_length("eta", len(predictor), len(x[0]))
    if prior is not None:
        check_length("weights", len(prior), len(x[0]))
    try:
        return _core.epsilon(resolve_family(family, link, theta=theta), x, predictor, prior)
    except RowError as error:
        raise ValueError(str(error)) from None
