"""The profile of one coefficient, and the values at which its test reaches a cut-off."""

import math

import numpy as np

from bartlett._inference.hypothesis import Hypothesis
from bartlett._models.fit import Fit

_BEYOND = 1e12  # stands for a value that the model rules out
_FARTHEST = 200  # in standard errors, or in typical changes of η


class Profile:
    def __init__(self, fit: Fit, column: int) -> None:
        self.estimate, self.se = float(fit._coef[column]), math.sqrt(fit._cov[column, column])
        # Aliased columns stay out, as they do for the estimate itself.
        self.hypothesis = Hypothesis.of(fit._solution, fit._solution.first.columns, [column])
        self.touched_bound = False
        self._known: dict[float, tuple[float, float]] = {}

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
        if correct and value in self._known:
            return self._known[value]
        null = self.hypothesis.null(np.array([value]))
        if null.infeasible:
            return _BEYOND, 1.0
        result = self.hypothesis.compare(null, correct)
        self.touched_bound |= result.boundary
        if result.over_limit:
            raise ValueError(
                "the matched sets are past the work limit for the factor; use method='profile'"
            )
        if math.isnan(result.lr):
            raise ValueError(
                "the likelihood has more than one maximum, so it has no profile interval"
            )
        if not correct:
            return result.lr, 1.0
        return self._known.setdefault(value, (result.lr, result.factor))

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
        from scipy.optimize import brentq, minimize_scalar

        if not self.informative or self.estimate == side * math.inf:
            return side * math.inf
        origin = self.origin(cutoff)
        step = self.se if 0 < self.se < math.inf else self.unit

        def excess(distance: float, corrected: bool) -> float:
            return math.sqrt(self.statistic(origin + side * distance, corrected)) - math.sqrt(
                cutoff
            )

        def crossing(inside: float, outside: float, corrected: bool) -> float:
            if excess(inside, corrected) >= 0:
                return inside
            return float(
                brentq(excess, inside, outside, (corrected,), xtol=1e-12 * outside, maxiter=200)
            )

        inside, outside = 0.0, math.sqrt(cutoff) * step
        while excess(outside, False) < 0:
            inside, outside = outside, 2 * outside
            if outside > 1e15 * step:
                return side * math.inf
        plain = crossing(inside, outside, False)
        if not correct or plain == 0:
            return origin + side * plain

        # The factor grows away from the estimate, so the statistic can rise and fall again. Walk
        # out in small steps, and look closely at each peak.
        distances, values = [0.0], [-math.sqrt(cutoff)]
        distance = 0.5 * plain
        while distance < _FARTHEST * plain and (
            distance < 4 * plain or values[-1] > -0.99 * math.sqrt(cutoff)
        ):
            value = excess(distance, True)
            if value >= 0:
                return origin + side * crossing(distances[-1], distance, True)
            if len(values) > 1 and values[-2] < values[-1] > value:
                peak = minimize_scalar(
                    lambda d: -excess(d, True),
                    bounds=(distances[-2], distance),
                    method="bounded",
                    options={"xatol": 1e-4 * plain},
                )
                if peak.fun <= 0:
                    return origin + side * crossing(distances[-2], peak.x, True)
            distances.append(distance)
            values.append(value)
            distance += max(0.17 * plain, 0.1 * distance)
        return side * math.inf
