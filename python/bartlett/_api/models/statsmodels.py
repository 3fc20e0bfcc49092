"""A Fit from a fitted statsmodels model."""

import importlib
from contextlib import suppress
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from bartlett._api.models.fit import Fit, wrap_fit
from bartlett._api.models.glm import fit_design
from bartlett._design.arrays import ArrayBuilder, array_design
from bartlett._design.design import Arms, Design, Term
from bartlett._family import resolve_family
from bartlett._io.numeric import Floats
from bartlett._io.sources import open_table
from bartlett._io.table import collect
from bartlett._types import Level, TableLike

_DISCRETE = {
    "Logit": ("binomial", "logit"),
    "Probit": ("binomial", "probit"),
    "Poisson": ("poisson", "log"),
}
_LINKS = {"cauchy": "cauchit", "inversepower": "inverse", "inversesquared": "inverse_squared"}
_POWERS = {1: "identity", 0.5: "sqrt", -1: "inverse", -2: "inverse_squared"}


def _unsupported(what: str) -> ValueError:
    return ValueError(
        f"from_statsmodels cannot honour {what}: the correction is for plain maximum likelihood"
    )


def _family_and_link(model: Any) -> tuple[str, str]:
    kind = type(model).__name__
    if kind in _DISCRETE:
        return _DISCRETE[kind]
    link = model.family.link
    name = type(link).__name__.lower()
    return type(model.family).__name__, (
        _POWERS.get(link.power, f"power {link.power}")
        if name == "power"
        else _LINKS.get(name, name)
    )


def _check_supported(result: Any) -> None:
    """Refuses a result that is not from ordinary maximum likelihood."""
    kind = type(getattr(result, "_results", result)).__name__
    if (
        "Regularized" in kind
        or kind.startswith("L1")
        or hasattr(result.model, "penal")
        or hasattr(result, "regularized")
    ):
        raise _unsupported("a penalty (a regularized fit)")
    if getattr(result, "cov_type", "nonrobust") not in ("nonrobust", "fixed scale"):
        raise _unsupported(f"the robust covariance {result.cov_type!r}")
    if hasattr(result, "constraints") or hasattr(result, "results_constrained"):
        raise _unsupported("constraints")


@dataclass(frozen=True, eq=False)
class _FormulaBuilder(ArrayBuilder):
    """Builds the design matrix of new rows with patsy or formulaic, as statsmodels did."""

    spec: object  # that library's description of the design, or None if it cannot be used
    reason: str = "statsmodels' formula cannot be pickled"  # why `spec` is None

    def __reduce__(self) -> tuple[object, ...]:
        return _FormulaBuilder, (self.names, self.has_offset, self.labels, None, self.reason)

    def arms(
        self, design: Design, variable: str | int, values: list[Level] | None, where: object
    ) -> Arms:
        raise ValueError(
            "a variable cannot be set in a statsmodels formula; fit the formula with bartlett.glm"
        )

    def matrix(self, data: TableLike) -> Floats:
        table = open_table(data)
        if all(name in table for name in self.names):
            return np.asarray(super().matrix(data))
        if self.spec is None:
            raise ValueError(f"new rows cannot be coded, since {self.reason}; give their X")
        if not isinstance(data, pd.DataFrame):
            names = table.variables()
            chunk = collect(table.read(names), names)
            data = pd.DataFrame({name: chunk[name].array() for name in names})
        return _design_matrix(self.spec, data)


def _design_matrix(spec: object, frame: pd.DataFrame) -> Floats:
    """The design matrix of `frame`. A row with a missing value is all NaN."""
    rows = frame.reset_index(drop=True)
    try:
        if hasattr(spec, "get_model_matrix"):
            x = spec.get_model_matrix(rows, na_action="drop")
        else:
            patsy = importlib.import_module("patsy")
            [x] = patsy.build_design_matrices([spec], rows, return_type="dataframe")
    except Exception as error:
        raise ValueError(f"cannot code the new rows: {str(error).splitlines()[0]}") from error
    return np.asarray(x.reindex(rows.index), float)


def _builder(design: Design, model: Any, spec: object) -> _FormulaBuilder:
    """A builder for new rows, which refuses them if a term depends on the other rows.

    Such a term, like I(x - x.mean()), changes when the first three fitted rows are coded alone.
    """
    builder = _FormulaBuilder(design.columns, design.has_offset, model.data.row_labels, spec)
    frame, labels = model.data.frame, model.data.row_labels
    if isinstance(frame, pd.DataFrame) and labels is not None and frame.index.is_unique:
        with suppress(ValueError, KeyError):
            if not np.allclose(_design_matrix(spec, frame.loc[labels[:3]]), model.exog[:3]):
                return replace(builder, spec=None, reason="a term depends on the other rows")
    return builder


def _fixed_dispersion(result: Any) -> float | None:
    """The dispersion if the user fixed it, or None if it was estimated.

    The model records the scale option of its latest fit only, which may not be this one. So a
    scale that equals neither the Pearson nor the deviance estimate also counts as fixed.
    """
    estimates = np.array([result.pearson_chi2, result.deviance]) / max(result.df_resid, 1e-300)
    estimated = np.isclose(result.scale, estimates, rtol=1e-6, atol=0).any()
    fixed = getattr(result.model, "scaletype", None) == result.scale
    return float(result.scale) if fixed or (result.df_resid > 0 and not estimated) else None


def _with_terms(design: Design, model: Any) -> Design:
    """Keeps a formula's terms, so that a factor is tested as a whole."""
    spec = getattr(model.data, "model_spec", None) or getattr(model.data, "design_info", None)
    if spec is None:
        return design
    terms = []
    for term, where in spec.term_slices.items():
        names = [f.name() if hasattr(f, "name") else f.expr for f in term.factors]
        names = [name for name in names if name != "1"]
        terms.append(
            Term(
                ":".join(names) or "Intercept",
                tuple(range(where.start, where.stop)),
                frozenset(names),
            )
        )
    return replace(design, terms=tuple(terms), builder=_builder(design, model, spec))


def from_statsmodels(result: object) -> Fit:
    """Refit a statsmodels model, so that this package's tests can be used on it.

    The family, link, weights, offset and exposure are kept. So are a formula's terms, so that a
    factor is tested as a whole.

    Parameters
    ----------
    result : statsmodels results
        What ``fit()`` returns for a GLM, Logit, Probit or Poisson model.

    Returns
    -------
    Fit
        The same model, fitted by maximum likelihood.

    Raises
    ------
    TypeError
        If `result` is anything else.
    ValueError
        If it has a penalty, constraints, a robust covariance, a quasi-likelihood scale, or
        ``var_weights`` that are not binomial trials.

    Examples
    --------
    >>> import statsmodels.formula.api as smf
    >>> import bartlett as bt
    >>> result = smf.logit("case ~ spontaneous + induced", bt.datasets.load("infert")).fit(disp=0)
    >>> round(bt.lrtest(bt.from_statsmodels(result), "induced").pvalue, 4)
    0.0431
    """
    model: Any = getattr(result, "model", None)
    if type(model).__module__.startswith("statsmodels"):
        _check_supported(result)
    if type(model).__name__ not in ("GLM", *_DISCRETE):
        given = type(result if model is None else model).__name__
        raise TypeError(f"expected a fitted statsmodels GLM, Logit, Probit or Poisson, not {given}")
    name, link = _family_and_link(model)
    alpha = getattr(getattr(model, "family", None), "alpha", None)
    family = resolve_family(name, link, theta=1 / alpha if alpha else None)
    if family.estimates_dispersion:
        family = resolve_family(name, link, _fixed_dispersion(result))
    elif getattr(result, "scale", 1) != 1:
        raise _unsupported(
            "a quasi-likelihood scale (fit glm with family='quasipoisson' or 'quasibinomial')"
        )

    y, ones = np.array(model.endog, float), np.ones(len(model.endog))
    trials = getattr(model, "var_weights", ones) * getattr(model, "n_trials", ones)
    if (trials == 1).all():
        trials = None
    elif family.name == "binomial":
        y = np.where(
            np.abs(y * trials - np.round(y * trials)) < 1e-8, np.round(y * trials), y * trials
        )
    else:
        raise _unsupported("var_weights outside the binomial family")
    offsets = [
        v
        for v in (getattr(model, "offset", None), getattr(model, "exposure", None))
        if v is not None
    ]
    weights = np.array(getattr(model, "freq_weights", ones), float)
    extras = {
        "trials": trials,
        "weights": weights,
        "offset": sum(offsets) * ones if offsets else None,
    }
    x = pd.DataFrame(np.array(model.exog, float), columns=model.exog_names)
    labels = model.data.row_labels
    x.index = x.index if labels is None else labels
    design = array_design(x, y, extras, family.name == "binomial" and trials is None, None)
    design = replace(_with_terms(design, model), borrowed=False, response=str(model.endog_names))
    return wrap_fit(fit_design(design, family, "ml"))
