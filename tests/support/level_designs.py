"""The synthetic designs of the level study. Each is fixed by its own description."""

import itertools
import zlib
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy import optimize, special

import bartlett as bt
from support.designs import Array

# Family, link, the inverse link, and its derivative as a function of the mean.
MODELS: dict[str, tuple[str, str, Any, Any]] = {
    "logit": ("binomial", "logit", special.expit, lambda mu: mu * (1 - mu)),
    "probit": (
        "binomial",
        "probit",
        special.ndtr,
        lambda mu: np.exp(-(special.ndtri(mu) ** 2) / 2) / np.sqrt(2 * np.pi),
    ),
    "cloglog": (
        "binomial",
        "cloglog",
        lambda eta: -np.expm1(-np.exp(eta)),
        lambda mu: -(1 - mu) * np.log1p(-mu),
    ),
    "log": ("binomial", "log", np.exp, lambda mu: mu),
    "identity": ("binomial", "identity", lambda eta: eta, np.ones_like),
    "Poisson": ("poisson", "log", np.exp, lambda mu: mu),
    "gamma": ("gamma", "log", np.exp, lambda mu: mu),
    "Gaussian": ("gaussian", "identity", lambda eta: eta, np.ones_like),
}
GAMMA_SHAPE = 2
SHARES = {"balanced": 0.5, "rare": 0.1}
# Exposures that few rows have, or that are coded so that no column shows the thin cell.
THIN = ("dosage", "imputed", "lognormal", "slope", "sum-coded", "square", "uncentred")


@dataclass(frozen=True)
class Design:
    model: str
    rows: int
    mean: float
    # "continuous"; "balanced" or "rare"; a number exposed; "dose", which is skewed and mostly zero;
    # one of THIN; or for several columns "normals", "levels" of equal size, or "uneven" levels.
    exposure: str | int
    others: int = 0
    df: int = 1
    correlated: bool = False
    set_size: int = 0
    grouped: bool = False  # the other terms are binary, and equal rows are given as trials

    def __str__(self) -> str:
        size = f"{self.model}, {self.rows:,}"
        if self.set_size:
            size = f"{self.rows // self.set_size} sets 1:{self.set_size - 1}"
        elif MODELS[self.model][0] == "binomial":
            size += f" at {100 * self.mean:g}%"
        elif self.model == "Poisson":
            size += f" at {self.mean:g}"
        tested = f"{self.exposure:,} exposed" if isinstance(self.exposure, int) else self.exposure
        tested = f"{self.df} df {tested}" if self.df > 1 else tested
        others = f", +{self.others}{' binary' * self.grouped}" if self.others else ""
        return f"{size}, {tested}{others}{', correlated' * self.correlated}"

    @property
    def seed(self) -> int:
        return zlib.crc32(str(self).encode())


def _designs() -> list[Design]:
    one_column = ("continuous", "balanced", "rare")
    cohorts = [(20, 0.5), (50, 0.5), (50, 0.2), (200, 0.3), (200, 0.05), (1000, 0.1), (1000, 0.02)]
    cohorts += [(1120, 0.0036)]
    found = [
        Design("logit", *cohort, kind, others)
        for cohort, kind, others in itertools.product(cohorts, one_column, (0, 3))
    ]
    matched = [(10, 2, 0), (30, 2, 0), (300, 2, 2), (20, 4, 2), (200, 4, 0)]
    found += [
        Design("logit", sets * size, 1 / size, kind, others, set_size=size)
        for (sets, size, others), kind in itertools.product(matched, one_column)
    ]
    cohorts_of = {
        "probit": [(30, 0.4, 2), (200, 0.05, 3), (500, 0.1, 0)],
        "cloglog": [(40, 0.3, 2), (300, 0.03, 0), (400, 0.15, 4)],
        "log": [(60, 0.2, 0), (300, 0.08, 2)],
        "Poisson": [(20, 0.5, 2), (50, 3, 5), (300, 0.05, 3), (2000, 0.01, 0)],
        "gamma": [(12, 1, 1), (30, 1, 6)],
        "Gaussian": [(10, 1, 2), (40, 1, 8)],
    }
    found += [
        Design(model, rows, mean, kind, others, correlated=others > 2)
        for model, cohorts in cohorts_of.items()
        for (rows, mean, others), kind in itertools.product(cohorts, one_column)
    ]
    found += [  # many other terms
        Design(model, rows, mean, kind, others, correlated=True)
        for model, rows, mean, others in [
            ("logit", 50, 0.5, 10),
            ("logit", 100, 0.4, 10),
            ("logit", 100, 0.5, 20),
            ("logit", 300, 0.2, 20),
            ("probit", 60, 0.5, 8),
            ("Poisson", 60, 1, 12),
        ]
        for kind in ("continuous", "balanced")
    ]
    found += [  # several tested columns
        Design(model, rows, mean, kind, others, df, correlated=others > 2)
        for model, rows, mean, others, df, kinds in [
            ("logit", 30, 0.5, 0, 2, "normals levels"),
            ("logit", 60, 0.3, 3, 4, "normals levels uneven"),
            ("logit", 100, 0.5, 2, 10, "normals levels"),
            ("logit", 150, 0.4, 0, 20, "normals levels"),
            ("logit", 400, 0.05, 0, 5, "levels uneven"),
            ("logit", 400, 0.3, 3, 20, "normals"),
            ("logit", 2000, 0.1, 0, 20, "levels uneven"),
            ("probit", 80, 0.3, 3, 3, "normals uneven"),
            ("cloglog", 200, 0.1, 0, 8, "levels uneven"),
            ("log", 200, 0.15, 0, 3, "levels uneven"),
            ("Poisson", 40, 1, 3, 5, "normals levels"),
            ("Poisson", 105, 0.5, 0, 20, "levels uneven"),
            ("gamma", 25, 1, 3, 4, "normals levels"),
            ("gamma", 63, 1, 0, 20, "levels"),
            ("Gaussian", 20, 1, 4, 3, "normals levels"),
            ("Gaussian", 100, 1, 5, 20, "normals levels"),
        ]
        for kind in kinds.split()
    ]
    found += [Design("logit", 120, 0.25, kind, 1, 3, set_size=4) for kind in ("normals", "uneven")]
    found += [
        Design(model, rows, mean, "dose", 2)
        for model, rows, mean in [("logit", 200, 0.1), ("probit", 300, 0.05), ("Poisson", 100, 0.3)]
    ]
    found += [  # cohorts
        Design(model, rows, mean, exposed, 3, correlated=True, grouped=True)
        for model, rows, mean, exposures in [
            ("logit", 500_000, 0.01, (20, 100, 200, 350, 700, 1500, 3000)),
            ("logit", 100_000, 0.001, (2000, 50_000)),
            ("Poisson", 1_000_000, 0.002, (300, 2000, 6000)),
            ("probit", 200_000, 0.02, (30, 120, 400)),
            ("cloglog", 100_000, 0.005, (500, 2000)),
            ("log", 100_000, 0.02, (150,)),
        ]
        for exposed in exposures
    ]
    found += [
        Design(model, 200_000, 0.0005, "uneven", 2, 6, grouped=True)
        for model in ("logit", "Poisson")
    ]
    found += [
        Design("logit", 100_000, 0.01, 250, 1, correlated=True),
        Design("Poisson", 100_000, 0.02, 60, 1, correlated=True),
        Design("probit", 100_000, 0.01, 250, 1, correlated=True),
        Design("cloglog", 100_000, 0.01, 60, 1, correlated=True),
    ]
    return found


def _held_out() -> list[Design]:
    cohorts = [
        ("logit", 150, 0.3),
        ("logit", 1500, 0.013),
        ("logit", 2000, 0.04),
        ("Poisson", 1000, 0.05),
        ("probit", 1500, 0.03),
        ("log", 1000, 0.06),
        ("identity", 1000, 0.08),
    ]
    found = [Design(*cohort, kind, 1) for cohort, kind in itertools.product(cohorts, THIN)]
    found += [
        Design("logit", sets * size, 1 / size, kind, 1, set_size=size)
        for (sets, size), kind in itertools.product([(100, 2), (60, 5)], ("dosage", "lognormal"))
    ]
    found += [
        Design(model, 300_000, 0.015, exposed, 2, correlated=True, grouped=True)
        for model in ("probit", "log", "identity")
        for exposed in (40, 170, 500, 2500, 9000)
    ]
    found += [
        Design("identity", rows, mean, kind, others)
        for rows, mean, others in [(60, 0.4, 0), (400, 0.1, 2)]
        for kind in ("continuous", "balanced", "rare")
    ]
    return found


# The thresholds of auto_test were fixed before the second group was run.
GROUPS = {"tuning": _designs(), "held out": _held_out()}
DESIGNS = [design for group in GROUPS.values() for design in group]


def _thin_exposure(kind: str, rng: np.random.Generator, others: Array) -> Array:
    """The tested column is the last. Any before it are in the null."""
    n = len(others)
    rare, half = 1.0 * (np.arange(n) < 0.04 * n), 1.0 * (np.arange(n) % 2)
    match kind:
        case "dosage":
            return np.c_[np.abs(rare - rng.uniform(0, 0.02, n)).round(3)]
        case "imputed":
            return np.c_[np.where(rng.random(n) < 0.05, rare.mean(), rare)]
        case "lognormal":
            return rng.lognormal(0, 1, (n, 1))
        case "slope":  # in a rare group that is the reference
            return np.c_[1 - rare, (1 - rare) * others[:, 0]]
        case "sum-coded":
            a, b = 2 * half - 1, 2.0 * (np.arange(n) < np.where(half, 0.5 * n, 0.92 * n)) - 1
            return np.c_[a, b, a * b]
        case "square":
            dose = np.where(rare, 2, half)
            return np.c_[dose, dose**2]
    group = 1.0 * (np.arange(n) < 0.2 * n)  # a main effect beside an uncentred interaction
    return np.c_[group * (10 + others[:, 0]), group]


def _exposure(design: Design, rng: np.random.Generator, others: Array) -> Array:
    if design.exposure in THIN:
        return _thin_exposure(design.exposure, rng, others)
    n, k = design.rows, design.df
    latent = rng.normal(size=(n, k))
    if design.correlated:
        shared = others[:, :3].sum(axis=1, keepdims=True)
        latent = 0.8 * latent + 0.6 * (shared - shared.mean()) / shared.std()
    if design.exposure in ("continuous", "normals"):
        return latent
    rank = latent[:, :1].argsort(axis=0).argsort(axis=0)
    if design.exposure == "dose":
        return (rank >= 0.85 * n) * rng.lognormal(0, 1, (n, 1))
    if k == 1:
        exposed = (
            design.exposure if isinstance(design.exposure, int) else SHARES[design.exposure] * n
        )
        return 1.0 * (rank >= n - exposed)
    sizes = np.geomspace(1, 1 if design.exposure == "levels" else 0.05, k + 1)
    level = np.searchsorted(np.cumsum(sizes) / sizes.sum(), (rank[:, 0] + 0.5) / n)
    return np.eye(k + 1)[level, 1:]


class Simulation:
    """Draws responses from one design, under the null or an alternative, and fits them."""

    def __init__(self, design: Design) -> None:
        self.design, n = design, design.rows
        self.rng = rng = np.random.default_rng(design.seed)
        self.family, self.link, self.mean_of, slope = MODELS[design.model]
        others = rng.normal(size=(n, design.others))
        binary = design.grouped | (np.arange(design.others) % 3 == 2)
        others[:, binary] = others[:, binary] > 0
        x = np.c_[np.ones(n), others, _exposure(design, rng, others)]
        self.counts = np.ones(n, int)
        if self.family != "gaussian" and self.family != "gamma" and not design.set_size:
            x, self.counts = np.unique(x, axis=0, return_counts=True)
        q = x.shape[1] - design.df
        strength = {"probit": 0.25, "log": 0.2, "identity": 0.15 * design.mean}.get(
            design.model, 0.4
        )
        strength *= min(1, np.sqrt(3 / max(design.others, 1)))
        eta = x[:, 1 : 1 + design.others].sum(axis=1) * strength
        shift = optimize.brentq(
            lambda a: np.average(self.mean_of(eta + a), weights=self.counts) - design.mean, -20, 5
        )
        self.eta, mu = eta + shift, self.mean_of(eta + shift)
        # The alternative at which a Wald test with known weights would have about 50% power.
        variance = {"binomial": mu * (1 - mu), "poisson": mu, "gamma": mu**2 / GAMMA_SHAPE}
        w = self.counts * slope(mu) ** 2 / variance.get(self.family, 1)
        effect = x[:, q:] @ (-1.0) ** np.arange(design.df)
        root = np.sqrt(w)
        others = root[:, None] * x[:, :q]
        left = root * effect - others @ np.linalg.lstsq(others, root * effect)[0]
        self.effect = left / root * np.sqrt((1.4 + 2.45 * np.sqrt(design.df)) / (left @ left))
        self.score = self.effect * slope(mu) / variance.get(self.family, 1)  # each count's weight
        self.x = x[:, 1:] if design.set_size else x
        self.tested = list(range(self.x.shape[1] - design.df, self.x.shape[1]))

    def draw(self, effect: float = 0) -> Array:
        """An effect of 1 is the alternative."""
        eta = self.eta + effect * self.effect
        if size := self.design.set_size:
            return self.rng.multinomial(1, special.softmax(eta.reshape(-1, size), axis=1)).ravel()
        mu = self.mean_of(eta)
        match self.family:
            case "binomial":
                return self.rng.binomial(self.counts, np.clip(mu, 0, 1))
            case "poisson":
                return self.rng.poisson(self.counts * mu)
            case "gamma":
                return self.rng.gamma(GAMMA_SHAPE, mu / GAMMA_SHAPE)
        return self.rng.normal(mu)

    def fit(self, y: Array, method: str = "ml") -> bt.Fit:
        if size := self.design.set_size:
            return bt.clogit_fit(self.x, y, strata=np.arange(len(y)) // size, method=method)
        sizes = {}
        if len(y) < self.design.rows:
            sizes = (
                {"trials": self.counts}
                if self.family == "binomial"
                else {"offset": np.log(self.counts)}
            )
        return bt.glm_fit(self.x, y, family=self.family, link=self.link, method=method, **sizes)
