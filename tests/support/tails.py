"""The level at small nominal levels: of two groups by enumeration, and of others by sampling."""

import warnings
from collections.abc import Callable
from functools import cache

import numpy as np
from scipy import optimize, special, stats

import bartlett as bt
from support.designs import Array
from support.level_designs import Simulation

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


def _tilted(run: Simulation, tilt: float) -> tuple[Array, float]:
    """The expected counts, and log E exp(tilt · score) under the null."""
    mu, shift = run.mean_of(run.eta), tilt * run.score
    if size := run.design.set_size:
        before, after = run.eta.reshape(-1, size), (run.eta + shift).reshape(-1, size)
        cumulant = (special.logsumexp(after, axis=1) - special.logsumexp(before, axis=1)).sum()
        return special.softmax(after, axis=1).ravel(), cumulant
    if run.family == "poisson":
        means = run.counts * mu * np.exp(np.minimum(shift, 50))
        return means, (means - run.counts * mu).sum()
    cumulant = run.counts @ np.logaddexp(np.log1p(-mu), np.log(mu) + shift)
    return run.counts * special.expit(special.logit(mu) + shift), cumulant


def _tilt_to(run: Simulation, deviate: float) -> float:
    """The tilt that moves the score to this normal deviate, or nearly as far as it can go."""

    def shortfall(tilt: float) -> float:
        means, cumulant = _tilted(run, tilt)
        return deviate**2 / 2 - (tilt * means @ run.score - cumulant)

    furthest = 2.5 * deviate
    return furthest if shortfall(furthest) > 0 else optimize.brentq(shortfall, 0, furthest)


def sampled_level_ratios(run: Simulation, pvalue: Callable[[Array], float], samples: int) -> Array:
    """The level over each nominal one, by importance sampling.

    Responses come in turn from the null tilted along the score to each tail of each level.
    """
    deviates = stats.norm.isf(np.array(NOMINAL) / 2)
    tilts = np.array([_tilt_to(run, deviate) for deviate in (*deviates, *-deviates)])
    means, cumulants = zip(*(_tilted(run, tilt) for tilt in tilts), strict=True)
    rejected = np.zeros(len(NOMINAL))
    for mean in means * (samples // len(tilts)):
        if size := run.design.set_size:
            y = run.rng.multinomial(1, mean.reshape(-1, size)).ravel()
        elif run.family == "poisson":
            y = run.rng.poisson(mean)
        else:
            y = run.rng.binomial(run.counts, mean / run.counts)
        try:
            rejects = pvalue(y) <= np.array(NOMINAL)
        except ValueError:  # such as a response with no events
            continue
        rejected += rejects / np.exp(special.logsumexp(tilts * (y @ run.score) - cumulants))
    return rejected / (samples // len(tilts)) / NOMINAL
