"""A fitted model, as users see it."""

from dataclasses import dataclass
from numbers import Real

import numpy as np
import pandas as pd

from bartlett import _core
from bartlett._api.models.fitted import Fitted
from bartlett._api.models.modification import ModifiedModel
from bartlett._api.models.predict import predict, residuals
from bartlett._api.models.summary import summary
from bartlett._design.design import Design
from bartlett._diagnostics import Diagnostic, warn
from bartlett._display import Result, number
from bartlett._errors import WorkLimitError
from bartlett._io.numeric import Floats
from bartlett._types import MatrixLike, RowArgument, TableLike

_WIDEST_COVARIANCE = 10_000
_MOST_SHOWN = 100  # coefficients


def normal_quantile(level: float) -> float:
    if not isinstance(level, Real):
        raise ValueError(f"level must be between 0 and 1, such as 0.95, not {level!r}")
    return _core.normal_quantile(float(level))


@dataclass(frozen=True, eq=False, repr=False)
class Fit(Result):
    """A fitted model, from `glm`, `clogit`, `cpoisson`, their array forms or `from_statsmodels`.

    Printing it shows the coefficients with Wald's tests, which are unreliable in small samples.
    For better ones, pass it to `auto_test`, `lrtest`, `drop1` or `confint`.

    Attributes
    ----------
    method : {"ml", "firth", "dm"}
        How the model was fitted.
    loglik : float
        The maximised log-likelihood, or its supremum under separation. It includes Firth's
        penalty, if any, and is NaN for a quasi-family or with sandwich errors.
    nobs : int
        The number of rows used, whatever their weights and trials.
    dispersion : float
        Pearson's estimate, or the value given. It is 1 if the family has no dispersion.
    diagnostics : tuple of Diagnostic
        Notes and cautions about this result.

    Examples
    --------
    >>> import bartlett as bt
    >>> infert = bt.datasets.load("infert")
    >>> fit = bt.glm("case ~ spontaneous + induced", infert)
    >>> fit.nobs, round(fit.deviance, 2), round(fit.aic, 2)
    (248, 279.61, 285.61)
    >>> fit.se.round(3).to_dict()
    {'Intercept': 0.268, 'spontaneous': 0.212, 'induced': 0.206}
    """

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
        """The coefficients, by name.

        One that separation makes infinite is ±inf. One that is aliased, or whose sign separation
        leaves undetermined, is NaN.
        """
        return pd.Series(self._fitted.estimates.coef.copy(), self._design.index(), name="coef")

    @property
    def se(self) -> pd.Series:
        """The standard errors of the coefficients, by name."""
        return pd.Series(np.sqrt(self._fitted.estimates.variances), self._design.index(), name="se")

    @property
    def cov(self) -> pd.DataFrame:
        """The coefficients' covariance matrix. Over 10,000 of them raise `WorkLimitError`."""
        index = self._design.index()
        if len(index) > _WIDEST_COVARIANCE:
            raise WorkLimitError(
                f"the covariance of {len(index):,} coefficients would take"
                f" {8e-9 * len(index) ** 2:,.1f} GB, and the limit is {_WIDEST_COVARIANCE:,}"
                " coefficients; fit.se has their standard errors"
            )
        return pd.DataFrame(
            self._fitted.estimates.state.covariance(), index, index.copy(), copy=False
        )

    @property
    def deviance(self) -> float:
        """The residual deviance, as in R, without any penalty. For `clogit`, −2 log L."""
        return self._fitted.estimates.deviance

    @property
    def df_resid(self) -> float:
        """The residual degrees of freedom.

        They are the rows, counted by their weights, less the rank and the number of matched sets.
        """
        count = self._fitted.estimates.df_resid
        return int(count) if count.is_integer() else count

    @property
    def aic(self) -> float:
        """Akaike's information criterion, as in R. It is NaN if `loglik` is."""
        return self._fitted.estimates.aic

    @property
    def family(self) -> str:
        """The name of the family, such as "binomial"."""
        return self._fitted.model.family.name

    @property
    def link(self) -> str:
        """The name of the link, such as "logit"."""
        return self._fitted.model.family.link

    @property
    def theta(self) -> float | None:
        """The negative binomial's θ, as given or by maximum likelihood; None for other families.

        It is infinite if the counts vary no more than Poisson's.
        """
        estimate = self._fitted.estimates.theta
        return self._fitted.model.family.theta if np.isnan(estimate) else estimate

    @property
    def event(self) -> str | None:
        """The value of a two-valued response that counts as the event, as text; otherwise None."""
        return self._design.event

    @property
    def modified_cells(self) -> pd.DataFrame | None:
        """The covariate patterns that ``method="dm"`` changed, with their old and new counts.

        It is None for other methods.
        """
        model = self._fitted.model
        return model.cells.copy() if isinstance(model, ModifiedModel) else None

    def predict(
        self,
        data: TableLike | MatrixLike | None = None,
        *,
        type: str = "response",
        offset: RowArgument | None = None,
        interval: str | None = None,
        level: float = 0.95,
    ) -> pd.Series | Floats | pd.DataFrame:
        """Predict the mean or the linear predictor, for new rows or the fitted ones.

        Parameters
        ----------
        data : table, dict, path, DataFile, array_like or None, default None
            New rows: the formula's variables, or a design matrix if the model was fitted from
            one. None means the fitted rows.
        type : {"response", "link"}, default "response"
            "response" is the mean per trial; for `clogit` and `cpoisson`, a row's chance of having
            the event if its set had just one. "link", which is R's default, is the linear
            predictor.
        offset : str, array_like, float or None, default None
            The offset of the new rows. It is needed if the fit's offset was given as numbers.
        interval : {"wald", "bartlett", "profile", "moolgavkar-venzon", "auto", None}, default None
            A method of `confint`, to add confidence limits for each row's mean. They are found for
            the linear predictor, so they stay in the mean's range. All but "wald" refit the model
            for each distinct row.
        level : float, default 0.95
            The confidence level of those limits.

        Returns
        -------
        pandas.Series, numpy.ndarray or pandas.DataFrame
            A value for each row: a Series if the fit is from a formula. With `interval`, a
            DataFrame of `estimate`, `se`, `lower` and `upper`. A row with a missing value gives
            NaN. So does one that the fit cannot estimate, with a warning.

        Examples
        --------
        >>> import bartlett as bt
        >>> infert = bt.datasets.load("infert")
        >>> fit = bt.glm("case ~ spontaneous + induced", infert)
        >>> fit.predict({"spontaneous": [0, 1, 2], "induced": [0, 0, 0]}).round(3).tolist()
        [0.153, 0.375, 0.665]
        >>> fit.predict({"spontaneous": [2], "induced": [0]}, interval="auto").round(3)
           estimate     se  lower  upper
        0     0.665  0.066  0.525  0.782
        """
        normal_quantile(level)
        if data is None or interval is not None:
            self._fitted.check_unchanged()
        return predict(self._fitted, data, type, offset, interval, float(level))

    def residuals(self, type: str = "deviance") -> pd.Series | Floats:
        """Compute the residuals of the fitted rows, as R does.

        Parameters
        ----------
        type : {"deviance", "pearson", "response", "working"}, default "deviance"
            The kind of residual.

        Returns
        -------
        pandas.Series or numpy.ndarray
            A value for each row: a Series if the fit is from a formula.

        Raises
        ------
        ValueError
            For `clogit`, whose likelihood has no term for each row.

        Examples
        --------
        >>> import bartlett as bt
        >>> infert = bt.datasets.load("infert")
        >>> fit = bt.glm("case ~ spontaneous + induced", infert)
        >>> fit.residuals("pearson").head(3).round(3).tolist()
        [0.576, 1.906, 1.546]
        """
        self._fitted.check_unchanged()
        return residuals(self._fitted, type)

    def summary(self, level: float = 0.95, *, method: str = "wald") -> pd.DataFrame:
        """Tabulate the coefficients with their tests, effect measures and confidence limits.

        Parameters
        ----------
        level : float, default 0.95
            The confidence level.
        method : {"wald", "bartlett", "profile", "auto"}, default "wald"
            "bartlett" gives the corrected test of `lrtest` and the default limits of `confint`.
            "profile" gives the uncorrected likelihood ratio test and its limits; for Firth's
            method or a quasi-family, that fit's own. "auto" gives the estimate, p-value and
            limits of `auto_test`. These three refit the model for each coefficient.

        Returns
        -------
        pandas.DataFrame
            A row for each coefficient, with `coef`, `se`, `z` or `statistic`, and `pvalue`;
            "auto" has `method` in place of `se` and the statistic. For a quasi-family or sandwich
            errors, `z` is referred to t, and for the latter `df` follows it. Then come the link's
            effect measure, such as `odds ratio`, and its `lower` and `upper` limits. If the link
            has no such measure, the limits are the coefficient's.

        Examples
        --------
        >>> import bartlett as bt
        >>> infert = bt.datasets.load("infert")
        >>> fit = bt.glm("case ~ spontaneous + induced", infert)
        >>> fit.summary(method="bartlett").loc[["induced"]].round(3)
                  coef     se  statistic  pvalue  odds ratio  lower  upper
        induced  0.418  0.206      4.092   0.043       1.519  1.013   2.29
        """
        normal_quantile(level)
        return summary(self._fitted, float(level), method, list(range(len(self._design.columns))))

    def to_frame(self) -> pd.DataFrame:
        """Return the table of coefficients.

        Returns
        -------
        pandas.DataFrame
            The same as ``summary()``, with Wald's tests and 95% limits.

        Examples
        --------
        >>> import bartlett as bt
        >>> infert = bt.datasets.load("infert")
        >>> fit = bt.glm("case ~ spontaneous + induced", infert)
        >>> fit.to_frame().loc[["induced"]].round(3)
                  coef     se      z  pvalue  odds ratio  lower  upper
        induced  0.418  0.206  2.033   0.042       1.519  1.015  2.273
        """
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
        return summary(self._fitted, 0.95, "wald", self._shown())

    def _heading(self) -> list[str]:
        facts = [] if np.isnan(self.loglik) else [f"log-likelihood {number(self.loglik)}"]
        if facts and self.dispersion != 1:
            facts.append(f"dispersion {number(self.dispersion)}")
        lines = [*self._fitted.context(), "; ".join([*facts, "p-values and 95% limits are Wald's"])]
        shown, total = len(self._shown()), len(self._design.columns)
        if shown < total:
            lines.append(f"{shown} of the {total:,} coefficients are shown; summary() has them all")
        return lines


def wrap_fit(fitted: Fitted) -> Fit:
    """Warns of the fit's diagnostics, and wraps it for the user."""
    warn(fitted.diagnostics)
    found = fitted.estimates
    return Fit(
        fitted.method, found.loglik, found.rows, found.dispersion, fitted.diagnostics, fitted
    )


def unwrap_fit(fit: object) -> Fitted:
    """Unwraps the user's fit, after checking that its data have not changed."""
    if not isinstance(fit, Fit):
        raise TypeError(
            f"expected a Fit from a function such as glm or clogit, not {type(fit).__name__}"
        )
    fit._fitted.check_unchanged()
    return fit._fitted
