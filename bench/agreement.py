"""Runs small synthetic designs through the C++ interface and through Python, and counts the results
that differ. It also refits bootstrap resamples directly, and counts those that the bootstrap lost.
"""

import argparse
import tempfile
import warnings
from collections import Counter
from functools import partial
from pathlib import Path

import bartlett as bt
from common import in_processes, print_table
from support import native
from support.agreement import compare
from support.paths import ROOT


def _quietly(program: Path, seeds: range) -> tuple[Counter[str], list[str]]:
    warnings.simplefilter("ignore", bt.BartlettWarning)
    return compare(program, seeds)


def compare_in_processes(program: Path, seeds: range) -> tuple[Counter[str], list[str]]:
    shares = [seeds[i : i + 200] for i in range(0, len(seeds), 200)]
    counts, faults = zip(*in_processes(partial(_quietly, program), shares), strict=True)
    return sum(counts, Counter()), [fault for part in faults for fault in part]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--designs", type=int, default=10_000)
    parser.add_argument("--build", type=Path, help="a folder to keep the C++ build in")
    arguments = parser.parse_args()
    with tempfile.TemporaryDirectory() as scratch:
        folder = arguments.build or Path(scratch)
        built = native.build(
            ROOT / "tests/cpp/agreement", folder / "run", prefix=native.install(folder)
        )
        counts, faults = compare_in_processes(built / "agreement", range(arguments.designs))
    print_table([*counts, "faults"], [[f"{n:,}" for n in (*counts.values(), len(faults))]])
    print(*faults[:50], sep="\n")
    raise SystemExit(bool(faults))


if __name__ == "__main__":
    main()
