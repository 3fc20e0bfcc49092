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
from pathlib import Path
from typing import Any
from unittest.mock import patch

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq

import bartlett as bt
from bartlett._data.stream import FileStream
from common import hardware, peak_megabytes, print_table, seconds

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


def measure(path: str) -> dict[str, Any]:
    fold, sizes = FileStream.fold, []

    def counted(stream: Any, function: Any) -> Any:
        total = fold(stream, function)
        sizes.append((len(pickle.dumps(function)), len(pickle.dumps(total))))
        return total

    with patch.object(FileStream, "fold", counted):
        start = time.perf_counter()
        test = bt.lrtest(bt.glm("y ~ .", path), NAMES[-1])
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
