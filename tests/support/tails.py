"""The level of a two-group test at small nominal levels, by enumeration."""

import warnings
from functools import cache

import numpy as np
from scipy import stats

import bartlett as bt
from support.designs import Array

RISK = 0.01
NOMINAL = (1e-3, 1e-6)


def level_ratios(sizes: tuple[int, int]) -> Array:
    """The level over the nominal one, with a row for each of those and a column for each test."""
    warnings.simplefilter("ignore", bt.BartlettWarning)

    def pvalues(events: int, total: int) -> list[float]:
        fit = bt.glm_fit([[1, 1], [1, 0]], [events, total - events], trials=sizes)
        test = bt.lrtest(fit, 1)
        return [test.wald.pvalue, test.pvalue, bt.auto_test(fit, 1).pvalue]

    @cache
    def given(total: int) -> Array:
        events = np.arange(min(total, sizes[0]) + 1)
        chances = stats.hypergeom.pmf(events, sum(sizes), total, sizes[0])
        # The outcomes too unlikely to matter count as rejected, untested.
        found = [
            pvalues(a, total) if total and chance > 1e-10 else [1.0 * (not total)] * 3
            for a, chance in zip(events, chances, strict=True)
        ]
        return np.array([chances @ (np.array(found) <= alpha) / alpha for alpha in NOMINAL])

    totals = stats.binom.ppf((np.arange(15) + 0.5) / 15, sum(sizes), RISK)
    return np.mean([given(int(total)) for total in totals], axis=0)
