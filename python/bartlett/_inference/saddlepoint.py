"""The double saddlepoint test: r* = r + log(u/r)/r."""

import math
from contextlib import suppress
from dataclasses import dataclass

import numpy as np
import pandas as pd

from bartlett import _core
from bartlett._diagnostics import Diagnostic, warn
from bartlett._display import Result
from bartlett._errors import ConvergenceError
from bartlett._inference.hypothesis import Hypothesis
from bartlett._models.fit import Fit, checked


@dataclass(frozen=True, repr=False)
class SaddlepointTest(Result):
    """`statistic` is r*, which is standard normal under the null. `pvalue` is two-sided."""

    term: str
    statistic: float
    pvalue: float
    diagnostics: tuple[Diagnostic, ...]
    _context: tuple[str, ...]

    def to_frame(self) -> pd.DataFrame:
        return pd.DataFrame(
            {"statistic": self.statistic, "pvalue": self.pvalue}, pd.Index([self.term], name="term")
        )

    def _heading(self) -> list[str]:
        return [f"Double saddlepoint test of {self.term}", *self._context]


def _root_and_shift(hypothesis: Hypothesis, value: float, dispersion: float) -> tuple[float, float]:
    """r, and log(u/r)/r, for the test that the coefficient is `value`."""
    full, null = hypothesis.full, hypothesis.null(np.array([value]))
    gap = float(full.coefficients()[-1] - value)
    r = math.copysign(math.sqrt(hypothesis.compare(null, False).lr), gap)

    def log_determinant(estimate: _core.Estimate) -> float:  # in the units of X
        q = estimate.free
        stretch = np.log(np.abs(np.diag(estimate.transform)[:q])).sum()
        return float(np.linalg.slogdet(estimate.information[:q, :q])[1] - 2 * stretch)

    log_ratio = (log_determinant(full) - log_determinant(null) - math.log(dispersion)) / 2
    return r, (math.log(gap / r) + log_ratio) / r if r and gap else 0.0


def _r_star(hypothesis: Hypothesis, dispersion: float) -> float:
    if hypothesis.full.drifting:
        return math.nan
    r, shift = _root_and_shift(hypothesis, 0.0, dispersion)
    # The rounding error of the shift is that of the log-likelihood, divided by r³.
    near_zero = min(0.1, math.cbrt(1e-8 * (1 + abs(hypothesis.problem.loglik(hypothesis.full)))))
    if abs(r) >= near_zero:
        return r + shift
    # The shift is smooth in r, so take it from a cubic through four points on either side.
    full = hypothesis.full
    estimate, se = full.coefficients()[-1], math.sqrt(dispersion * full.covariance()[-1, -1])
    nodes = [
        _root_and_shift(hypothesis, estimate + k * near_zero * se, dispersion)
        for k in (-2, -1, 1, 2)
    ]
    roots, shifts = zip(*nodes, strict=True)
    return r + float(np.polyval(np.polyfit(roots, shifts, 3), r))


def saddlepoint_test(fit: Fit, term: str | int) -> SaddlepointTest:
    """Tests that one coefficient is zero. It needs a canonical link and a finite estimate."""
    family = checked(fit)._solution.rows.family
    if fit.method != "ml" or not family.canonical or family.estimates_dispersion:
        raise ValueError(
            "saddlepoint_test needs a maximum likelihood fit with a canonical link, such as logit,"
            " and a known dispersion; use lrtest or bootstrap_test"
        )
    if len(fit._design.select(term)[1]) != 1:
        raise ValueError(
            f"saddlepoint_test tests one column, but {term!r} has several; use lrtest or exact_test"
        )
    label, hypothesis = Hypothesis.about(fit, term)
    notes, statistic = fit.diagnostics, math.nan
    if not hypothesis.tested and not hypothesis.null_separated:
        notes += (
            Diagnostic(
                "aliased", f"{label!r} is determined by the other terms, so it has no test."
            ),
        )
    elif not hypothesis.tested or hypothesis.full.columns != hypothesis.frame.columns:
        message = (
            f"{label!r} has no finite estimate, so r* does not exist. Use exact_test, lrtest or"
            " method='firth'."
        )
        notes += (Diagnostic("separation", message),)
    else:
        with suppress(ConvergenceError):
            statistic = _r_star(hypothesis, fit.dispersion)
        if math.isnan(statistic):
            message = (
                f"The likelihood is too flat in {label!r} for r* to be found. Use lrtest or"
                " exact_test."
            )
            notes += (Diagnostic("not-converged", message),)
    warn(notes)
    return SaddlepointTest(
        label, statistic, _core.chi_square_tail(statistic**2, 1), notes, tuple(fit._context())
    )
