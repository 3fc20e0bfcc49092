"""The rate of `epsilon` as a share of dgemm's, for each instruction set that this processor has.

Only the tensor's np³/3 flops are counted. dgemm is OpenBLAS's, held to the same instruction set,
and its best rate in the run is the limit.
"""

import argparse
import os
import subprocess
import sys

import numpy as np

import bartlett as bt
from bartlett import _core
from common import cohort, hardware, print_table, seconds, timed

CORE_TYPES = {"avx2": "Haswell", "avx512": "SkylakeX"}
TARGETS = {10_141: 60, 1_000_000: 75}
ROUNDS = 5


def measure(name: str) -> None:
    _core.tune(instructions=1 + _core.instruction_sets().index(name))
    square = np.random.default_rng(0).random((2500, 2500))
    cohorts = [cohort(rows, 41)[:2] for rows in TARGETS]
    work = [lambda: square @ square, *(lambda c=c: bt.epsilon(*c) for c in cohorts)]
    dgemm, *times = np.min([[timed(w, 0.5)[0] for w in work] for _ in range(ROUNDS)], axis=0)
    limit = 2 * len(square) ** 3 / dgemm / 1e9
    for (rows, target), time in zip(TARGETS.items(), times, strict=True):
        rate = rows * 41 * 42 * 43 / 3 / time / 1e9
        share = 100 * rate / limit
        verdict = f"{target}%, {'met' if share >= target else 'MISSED'}"
        cells = [name, f"{rows:,} × 41", seconds(time), f"{rate:.0f}", f"{limit:.0f}"]
        print(*cells, f"{share:.0f}%", verdict, sep="\t")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--measure", help=argparse.SUPPRESS)
    if name := parser.parse_args().measure:
        measure(name)
        return
    print(hardware(), end="\n\n")
    print_table(
        ["kernels", "design", "time", "GFLOP/s", "dgemm's", "share", "target"],
        (
            line.split("\t")
            for name in _core.instruction_sets()[1:]
            for line in subprocess.check_output(
                [sys.executable, __file__, "--measure", name],
                env=os.environ | {"OPENBLAS_CORETYPE": CORE_TYPES[name]},
                text=True,
            ).splitlines()
        ),
    )


if __name__ == "__main__":
    main()
