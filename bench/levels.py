"""The actual level and power of each nominal 5% test on synthetic designs, as a manual page."""

import argparse
import math
from collections.abc import Callable, Iterable, Sequence
from functools import partial
from pathlib import Path

import numpy as np

from common import Array, in_processes, table_lines
from support.level_designs import DESIGNS, GROUPS
from support.levels import STANDARD, Outcome, study
from support.tails import NOMINAL

INTRODUCTION = """# Level and power, design by design

`python bench/levels.py` writes this page, in about 25 minutes on two cores. [Which test to
use](choosing.md) draws the conclusions. All {count} designs are synthetic. Every level and
power is the percentage of samples that a nominal 5% test rejects.

- A design gives its model, rows and mean, or its matched sets; the tested columns; and the number
  of other terms. One column is normal (continuous), binary in half or a tenth of the rows
  (balanced, rare), binary in a stated number, or skewed and 85% zero (dose). Several are normal, or
  a factor with equal or 20-fold uneven levels. In a correlated design, the exposure's latent
  variable has a correlation of 0.6 with the sum of up to three other terms. Gamma has the log
  link.
- Other columns are a 0/1 exposure in 4% of the rows that is blurred (dosage) or has 5% of its
  values replaced by the mean (imputed); a lognormal one; the slope in such a rare group (slope); an
  interaction of two columns coded ±1, with a thin cell (sum-coded); a square that rests on a thin
  level (square); and a main effect beside an uncentred interaction (uncentred).
- Every sample counts, flagged or not. One with no p-value does not reject.
- The thresholds of `auto_test` were fixed before the held-out designs were run.
- Far tails are the actual level over the nominal one, at 1e-3 and at 1e-6, for one column of a
  binomial, Poisson or matched model. They come from importance sampling on half as many samples,
  with an error of about 10%.
- To save time, its bootstrap here stops at 10 extreme resamples or 199 in all, except in two-group
  designs. The choice of method is the usual one, and the power a little lower.
- Power is at the effect for which Wald's test would have about 50% in large samples, on a tenth as
  many samples. Firth's level has a quarter as many. The exact test runs where the model is
  logistic, and every covariate discrete.
"""


def _levels(outcomes: Iterable[Outcome], test: str) -> Array:
    return np.array([outcome.level[test] for outcome in outcomes if test in outcome.level])


def _summary(groups: dict[str, list[Outcome]], tests: Sequence[str]) -> list[str]:
    def row(test: str, group: str) -> list[str]:
        levels = _levels(groups[group], test)
        figures = (levels.min(), np.median(levels), levels.max())
        return [
            test,
            group,
            str(len(levels)),
            *(f"{x:.1f}" for x in figures),
            str((levels > 6).sum()),
            str((levels > 7.5).sum()),
        ]

    header = ["test", "designs", "number", "lowest", "median", "highest", "over 6", "over 7.5"]
    return list(table_lines(header, (row(test, group) for test in tests for group in groups)))


def _far_tails(groups: dict[str, list[Outcome]]) -> list[str]:
    def rows(name: str) -> Iterable[list[str]]:
        ratios = np.array([o.far_tails for o in groups[name] if o.far_tails is not None])
        for nominal, own in zip(NOMINAL, ratios.T, strict=True):
            figures = (f"{x:.2f}" for x in (np.median(own), own.max()))
            yield [name, f"{nominal:.0e}", str(len(own)), *figures, str((own > 1.5).sum())]

    header = ["designs", "nominal level", "number", "median ratio", "highest", "over 1.5"]
    return list(table_lines(header, (row for name in groups for row in rows(name))))


def _power(outcomes: list[Outcome]) -> list[str]:
    def row(rival: str, name: str, chosen: Callable[[Outcome], bool]) -> list[str]:
        both = [o for o in outcomes if rival in o.power and chosen(o)]
        means = (np.mean([o.power[test] for o in both]) for test in ("auto", rival))
        return [rival, name, str(len(both)), *(f"{mean:.1f}" for mean in means)]

    groups: dict[str, Callable[[Outcome], bool]] = {
        "mostly unflagged": lambda o: o.level["flagged"] <= 50,
        "mostly flagged": lambda o: o.level["flagged"] > 50,
    }
    header = ["beside", "designs", "number", "mean power of auto", "of the other"]
    return list(
        table_lines(
            header, (row(r, *group) for r in ("Firth", "exact") for group in groups.items())
        )
    )


def _every_design(outcomes: list[Outcome]) -> list[str]:
    def shown(rates: dict[str, float], name: str, digits: int = 1) -> str:
        return f"{rates[name]:.{digits}f}" if name in rates else ""

    def row(o: Outcome) -> list[str]:
        error = 100 * math.sqrt(0.05 * 0.95 / o.samples)
        return [
            str(o.design),
            f"{error:.1f}",
            *(shown(o.level, test) for test in (*STANDARD, "Firth")),
            f"**{o.level['auto']:.1f}**",
            "" if o.far_tails is None else ", ".join(f"{ratio:.2f}" for ratio in o.far_tails),
            ", ".join(name for name, share in o.methods.most_common() if share >= 10),
            shown(o.level, "flagged", 0),
            *(shown(o.power, test, 0) for test in ("auto", "Firth", "exact")),
        ]

    header = ["design", "±", *STANDARD, "Firth", "auto", "far tails", "its methods", "% flagged"]
    return list(table_lines([*header, "power: auto", "Firth", "exact"], map(row, outcomes)))


def page(outcomes: list[Outcome]) -> str:
    groups = {name: [o for o in outcomes if o.design in group] for name, group in GROUPS.items()}
    by_flag = {
        "mostly unflagged": [o for o in outcomes if o.level["flagged"] <= 50],
        "mostly flagged": [o for o in outcomes if o.level["flagged"] > 50],
    }
    sections = {
        "The level of `auto_test`": _summary(groups, ["auto"]),
        "Its far tails": _far_tails(groups),
        "Each test's level, by whether `lrtest` raises `sparse` or `large-correction`": _summary(
            by_flag, [*STANDARD, "Firth", "auto"]
        ),
        "Power": _power(outcomes),
        **{
            f"Every design: {name}": [
                "± is the Monte Carlo error of a level of 5%.",
                "",
                *_every_design(group),
            ]
            for name, group in groups.items()
        },
    }
    body = ("\n".join([f"## {title}", "", *lines, ""]) for title, lines in sections.items())
    return "\n".join([INTRODUCTION.format(count=len(outcomes)), *body])


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--samples", type=int, default=6000, help="for an ordinary design")
    parser.add_argument(
        "--page", type=Path, default=Path(__file__).parents[1] / "docs" / "levels.md"
    )
    given = parser.parse_args()
    slowest_first = DESIGNS[::-1]
    given.page.write_text(
        page(in_processes(partial(study, given.samples), slowest_first)[::-1]), "utf-8"
    )


if __name__ == "__main__":
    main()
