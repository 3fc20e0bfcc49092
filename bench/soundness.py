"""Checks small, awkward, synthetic designs for results that are wrong, and counts those that no
diagnostic flags. The designs cover every family, link and method.
"""

import argparse
from collections import Counter
from functools import partial

from common import in_processes, print_table
from support.soundness import EXCUSES, tally


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--designs", type=int, default=100_000)
    parser.add_argument(
        "--searched", type=int, default=5000, help="of which about 3 in 7 are not concave"
    )
    parser.add_argument(
        "--first",
        type=int,
        default=100_000,
        help="the first seed; lower ones served to choose the starts",
    )
    given = parser.parse_args()
    seeds = range(given.first, given.first + given.designs)
    work = partial(tally, searched_below=given.first + given.searched)
    parts = in_processes(work, [seeds[i : i + 100] for i in range(0, len(seeds), 100)])
    counts = sum((part[0] for part in parts), Counter())
    outcomes = ("right", "flagged", "silent")
    rows = [[check, *(f"{counts[check, outcome]:,}" for outcome in outcomes)] for check in EXCUSES]
    print_table(["check", "right", "off, and flagged", "wrong and unflagged"], rows)
    print(*(fault for part in parts for fault in part[1]), sep="\n")


if __name__ == "__main__":
    main()
