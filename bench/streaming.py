"""A corrected test on synthetic Parquet cohorts of 2 and 20 million rows with 40 covariates.

Each runs in its own process. The larger file needs 7 GB of temporary disk space.
"""

import argparse
import json
import pickle
import subprocess
import sys
import tempfile
import time
import warnings
from pathlib import Path
from typing import Any
from unittest.mock import patch

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq

import bartlett as bt
from bartlett._io.stream import FileStream
from common import hardware, print_table, seconds, timed
from support.memory import peak_megabytes

NAMES = [f"x{j}" for j in range(1, 41)]
GROUP = 1_000_000


def write(path: Path, rows: int) -> None:
    rng = np.random.default_rng(0)
    beta = np.r_[rng.normal(0, 0.12, 39), 0]
    schema = pa.schema([(name, pa.float64()) for name in NAMES] + [("y", pa.int8())])
    with pq.ParquetWriter(path, schema, use_dictionary=False) as writer:
        for start in range(0, rows, GROUP):
            x = rng.standard_normal((40, min(GROUP, rows - start)))
            y = (beta @ x + rng.logistic(size=x.shape[1]) > 3).astype(np.int8)
            writer.write_table(pa.table([*x, y], schema=schema))


def corrected_test(data: Any) -> bt.LRTest:
    return bt.lrtest(bt.glm("y ~ .", data), NAMES[-1])


def beside_loading(path: Path) -> str:
    """The best of three runs of each, in turn."""
    import polars as pl

    work = {"streamed": lambda: path, "loaded": lambda: pl.read_parquet(path)}
    runs = [
        {name: timed(lambda d=data: corrected_test(d()), 1e-9) for name, data in work.items()}
        for _ in range(3)
    ]
    np.testing.assert_allclose(*(test.statistic for _, test in runs[0].values()), rtol=1e-8)
    streamed, loaded = (min(run[name][0] for run in runs) for name in work)
    return (
        f"streaming the smaller file takes {seconds(streamed)}, and a polars read with the same"
        f" work in memory {seconds(loaded)}: {streamed / loaded:.2f} times (target: at most 2.5)"
    )


def measure(path: str) -> dict[str, Any]:
    corrected_test({"y": [0, 1, 0, 1], NAMES[-1]: [1, 2, 3, 1]})  # imports what is needed
    fold, sizes = FileStream.fold, []

    def counted(stream: Any, function: Any) -> Any:
        total = fold(stream, function)
        sizes.append([len(pickle.dumps(part)) if sizes else 0 for part in (function, total)])
        return total

    with patch.object(FileStream, "fold", counted):
        start = time.perf_counter()
        test = corrected_test(path)
    return {
        "seconds": time.perf_counter() - start,
        "megabytes": peak_megabytes(),
        "sizes": sizes,
        "pvalue": test.pvalue,
    }


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--rows", type=int, nargs=2, default=[2_000_000, 20_000_000])
    parser.add_argument("--measure", help=argparse.SUPPRESS)
    arguments = parser.parse_args()
    warnings.simplefilter("ignore", bt.BartlettWarning)
    if arguments.measure:
        print(json.dumps(measure(arguments.measure)))
        return
    runs = []
    for rows in arguments.rows:
        with tempfile.TemporaryDirectory() as folder:
            write(path := Path(folder, "cohort.parquet"), rows)
            runs.append(
                json.loads(subprocess.check_output([sys.executable, __file__, "--measure", path]))
            )
            if rows == arguments.rows[0]:
                comparison = beside_loading(path)
    print(hardware(), end="\n\n")
    print_table(
        ["rows", "design", "peak memory", "time", "passes", "p-value"],
        (
            [
                f"{rows:,}",
                f"{rows * 41 * 8 / 1e9:.2g} GB",
                f"{run['megabytes']:.0f} MB",
                seconds(run["seconds"]),
                len(run["sizes"]),
                f"{run['pvalue']:.3f}",
            ]
            for rows, run in zip(arguments.rows, runs, strict=True)
        ),
    )
    print(comparison)
    # The first pass keeps a sample of a file's rows, which it does not do on a cluster.
    sent, returned = np.max(runs[1]["sizes"], axis=0) / 1000
    print(
        f"time grew {runs[1]['seconds'] / runs[0]['seconds']:.1f}-fold (target: at most 12, with"
        " memory under 1 GB)"
    )
    print(
        f"a partition receives at most {sent:.0f} kB and returns at most {returned:.0f} kB a pass"
    )
    print(
        f"estimate for a billion rows: {runs[1]['seconds'] * 1e9 / arguments.rows[1] / 3600:.1f}"
        " hours"
    )


if __name__ == "__main__":
    main()
