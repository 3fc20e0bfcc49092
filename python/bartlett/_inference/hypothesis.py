"""A hypothesis on some columns of a model: the ground that every test and interval stands on."""

from dataclasses import dataclass, replace
from functools import partial
from numbers import Real
from typing import Any, Self

import numpy as np

from bartlett import _core
from bartlett._data.block import Block
from bartlett._data.design import Terms
from bartlett._data.numeric import Floats, check_finite, floats
from bartlett._models.fit import Fit
from bartlett._models.rows import Rows
from bartlett._models.solution import Solution, solve

_NO_GUESS = np.empty(0)


def _shifted(coefficients: Floats, block: Block) -> Block:
    return replace(block, offset=block.filled("offset", 0) + block.dot(coefficients))


@dataclass(frozen=True, eq=False)
class Hypothesis:
    rows: Rows  # those that carry information under the null
    problem: _core.Problem
    frame: _core.Estimate  # the basis on those rows: null columns first, then `tested`
    full: _core.Estimate
    tested: list[int]  # without the aliased ones
    values: Floats
    null_separated: bool

    @classmethod
    def of(
        cls, solution: Solution, columns: list[int], tested: list[int], values: Floats | None = None
    ) -> Self:
        """`solution` is the full model's, on `columns`."""
        rows, estimate = solution.rows, solution.estimate
        values = np.zeros(len(tested)) if values is None else values
        kept = [j for j in columns if j not in tested]
        if not solution.separated and len(estimate.columns) == len(columns):
            position = {j: i for i, j in enumerate(estimate.columns)}
            full = estimate.reorder([position[j] for j in kept + tested])
            return cls(rows, rows.problem(), full, full, tested, values, False)

        informative, order = solution.informative, kept + tested
        frame = full = informative.problem().fit(order)
        # If separation leaves the tested coefficients finite, the null loses the very same rows.
        if solution.separated and not np.isin(tested, full.columns).all():
            informative = solve(rows, kept).informative
            frame = informative.problem().prepare(order)
        null_separated, estimable = informative is not rows, np.isin(tested, frame.columns)
        if values[~estimable].any():  # an aliased column's value can only act as an offset
            fixed = np.zeros(rows.width)
            fixed[tested] = values * ~estimable
            informative = informative.map(partial(_shifted, fixed))
            full = solution.informative.map(partial(_shifted, fixed)).problem().fit(order)
            frame = informative.problem().prepare(order)
        full.require_maximum()
        left = [j for j in tested if j in frame.columns]
        return cls(
            informative, informative.problem(), frame, full, left, values[estimable], null_separated
        )

    @classmethod
    def about(cls, fit: Fit, terms: Terms, value: Any = 0.0) -> tuple[str, Self]:
        label, tested = fit._design.select(terms)
        values = (
            np.full(len(tested), float(value))
            if isinstance(value, Real)
            else floats("value", np.atleast_1d(value))
        )
        if len(values) != len(tested):
            raise ValueError(
                f"value must be one number or one for each of the {len(tested)} tested columns"
            )
        check_finite("value", values)
        return label, cls.of(fit._solution, list(range(len(fit._design.columns))), tested, values)

    def null(self, values: Floats | None = None, guess: Floats = _NO_GUESS) -> _core.Estimate:
        """The fit with the tested coefficients held. It may be infeasible."""
        return self.problem.constrain(self.frame, self.values if values is None else values, guess)

    def compare(
        self, null: _core.Estimate, correct: bool, count_cells: bool = False
    ) -> _core.Comparison:
        null.require_maximum()
        return _core.compare(self.problem, null, self.full, correct, count_cells)
