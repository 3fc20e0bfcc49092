"""What the automatic test and the bootstrap cost on sparse, synthetic data, each beside an ordinary
piece of work from the same run.
"""

import itertools
import tempfile
import warnings
from collections.abc import Iterator
from functools import partial
from pathlib import Path
from typing import Any

import dask.dataframe as dd
import numpy as np
import pandas as pd

import bartlett as bt
from common import Array, hardware, print_table, seconds, timed

ROWS, COVARIATES, EXPOSED = 500_000, 12, 200


def cohort(exposed_events: int | None, blur: float = 0) -> tuple[Array, Array]:
    """About 1% risk. Without a number of events, the exposure is common instead of rare."""
    rng = np.random.default_rng(0)
    x = np.c_[np.ones(ROWS), rng.uniform(-1, 1, (ROWS, COVARIATES)), np.zeros(ROWS)]
    y = 1.0 * (rng.random(ROWS) < 0.01 + 0.0007 * x[:, 1:-1].sum(axis=1))
    exposed = rng.choice(ROWS, ROWS // 2 if exposed_events is None else EXPOSED, replace=False)
    x[exposed, -1] = 1
    x[:, -1] = np.abs(x[:, -1] - blur * rng.random(ROWS))
    if exposed_events is not None:
        y[exposed] = np.arange(EXPOSED) < exposed_events
    return x, y


def fit_and(test: Any, link: str, x: Array, y: Array) -> Any:
    return test(bt.glm_fit(x, y, link=link), -1)


def cohort_rows(folder: Path) -> Iterator[list[str]]:
    cases = [(0, 0), (7, 0), (0, 0.01), (7, 0.01)]
    for link, (events, blur) in itertools.product(("logit", "probit", "log", "identity"), cases):
        ordinary = timed(partial(fit_and, bt.lrtest, link, *cohort(None)))[0]
        x, y = cohort(events, blur)
        run = partial(fit_and, bt.auto_test, link, x, y)
        time, test = timed(run)
        with_limits = timed(lambda run=run: run().interval, 1)[0]
        table = pd.DataFrame(x[:, 1:]).add_prefix("x").assign(y=y)
        table.to_parquet(folder / "cohort.parquet", row_group_size=125_000)
        gaps = []
        for data in (folder / "cohort.parquet", dd.from_pandas(table, npartitions=4)):
            other = bt.auto_test(bt.glm("y ~ .", data, link=link), f"x{COVARIATES}")
            assert other.method == test.method == "saddlepoint"
            gaps.append(f"{abs(other.pvalue / test.pvalue - 1):.0e}")
        yield [
            link,
            "dosage" if blur else "0/1",
            str(events),
            f"{test.pvalue:.3g}",
            seconds(time),
            seconds(ordinary),
            f"{time / ordinary:.1f}",
            f"{with_limits / ordinary:.1f}",
            *gaps,
        ]


def resample_time(x: Array, y: Array, resamples: int) -> tuple[float, float]:
    """A resample's time, and the share that are separated."""
    run = partial(bt.bootstrap_test, bt.glm_fit(x, y), -1, n_resamples=resamples, rng=0)
    time, test = timed(run, 1)
    return time / resamples, test.resamples["separated"].mean()


def separation_rows() -> Iterator[list[str]]:
    """Designs that differ only in how many rows one binary column marks."""
    for rows, resamples in ((200, 4000), (5000, 500)):
        rng = np.random.default_rng(rows)
        x = np.c_[np.ones(rows), rng.normal(size=(rows, 3)), rng.integers(0, 2, (rows, 2))]
        y = 1.0 * (rng.random(rows) < 0.15)
        marked = np.isin(np.arange(rows), np.r_[np.flatnonzero(y)[:1], np.flatnonzero(y == 0)[:3]])
        designs = {
            "none": x,
            "the tested column": np.c_[x[:, :-1], marked],
            "another column": np.c_[x[:, :-2], marked, x[:, -1]],
            "another column's reference level": np.c_[x[:, :-2], ~marked, x[:, -1]],
        }
        # Taking turns keeps a slow spell of the host out of the ratios.
        rounds = [[resample_time(d, y, resamples) for d in designs.values()] for _ in range(5)]
        times, shares = np.min(rounds, axis=0).T
        assert shares[0] < 0.01
        for name, time, share in zip(designs, times, shares, strict=True):
            yield [f"{rows:,}", name, f"{share:.0%}", seconds(time), f"{time / times[0]:.2f}"]


def pooling_rows() -> Iterator[list[str]]:
    """A negligible jitter makes every row distinct."""
    rng = np.random.default_rng(0)
    x = np.c_[np.ones(100_000), rng.random((100_000, 5)) < [0.5, 0.3, 0.2, 0.1, 0.002]]
    y = 1.0 * (rng.random(len(x)) < 0.01)
    pooled = resample_time(x, y, 9999)[0]
    x[:, 1] += 1e-9 * rng.random(len(x))
    apart = resample_time(x, y, 40)[0]
    yield [seconds(pooled), seconds(apart), f"{apart / pooled:.0f}"]


def main() -> None:
    warnings.simplefilter("ignore", bt.BartlettWarning)
    print(hardware(), end="\n\n")
    header = [
        "link",
        "exposure",
        "its events",
        "p-value",
        "fit and `auto_test`",
        "ordinary",
        "ratio",
    ]
    with tempfile.TemporaryDirectory() as folder:
        print_table([*header, "with limits", "Parquet", "Dask"], cohort_rows(Path(folder)))
    header = ["rows", "the rare cell is", "separated", "a resample", "ratio"]
    print_table(header, separation_rows())
    print_table(["a pooled resample", "without pooling", "ratio"], pooling_rows())


if __name__ == "__main__":
    main()
