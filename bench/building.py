"""Times a source install, and the example's compilation against each CMake target.

With --before, it also times both for that git revision.
"""

import argparse
import sys
import tempfile
import time
from collections.abc import Iterator
from pathlib import Path

from common import print_table, seconds
from support.native import EIGEN, run
from support.paths import ROOT


def timed(*command: object) -> str:
    start = time.perf_counter()
    run(*command)
    return seconds(time.perf_counter() - start)


def rows(name: str, source: Path, scratch: Path) -> Iterator[list[str]]:
    wheel = [sys.executable, "-m", "pip", "wheel", "--no-deps", "-w", scratch, source]
    yield [name, "`pip wheel`, with its build requirements", timed(*wheel)]
    include = [f"-I{source / 'cpp/include'}", "-isystem", EIGEN / "include/eigen3"]
    example = ["c++", "-std=c++17", "-O2", *include, "-c", source / "cpp/example/main.cpp"]
    example += ["-o", scratch / "main.o"]
    yield [name, "`cpp/example/main.cpp`, headers alone", timed(*example)]
    if (source / "cpp/src").is_dir():
        yield [name, "the same, for `bartlett::compiled`", timed(*example, "-DBARTLETT_COMPILED")]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--before", metavar="REVISION")
    before = parser.parse_args().before
    with tempfile.TemporaryDirectory() as folder:
        scratch = Path(folder)
        table = list(rows("this checkout", ROOT, scratch))
        if before:
            run("git", "clone", ROOT, scratch / "before")
            run("git", "-C", scratch / "before", "checkout", before)
            table += rows(before, scratch / "before", scratch)
    print_table(["source", "work", "time"], table)


if __name__ == "__main__":
    main()
