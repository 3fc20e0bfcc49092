"""A fitted model, as users see it."""

from dataclasses import dataclass
from numbers import Real
from typing import Any

import numpy as np
import pandas as pd

from bartlett import _core
from bartlett._api.models.fitted import Fitted
from bartlett._api.models.modification import Modified
from bartlett._api.models.predict import predict, residuals
from bartlett._api.models.summary import summary
from bartlett._design.design import Design
from bartlett._diagnostics import Diagnostic, warn
from bartlett._display import Result, number
from bartlett._errors import WorkLimitError

_WIDEST_COVARIANCE = 10_000
_MOST_SHOWN = 100  # coefficients


def normal_quantile(level: float) -> float:
    if not isinstance(level, Real):
        raise ValueError(f"level must be between 0 and 1, such as 0.95, not {level!r}")
    return _core.normal_quantile(float(level))


@dataclass(frozen=True, eq=False, repr=False)
class Fit(Result):
    """The result of `glm`, `glm_fit`, `clogit`, `clogit_fit` or `from_statsmodels`."""

    method: str
    loglik: float
    nobs: int
    dispersion: float
    diagnostics: tuple[Diagnostic, ...]
    _fitted: Fitted

    @property
    def _design(self) -> Design:
        return self._fitted.design

    @property
    def coef(self) -> pd.Series:
        """±inf under separation. NaN if aliased, or if separation leaves even the sign open."""
        return pd.Series(self._fitted.estimates.coef.copy(), self._design.index(), name="coef")

    @property
    def se(self) -> pd.Series:
        return pd.Series(np.sqrt(self._fitted.estimates.variances), self._design.index(), name="se")

    @property
    def cov(self) -> pd.DataFrame:
        """Computed when it is read, and refused past 10,000 coefficients."""
        index = self._design.index()
        if len(index) > _WIDEST_COVARIANCE:
            raise WorkLimitError(
                f"the covariance of {len(index):,} coefficients would take"
                f" {8e-9 * len(index) ** 2:,.1f} GB, and the limit is {_WIDEST_COVARIANCE:,}"
                " coefficients; fit.se has their standard errors"
            )
        return pd.DataFrame(self._fitted.state.covariance(), index, index.copy(), copy=False)

    @property
    def deviance(self) -> float:
        """At unit dispersion, and without any penalty."""
        return self._fitted.estimates.deviance

    @property
    def df_resid(self) -> float:
        """The rows, counted by their weights, less the rank and any matched sets."""
        count = self._fitted.estimates.df_resid
        return int(count) if count.is_integer() else count

    @property
    def aic(self) -> float:
        """As R gives it. NaN for a quasi-family."""
        return self._fitted.estimates.aic

    @property
    def family(self) -> str:
        return self._fitted.model.family.name

    @property
    def link(self) -> str:
        return self._fitted.model.family.link

    @property
    def event(self) -> str | None:
        """The value of a two-valued response that is counted as the event."""
        return self._design.event

    @property
    def modified_cells(self) -> pd.DataFrame | None:
        """Under `method="dm"`, each changed covariate pattern with its counts before and after."""
        return self._fitted.cells.copy() if isinstance(self._fitted, Modified) else None

    def predict(self, data: Any = None, *, type: str = "response", offset: Any = None) -> Any:
        """The mean per trial, or with `type="link"` the linear predictor, for new or fitted rows.

        A new row with a missing value gives NaN. For matched sets, the response is a row's chance
        of being the case, were there one case in its set.
        """
        if data is None:
            self._fitted.check_unchanged()
        return predict(self._fitted, data, type, offset)

    def residuals(self, type: str = "deviance") -> Any:
        """For each fitted row, as in R: "deviance", "pearson", "response" or "working"."""
        self._fitted.check_unchanged()
        return residuals(self._fitted, type)

    def summary(self, level: float = 0.95, *, method: str = "wald") -> pd.DataFrame:
        """The coefficients with their tests, and the link's own effect measure with its limits.

        `method` is "wald"; "bartlett", for the corrected test and `confint`'s default limits;
        "profile", for the plain LR test or the fit's own; or "auto", for those of `auto_test`.
        """
        normal_quantile(level)
        return summary(self._fitted, float(level), method)

    def to_frame(self) -> pd.DataFrame:
        return self.summary()

    def _shown(self) -> list[int]:
        """In a long table, a large factor shows its first levels only."""
        terms = self._design.terms
        short = len(self._design.columns) <= _MOST_SHOWN
        shown = [
            j
            for t in terms
            for j in (t.columns if short or len(t.columns) <= 20 else t.columns[:3])
        ]
        half = _MOST_SHOWN // 2
        return shown if len(shown) <= _MOST_SHOWN else shown[:half] + shown[-half:]

    def _table(self) -> pd.DataFrame:
        return self.summary().iloc[self._shown()]

    def _heading(self) -> list[str]:
        facts = [] if np.isnan(self.loglik) else [f"log-likelihood {number(self.loglik)}"]
        if facts and self.dispersion != 1:
            facts.append(f"dispersion {number(self.dispersion)}")
        lines = [*self._fitted.context(), "; ".join([*facts, "p-values and 95% limits are Wald's"])]
        shown, total = len(self._shown()), len(self._design.columns)
        if shown < total:
            lines.append(f"{shown} of the {total:,} coefficients are shown; summary() has them all")
        return lines


def presented(fitted: Fitted) -> Fit:
    """What every fitting function does last."""
    warn(fitted.diagnostics)
    found = fitted.estimates
    return Fit(
        fitted.method, found.loglik, fitted.nobs, found.dispersion, fitted.diagnostics, fitted
    )


def checked(fit: object) -> Fitted:
    """What every function of a fit does first."""
    if not isinstance(fit, Fit):
        raise TypeError(
            f"expected a Fit from glm, clogit or from_statsmodels, not {type(fit).__name__}"
        )
    fit._fitted.check_unchanged()
    return fit._fitted
