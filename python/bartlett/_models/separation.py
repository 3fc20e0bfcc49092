"""Decides separation by linear programming.

HiGHS sees only the constraints that have mattered so far. A pass over the rows then finds those
that its answer violates, and so on until there are none.
"""

from functools import partial

import numpy as np

from bartlett import _core
from bartlett._data.numeric import Floats
from bartlett._errors import ConvergenceError
from bartlett._models import cone
from bartlett._models.rows import Rows


class _Programme:
    """Over coefficients `space @ d`, with every entry of d between −1 and 1."""

    def __init__(self, rows: Rows, space: Floats) -> None:
        self.rows, self.space = rows, space
        self.cuts = np.empty((0, space.shape[1]))

    def scan(self, direction: Floats) -> cone.Scan:
        found = self.rows.blocks.fold(partial(cone.scan, self.rows.family, direction))
        self.cuts = np.vstack([self.cuts, found.cuts @ self.space])
        return found

    def maximise(self, objective: Floats) -> tuple[Floats, int] | None:
        """A direction in the cone where `objective` is positive, and how many rows it separates."""
        from scipy.optimize import linprog

        gain = objective @ self.space
        gain = gain / (np.abs(gain).max() or 1)
        for _ in range(200):
            solved = linprog(
                -gain,
                -self.cuts,
                np.zeros(len(self.cuts)),
                bounds=(-1, 1),
                options={"primal_feasibility_tolerance": 1e-10, "presolve": False},
            )
            if solved.status != 0:
                break
            if -solved.fun <= cone.VIOLATED:
                return None
            direction = self.space @ solved.x
            known = (self.cuts @ solved.x).min(initial=0)
            found = self.scan(direction)
            if found.least >= min(-cone.VIOLATED, 2 * known):
                # A violation too small for HiGHS to see is still an overlap, if above rounding.
                rounding = 1e-11 * max(1, (np.abs(found.cuts) @ np.abs(direction)).max(initial=0))
                return (direction, found.strict) if found.least >= -rounding else None
        raise ConvergenceError(
            "the fit did not converge, and separation could not be decided; try method='firth'"
        )


def _unit_space(rows: Rows, estimate: _core.Estimate) -> Floats:
    """The estimate's working columns, scaled to a mean square of 1."""
    basis = estimate.transform if estimate.transform.size else np.eye(len(estimate.columns))
    space = np.zeros((rows.width, len(basis)))
    space[estimate.columns] = basis * np.sqrt(rows.survey.units / np.diag(estimate.metric))
    return space


def separating_direction(rows: Rows, estimate: _core.Estimate) -> Floats | None:
    space = _unit_space(rows, estimate)
    programme = _Programme(rows, space)
    # Under complete separation, the point that Newton has drifted to is itself the proof.
    drift = estimate.coordinates * np.sqrt(np.diag(estimate.metric))
    direction: Floats = space @ np.nan_to_num(drift / (np.abs(drift).max(initial=0) or 1))
    found = programme.scan(direction)
    if found.least > cone.STRICT and found.strict:
        return direction
    best = programme.maximise(rows.blocks.fold(partial(cone.constraint_sum, rows.family)))
    return best[0] if best and best[1] else None


def unbounded_coefficients(
    rows: Rows, estimate: _core.Estimate, informative: Rows, direction: Floats
) -> dict[int, float]:
    """The limit of each coefficient that the informative rows leave open.

    It is ±inf where every separating direction moves the coefficient one way. Otherwise the
    likelihood's supremum is reached with the coefficient at any value, and the limit is NaN.
    """
    columns = estimate.columns
    space = _unit_space(rows, estimate)
    inverse = np.linalg.inv(space[columns])
    free = informative.problem().null_space(columns)
    basis = np.linalg.qr(inverse @ free)[0]
    reach = np.linalg.norm(space[columns], axis=1)
    sizes = np.abs(free) * np.linalg.norm(inverse, axis=0)[:, None]
    opened = [
        j
        for j, row in zip(columns, sizes / sizes.max(axis=0), strict=True)
        if row.max(initial=0) > 1e-9
    ]
    tolerance = np.zeros(rows.width)
    tolerance[columns] = cone.STRICT * reach

    def signs(found: Floats) -> Floats:
        return np.sign(found) * (np.abs(found) > tolerance)

    seen = [signs(direction)]
    if basis.shape[1] > 1:
        programme = _Programme(rows, space @ basis)
        programme.scan(direction)
        for j in opened:
            for side in (1, -1):
                if side not in [s[j] for s in seen] and (
                    best := programme.maximise(side * np.eye(1, rows.width, j)[0])
                ):
                    seen.append(signs(best[0]))
    ways = {j: {float(s[j]) for s in seen} - {0.0} for j in opened}
    return {j: way.pop() * np.inf if len(way) == 1 else np.nan for j, way in ways.items()}
