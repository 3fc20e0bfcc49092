"""A fitted model."""

import math
from dataclasses import dataclass, field
from numbers import Real
from statistics import NormalDist
from typing import Any

import numpy as np
import pandas as pd

from bartlett import _core
from bartlett._data.design import Design
from bartlett._data.numeric import Floats
from bartlett._diagnostics import Diagnostic
from bartlett._display import Result, number
from bartlett._errors import counted
from bartlett._models.predict import predict
from bartlett._models.solution import Solution

_RATIOS = {
    ("binomial", "logit"): "odds ratio",
    ("binomial", "log"): "risk ratio",
    ("binomial", "cloglog"): "hazard ratio",
    ("poisson", "log"): "rate ratio",
    ("negative_binomial", "log"): "rate ratio",
}
_DIFFERENCES = {"binomial": "risk", "poisson": "rate", "negative_binomial": "rate"}
_METHODS = {
    "ml": "maximum likelihood",
    "firth": "Firth's penalised likelihood",
    "dm": "data modification",
}


def normal_quantile(level: float) -> float:
    if not isinstance(level, Real) or not 0 < level < 1:
        raise ValueError(f"level must be between 0 and 1, such as 0.95, not {level!r}")
    return -NormalDist().inv_cdf((1 - level) / 2)


@dataclass(frozen=True, eq=False, repr=False)
class Fit(Result):
    """The result of `glm`, `glm_fit`, `clogit`, `clogit_fit` or `from_statsmodels`."""

    method: str
    loglik: float
    nobs: int
    dispersion: float
    diagnostics: tuple[Diagnostic, ...]
    _design: Design
    _solution: Solution
    _coef: Floats
    _cov: Floats
    _wald_se: Floats  # for p-values; differs from `se` only under data modification
    _modified: pd.DataFrame | None = field(default=None)

    @property
    def coef(self) -> pd.Series:
        """±inf under separation. NaN if aliased, or if separation leaves even the sign open."""
        return pd.Series(self._coef.copy(), self._design.columns, name="coef")

    @property
    def se(self) -> pd.Series:
        return pd.Series(np.sqrt(np.diag(self._cov)), self._design.columns, name="se")

    @property
    def cov(self) -> pd.DataFrame:
        return pd.DataFrame(self._cov.copy(), self._design.columns, self._design.columns)

    @property
    def family(self) -> str:
        return self._solution.rows.family.name

    @property
    def link(self) -> str:
        return self._solution.rows.family.link

    @property
    def event(self) -> str | None:
        """The value of a two-valued response that is counted as the event."""
        return self._design.event

    @property
    def modified_cells(self) -> pd.DataFrame | None:
        """Under `method="dm"`, each changed covariate pattern with its counts before and after."""
        return None if self._modified is None else self._modified.copy()

    def predict(self, data: Any = None, *, type: str = "response", offset: Any = None) -> Any:
        """The mean per trial, or with `type="link"` the linear predictor, for new or fitted rows.

        A new row with a missing value gives NaN. For matched sets, the response is a row's chance
        of being the case, were there one case in its set.
        """
        if data is None:
            self._check_unchanged()
        return predict(self._design, self._solution, data, type, offset)

    def summary(self, level: float = 0.95) -> pd.DataFrame:
        """The coefficients with Wald tests, and the link's own effect measure with Wald limits."""
        reach = normal_quantile(level) * np.sqrt(np.diag(self._cov))
        z = self._coef / self._wald_se
        if self._solution.estimate.boundary:
            z = reach = z * np.nan
        name, ratio = self._effect()
        effect = np.column_stack([self._coef, self._coef - reach, self._coef + reach])
        if name is not None:
            effect[[j for term in self._design.terms if not term.factors for j in term.columns]] = (
                np.nan
            )
        with np.errstate(over="ignore"):
            effect = np.exp(effect) if ratio else effect
        table = {
            "coef": self._coef,
            "se": self.se,
            "z": z,
            "pvalue": _core.chi_square_tail(z * z, 1),
        }
        table |= {} if name is None else {name: effect[:, 0]}
        return pd.DataFrame(
            table | {"lower": effect[:, 1], "upper": effect[:, 2]}, self._design.columns
        )

    def to_frame(self) -> pd.DataFrame:
        return self.summary()

    def _effect(self) -> tuple[str | None, bool]:
        """What a coefficient measures, and whether that is its exponential."""
        if self.link == "identity":
            return f"{_DIFFERENCES.get(self.family, 'mean')} difference", False
        name = _RATIOS.get((self.family, self.link), "mean ratio" if self.link == "log" else None)
        return name, name is not None

    def _context(self) -> list[str]:
        """The lines that every result made from this fit shows."""
        design, matched = self._design, self._solution.rows.matched
        model = "conditional logit" if matched else f"{self.family}, {self.link} link"
        facts = [model, _METHODS[self.method], counted(self.nobs, "row")]
        if design.event is not None:
            facts.append(f"event: {design.response} = {design.event}")
        return [*([design.formula] if design.formula else []), "; ".join(facts)]

    def _heading(self) -> list[str]:
        facts = f"log-likelihood {number(self.loglik)}"
        if self.dispersion != 1:
            facts += f"; dispersion {number(self.dispersion)}"
        return [*self._context(), f"{facts}; p-values and 95% limits are Wald's"]

    def _check_unchanged(self) -> None:
        """Large inputs are not copied, so a test first makes sure that they are as they were."""
        if self._design.borrowed:
            then, now = self._solution.rows.problem().loglik_pair(self._solution.first)
            if not math.isclose(then, now, rel_tol=1e-11, abs_tol=1e-11):
                raise ValueError("the data have changed since this model was fitted; fit it again")


def checked(fit: object) -> Fit:
    """What every function of a fit does first."""
    if not isinstance(fit, Fit):
        raise TypeError(
            f"expected a Fit from glm, clogit or from_statsmodels, not {type(fit).__name__}"
        )
    fit._check_unchanged()
    return fit
