"""Exact conditional logistic regression."""

import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
import pandas as pd

from bartlett._data.block import in_memory
from bartlett._data.design import Terms
from bartlett._data.numeric import Floats
from bartlett._diagnostics import Diagnostic, warn
from bartlett._display import Result
from bartlett._inference.exact_distribution import ALTERNATIVES, conditional_distribution
from bartlett._models.fit import Fit, checked, normal_quantile


@dataclass(frozen=True, repr=False)
class ExactTest(Result):
    """`pvalue` sums the outcomes no more probable than the observed one, and `mid_pvalue` counts
    the observed one by half. `estimate` and `interval` are log odds ratios, and None for several
    columns.
    """

    term: str
    pvalue: float
    mid_pvalue: float
    estimate: float | None
    interval: tuple[float, float] | None
    diagnostics: tuple[Diagnostic, ...]
    _context: tuple[str, ...]

    def to_frame(self) -> pd.DataFrame:
        row = {"pvalue": self.pvalue, "mid_pvalue": self.mid_pvalue}
        if self.estimate is not None and self.interval is not None:
            row |= {"estimate": self.estimate, "lower": self.interval[0], "upper": self.interval[1]}
        return pd.DataFrame(row, pd.Index([self.term], name="term"))

    def _heading(self) -> list[str]:
        return [f"Exact conditional test of {self.term}", *self._context]


def _normalised(log_weights: Floats) -> Floats:
    weights: Floats = np.exp(log_weights - log_weights.max())
    return weights / float(weights.sum())


def _estimate(
    t: Floats, log_weights: Floats, tail: float
) -> tuple[float, tuple[float, float], str]:
    """`t` is the support less the observed value."""
    from scipy.optimize import brentq

    def root(rising: Callable[[Floats], float]) -> float:
        def at(beta: float) -> float:
            return rising(_normalised(log_weights + beta * t))

        reach = 1 / float(np.ptp(t))
        while at(-reach) > 0 or at(reach) < 0:
            reach *= 2
        return float(brentq(at, -reach, reach, xtol=1e-13 * reach))

    def lower(chance: float) -> float:
        return root(lambda p: p[t >= 0].sum() - chance) if t.min() < 0 else -math.inf

    def upper(chance: float) -> float:
        return root(lambda p: chance - p[t <= 0].sum()) if t.max() > 0 else math.inf

    interval = (lower(tail), upper(tail))
    if t.min() < 0 < t.max():
        return root(lambda p: float(p @ t)), interval, "conditional maximum likelihood"
    return (lower(0.5) if t.min() < 0 else upper(0.5)), interval, "median unbiased"


def exact_test(fit: Fit, terms: Terms, *, level: float = 0.95) -> ExactTest:
    """Tests `terms` in a logit model, given the sufficient statistics of all the other columns.

    It uses the original data, whatever the fit's method. Raises WorkLimitError if there are too
    many partial sums.
    """
    rows = checked(fit)._solution.rows
    normal_quantile(level)
    if fit.link != "logit":
        raise ValueError(
            f"exact_test needs the binomial family with the logit link, not {fit.link}; use"
            " bootstrap_test"
        )
    label, tested = fit._design.select(terms)
    found = conditional_distribution(
        in_memory(rows.blocks if rows.matched else fit._design.blocks, "exact_test"), tested
    )
    chances = _normalised(found.log_weights)
    observed = chances[~found.support.any(axis=1)].item()
    pvalue = min(float(chances[chances <= observed * (1 + 1e-7)].sum()), 1.0)

    notes = tuple(
        note
        for note in fit.diagnostics
        if note.code not in ("separation", "not-converged", "modified")
    )
    context, estimate, interval = fit._context(), None, None
    if len(chances) == 1:
        message = (
            f"The conditional distribution for {label!r} is degenerate: the other covariates allow"
            " only the observed outcome, so the p-value of 1 says nothing. Coarsen them, or"
            f" {ALTERNATIVES}."
        )
        notes += (Diagnostic("degenerate", message),)
        if len(tested) == 1:
            estimate, interval = math.nan, (-math.inf, math.inf)
    elif len(tested) == 1:
        estimate, interval, kind = _estimate(
            found.support[:, 0], found.log_weights, (1 - level) / 2
        )
        context.append(f"{kind} estimate of the log odds ratio, with exact {100 * level:g}% limits")
    warn(notes)
    return ExactTest(
        label, pvalue, pvalue - observed / 2, estimate, interval, notes, tuple(context)
    )
