"""Tables 1 and 2 of Moulton, Weissfeld and St. Laurent (1993), rerun through the package.

x is uniform on (0, 1), the intercept is 0, and the slope is 0, 1 or 2. Up to 10 rows or sets, every
response is enumerated for each of 25 draws of x. Above, responses are simulated.

Samples with an infinite estimate: LR and the corrected test use the likelihood's supremum, and the
score test needs no estimate. Wald and Moolgavkar–Venzon have no finite limits, and do not reject. A
constant response rejects nothing.
"""

import argparse
import itertools
import warnings
from functools import partial

import numpy as np
from scipy.special import expit

import bartlett as bt
from common import Array, in_processes, print_table

TESTS = ["Wald", "M–V", "score", "LR", "corrected"]
SLOPES = (0, 1, 2)
# By (matched, size): for each slope, the five printed rates and their largest standard error.
PRINTED = {
    (False, 10): (
        "0 9.00 5.68 9.01 6.35 0.27",
        "0 10.96 7.42 11.76 8.44 0.28",
        "0 13.97 11.01 18.15 13.35 0.79",
    ),
    (False, 20): (
        "3.35 7.22 5.58 6.42 5.28 0.25",
        "4.94 12.72 9.73 11.22 9.52 1.05",
        "6.09 24.71 15.99 19.19 16.33 3.56",
    ),
    (False, 40): (
        "4.56 6.15 5.31 5.73 5.14 0.15",
        "12.52 16.22 14.31 15.37 14.21 0.70",
        "30.24 39.45 34.77 37.41 35.25 1.45",
    ),
    (True, 5): (
        "0 1.00 1.25 10.75 7.50 0.68",
        "0 0.96 1.78 13.22 9.43 0.81",
        "0 1.16 3.18 19.57 14.45 1.40",
    ),
    (True, 6): (
        "0 4.25 3.00 9.00 6.63 0.64",
        "0 5.21 4.33 11.84 9.01 0.77",
        "0 7.07 7.96 19.25 15.31 1.40",
    ),
    (True, 7): (
        "0 6.44 3.81 8.19 6.19 0.41",
        "0 8.13 5.87 11.48 8.95 0.63",
        "0 12.38 11.51 20.16 16.37 1.37",
    ),
    (True, 8): (
        "0 7.63 3.75 6.91 5.44 0.38",
        "0 10.23 6.34 10.67 8.70 0.60",
        "0 17.60 13.58 20.66 17.54 1.44",
    ),
    (True, 9): (
        "0 8.36 4.06 6.94 5.31 0.32",
        "0 12.13 7.08 11.19 8.92 0.44",
        "0 21.69 15.51 22.44 18.72 1.19",
    ),
    (True, 10): (
        "0 8.25 4.17 6.71 5.29 0.24",
        "0 12.82 7.63 11.34 9.31 0.47",
        "0 24.20 17.31 23.64 20.27 1.30",
    ),
    (True, 20): (
        "2.12 6.97 4.77 5.87 5.13 0.51",
        "6.34 16.23 12.38 14.54 13.14 1.77",
        "20.85 40.18 33.69 37.27 34.95 6.13",
    ),
    (True, 40): (
        "3.89 5.77 4.82 5.29 4.93 0.14",
        "21.76 27.17 24.71 25.99 25.04 1.44",
        "65.06 70.97 68.38 69.86 68.82 3.20",
    ),
}
DRAWS = 25


def outcome(matched: bool, x: Array, y: Array) -> list[bool]:
    """Whether each test rejects, then whether the estimate is infinite. y picks a pair's case."""
    if matched:
        fit = bt.clogit_fit(
            x.reshape(-1, 1), np.c_[y, 1 - y].ravel(), strata=np.arange(x.size) // 2
        )
    elif np.ptp(y) == 0:
        return [False] * 5 + [True]
    else:
        fit = bt.glm_fit(np.c_[np.ones(len(y)), x[:, 0]], y)
    test = bt.lrtest(fit, -1)
    lower, upper = bt.confint(fit, -1, method="moolgavkar-venzon").to_numpy()[0]
    rejects = [t.pvalue < 0.05 for t in (test.wald, test.score, test.lr, test)]
    return [rejects[0], lower > 0 or upper < 0, *rejects[1:], np.isinf(fit.coef.iloc[-1])]


def one_draw(samples: int, job: tuple[bool, int, int]) -> Array:
    """Rates in percent, a row for each slope, for one draw of x."""
    warnings.simplefilter("ignore", bt.BartlettWarning)
    matched, size, _ = job
    rng = np.random.default_rng([1993, *job])
    x = rng.random((size, 2))
    risks = [expit(slope * (x[:, 0] - matched * x[:, 1])) for slope in SLOPES]
    if size > 10:
        return 100 * np.array(
            [
                np.mean([outcome(matched, x, rng.binomial(1, r)) for _ in range(samples)], axis=0)
                for r in risks
            ]
        )
    responses = np.array(list(itertools.product((0, 1), repeat=size)))
    half = [outcome(matched, x, y) for y in responses[: len(responses) // 2]]
    found = np.array(half + half[::-1])  # 1 − y gives the same tests as y
    return 100 * np.array([np.where(responses, r, 1 - r).prod(axis=1) @ found for r in risks])


def main() -> None:
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawTextHelpFormatter
    )
    parser.add_argument(
        "--samples", type=int, default=200, help="for each draw of x and each slope"
    )
    jobs = [(*key, draw) for key in PRINTED for draw in range(DRAWS)]
    found = np.reshape(
        in_processes(partial(one_draw, parser.parse_args().samples), jobs),
        (len(PRINTED), DRAWS, 3, 6),
    )
    means, errors = found.mean(axis=1), found.std(axis=1, ddof=1) / np.sqrt(DRAWS)
    print(__doc__)
    print(
        "Each cell: ours ± its Monte Carlo error (printed). A * marks a gap of over 3 joint"
        " errors.\n"
    )
    for matched, title in ((False, "rows"), (True, "pairs")):
        rows = []
        for slope, (i, ((kind, size), text)) in itertools.product(
            SLOPES, enumerate(PRINTED.items())
        ):
            if kind == matched:
                *printed, printed_error = map(float, text[slope].split())
                cells = [
                    f"{ours:.2f} ± {error:.2f} ({theirs:.2f})"
                    + "*" * int(abs(ours - theirs) > 3 * np.hypot(error, printed_error))
                    for ours, error, theirs in zip(
                        means[i, slope], errors[i, slope], printed, strict=False
                    )
                ]
                rows.append([slope, size, *cells, printed_error, f"{means[i, slope, 5]:.2f}"])
        print_table(["slope", title, *TESTS, "printed error", "% infinite"], rows)


if __name__ == "__main__":
    main()
