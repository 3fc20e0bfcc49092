"""The level study's designs with many small levels, as a manual page."""

import argparse
import math
import warnings
import zlib
from collections import Counter
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd
from scipy import optimize

import bartlett as bt
from bartlett._api.inference.auto import run_auto
from bartlett._api.inference.lrtest import run_test
from bartlett._api.models.glm import fit_design
from bartlett._api.models.hypothesis import Hypothesis
from bartlett._family import resolve_family
from bartlett._formula.build import formula_design
from bartlett._io.stream import InMemory
from common import Array, in_processes, table_lines
from support.level_designs import GAMMA_SHAPE, MODELS
from support.levels import BRIEF

TESTS = ("score", "LR", "corrected", "clogit", "auto")
INTRODUCTION = """# Level with many small levels

A factor with a coefficient for every few rows biases the other estimates, however many levels it
has. `python bench/small_levels.py` writes this page, in about 5 minutes on two cores. It extends
the [level study](levels.md), with the same brief bootstrap, and [Which test to use](choosing.md)
draws the conclusions.

All designs are synthetic. Each has level effects and two normal covariates, which all affect the
response and are all correlated with the exposure. Where the factor itself is tested, it has no
effect. Figures are percentages: the level of each nominal 5% test, with ± its Monte Carlo error;
the samples that `lrtest` flags with `small-levels`, and with `sparse` or `large-correction`; and
the median bias of a covariate's coefficient. `clogit` is its corrected test, with the factor as
strata.

"""


@dataclass(frozen=True)
class Design:
    model: str
    levels: int
    size: int
    mean: float
    tested: str  # a "continuous" or "binary" exposure, or "the factor"

    def __str__(self) -> str:
        mean = f" at {100 * self.mean:g}%" if MODELS[self.model][0] == "binomial" else ""
        return f"{self.model}, {self.levels:,} levels of {self.size}{mean}, {self.tested}"


DESIGNS = [
    *(Design("logit", 100, size, 0.4, "binary") for size in (2, 3, 4, 6, 8, 12, 30)),
    *(Design("logit", 40, size, 0.4, "continuous") for size in (2, 4, 8)),
    Design("logit", 1000, 2, 0.5, "binary"),
    Design("logit", 1000, 5, 0.3, "binary"),
    Design("logit", 1000, 10, 0.3, "binary"),
    Design("logit", 500, 10, 0.02, "binary"),
    *(Design(model, 40, 4, 0.4, "binary") for model in ("probit", "cloglog")),
    *(Design(model, 100, 8, 0.3, "binary") for model in ("probit", "cloglog")),
    Design("probit", 500, 10, 0.02, "binary"),
    *(Design(model, 60, 2, 1, "binary") for model in ("Poisson", "gamma", "Gaussian")),
    *(Design(model, 60, 8, 1, "binary") for model in ("gamma", "Gaussian")),
    Design("logit", 50, 10, 0.3, "the factor"),
    Design("logit", 200, 60, 0.3, "the factor"),
    Design("logit", 300, 100, 0.03, "the factor"),
    Design("logit", 1000, 45, 0.15, "the factor"),
    Design("gamma", 60, 5, 1, "the factor"),
]


class Simulation:
    def __init__(self, design: Design) -> None:
        self.rng = rng = np.random.default_rng(zlib.crc32(str(design).encode()))
        family, link, mean_of, _ = MODELS[design.model]
        self.level = np.repeat(np.arange(design.levels), design.size)
        effects = rng.normal(size=design.levels)[self.level] * (design.tested != "the factor")
        others = rng.normal(size=(len(effects), 2))
        shared = effects + others.sum(axis=1)
        latent = rng.normal(size=len(effects)) + 0.5 * shared
        self.x = np.c_[others, latent if design.tested == "continuous" else latent > 0.5]
        self.slope = 0.3 if link == "probit" else 0.5
        eta = self.slope * shared
        shift = optimize.brentq(lambda a: mean_of(eta + a).mean() - design.mean, -20, 5)
        self.mu = mean_of(eta + shift)
        frame = pd.DataFrame(self.x).add_prefix("x").assign(level=self.level, y=self.mu)
        self.design = formula_design("y ~ C(level) + x0 + x1 + x2", frame, {}, False, None)
        self.family = resolve_family(family, link)
        self.tested = self.design.select("C(level)" if design.tested == "the factor" else "x2")[1]

    def draw(self) -> Array:
        match self.family.name:
            case "binomial":
                return self.rng.binomial(1, self.mu).astype(float)
            case "poisson":
                return self.rng.poisson(self.mu).astype(float)
            case "gamma":
                return self.rng.gamma(GAMMA_SHAPE, self.mu / GAMMA_SHAPE)
        return self.rng.normal(self.mu)

    def sample(self) -> tuple[dict[str, bool], str, float]:
        """What rejects or is flagged, the automatic method, and the bias."""
        y = self.draw()
        blocks = InMemory(replace(self.design.blocks.chunk, y=y))
        fitted = fit_design(replace(self.design, blocks=blocks), self.family, "ml")
        hypothesis = Hypothesis(fitted, "", tuple(self.tested))
        test, auto = run_test(hypothesis), run_auto(hypothesis, **BRIEF)
        assert auto is not None
        pvalues = {"LR": test.lr.pvalue, "corrected": test.pvalue, "auto": auto.pvalue}
        pvalues["score"] = test.score.pvalue
        if self.family.link == "logit" and len(self.tested) == 1:
            pvalues["clogit"] = bt.lrtest(bt.clogit_fit(self.x, y, strata=self.level), 2).pvalue
        codes = {note.code for note in test.diagnostics}
        flags = {
            "small-levels": "small-levels" in codes,
            "other flags": bool(codes & {"sparse", "large-correction"}),
        }
        unsound = any(note.code == "no-sound-method" for note in auto.diagnostics)
        return (
            {name: p <= 0.05 for name, p in pvalues.items()} | flags,
            "none is sound" if unsound else auto.method,
            fitted.estimates.coef[-3] / self.slope - 1,
        )


def study(most: int, design: Design) -> list[str]:
    """Designs whose samples are dear get fewer."""
    warnings.simplefilter("ignore", bt.BartlettWarning)
    run = Simulation(design)
    resampled = sum(run.sample()[1] == "bootstrap" for _ in range(12)) > 3
    count = most // 3 if resampled or len(run.x) > 4000 else most
    outcomes, methods, biases = zip(*(run.sample() for _ in range(count)), strict=True)
    share = 100 * pd.DataFrame(outcomes).mean()
    return [
        str(design),
        f"{100 * math.sqrt(0.05 * 0.95 / count):.1f}",
        *(f"{share[t]:.1f}" if t in share else "" for t in TESTS),
        ", ".join(name for name, n in Counter(methods).most_common() if n >= count / 10),
        *(f"{share[flag]:.0f}" for flag in ("small-levels", "other flags")),
        f"{100 * np.nanmedian(biases):+.0f}",
    ]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--samples", type=int, default=4500, help="for an ordinary design")
    default = Path(__file__).parents[1] / "docs" / "small-levels.md"
    parser.add_argument("--page", type=Path, default=default)
    given = parser.parse_args()
    header = ["design", "±", *TESTS, "its methods"]
    rows = in_processes(partial(study, given.samples), DESIGNS[::-1])[::-1]
    lines = table_lines([*header, "small-levels", "other flags", "bias"], rows)
    given.page.write_text(INTRODUCTION + "\n".join(lines) + "\n", "utf-8")


if __name__ == "__main__":
    main()
