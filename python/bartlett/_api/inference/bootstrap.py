"""The parametric bootstrap of the likelihood ratio test."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from bartlett import _core
from bartlett._api.inference.hypotheses import Coefficients, ask
from bartlett._api.models.fit import Fit, checked
from bartlett._diagnostics import Diagnostic, warn
from bartlett._display import Result, number
from bartlett._progress import progress
from bartlett._runtime import positive_integer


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


def bootstrap_test(
    fit: Fit, terms: Coefficients | Fit, *, n_resamples: int = 9999, rng: Any = None
) -> BootstrapTest:
    """Refers the LR statistic to its distribution in responses drawn from the null fit.

    `rng` is a seed or a NumPy Generator. A seed gives the same result at any thread count.
    """
    count = positive_integer("n_resamples", n_resamples, 10_000_000)
    fitted = checked(fit)
    if not fitted.maximum_likelihood:
        raise ValueError(f"bootstrap_test needs a maximum likelihood fit, not {fitted.how}")
    asked = ask(fitted, terms)
    fitted, label, tested = asked.fitted, asked.label, asked.tested
    rows = fitted.model.in_memory("bootstrap_test").rows()
    seed = int(np.random.default_rng(rng).integers(2**63))
    with progress("bootstrap", "resamples", count) as advance:
        found = _core.bootstrap_test(rows, fitted.state, tested, count, seed, advance)
    notes = fitted.notes_with(found.findings, label)
    warn(notes)
    resamples = {"df": found.dfs.astype(int), **found.statistics, "separated": found.separated > 0}
    return BootstrapTest(
        label,
        found.df,
        found.statistic,
        found.pvalue,
        found.factor,
        pd.Series(found.levels, name="level"),
        count,
        pd.DataFrame(resamples),
        notes,
        fitted.context(),
    )
