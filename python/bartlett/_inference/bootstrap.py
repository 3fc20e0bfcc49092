"""The parametric bootstrap of the likelihood ratio test."""

import math
import time
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from bartlett import _core
from bartlett._data.block import in_memory
from bartlett._data.design import Terms
from bartlett._data.numeric import Floats
from bartlett._data.stream import Whole
from bartlett._diagnostics import Diagnostic, warn
from bartlett._display import Result, number
from bartlett._errors import WorkLimitError
from bartlett._inference.hypothesis import Hypothesis
from bartlett._models.fit import Fit, checked
from bartlett._models.rows import Rows
from bartlett._progress import progress
from bartlett._runtime import positive_integer

_MOST_EXPANDED_ROWS = 10_000_000
_TESTS = ("wald", "score", "lr", "corrected")


@dataclass(frozen=True, repr=False, eq=False)
class BootstrapTest(Result):
    """`statistic` is the observed LR. `factor` is the mean resampled LR per degree of freedom.

    `levels` holds the share of resamples that each test rejects at the nominal 5%. `resamples` has
    a row for each: its df, the four statistics, and whether it was separated.
    """

    term: str
    df: int
    statistic: float
    pvalue: float
    factor: float
    levels: pd.Series
    n_resamples: int
    resamples: pd.DataFrame
    diagnostics: tuple[Diagnostic, ...]
    _context: tuple[str, ...]

    def to_frame(self) -> pd.DataFrame:
        error = np.sqrt(self.levels * (1 - self.levels) / self.n_resamples)
        return pd.DataFrame({"level at 5%": self.levels, "Monte Carlo se": error})

    def _heading(self) -> list[str]:
        error = math.sqrt(self.pvalue * (1 - self.pvalue) / self.n_resamples)
        return [
            f"Parametric bootstrap test of {self.term}",
            *self._context,
            (
                f"LR {number(self.statistic)} on {self.df} df; p-value {number(self.pvalue)} "
                f"(Monte Carlo se {error:.2g}); simulated factor {number(self.factor)}"
            ),
            (
                f"{self.n_resamples:,} resamples, of which {self.resamples['separated'].sum():,}"
                " were separated and count with the supremum of their likelihood"
            ),
        ]


def _resident(rows: Rows) -> Rows:
    """The rows in memory, with frequency weights spelt out, since each unit needs its own draw."""
    block = in_memory(rows.blocks, "bootstrap_test")
    weights = block.weights
    if weights is None or rows.matched:
        return replace(rows, blocks=Whole(block))
    if (weights != np.round(weights)).any():
        raise ValueError("bootstrap_test needs whole-number weights, since they count rows")
    if rows.family.name == "binomial":
        block = replace(block, y=block.y * weights, trials=block.filled("trials") * weights)
    elif weights.sum() > _MOST_EXPANDED_ROWS:
        raise WorkLimitError(
            f"the weights stand for more than {_MOST_EXPANDED_ROWS:,} rows; use lrtest"
        )
    else:
        block = block[np.repeat(np.arange(len(block)), weights.astype(int))]
    return replace(rows, blocks=Whole(replace(block, weights=None)))


def _resample(problem: _core.Problem, null: _core.Estimate, seed: int, count: int) -> Floats:
    """Each resample has its own random stream, so the batch sizes do not affect the result."""
    batches, done, size = [], 0, 64
    with progress("bootstrap", "resamples", count) as advance:
        while done < count:
            began = time.perf_counter()
            batches.append(_core.bootstrap(problem, null, seed, done, min(size, count - done)))
            done += len(batches[-1])
            advance(len(batches[-1]))
            size *= 4 if time.perf_counter() - began < 0.1 else 1
    return np.vstack(batches)


def bootstrap_test(
    fit: Fit, terms: Terms, *, n_resamples: int = 9999, rng: Any = None
) -> BootstrapTest:
    """Refers the LR statistic to its distribution in responses drawn from the null fit.

    `rng` is a seed or a NumPy Generator. A seed gives the same result at any thread count.
    """
    count = positive_integer("n_resamples", n_resamples, 10_000_000)
    if checked(fit).method != "ml":
        raise ValueError(
            f"bootstrap_test needs a maximum likelihood fit, not method={fit.method!r}"
        )
    label, hypothesis = Hypothesis.about(fit, terms)
    problem = _resident(hypothesis.rows).problem()
    if not hypothesis.tested:
        raise ValueError(
            f"{label!r} has no degrees of freedom: it is aliased, or the other terms separate the"
            " data"
        )
    null = hypothesis.null()
    observed = hypothesis.compare(null, False)
    seed = int(np.random.default_rng(rng).integers(2**63))
    df, lr, factor, score, wald, separated = _resample(problem, null, seed, count).T
    corrected = lr / np.where((factor > 0) & (factor < np.inf), factor, np.nan)
    statistics = dict(zip(_TESTS, (wald, score, lr, corrected), strict=True))
    levels = {name: np.mean(_core.chi_square_tail(x, df) < 0.05) for name, x in statistics.items()}

    notes, failed = fit.diagnostics, np.isnan(lr)
    if failed.any():
        message = (
            f"{failed.sum():,} resamples could not be fitted. They count as extreme, so the p-value"
            " is an upper bound."
        )
        notes += (Diagnostic("not-converged", message),)
    extreme = failed | (lr >= observed.lr - 1e-7 * (1 + observed.lr))  # ties count
    pvalue = math.nan if math.isnan(observed.lr) else (1 + int(extreme.sum())) / (1 + count)
    warn(notes)
    return BootstrapTest(
        label,
        observed.df,
        observed.lr,
        pvalue,
        math.nan if failed.all() else float(lr[~failed].mean() / observed.df),
        pd.Series(levels, name="level"),
        count,
        pd.DataFrame({"df": df.astype(int), **statistics, "separated": separated > 0}),
        notes,
        tuple(fit._context()),
    )
