"""Moolgavkar–Venzon limits: dβ/dt = ±z·C[:, j]/√C[j, j] for t in [0, 1], C = information⁻¹."""

import math

import numpy as np

from bartlett._data.numeric import Floats
from bartlett._models.fit import Fit

_DIVERGED = 1e6  # times the starting speed


def path_limit(fit: Fit, column: int, signed_z: float) -> float:
    from scipy.integrate import solve_ivp

    estimate, infinite = fit._solution.estimate, math.copysign(math.inf, signed_z)
    if not math.isfinite(fit._coef[column]):
        return infinite
    problem = fit._solution.informative.problem()
    position, start = estimate.columns.index(column), estimate.coordinates
    row = estimate.transform[position] if estimate.transform.size else np.eye(len(start))[position]
    scales = np.sqrt(np.diag(np.linalg.inv(estimate.information)) * fit.dispersion)
    first_speed = math.sqrt(fit._cov[column, column])

    # The state is the move in standard errors, then t. Time runs slower as the path speeds up, so a
    # path that escapes shows as t settling below 1, and not as a singularity.
    def velocity(_time: float, state: Floats) -> Floats:
        information = problem.information_at(estimate, start + scales * state[:-1])
        try:
            pull = np.linalg.solve(information, row) * fit.dispersion
        except np.linalg.LinAlgError:
            return np.zeros(len(state))
        variance = float(row @ pull)
        if not 0 < variance < (_DIVERGED * first_speed) ** 2:
            return np.zeros(len(state))
        speed = math.sqrt(variance)
        heading: Floats = np.append(signed_z * pull / (speed * scales), 1.0)
        return heading * (first_speed / speed)

    def arrived(_time: float, state: Floats) -> float:
        return float(state[-1] - 1)

    def escaped(time: float, state: Floats) -> float:
        return float(velocity(time, state)[-1] - 10 / _DIVERGED)

    arrived.terminal = escaped.terminal = True  # type: ignore[attr-defined]
    path = solve_ivp(
        velocity,
        (0, 1e7),
        np.zeros(len(start) + 1),
        "DOP853",
        events=(arrived, escaped),
        rtol=1e-8,
        atol=1e-9,
        first_step=0.5,
    )
    if not len(path.t_events[0]):
        return infinite
    return float(row @ (start + scales * path.y_events[0][0][:-1]))
