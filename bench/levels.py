"""The actual level of each nominal 5% test, and how often a diagnostic is raised.

Each design is synthetic and fixed by a seed, and responses are drawn from it under the null. A
sample with no p-value counts as not rejecting. One with no events at all also counts as flagged,
since the fit refuses it.
"""

import argparse
import itertools
import warnings
from collections.abc import Callable
from dataclasses import dataclass
from functools import cache, partial

import numpy as np
from scipy.optimize import brentq
from scipy.special import expit

import bartlett as bt
from common import Array, in_processes, print_table

SHARES = {"continuous": 1.0, "balanced": 0.5, "rare": 0.1}
COHORTS = [
    (20, 0.5),
    (50, 0.5),
    (50, 0.2),
    (200, 0.3),
    (200, 0.05),
    (1000, 0.1),
    (1000, 0.02),
    (1120, 0.0036),
    (10_000, 0.05),
    (10_000, 0.003),
]
MATCHED = [
    (10, 2, 0),
    (30, 2, 0),
    (300, 2, 2),
    (20, 4, 2),
    (200, 4, 0),
]  # sets, size, nuisance terms
TESTS = ["Wald", "score", "LR", "corrected"]
REMEDIES = ["Firth", "saddlepoint", "mid-p", "bootstrap"]


@dataclass(frozen=True)
class Design:
    rows: int
    risk: float
    covariate: str
    nuisance: int
    set_size: int = 0

    def __str__(self) -> str:
        size = (
            f"{self.rows // self.set_size} sets 1:{self.set_size - 1}"
            if self.set_size
            else f"{self.rows:,} at {100 * self.risk:g}%"
        )
        return f"{size}, {self.covariate}" + (f", +{self.nuisance}" if self.nuisance else "")


DESIGNS = [
    Design(*cohort, kind, nuisance) for cohort in COHORTS for kind in SHARES for nuisance in (0, 3)
] + [
    Design(sets * size, 1 / size, kind, nuisance, size)
    for sets, size, nuisance in MATCHED
    for kind in SHARES
]


class Simulation:
    def __init__(self, design: Design) -> None:
        self.design, n = design, design.rows
        self.rng = rng = np.random.default_rng(DESIGNS.index(design))
        others = np.c_[rng.normal(size=(n, 2)), rng.permutation(n) % 2][:, : design.nuisance]
        binary = design.covariate != "continuous"
        tested = rng.permutation(n) < SHARES[design.covariate] * n if binary else rng.normal(size=n)
        self.x, self.trials, eta = np.c_[others, tested], np.ones(n, int), 0.4 * others.sum(axis=1)
        if design.set_size:
            odds = np.exp(eta).reshape(-1, design.set_size)
            self.risks = (odds / odds.sum(axis=1, keepdims=True)).ravel()
            counted = np.repeat(
                np.ptp(self.x[:, -1].reshape(odds.shape), axis=1) > 0, design.set_size
            )
        else:
            self.x, counted = np.c_[np.ones(n), self.x], np.ones(n, bool)
            self.risks = expit(eta + brentq(lambda a: expit(eta + a).mean() - design.risk, -20, 20))
        cells = [counted & (tested == value) for value in (0, 1)] if binary else [counted]
        self.smallest_cell = min(
            chance[cell].sum() for cell in cells for chance in (self.risks, 1 - self.risks)
        )
        self.discrete = binary and not design.nuisance
        if self.discrete and not design.set_size:  # two groups, so outcomes recur and are cached
            self.x, self.trials = np.unique(self.x, axis=0, return_counts=True)
            self.risks = self.risks[:2]

    def draw(self) -> Array:
        if self.design.set_size:
            return self.rng.multinomial(1, self.risks.reshape(-1, self.design.set_size)).ravel()
        return self.rng.binomial(self.trials, self.risks)

    def fit(self, y: Array, method: str = "ml") -> bt.Fit:
        if self.design.set_size:
            return bt.clogit_fit(self.x, y, strata=np.arange(len(y)) // self.design.set_size)
        return bt.glm_fit(self.x, y, trials=self.trials, method=method)

    def tests(self, y: Array) -> list[float]:
        """Four p-values, then 0 if flagged and 1 if not."""
        test = bt.lrtest(self.fit(y), -1)
        flagged = any(note.code != "uninformative" for note in test.diagnostics)
        return [test.wald.pvalue, test.score.pvalue, test.lr.pvalue, test.pvalue, not flagged]

    def applies(self) -> list[bool]:
        return [not self.design.set_size, True, self.discrete, len(self.x) <= 200]

    def remedies(self, y: Array) -> list[float]:
        fit, resamples = self.fit(y), 4999 if len(self.x) == 2 else 199
        calls: list[Callable[[], float]] = [
            lambda: bt.lrtest(self.fit(y, "firth"), -1).pvalue,
            lambda: bt.saddlepoint_test(fit, -1).pvalue,
            lambda: bt.exact_test(fit, -1).mid_pvalue,
            lambda: (
                bt.bootstrap_test(fit, -1, n_resamples=resamples, rng=self.rng).pvalue
                if bt.lrtest(fit, -1).df
                else 1
            ),
        ]
        return [
            call() if applies else 1 for call, applies in zip(calls, self.applies(), strict=True)
        ]

    def rates(
        self, pvalues: Callable[[Array], list[float]], samples: int, no_events: list[float]
    ) -> Array:
        remembered = cache(lambda y: pvalues(np.array(y)))
        draws = (self.draw() for _ in range(samples))
        found = [
            (
                no_events
                if y.sum() in (0, self.trials.sum())
                else remembered(tuple(y))
                if len(y) == 2
                else pvalues(y)
            )
            for y in draws
        ]
        return 100 * (np.array(found) <= 0.05).mean(axis=0)


def study(samples: int, design: Design) -> tuple[float, Array, Array]:
    warnings.simplefilter("ignore", bt.BartlettWarning)
    run = Simulation(design)
    tests = run.rates(run.tests, samples, [1, 1, 1, 1, 0])
    return (
        run.smallest_cell,
        tests,
        np.where(run.applies(), run.rates(run.remedies, samples // 5, [1] * 4), np.nan),
    )


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument(
        "--samples", type=int, default=10_000, help="a design; the remedies get a fifth"
    )
    samples = parser.parse_args().samples
    cells, tests, remedies = map(
        np.array, zip(*in_processes(partial(study, samples), DESIGNS), strict=True)
    )

    def shown(rate: float, count: int) -> str:
        return "" if np.isnan(rate) else f"{rate:.1f} ± {np.sqrt(rate * (100 - rate) / count):.1f}"

    print_table(
        ["design", "smallest cell", *TESTS, "flagged", *REMEDIES],
        (
            [
                design,
                f"{cell:.1f}",
                *(shown(v, samples) for v in main[:4]),
                f"{main[4]:.1f}",
                *(shown(v, samples // 5) for v in rest),
            ]
            for design, cell, main, rest in zip(DESIGNS, cells, tests, remedies, strict=True)
        ),
    )
    levels, flagged = np.c_[tests[:, :4], remedies], tests[:, 4]
    groups = {"mostly unflagged": flagged <= 50, "mostly flagged": flagged > 50}

    def spread(values: Array) -> str:
        values = values[~np.isnan(values)]
        return (
            f"{values.min():.1f} to {values.max():.1f}, median {np.median(values):.1f}"
            f" ({len(values)})"
        )

    print_table(
        ["level in % (designs)", *groups],
        (
            [name, *(spread(column[g]) for g in groups.values())]
            for name, column in zip(TESTS + REMEDIES, levels.T, strict=True)
        ),
    )
    off, ample = np.abs(tests[:, 3] - 5) > 1, cells >= 20
    for claim, chosen, held in (
        ("corrected level outside 4% to 6%, most samples flagged", off, flagged > 50),
        ("every tested cell expects 20 or more, at most 5% flagged", ample, flagged <= 5),
    ):
        missed = "".join(
            f"; MISSED: {design}" for design in itertools.compress(DESIGNS, chosen & ~held)
        )
        print(f"{claim}: {(chosen & held).sum()} of {chosen.sum()} designs{missed}")


if __name__ == "__main__":
    main()
