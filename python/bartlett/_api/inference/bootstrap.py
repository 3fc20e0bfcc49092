"""The parametric bootstrap of the likelihood ratio test."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from bartlett._api.inference.hypotheses import Coefficients, hypothesis_of
from bartlett._api.models.fit import Fit, unwrap_fit
from bartlett._diagnostics import Diagnostic, warn
from bartlett._display import Result, number
from bartlett._progress import progress
from bartlett._runtime import positive_integer

# Whatever numpy.random.default_rng takes.
Seed = (
    int
    | np.integer
    | Sequence[int]
    | NDArray[np.integer]
    | np.random.SeedSequence
    | np.random.BitGenerator
    | np.random.Generator
    | np.random.RandomState
    | None
)


@dataclass(frozen=True, repr=False, eq=False)
class BootstrapTest(Result):
    """The result of `bootstrap_test`.

    Attributes
    ----------
    term : str
        What was tested.
    df : int
        The degrees of freedom.
    statistic : float
        The observed likelihood ratio statistic, LR, without correction.
    pvalue : float
        (1 + resamples with LR at least as large) / (1 + resamples).
    factor : float
        The mean resampled LR per degree of freedom, which the Bartlett factor approximates.
    levels : pandas.Series
        The share of resamples that each test rejects at the nominal 5% level, which estimates
        its type I error rate.
    n_resamples : int
        The number of resamples.
    resamples : pandas.DataFrame
        A row for each resample: its `df`, the statistics `wald`, `score`, `lr` and `corrected`,
        and whether it was `separated`.
    diagnostics : tuple of Diagnostic
        Notes and cautions about this result.

    Examples
    --------
    >>> import bartlett as bt
    >>> infert = bt.datasets.load("infert")
    >>> fit = bt.glm("case ~ spontaneous + induced", infert)
    >>> test = bt.bootstrap_test(fit, "induced", n_resamples=999, rng=1)
    >>> round(test.statistic, 2), test.resamples.shape
    (4.15, (999, 6))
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
        """Return each test's simulated type I error rate as a table.

        Returns
        -------
        pandas.DataFrame
            A row for each test, with its `level at 5%` and the `Monte Carlo se` of that.

        Examples
        --------
        >>> import bartlett as bt
        >>> infert = bt.datasets.load("infert")
        >>> fit = bt.glm("case ~ spontaneous + induced", infert)
        >>> table = bt.bootstrap_test(fit, "induced", rng=1).to_frame()
        >>> table["level at 5%"].between(0.04, 0.06).to_dict()
        {'wald': True, 'score': True, 'lr': True, 'corrected': True}
        """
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
    fit: Fit, terms: Coefficients | Fit, *, n_resamples: int = 9999, rng: Seed = None
) -> BootstrapTest:
    """Test that coefficients are zero by a parametric bootstrap of the likelihood ratio.

    New responses are drawn from the fitted null model, and both models are refitted to each. The
    p-value is (1 + resamples with a statistic at least as large) / (1 + resamples). The resamples
    also show how often the Wald, score, likelihood ratio and corrected tests reject a true null.

    Parameters
    ----------
    fit : Fit
        A maximum likelihood fit whose rows are in memory. Quasi-families are refused.
    terms : str, int, Contrast, list of these, or Fit
        What to test: a term's name, a coefficient's name or position, or a `Contrast`. A list
        is tested jointly. Another fit to the same rows may be given, if one of the two is
        nested in the other.
    n_resamples : int, default 9999
        The number of resamples, at most 10 million.
    rng : int, numpy.random.Generator or None, default None
        The seed. A seed gives the same result with any number of threads. None takes a new one.

    Returns
    -------
    BootstrapTest
        The p-value, the tests' error rates, and the resampled statistics.

    Raises
    ------
    ValueError
        If a term is unknown, or the fit is not of that kind.

    Examples
    --------
    >>> import bartlett as bt
    >>> infert = bt.datasets.load("infert")
    >>> fit = bt.glm("case ~ spontaneous + induced", infert)
    >>> test = bt.bootstrap_test(fit, "induced", rng=1)
    >>> round(test.statistic, 2), 0.035 < test.pvalue < 0.055
    (4.15, True)
    """
    count = positive_integer("n_resamples", n_resamples, 10_000_000)
    hypothesis = hypothesis_of(unwrap_fit(fit), terms)
    fitted, label = hypothesis.fitted.in_memory("bootstrap_test"), hypothesis.label
    seed = int(np.random.default_rng(rng).integers(2**63))
    with progress("bootstrap", "resamples", count) as advance:
        found = fitted.analysis().bootstrap_test(hypothesis.tested, count, seed, advance)
    notes = fitted.describe(found.findings, label)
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
