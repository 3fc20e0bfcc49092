"""The supremum of a likelihood, whether or not any finite coefficients reach it."""

from dataclasses import dataclass
from functools import partial

import numpy as np

from bartlett import _core
from bartlett._data.numeric import Floats
from bartlett._models.cone import without_separated
from bartlett._models.rows import Rows
from bartlett._models.separation import separating_direction


@dataclass(frozen=True, eq=False)
class Solution:
    rows: Rows
    first: _core.Estimate  # on all the rows, where Newton stopped
    informative: Rows  # without those that are predicted perfectly
    estimate: _core.Estimate  # on the informative rows
    directions: tuple[Floats, ...]  # that separate; each acts on the rows that earlier ones leave

    @property
    def separated(self) -> bool:
        return bool(self.directions)


def solve(rows: Rows, columns: list[int]) -> Solution:
    informative, directions = rows, []
    first = estimate = rows.fit(columns)
    # A barrier can hide a drift, so a fit on a bound is suspect too.
    while (
        rows.family.separable
        and not rows.firth
        and (estimate.boundary or not estimate.converged)
        and estimate.columns
    ):
        direction = separating_direction(informative, estimate)
        if direction is None:
            if estimate.drifting:
                estimate = informative.problem().release(estimate)
            break
        directions.append(direction)
        informative = informative.map(partial(without_separated, rows.family, direction))
        estimate = informative.fit(first.columns)
    if directions and len(estimate.columns) == len(first.columns):
        # The other rows fix every coefficient: an outlier had made them look like ties.
        estimate = rows.problem().constrain(first, np.empty(0), estimate.coefficients())
        informative, directions = rows, []
    estimate.require_maximum()
    informative.problem().check_residuals(estimate)
    return Solution(
        rows, first if directions else estimate, informative, estimate, tuple(directions)
    )
