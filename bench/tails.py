"""How far the level of a two-group test exceeds a small nominal one, by enumeration.

Given the total of events, the exposed group's count is hypergeometric, and every value of it is
tested. A design's level is the mean over 15 equally likely totals. The risk is 1%.
"""

import warnings
from functools import cache

import numpy as np
from scipy import stats

import bartlett as bt
from common import Array, in_processes, print_table

RISK = 0.01
NOMINAL = (1e-3, 1e-6)
TESTS = ("Wald", "corrected", "auto")
UNEXPOSED = {
    "200,000": lambda exposed: 200_000,
    "ten times as many": lambda exposed: 10 * exposed,
    "as many": lambda exposed: exposed,
}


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


def main() -> None:
    exposed = np.unique(np.r_[np.geomspace(10, 500, 12), np.linspace(500, 5000, 46)].astype(int))
    rows = []
    for name, unexposed in UNEXPOSED.items():
        worst = np.max(in_processes(level_ratios, [(n, unexposed(n)) for n in exposed]), axis=0)
        rows.append(
            [name, *(f"{ratio:,.2f}" if ratio < 10 else f"{ratio:,.0f}" for ratio in worst.ravel())]
        )
    print(
        f"The highest of {len(exposed)} designs, with 0.1 to 50 events expected among the exposed\n"
    )
    print_table(
        ["unexposed", *(f"{test} at {alpha:.0e}" for alpha in NOMINAL for test in TESTS)], rows
    )


if __name__ == "__main__":
    main()
