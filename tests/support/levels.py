"""Simulates the level and power of each nominal 5% test on one design."""

import warnings
from collections import Counter
from collections.abc import Callable
from dataclasses import dataclass

import bartlett as bt
from bartlett._api.inference.auto import run_auto
from bartlett._api.models.fit import unwrap_fit
from bartlett._api.models.hypothesis import Hypothesis
from support.designs import Array
from support.level_designs import Design, Simulation
from support.tails import sampled_level_ratios

# The level at 5% hardly depends on the number of resamples, and the time does.
BRIEF = {"extremes": 10, "resamples": 199}
STANDARD = ["Wald", "score", "LR", "corrected"]


@dataclass(frozen=True)
class Outcome:
    design: Design
    samples: int
    level: dict[str, float]  # and the share that `lrtest` flags
    power: dict[str, float]
    methods: Counter[str]
    far_tails: Array | None  # actual over nominal level at 1e-3 and 1e-6, for one column of counts


class Study:
    def __init__(self, design: Design) -> None:
        self.run = run = Simulation(design)
        self.two_groups = len(run.x) == 2
        self.has_firth = design.model in ("logit", "probit", "cloglog", "Poisson")
        discrete = design.exposure in ("balanced", "rare") or (
            design.exposure == "levels" and design.df <= 5
        )
        self.has_exact = design.model == "logit" and not design.others and discrete

    def automatic(self, fit: bt.Fit) -> tuple[float, str]:
        effort = {} if self.two_groups else BRIEF
        test = run_auto(Hypothesis(unwrap_fit(fit), "", tuple(self.run.tested)), **effort)
        assert test is not None
        return test.pvalue, test.method

    def main_tests(self, y: Array) -> dict[str, float]:
        fit = self.run.fit(y)
        test, (auto, method) = bt.lrtest(fit, self.run.tested), self.automatic(fit)
        flagged = any(note.code in ("sparse", "large-correction") for note in test.diagnostics)
        pvalues = [test.wald.pvalue, test.score.pvalue, test.lr.pvalue, test.pvalue]
        return dict(zip(STANDARD, pvalues, strict=True)) | {
            "auto": auto,
            f"by {method}": 0,
            "flagged": not flagged,
        }

    def firth(self, y: Array) -> dict[str, float]:
        return (
            {"Firth": bt.lrtest(self.run.fit(y, "firth"), self.run.tested).pvalue}
            if self.has_firth
            else {}
        )

    def rivals(self, y: Array) -> dict[str, float]:
        fit = self.run.fit(y)
        exact = {"exact": bt.exact_test(fit, self.run.tested).pvalue} if self.has_exact else {}
        return {"auto": self.automatic(fit)[0], **self.firth(y), **exact}

    def far_tails(self, samples: int) -> Array | None:
        if len(self.run.tested) > 1 or self.run.family not in ("binomial", "poisson"):
            return None
        return sampled_level_ratios(self.run, lambda y: self.automatic(self.run.fit(y))[0], samples)

    def rates(
        self, pvalues: Callable[[Array], dict[str, float]], samples: int, effect: float = 0
    ) -> dict[str, float]:
        """The percentage of samples in which each number is at most 0.05."""
        counts: Counter[str] = Counter()
        known: dict[bytes, dict[str, float]] = {}
        for _ in range(samples):
            y = self.run.draw(effect)
            key = y.tobytes() if self.two_groups else b""
            if not key or key not in known:
                try:
                    known[key] = pvalues(y)
                except ValueError:  # such as a response with no events
                    known[key] = {}
            counts.update({name: int(p <= 0.05) for name, p in known[key].items()})
        return {name: 100 * count / samples for name, count in counts.items()}


def study(most: int, design: Design) -> Outcome:
    """Designs whose samples are dear get fewer."""
    warnings.simplefilter("ignore", bt.BartlettWarning)
    one = Study(design)
    if one.two_groups:
        samples = 4 * most
    elif len(one.run.x) > 20_000:
        samples = most // 6
    else:
        samples = most // 2 if one.rates(one.main_tests, 20).get("by bootstrap", 0) > 25 else most
    level = one.rates(one.main_tests, samples) | one.rates(one.firth, samples // 4)
    methods = Counter({name[3:]: level.pop(name) for name in list(level) if name.startswith("by ")})
    power = one.rates(one.rivals, samples // 10, effect=1)
    return Outcome(design, samples, level, power, methods, one.far_tails(min(samples, most) // 2))
