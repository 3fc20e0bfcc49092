"""Lawley's ε for a GLM."""

from typing import Any

from bartlett import _core
from bartlett._design.arrays import as_panels
from bartlett._errors import RowError
from bartlett._family import resolve_family
from bartlett._io.numeric import check_length, floats


def epsilon(
    X: Any,
    eta: Any,
    *,
    family: str = "binomial",
    link: str | None = None,
    weights: Any = None,
    theta: float | None = None,
) -> float:
    """ε_p for the design X at the linear predictor `eta`, with no n × n matrix.

    `weights` are prior weights: trials × frequency weight ÷ dispersion. Aliased columns are left
    out. float64 X is not copied, and a SciPy sparse X stays sparse.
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
