"""How often the limits of `marginal_effect` miss, and the level of the sandwich and θ tests.

It writes a manual page. All the data are synthetic.
"""

import argparse
import warnings
import zlib
from dataclasses import dataclass
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd
from scipy import optimize, special, stats

import bartlett as bt
from common import Array, in_processes, table_lines

MEANS = {
    "logit": special.expit,
    "probit": special.ndtr,
    "cloglog": lambda eta: -np.expm1(-np.exp(eta)),
    "log": np.exp,
    "identity": lambda eta: eta,
    "sqrt": np.square,
}
Z = stats.norm.isf(0.025)
PAGE = """# Coverage of effects, and level of the sandwich test

`python bench/effects.py` writes this page, in about 10 minutes on two cores. All designs are
synthetic, with covariates that stay the same from sample to sample. Figures are percentages.

## Standardised risks

Each cell says how often the lower and the upper 95% limit missed the true effect, which should be
2.5% each. A design has two covariates, one of which is related to the exposure. It is named by the
model, the rows, the share exposed, and the true means without and with the exposure. With
{samples:,} samples, a figure's Monte Carlo error is {error:.2f}.

The delta method has no limits under separation or on a bound, and those samples count as covered.
"Flagged" is the samples in which a constrained fit failed, so that a limit of ours was the end of
the range.

{effects}

## Sandwich errors

This is the level of a nominal 5% test, on {samples:,} samples. The usual sandwich has no
adjustment, and is referred to the normal or χ². "No test" is the samples in which ours gives no
p-value, mostly because of separation. Those count as not rejected.

{sandwich}

## An estimated θ

This is the level of a nominal 5% test of a binary exposure in a negative binomial model, on
{few:,} samples. Wald's test holds θ at its maximum likelihood estimate, as R's summary does.

{theta}
"""


def generator(design: object) -> np.random.Generator:
    return np.random.default_rng(zlib.crc32(str(design).encode()))


@dataclass(frozen=True)
class EffectDesign:
    link: str
    rows: int
    exposed: float
    means: tuple[float, float]
    family: str = "binomial"
    interaction: bool = False

    def __str__(self) -> str:
        model = f"Poisson {self.link}" if self.family == "poisson" else self.link
        means = f"{self.means[0]:g} and {self.means[1]:g}"
        return (
            f"{model}, {self.rows}, {self.exposed:.0%}, {means}"
            + ", interaction" * self.interaction
        )

    def matrix(self, data: pd.DataFrame, x: Array | float) -> Array:
        x = x * np.ones(len(data))
        return np.column_stack([x**0, data.a, data.b, x] + [x * data.a] * self.interaction)

    def coefficients(self, data: pd.DataFrame) -> Array:
        least = min(*self.means, *(1 - m for m in self.means if self.family == "binomial"))
        slope = {"identity": 0.4 * least, "sqrt": 0.3 * least**0.5, "log": 0.3, "probit": 0.6}
        beta = slope.get(self.link, 1) * np.array([0, 1, 0.5, 0, -0.7][: 4 + self.interaction])
        for j, x in ((0, 0), (3, 1)):
            rest = self.matrix(data, x) @ beta
            beta[j] = optimize.newton(
                lambda b, rest=rest, x=x: MEANS[self.link](rest + b).mean() - self.means[x],
                0.5 if self.link == "sqrt" and not x else 0,
            )
        return beta


SHAPES = [(60, 0.5, (0.3, 0.5)), (150, 0.3, (0.2, 0.05)), (400, 0.1, (0.05, 0.15))]
EFFECT_DESIGNS = [
    *(EffectDesign(link, *shape) for link in list(MEANS)[:5] for shape in SHAPES),
    EffectDesign("logit", 40, 0.5, (0.5, 0.85)),
    EffectDesign("logit", 100, 0.5, (0.1, 0.1)),
    EffectDesign("logit", 300, 0.5, (0.06, 0.01)),
    EffectDesign("logit", 200, 0.85, (0.2, 0.02)),
    *(EffectDesign(link, 120, 0.4, (0.2, 0.35), interaction=True) for link in ("logit", "probit")),
    *(
        EffectDesign(link, *shape, family="poisson")
        for link in ("log", "identity", "sqrt")
        for shape in [(30, 0.5, (1, 2)), (100, 0.2, (0.3, 0.1))]
    ),
    EffectDesign("log", 60, 0.4, (0.5, 1), "poisson", True),
]


def delta_limits(design: EffectDesign, data: pd.DataFrame, fit: bt.Fit, scale: str) -> Array:
    beta, arms = fit.coef.to_numpy(), [design.matrix(data, x) for x in (0, 1)]
    if not np.isfinite(beta).all() or any(note.code == "boundary" for note in fit.diagnostics):
        return np.array([-np.inf, np.inf])

    def effect(b: Array) -> float:
        without, with_ = (MEANS[design.link](arm @ b).mean() for arm in arms)
        return with_ - without if scale == "difference" else np.log(with_ / without)

    gradient = optimize.approx_fprime(beta, effect)
    limits = effect(beta) + Z * np.sqrt(gradient @ fit.cov @ gradient) * np.array([-1, 1])
    return limits if scale == "difference" else np.exp(limits)


def effect_study(samples: int, design: EffectDesign) -> list[str]:
    warnings.simplefilter("ignore")
    rng, n = generator(design), design.rows
    data = pd.DataFrame({"a": rng.uniform(-1, 1, n), "b": rng.integers(0, 2, n) - 0.5})
    data["x"] = 1 * (stats.rankdata(data.a + rng.normal(size=n)) <= design.exposed * n)
    mu = MEANS[design.link](design.matrix(data, data.x) @ design.coefficients(data))
    without, with_ = design.means
    truths = {"difference": with_ - without, "ratio": with_ / without}
    formula = "y ~ a + b + x" + " + x:a" * design.interaction
    misses, flagged = np.zeros((4, 2)), 0
    for _ in range(samples):
        data["y"] = rng.poisson(mu) if design.family == "poisson" else rng.binomial(1, mu)
        if data.y.nunique() == 1:
            continue
        fit = bt.glm(formula, data, family=design.family, link=design.link)
        tables = [bt.marginal_effect(fit, "x", scale=scale) for scale in truths]
        flagged += any(n.code == "not-converged" for t in tables for n in t.attrs["diagnostics"])
        for i, (scale, truth) in enumerate(truths.items()):
            ours = tables[i].to_numpy()[0, 3:5]
            for j, (lower, upper) in enumerate([ours, delta_limits(design, data, fit, scale)]):
                misses[2 * j + i] += [lower > truth, upper < truth]
    cells = [f"{lower:.1f}, {upper:.1f}" for lower, upper in 100 * misses / samples]
    return [str(design), *cells, f"{100 * flagged / samples:.1f}"]


@dataclass(frozen=True)
class SandwichDesign:
    kind: str  # "binary" for a Poisson fit to a binary outcome, "weights", or "clusters"
    size: int  # the exposed rows, or the clusters
    mean: float
    tested: str = "an exposure"
    family: str = "binomial"

    def __str__(self) -> str:
        return {
            "binary": f"Poisson on a binary outcome, {self.size} exposed",
            "weights": f"inverse probability weights, {self.size} exposed",
            "clusters": f"{self.family}, {self.size} unequal clusters, {self.tested}",
        }[self.kind] + f", mean {self.mean:g}"


BETWEEN, WITHIN, GROUPS = "exposed by cluster", "exposed within clusters", "four groups of clusters"
SANDWICH_DESIGNS = [
    *(
        SandwichDesign("binary", n, risk, family="poisson")
        for n, risk in [(20, 0.1), (40, 0.2), (30, 0.6), (150, 0.3)]
    ),
    *(SandwichDesign("weights", n, 0.2) for n in (20, 40, 80, 160)),
    *(
        SandwichDesign("clusters", g, 0.3, tested)
        for g in (8, 12, 24, 50)
        for tested in (BETWEEN, WITHIN)
    ),
    *(SandwichDesign("clusters", g, 0.3, GROUPS) for g in (12, 24)),
    *(SandwichDesign("clusters", g, 0.05, BETWEEN) for g in (8, 24)),
    *(
        SandwichDesign("clusters", g, 2, tested, family)
        for family in ("poisson", "gaussian")
        for g, tested in [(8, BETWEEN), (8, WITHIN), (20, BETWEEN)]
    ),
]


def sandwich_study(samples: int, design: SandwichDesign) -> list[str]:
    warnings.simplefilter("ignore")
    rng, clustered = generator(design), design.kind == "clusters"
    sizes = (8 + 20 * rng.lognormal(0, 0.7, design.size)).astype(int) if clustered else [1] * 400
    cluster = np.repeat(np.arange(len(sizes)), sizes)
    n, a = len(cluster), rng.uniform(-1, 1, len(cluster))
    tested = {
        BETWEEN: cluster[:, None] % 2,
        WITHIN: rng.integers(0, 2, (n, 1)),
        GROUPS: cluster[:, None] % 4 == [1, 2, 3],
    }.get(design.tested, np.arange(n)[:, None] < design.size)
    x, k = np.c_[np.ones(n), a, tested], tested.shape[1]
    weights = 1 / rng.uniform(0.15, 1, n) if design.kind == "weights" else np.ones(n)
    link = {"binomial": "logit", "poisson": "log", "gaussian": "identity"}[design.family]
    rejected, untested = np.zeros(2), 0
    for _ in range(samples):
        # Under WITHIN, the exposure's effect varies about a marginal one of zero.
        effects = 0.5 * clustered * rng.normal(size=(len(sizes), 2))
        shift = 0.3 * a + effects[cluster, tested[:, 0] * (design.tested == WITHIN) * 1]
        if design.family == "gaussian":
            y = rng.normal(design.mean + shift)
        elif design.kind == "binary":
            y = rng.binomial(1, design.mean * np.exp(shift))
        elif design.family == "poisson":
            y = rng.poisson(design.mean * np.exp(shift))
        else:
            y = rng.binomial(1, special.expit(special.logit(design.mean) + shift))
        fit = bt.glm_fit(x, y, family=design.family, cluster=cluster, sampling_weights=weights)
        pvalue = bt.auto_test(fit, range(2, 2 + k)).pvalue
        untested += np.isnan(pvalue)
        beta = np.nan_to_num(fit.coef.to_numpy(), posinf=20, neginf=-20)  # where software stops
        mu = MEANS[link](x @ beta)
        w = weights * {"logit": mu * (1 - mu), "log": mu, "identity": 1}[link]
        scores = np.add.reduceat((weights * (y - mu))[:, None] * x, np.cumsum(sizes) - sizes)
        terms = np.linalg.lstsq(x.T @ (w[:, None] * x), scores.T, rcond=1e-15)[0][2:]
        wald = beta[2:] @ np.linalg.pinv(terms @ terms.T) @ beta[2:]
        rejected += [pvalue <= 0.05, stats.chi2.sf(wald, k) <= 0.05]
    return [str(design), *(f"{100 * count / samples:.1f}" for count in (*rejected, untested))]


THETA_DESIGNS = [(20, 3, 5, 2), (30, 5, 2, 1), (40, 3, 10, 0.5), (60, 8, 3, 5), (100, 4, 1, 1)]


def theta_study(samples: int, design: tuple[int, int, float, float]) -> list[str]:
    warnings.simplefilter("ignore")
    rng, (n, p, mean, theta) = generator(design), design
    x = np.c_[np.ones(n), rng.normal(size=(n, p - 2)), np.arange(n) % 2]
    mu, rejected = mean * np.exp(0.3 * x[:, 1]), np.zeros(2)
    for _ in range(samples):
        y = rng.negative_binomial(theta, theta / (theta + mu))
        fit = bt.glm_fit(x, y, family="negative_binomial")
        rejected += [bt.auto_test(fit, -1).pvalue <= 0.05, abs(fit.coef / fit.se).iloc[-1] > Z]
    return [*map(str, design), *(f"{100 * count / samples:.1f}" for count in rejected)]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--samples", type=int, default=4000)
    default = Path(__file__).parents[1] / "docs" / "effects-study.md"
    parser.add_argument("--page", type=Path, default=default)
    given = parser.parse_args()
    samples, few = given.samples, given.samples // 2
    scales = ["difference", "ratio", "delta method: difference", "ratio"]
    parts = {
        "effects": (partial(effect_study, samples), EFFECT_DESIGNS, ["design", *scales, "flagged"]),
        "sandwich": (
            partial(sandwich_study, samples),
            SANDWICH_DESIGNS,
            ["design", "ours", "usual sandwich", "no test"],
        ),
        "theta": (
            partial(theta_study, few),
            THETA_DESIGNS,
            ["rows", "columns", "mean", "θ", "ours", "Wald"],
        ),
    }
    tables = {
        name: "\n".join(table_lines(header, in_processes(study, designs)))
        for name, (study, designs, header) in parts.items()
    }
    error = 100 * np.sqrt(0.025 * 0.975 / samples)
    given.page.write_text(PAGE.format(samples=samples, few=few, error=error, **tables), "utf-8")


if __name__ == "__main__":
    main()
