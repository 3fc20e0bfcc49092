"""ε against the dense NumPy formula at p = 41: time and peak memory, each in its own process.

The data are synthetic. Memory is the growth of the process's peak beyond the inputs.
"""

import argparse
import json
import os
import subprocess
import sys
import time
from typing import Any

import bartlett as bt
from common import cohort, dense_epsilon, hardware, new_figure, print_table, seconds
from support.memory import peak_megabytes

SIZES = (1000, 3000, 10_141, 20_000, 100_000, 1_000_000)
COLUMNS = 41


def measure(method: str, rows: int) -> dict[str, float]:
    function = bt.epsilon if method == "bartlett" else dense_epsilon
    x, eta, _ = cohort(rows, COLUMNS)
    before, times = peak_megabytes(reset=True), []
    while len(times) < 2 or sum(times) < 2:
        start = time.perf_counter()
        value = function(x, eta)
        times.append(time.perf_counter() - start)
    return {"epsilon": value, "seconds": min(times), "megabytes": peak_megabytes() - before}


def in_own_process(method: str, rows: int) -> Any:
    return json.loads(
        subprocess.check_output([sys.executable, __file__, "--measure", method, str(rows)])
    )


def dense_need(rows: int) -> float:
    """Megabytes for Z and its cube."""
    return 2 * 8 * rows**2 / 1e6


def size(megabytes: float) -> str:
    scale, unit = next(
        pair
        for pair in ((1e6, "TB"), (1e3, "GB"), (1, "MB"))
        if megabytes >= pair[0] or pair[0] == 1
    )
    return f"{megabytes / scale:.3g} {unit}"


def draw(ours: dict[int, Any], dense: dict[int, Any], path: str) -> None:
    figure = new_figure(2, (9, 3.6))
    for ax, key, label in zip(
        figure.axes, ("megabytes", "seconds"), ("peak MB beyond the inputs", "seconds"), strict=True
    ):
        for found, name, colour in (
            (dense, "dense formula", "#0072B2"),
            (ours, "bartlett", "#D55E00"),
        ):
            ax.loglog(
                list(found), [run[key] for run in found.values()], "o-", color=colour, label=name
            )
        ax.set(xlabel=f"rows, at {COLUMNS} columns", ylabel=label)
    beyond = SIZES[max(len(dense) - 1, 0) :]
    figure.axes[0].loglog(
        beyond, list(map(dense_need, beyond)), ":", color="#0072B2", label="dense formula, computed"
    )
    figure.axes[0].legend(frameon=False)
    figure.savefig(path)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--plot", default="memory.png")
    parser.add_argument("--measure", nargs=2, help=argparse.SUPPRESS)
    arguments = parser.parse_args()
    if arguments.measure:
        print(json.dumps(measure(arguments.measure[0], int(arguments.measure[1]))))
        return
    room = os.sysconf("SC_PAGE_SIZE") * os.sysconf("SC_PHYS_PAGES") / 2e6
    ours = {rows: in_own_process("bartlett", rows) for rows in SIZES}
    dense = {rows: in_own_process("dense", rows) for rows in SIZES if dense_need(rows) < room}
    table = []
    for rows, run in ours.items():
        theirs = [f"{size(dense_need(rows))} (computed)", "", ""]
        if peer := dense.get(rows):
            if abs(run["epsilon"] / peer["epsilon"] - 1) > 1e-9:
                raise SystemExit(f"the answers differ at {rows} rows")
            theirs = [
                size(peer["megabytes"]),
                seconds(peer["seconds"]),
                f"{peer['seconds'] / run['seconds']:.3g}×",
            ]
        table.append([f"{rows:,}", size(run["megabytes"]), seconds(run["seconds"]), *theirs])
    print(hardware(), end="\n\n")
    print_table(["rows", "bartlett memory", "time", "dense memory", "time", "speed-up"], table)
    draw(ours, dense, arguments.plot)


if __name__ == "__main__":
    main()
