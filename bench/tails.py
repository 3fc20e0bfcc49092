"""How far the level of a two-group test exceeds a small nominal one, by enumeration.

Given the total of events, the exposed group's count is hypergeometric, and every value of it is
tested. A design's level is the mean over 15 equally likely totals. The risk is 1%.
"""

import numpy as np

from common import in_processes, print_table
from support.tails import NOMINAL, level_ratios

TESTS = ("Wald", "corrected", "auto")
UNEXPOSED = {
    "200,000": lambda exposed: 200_000,
    "ten times as many": lambda exposed: 10 * exposed,
    "as many": lambda exposed: exposed,
}


def main() -> None:
    exposed = np.unique(np.r_[np.geomspace(10, 500, 12), np.linspace(500, 5000, 46)].astype(int))
    rows = []
    for name, unexposed in UNEXPOSED.items():
        worst = np.max(in_processes(level_ratios, [(n, unexposed(n)) for n in exposed]), axis=0)
        rows.append(
            [name, *(f"{ratio:,.2f}" if ratio < 10 else f"{ratio:,.0f}" for ratio in worst.ravel())]
        )
    print(
        f"The highest of {len(exposed)} designs, with 0.1 to 50 events expected among the exposed\n"
    )
    print_table(
        ["unexposed", *(f"{test} at {alpha:.0e}" for alpha in NOMINAL for test in TESTS)], rows
    )


if __name__ == "__main__":
    main()
