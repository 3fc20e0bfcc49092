"""The conditional distribution of the tested sufficient statistics of a logit model."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from bartlett import _core
from bartlett._data.block import Block
from bartlett._data.numeric import Floats, Integers
from bartlett._errors import WorkLimitError
from bartlett._models.patterns import pooled

ALTERNATIVES = "use saddlepoint_test, bootstrap_test or method='firth'"


@dataclass(frozen=True)
class Distribution:
    support: Floats  # one outcome a row, in the units of X, less the observed one
    log_weights: Floats


def _on_a_grid(name: str, column: Floats) -> tuple[Integers, float]:
    """The column as whole multiples of a step."""
    for places in range(5):
        scaled = column * 10**places
        whole = np.round(scaled)
        if (
            np.abs(whole).max() < 1e9
            and np.abs(scaled - whole).max() < 1e-6
            and whole.any() == column.any()
        ):
            divisor = int(np.gcd.reduce(whole.astype(np.int64))) or 1
            return whole.astype(np.int64) // divisor, divisor / 10**places
    raise ValueError(
        f"exact_test needs covariates that are integers or short decimals, but {name!r} is"
        " continuous, which makes the conditional distribution degenerate or too large; round or"
        f" group it, or {ALTERNATIVES}"
    )


def _spans_constant(x: Any) -> bool:
    if not x.size:
        return False
    if ((np.ptp(x, axis=0) == 0) & (x[0] != 0)).any():
        return True
    ones = np.ones(len(x))
    return bool(np.abs(x @ np.linalg.lstsq(x, ones, rcond=None)[0] - ones).max() < 1e-11)


def conditional_distribution(block: Block, tested: list[int]) -> Distribution:
    x = block.matrix()
    nuisance = [j for j in range(x.shape[1]) if j not in tested]
    sets = np.zeros(len(x), np.int64)
    if block.starts is not None:
        sets = np.repeat(np.arange(len(block.starts) - 1), np.diff(block.starts))
        x = x - x[block.starts[sets]]
    counts_fixed = block.starts is not None or _spans_constant(x[block.live()][:, nuisance])
    if counts_fixed and block.starts is None:
        x = x - x[block.live()].min(axis=0)
    # Columns with few values go first: their sums are settled early, which keeps the states few.
    variety = {j: len(np.unique(x[:, j])) for j in nuisance if x[:, j].any()}
    columns = sorted(variety, key=variety.__getitem__) + tested
    grids, steps = zip(*(_on_a_grid(block.names[j], x[:, j]) for j in columns), strict=True)
    keys, events, trials = pooled(
        np.column_stack([sets, *(-grid for grid in grids), block.filled("offset", 0)]), block
    )
    if (np.r_[events, trials] % 1).any():
        raise ValueError("exact_test needs whole-number weights, since they count rows")
    patterns, offset = -keys[:, 1:-1].astype(np.int64), keys[:, -1]
    sign = -1 if 2 * events.sum() > trials.sum() else 1  # count whichever outcome is rarer
    events = (events if sign == 1 else trials - events).astype(np.int64)
    starts = (
        [0, *(np.flatnonzero(np.diff(keys[:, 0])) + 1).tolist(), len(keys)] if counts_fixed else []
    )
    try:
        if trials.sum() > 1e9:
            raise WorkLimitError("the exact distribution is past the work limit of 1e9 trials")
        support, log_weights = _core.exact_distribution(
            patterns, len(variety), trials.astype(np.int64), events, sign * offset, starts
        )
    except WorkLimitError as error:
        raise WorkLimitError(f"{error}; coarsen the covariates, or {ALTERNATIVES}") from None
    observed = events @ patterns[:, len(variety) :]
    return Distribution(sign * (support - observed) * np.array(steps[len(variety) :]), log_weights)
