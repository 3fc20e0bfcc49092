"""The coverage of auto_test's 95% limits at weak and strong effects, as a manual page."""

import argparse
from operator import methodcaller
from pathlib import Path

import numpy as np

from common import in_processes, table_lines
from support.coverage import LINKS, OneCount, Pairs, Simulated, TwoGroups
from support.level_designs import Design

INTRODUCTION = """# Coverage, design by design

`python bench/limits.py` writes this page, in about 5 minutes on two cores. Every figure is the
percentage of samples in which the 95% limits of `auto_test` hold the true effect. All designs are
synthetic.

- Two groups, pairs and single counts are enumerated. An outcome with a chance under 1e-5 counts as
  a miss.
- The adjusted designs are from the [level study](levels.md), with 2,000 samples each, for a Monte
  Carlo error of 0.5.
- A sample that cannot be fitted, such as two groups without an event, rules out no value.
"""
GROUPS = [
    ((20, 20), (0.3, 0.4)),
    ((20, 20), (0.1, 0.8)),
    ((50, 50), (0.978, 0.022)),
    ((60, 60), (0.9, 0.036)),
    ((40, 200), (0.15, 0.1)),
    ((200, 25), (0.05, 0.5)),
    ((300, 300), (0.02, 0.03)),
    ((300, 300), (0.1, 0.005)),
    ((2000, 100), (0.01, 0.012)),
    ((2000, 100), (0.01, 0.15)),
    ((15_000, 15_000), (0.004, 0.00015)),
]
ADJUSTED = [
    Design("logit", 50, 0.5, "continuous", 3),
    Design("logit", 200, 0.3, "balanced", 3),
    Design("logit", 1000, 0.02, "rare", 3),
    Design("logit", 2000, 0.04, "dosage", 1),
    Design("logit", 1500, 0.013, "lognormal", 1),
    Design("logit", 2000, 0.04, "slope", 1),
    Design("Poisson", 1000, 0.05, "imputed", 1),
    Design("probit", 200, 0.05, "balanced", 3, correlated=True),
    Design("log", 300, 0.08, "balanced", 2),
    Design("identity", 400, 0.3, "balanced", 2),
    Design("logit", 80, 0.25, "continuous", 2, set_size=4),
]
DESIGNS = {
    "Two groups": [TwoGroups(link, *groups) for link in LINKS for groups in GROUPS],
    "Pairs and single counts": [
        *(Pairs(pairs, odds) for pairs in (12, 60, 300) for odds in (1.3, 5, 28)),
        *map(OneCount, (0.5, 3.2, 12, 150)),
    ],
    "Adjusted": [Simulated(design, effect) for design in ADJUSTED for effect in (0.5, -2.5)],
}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    default = Path(__file__).parents[1] / "docs" / "coverage.md"
    parser.add_argument("--page", type=Path, default=default)
    page = parser.parse_args().page
    found = {
        title: 100 * np.array(in_processes(methodcaller("coverage"), designs))
        for title, designs in DESIGNS.items()
    }
    summary = [
        [title, len(values), *(f"{x:.1f}" for x in np.percentile(values, [0, 50, 100]))]
        for title, values in (found | {"All": np.concatenate(list(found.values()))}).items()
    ]
    lines = [
        INTRODUCTION,
        *table_lines(["designs", "number", "lowest", "median", "highest"], summary),
    ]
    for title, designs in DESIGNS.items():
        rows = (
            [design, f"{value:.1f}"] for design, value in zip(designs, found[title], strict=True)
        )
        lines += ["", f"## {title}", "", *table_lines(["design", "coverage"], rows)]
    page.write_text("\n".join([*lines, ""]), "utf-8")


if __name__ == "__main__":
    main()
