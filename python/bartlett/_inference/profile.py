"""The profile of one coefficient, and the values at which its test reaches a cut-off."""

import math
from collections.abc import Callable
from functools import partial

import numpy as np

from bartlett._errors import ConvergenceError
from bartlett._inference.hypothesis import Hypothesis
from bartlett._models.fit import Fit

_BEYOND = 1e12  # stands for a value that the model rules out
_FARTHEST = 200  # times the distance to the plain limit


class Profile:
    def __init__(self, fit: Fit, column: int) -> None:
        self.estimate, self.se = float(fit._coef[column]), math.sqrt(fit._cov[column, column])
        # Aliased columns stay out, as they do for the estimate itself.
        self.hypothesis = Hypothesis.of(fit._solution, fit._solution.first.columns, [column])
        self.touched_bound = False
        self.lost = False  # a fit along the way failed
        self._known: dict[tuple[float, bool], tuple[float, float]] = {}

    @property
    def informative(self) -> bool:
        return bool(self.hypothesis.tested) and not math.isnan(self.estimate)

    @property
    def unit(self) -> float:
        """The change in the coefficient that moves η by about 1 in the rows where it matters."""
        frame = self.hypothesis.frame
        stretch = abs(frame.transform[-1, -1]) if frame.transform.size else 1.0
        spread = stretch * math.sqrt(np.linalg.inv(frame.metric)[-1, -1])
        return 2 * spread * min(math.sqrt(self.hypothesis.rows.survey.units), 2)

    def at(self, value: float, correct: bool) -> tuple[float, float]:
        """LR and the factor of the test that the coefficient is `value`."""
        if (value, correct) in self._known:
            return self._known[value, correct]
        null = self.hypothesis.null(np.array([value]))
        # Rounding defeats the barrier in the last sliver before the range runs out.
        if null.infeasible or (null.boundary and not null.converged):
            return _BEYOND, 1.0
        result = self.hypothesis.compare(null, correct)
        self.touched_bound |= result.boundary
        if result.over_limit:
            raise ValueError(
                "the matched sets are past the work limit for the factor; use method='profile'"
            )
        if math.isnan(result.lr):
            raise ConvergenceError("the likelihood has more than one maximum")
        self._known[value, correct] = result.lr, result.factor if correct else 1.0
        return self._known[value, correct]

    def statistic(self, value: float, correct: bool) -> float:
        lr, factor = self.at(value, correct)
        if factor <= 0:
            return _BEYOND  # the statistic passed through infinity on the way here
        return lr / factor if math.isfinite(factor) else 0.0

    def origin(self, cutoff: float) -> float:
        """The estimate or, if that is infinite, a value towards it where LR is negligible."""
        if math.isfinite(self.estimate):
            return self.estimate
        value = 0.0
        for power in range(200):
            if self.at(value, False)[0] < 0.01 * cutoff:
                break
            value += math.copysign(self.unit * 1.3**power, self.estimate)
        return value

    def limit(self, side: int, cutoff: float, correct: bool) -> float:
        """The first crossing outward from the estimate; infinite if there is none."""
        if not self.informative or self.estimate == side * math.inf:
            return side * math.inf
        origin = self.origin(cutoff)

        def excess(corrected: bool, distance: float) -> float:
            return math.sqrt(self.statistic(origin + side * distance, corrected) / cutoff) - 1

        try:
            step = self.se if 0 < self.se < math.inf else self.unit
            distance = _only_crossing(partial(excess, False), math.sqrt(cutoff) * step)
            if correct and 0 < distance < math.inf:
                distance = _first_crossing(partial(excess, True), distance)
        except ConvergenceError:
            self.lost, distance = True, math.inf
        return origin + side * distance


Excess = Callable[[float], float]  # of a distance: −1 at the estimate, and 0 at a limit


def _crossing(excess: Excess, inside: float, outside: float) -> float:
    from scipy.optimize import brentq

    if excess(inside) >= 0:
        return inside
    return float(brentq(excess, inside, outside, xtol=1e-11 * outside, maxiter=200))


def _only_crossing(excess: Excess, guess: float) -> float:
    inside, outside, before = 0.0, guess, -1.0
    while (value := excess(outside)) < 0:
        if outside > 1e15 * guess or (value > -0.999 and abs(value - before) < 1e-10):
            return math.inf  # the statistic has levelled off
        inside, outside, before = outside, 2 * outside, value
    return _crossing(excess, inside, outside)


def _first_crossing(excess: Excess, plain: float) -> float:
    """The factor grows away from the estimate, so the corrected statistic can rise and fall again.

    This walks out in steps that are small beside the plain limit, and looks closely at each peak.
    """
    from scipy.optimize import minimize_scalar

    distances, values = [0.0], [-1.0]
    distance = 0.5 * plain
    while distance < _FARTHEST * plain and (distance < 4 * plain or values[-1] > -0.9):
        value = excess(distance)
        if value >= 0:
            return _crossing(excess, distances[-1], distance)
        if len(values) > 1 and values[-2] < values[-1] > value:
            peak = minimize_scalar(
                lambda d: -excess(d),
                bounds=(distances[-2], distance),
                options={"xatol": 1e-4 * plain},
            )
            if peak.fun <= 0:
                return _crossing(excess, distances[-2], peak.x)
        distances.append(distance)
        values.append(value)
        distance += max(0.17 * plain, 0.1 * distance)
    return math.inf
