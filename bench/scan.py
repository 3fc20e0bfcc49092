"""`scan` beside plink2's --glm, on a synthetic cohort of 100,000 rows, 12 covariates and 1% risk.

plink2 must be on the path. Both get the same threads. Our time is the whole call, and plink2's is
net of a run on one variant.
"""

import argparse
import subprocess
import sys
import tempfile
import time
import warnings
from collections.abc import Iterator
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd
from scipy import sparse, stats
from scipy.special import expit

import bartlett as bt
from common import Array, hardware, new_figure, print_table, seconds, timed
from support.memory import peak_megabytes

ROWS, COVARIATES, EXPOSED = 100_000, 12, 200
SAMPLE = {"exact": 400, "cc-residualize": 2000}  # of the exposures, for plink2


def cohort(rows: int) -> tuple[Array, Array]:
    rng = np.random.default_rng(0)
    x = rng.standard_normal((rows, COVARIATES)).round(4)
    x[:, 0] = x[:, 0] > 0
    eta = x @ rng.normal(0, 0.15, COVARIATES)
    eta += np.log(0.01 / 0.99 / np.exp(eta).mean())
    return np.c_[np.ones(rows), x], 1.0 * (rng.random(rows) < expit(eta))


def rare(rows: int, count: int) -> sparse.csc_array:
    """Each exposes one row in every 200th part of the cohort, whose order is random."""
    part = rows // EXPOSED
    numbers = np.random.default_rng(1).integers(part, size=(count, EXPOSED), dtype=np.int32)
    numbers += np.arange(0, rows, part, dtype=np.int32)
    starts = np.arange(0, numbers.size + 1, EXPOSED, dtype=np.int32)
    return sparse.csc_array(
        (np.ones(numbers.size, np.int8), numbers.ravel(), starts), (rows, count)
    )


def common(rows: int, count: int, missing: float = 0) -> Array:
    """Genotypes in NumPy's usual order, by row. Missing values need float32."""
    rng = np.random.default_rng(2)
    x = sum((rng.integers(5, size=(rows, count), dtype=np.int8) == 0).view(np.int8) for _ in "ab")
    return (
        np.where(rng.random(x.shape, np.float32) < missing, np.float32("nan"), x) if missing else x
    )


class Plink:
    def __init__(self, folder: Path, x: Array, y: Array) -> None:
        self.folder, self.rows = folder, len(y)
        people = pd.DataFrame({"#FID": np.arange(len(y)) + 1, "IID": np.arange(len(y)) + 1})
        self.people = people.assign(father=0, mother=0, sex=0, status=(y + 1).astype(int))
        covariates = people.join(pd.DataFrame(x[:, 1:]).add_prefix("x"))
        covariates.to_csv(folder / "covariates", sep="\t", index=False)

    def write(self, name: str, exposures: Array) -> None:
        self.people.to_csv(self.folder / f"{name}.fam", sep="\t", header=False, index=False)
        lines = (f"1\tv{j}\t0\t{j + 1}\tA\tC\n" for j in range(exposures.shape[1]))
        (self.folder / f"{name}.bim").write_text("".join(lines))
        with (self.folder / f"{name}.bed").open("wb") as file:
            file.write(b"\x6c\x1b\x01")
            for column in exposures.T:  # two bits a genotype
                codes = np.array([3, 2, 0, 1], np.uint8)[np.nan_to_num(column, nan=3).astype(int)]
                file.write((codes.reshape(-1, 4) << np.uint8([0, 2, 4, 6])).sum(1, np.uint8).data)

    def run(self, name: str, mode: str) -> pd.DataFrame:
        glm = ["hide-covar", "no-firth", *[mode] * (mode != "exact")]
        threads = str(bt.get_num_threads())
        given = ["--bfile", name, "--covar", "covariates", "--threads", threads, "--memory", "4000"]
        subprocess.run(
            ["plink2", *given, "--glm", *glm], cwd=self.folder, check=True, capture_output=True
        )
        return pd.read_csv(self.folder / "plink2.PHENO1.glm.logistic", sep="\t")

    def each(self, exposures: Array, mode: str) -> tuple[float, pd.DataFrame]:
        some = exposures[:, : SAMPLE[mode]]
        some = np.asfortranarray(some.toarray() if sparse.issparse(some) else some)
        self.write("one", some[:, :1])
        self.write("many", some)
        start_up = timed(partial(self.run, "one", mode), 1)[0]
        whole, table = timed(partial(self.run, "many", mode), 3)
        return (whole - start_up) / (some.shape[1] - 1), table


def beside_plink() -> Iterator[list[str]]:
    x, y = cohort(ROWS)
    fit = bt.glm_fit(x, y)
    work = [
        ("200 exposed each; 10,000, sparse", partial(rare, ROWS, 10_000), 200),
        ("allele frequency 0.2; 2,000, int8", partial(common, ROWS, 2000), 6),
        ("the same, 0.5% missing; 500, float32", partial(common, ROWS, 500, 0.005), None),
    ]
    with tempfile.TemporaryDirectory() as folder:
        plink = Plink(Path(folder), x, y)
        for name, make, target in work:
            exposures = make()
            whole, table = timed(partial(bt.scan, fit, exposures))
            ours = whole / len(table)
            (exact, theirs), (rough, _) = (plink.each(exposures, mode) for mode in SAMPLE)
            some = table[: len(theirs)]
            finite = np.isfinite(some["estimate"]) & theirs["OR"].notna()
            gap = ((np.log(theirs["OR"][finite]) - some["estimate"]) / some["se"]).abs().max()
            assert finite.mean() > 0.8 and gap < 0.01, gap
            verdict = target and f"{target}×, {'met' if exact / ours >= target else 'MISSED'}"
            times = (seconds(value) for value in (ours, exact, rough))
            yield [name, *times, f"{exact / ours:.3g}×", verdict or "", f"{gap:.0e}"]


def growth() -> str:
    """The null's set-up is taken out by subtracting a short scan."""
    costs = []
    for rows in (ROWS, 10 * ROWS):
        fit = bt.glm_fit(*cohort(rows))
        short, long = (timed(partial(bt.scan, fit, rare(rows, k)))[0] for k in (100, 20_100))
        costs.append((long - short) / 20_000)
    return (
        f"A rare exposure costs {seconds(costs[0])} on 100,000 rows and {seconds(costs[1])} on"
        f" 1,000,000: {costs[1] / costs[0]:.2f} times (target: at most 2)."
    )


def million(count: int, plot: str) -> None:
    fit, exposures = bt.glm_fit(*cohort(ROWS)), rare(ROWS, count)
    bt.scan(fit, exposures[:, :20])
    before, start = peak_megabytes(reset=True), time.perf_counter()
    table = bt.scan(fit, exposures)
    taken, peak = time.perf_counter() - start, peak_megabytes() - before
    print(
        f"{count:,} rare exposures take {seconds(taken)}, and {peak:.0f} MB beyond the input,"
        " result included (target: under 1 GB).\n"
    )
    pvalues = {
        "Wald": stats.chi2.sf((table["estimate"] / table["se"]) ** 2, 1),
        "LR": stats.chi2.sf(table["lr"], 1),
        "corrected": table["pvalue"],
        "automatic": table["auto_pvalue"],
    }
    print_table(
        ["level", "nominal", *pvalues],
        (
            [
                f"{level:g}",
                f"{level * count:,.0f}",
                *(f"{(p <= level).sum():,}" for p in pvalues.values()),
            ]
            for level in (0.05, 1e-3, 1e-4, 1e-5, 1e-6)
        ),
    )
    figure = new_figure(1, (6.5, 5.5))
    bt.plot_scan(table, ax=figure.axes[0])
    figure.savefig(plot)


def main() -> None:
    parts = ["plink", "growth", "million"]
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--only", nargs="+", choices=parts, default=parts)
    parser.add_argument(
        "--count", type=int, default=1_000_000, help="of exposures in the long scan"
    )
    parser.add_argument("--plot", default="scan.png")
    given = parser.parse_args()
    warnings.simplefilter("ignore")
    if given.only == ["million"]:
        million(given.count, given.plot)
        return
    print(hardware(), end="\n\n")
    if "plink" in given.only:
        header = ["exposures", "bartlett", "plink2", "`cc-residualize`", "ratio", "target", "gap"]
        print_table(header, beside_plink())
    if "growth" in given.only:
        print(growth(), flush=True)
    if "million" in given.only:  # in a process that has freed no memory which it could reuse
        options = ["--count", str(given.count), "--plot", given.plot]
        subprocess.run([sys.executable, __file__, "--only", "million", *options], check=True)


if __name__ == "__main__":
    main()
