"""How often the 95% limits of auto_test cover the true effect, on synthetic designs."""

import warnings
from collections.abc import Callable, Iterable
from dataclasses import dataclass

import numpy as np
from scipy import special, stats

import bartlett as bt
from support.level_designs import Design, Simulation

LINKS = {"logit": special.logit, "probit": special.ndtri, "log": np.log, "identity": float}
NEGLIGIBLE = 1e-5  # a less likely outcome is not fitted, and counts as a miss


def _covers(fit: Callable[[], bt.Fit], truth: float) -> bool:
    """Data that cannot be fitted, such as two groups with no events, rule out no value."""
    warnings.simplefilter("ignore", bt.BartlettWarning)
    try:
        model = fit()
    except ValueError:
        return True
    lower, upper = bt.confint(model, -1, method="auto").iloc[0]
    return not (truth < lower or truth > upper)


def _likely(distribution: stats.rv_discrete) -> Iterable[tuple[int, float]]:
    counts = np.arange(int(distribution.ppf(NEGLIGIBLE)), int(distribution.isf(NEGLIGIBLE)) + 1)
    return zip(counts, distribution.pmf(counts), strict=True)


@dataclass(frozen=True)
class TwoGroups:
    link: str
    sizes: tuple[int, int]
    risks: tuple[float, float]

    def __str__(self) -> str:
        groups = (
            f"{n:,} at {100 * risk:g}%" for n, risk in zip(self.sizes, self.risks, strict=True)
        )
        return f"{self.link}, {' and '.join(groups)}"

    def coverage(self) -> float:
        truth = LINKS[self.link](self.risks[1]) - LINKS[self.link](self.risks[0])
        first, second = (list(_likely(d)) for d in map(stats.binom, self.sizes, self.risks))

        def covers(*events: int) -> bool:
            x = [[1, 0], [1, 1]]
            return _covers(lambda: bt.glm_fit(x, events, trials=self.sizes, link=self.link), truth)

        return sum(
            p * q for a, p in first for b, q in second if p * q > NEGLIGIBLE and covers(a, b)
        )


@dataclass(frozen=True)
class Pairs:
    discordant: int
    odds_ratio: float

    def __str__(self) -> str:
        return f"{self.discordant} discordant pairs, odds ratio {self.odds_ratio:g}"

    def coverage(self) -> float:
        def fit(k: int) -> bt.Fit:
            x = np.r_[[1, 0] * k, [0, 1] * (self.discordant - k)][:, None]
            return bt.clogit_fit(x, [1, 0] * self.discordant, strata=np.arange(len(x)) // 2)

        exposed = stats.binom(self.discordant, self.odds_ratio / (1 + self.odds_ratio))
        truth = np.log(self.odds_ratio)
        return sum(p for k, p in _likely(exposed) if _covers(lambda k=k: fit(k), truth))


@dataclass(frozen=True)
class OneCount:
    mean: float

    def __str__(self) -> str:
        return f"one Poisson count of mean {self.mean:g}"

    def coverage(self) -> float:
        return sum(
            p
            for k, p in _likely(stats.poisson(self.mean))
            if _covers(lambda k=k: bt.glm_fit([[1]], [k], family="poisson"), np.log(self.mean))
        )


@dataclass(frozen=True)
class Simulated:
    design: Design
    effect: float  # as a multiple of the one that has about 50% power
    samples: int = 2000

    def __str__(self) -> str:
        return f"{self.design}; {self.effect:g} times the effect of 50% power"

    def coverage(self) -> float:
        run = Simulation(self.design)
        eta = run.eta + self.effect * run.effect
        truth = np.linalg.lstsq(np.c_[np.ones(len(eta)), run.x], eta)[0][-1]
        drawn = (run.draw(self.effect) for _ in range(self.samples))
        return float(np.mean([_covers(lambda y=y: run.fit(y), truth) for y in drawn]))
