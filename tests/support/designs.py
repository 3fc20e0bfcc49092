"""Seeded synthetic designs that are small and awkward, over every family, link and method."""

from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np
from scipy import special

import bartlett as bt

Array = np.ndarray

LINKS = {
    "binomial": ("logit", "probit", "cloglog", "cauchit", "identity", "log"),
    "poisson": ("log", "identity", "sqrt"),
    "negative_binomial": ("log", "identity", "sqrt"),
    "gaussian": ("identity", "log", "inverse"),
    "gamma": ("inverse", "log", "identity"),
    "inverse_gaussian": ("inverse_squared", "inverse", "log", "identity"),
}
# Family, link, method, and whether the rows are in matched sets.
KINDS = [
    *((family, link, "ml", False) for family, links in LINKS.items() for link in links),
    *(("binomial", link, "firth", False) for link in LINKS["binomial"][:4]),
    ("poisson", "log", "firth", False),
    ("binomial", "logit", "ml", True),
    ("binomial", "logit", "firth", True),
    ("quasibinomial", "logit", "ml", False),
    ("quasipoisson", "log", "ml", False),
]
THETA = 2.5
_NOT_CONCAVE = {
    ("binomial", "cauchit"),
    ("negative_binomial", "identity"),
    ("negative_binomial", "sqrt"),
    ("gaussian", "log"),
    ("gaussian", "inverse"),
    ("gamma", "identity"),
    ("inverse_gaussian", "log"),
    ("inverse_gaussian", "identity"),
}


@dataclass(frozen=True, eq=False)
class Design:
    seed: int
    family: str
    link: str
    method: str
    x: Array  # with an intercept first, unless there are strata
    y: Array
    tested: list[int]
    trials: Array | None = None
    weights: Array | None = None
    offset: Array | None = None
    strata: Array | None = None

    def __str__(self) -> str:
        model = "matched" if self.strata is not None else f"{self.family} {self.link}"
        return f"seed {self.seed} ({model}, {self.method})"

    @property
    def theta(self) -> float | None:
        return THETA if self.family == "negative_binomial" else None

    @property
    def concave(self) -> bool:
        return self.method == "ml" and (self.family, self.link) not in _NOT_CONCAVE

    def fit(self, **options: Any) -> bt.Fit:
        if self.strata is not None:
            return bt.clogit_fit(self.x, self.y, strata=self.strata, method=self.method)
        names = ("family", "link", "method", "trials", "weights", "offset", "theta")
        return bt.glm_fit(self.x, self.y, **{n: getattr(self, n) for n in names}, **options)

    def rows(self, order: Array) -> Self:
        names = ("x", "y", "trials", "weights", "offset", "strata")
        given: dict[str, Any] = {name: getattr(self, name) for name in names}
        return replace(self, **{name: v[order] for name, v in given.items() if v is not None})


def _covariate(rng: np.random.Generator, n: int) -> Array:
    match rng.choice(["integer", "integer", "binary", "rare", "normal", "skewed", "outlier"]):
        case "integer":
            return rng.integers(0, rng.integers(3, 7), n).astype(float)
        case "binary":
            return rng.integers(0, 2, n).astype(float)
        case "rare":
            return rng.permutation(np.arange(n) < rng.integers(1, 4)).astype(float)
        case "normal":
            return rng.normal(size=n).round(2)
        case "skewed":
            return rng.lognormal(0, 1.2, n).round(1)
    values = rng.uniform(0, 10, n).round()
    values[rng.integers(n)] = np.round(10 ** rng.uniform(1.5, 4))
    return values


def _response(rng: np.random.Generator, family: str, signal: Array, trials: Array | None) -> Array:
    mean = np.exp(rng.uniform(-0.7, 1.5) + 0.5 * signal)
    shape = rng.choice([0.7, 3, 10])
    match family:
        case "binomial" | "quasibinomial":
            risk = special.expit(rng.normal(-0.3, 0.7) + 1.5 * signal)
            return rng.binomial(1 if trials is None else trials.astype(int), risk)
        case "poisson":
            return rng.poisson(mean)
        case "negative_binomial" | "quasipoisson":
            return rng.negative_binomial(THETA, THETA / (THETA + mean))
        case "gaussian":
            return rng.normal(1 + mean, 1 / np.sqrt(shape))
        case "gamma":
            return rng.gamma(shape, mean / shape)
    return rng.wald(mean, shape * mean.mean())


def generate(seed: int) -> Design:
    """Consecutive seeds run through the kinds of model."""
    rng = np.random.default_rng(seed)
    family, link, method, matched = KINDS[seed % len(KINDS)]
    n, k = int(rng.integers(10, 31)), int(rng.integers(1, 4))
    x = np.column_stack([_covariate(rng, n) for _ in range(k)])
    spread = np.subtract(*np.quantile(x, [0.8, 0.2], axis=0))
    scores = np.clip((x - np.median(x, axis=0)) / np.where(spread > 0, spread, 1), -2, 2)
    signal = scores @ rng.normal(0, 1, k)
    grouped = family == "quasibinomial" or (
        family == "binomial" and not matched and rng.random() < 0.2
    )
    trials = rng.integers(0, 5, n).astype(float) if grouped else None
    y = _response(rng, family, signal, trials).astype(float)
    first = 0 if matched else 1
    tested = (first + rng.permutation(k)[: 1 + (rng.random() < 0.25)]).tolist()
    if matched:
        return Design(seed, family, link, method, x, y, tested, strata=rng.integers(0, n // 4, n))
    weights = rng.integers(0, 5, n).astype(float) if rng.random() < 0.2 else None
    size = 0.05 if link in ("identity", "inverse", "inverse_squared") else 0.5
    offset = rng.uniform(0, size, n).round(3) if rng.random() < 0.2 else None
    x = np.column_stack([np.ones(n), x])
    return Design(seed, family, link, method, x, y, tested, trials, weights, offset)
