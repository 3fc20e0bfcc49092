"""What standardised risks and sandwich errors cost on a million synthetic rows, in fits."""

import subprocess
import sys
import tempfile
import warnings
from collections.abc import Callable, Iterator
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

import bartlett as bt
from common import cohort, hardware, print_table, seconds, timed

ROWS = 1_000_000
# Run in a process of its own, with a file's path as the argument.
PEAK_MEMORY = """import sys, bartlett as bt
fit = bt.glm("y ~ . - id", sys.argv[1], {})
{}
print(next(line.split()[1] for line in open("/proc/self/status") if "VmHWM" in line))"""


def table(rows: int, columns: int) -> pd.DataFrame:
    x, _, y = cohort(rows, columns)
    return pd.DataFrame(x[:, 1:-1]).add_prefix("a").assign(x=1.0 * (x[:, -1] > 0.5), y=y)


def effect_rows() -> Iterator[list[str]]:
    data = table(ROWS, 13)
    rare = data.assign(x=1.0 * (data.index % 5000 == 0))
    cases = {
        "logit": ("y ~ .", data, {}),
        "logit, 41 columns": ("y ~ .", table(ROWS, 41), {}),
        "logit, with an interaction": ("y ~ . + x:a0", data, {}),
        "logit, 400 sites": ("y ~ .", data.assign(site=pd.Categorical(data.index % 400)), {}),
        "probit": ("y ~ .", data, {"link": "probit"}),
        "Poisson, sandwich": ("y ~ .", data, {"family": "poisson", "robust": True}),
        "logit, 200 exposed": ("y ~ .", rare, {}),
        "logit, 200 exposed with no events": ("y ~ .", rare.assign(y=rare.y * (1 - rare.x)), {}),
    }
    for name, (formula, rows, options) in cases.items():
        fit_time, fit = timed(partial(bt.glm, formula, rows, **options), 1)
        scales = ("difference", "ratio")
        times = [timed(partial(bt.marginal_effect, fit, "x", scale=s), 1)[0] for s in scales]
        yield [name, seconds(fit_time), *(f"{time / fit_time:.1f}" for time in times)]


def sandwich_rows(columns: int) -> Iterator[list[str]]:
    data, rng, rows = table(ROWS, columns), np.random.default_rng(0), np.arange(ROWS)
    cases: dict[str, dict[str, Any]] = {
        "independent rows": {"robust": True},
        "sampling weights": {"sampling_weights": rng.uniform(1, 5, ROWS)},
        "1,000 clusters": {"cluster": rows // 1000},
        "1,000 clusters, shuffled": {"cluster": rng.permutation(rows // 1000)},
        "250,000 clusters": {"cluster": rows // 4},
        "250,000 clusters, shuffled": {"cluster": rng.permutation(rows // 4)},
    }
    for name, options in cases.items():
        plain = timed(partial(bt.glm, "y ~ .", data), 1)[0]
        time, fit = timed(partial(bt.glm, "y ~ .", data, **options), 1)
        more: list[Callable[[], Any]] = [partial(bt.auto_test, fit, "x"), fit.summary]
        times = [time - plain, *(timed(work, 1)[0] for work in more)]
        yield [name, str(columns), seconds(plain), *(f"{time / plain:.1f}" for time in times)]


def memory_rows(path: Path) -> Iterator[list[str]]:
    cases = [("", ""), ("cluster='id'", "fit.summary()"), ("", "bt.marginal_effect(fit, 'x')")]
    for rows, clusters in ((2 * ROWS, 1000), (4 * ROWS, 1000), (2 * ROWS, 100_000)):
        data = table(rows, 13).assign(id=np.arange(rows) % clusters)
        data.to_parquet(path, row_group_size=125_000)
        commands = ([sys.executable, "-c", PEAK_MEMORY.format(*case), path] for case in cases)
        peaks = [int(subprocess.check_output(command)) for command in commands]
        yield [f"{rows:,}", f"{clusters:,}", *(f"{peak / 1000:.0f} MB" for peak in peaks)]


def main() -> None:
    warnings.simplefilter("ignore", bt.BartlettWarning)
    print(hardware(), end="\n\n")
    print_table(["model", "a fit", "difference", "ratio"], effect_rows())
    header = ["errors", "columns", "a fit", "the errors", "one test", "`summary`"]
    print_table(header, (row for columns in (13, 41) for row in sandwich_rows(columns)))
    with tempfile.TemporaryDirectory() as folder:
        header = ["rows", "clusters", "a fit", "clustered, with `summary`", "`marginal_effect`"]
        print_table(header, memory_rows(Path(folder) / "cohort.parquet"))


if __name__ == "__main__":
    main()
