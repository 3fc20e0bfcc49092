"""The test of a standardised effect in a logistic model, written directly on dense matrices."""

import numpy as np
from scipy import linalg, optimize, special, stats

from support.designs import Array
from support.mid_p import effective_step


def effect_pvalue(x: Array, y: Array, arms: list[Array], value: float, ratio: bool) -> float:
    """For a difference or a ratio of `value`, which must be well away from the estimate."""

    def equation(beta: Array) -> tuple[float, Array, Array]:
        g, gradient, hessian = -value * (not ratio), 0, 0
        for arm, weight in zip(arms, (-(value**ratio), 1), strict=True):
            risk, share = special.expit(arm @ beta), weight / len(arm)
            slope = share * risk * (1 - risk)
            g, gradient = g + share * risk.sum(), gradient + slope @ arm
            hessian = hessian + (arm.T * slope * (1 - 2 * risk)) @ arm
        return g, gradient, hessian

    def at(beta: Array) -> tuple[float, Array, Array]:
        risk = special.expit(x @ beta)
        return y @ x @ beta - np.logaddexp(0, x @ beta).sum(), (y - risk) @ x, risk * (1 - risk)

    def conditions(both: Array) -> Array:
        g, gradient, _ = equation(both[1:])
        return np.r_[len(y) * g, at(both[1:])[1] - len(y) * both[0] * gradient]

    full = optimize.root(lambda beta: at(beta)[1], np.zeros(x.shape[1]), tol=1e-13).x
    multiplier, *null = optimize.root(conditions, np.r_[0, full], tol=1e-13).x
    _, gradient, hessian = equation(np.array(null))
    loglik, _, w = at(np.array(null))
    information, along = (x.T * w) @ x, linalg.null_space(gradient[None])
    across = np.linalg.solve(information, gradient)
    basis = np.c_[along, across / (gradient @ across)]
    z = x @ basis
    curved = np.linalg.det(along.T @ (information + len(y) * multiplier * hessian) @ along)

    def tilted(tilt: float) -> Array:
        return optimize.root(lambda beta: at(beta)[1] + tilt * gradient, full, tol=1e-13).x

    def settled(step: float) -> float:
        return np.prod(effective_step(z, at(tilted(-np.sign(multiplier) * step / 2))[2]))

    def r_star(tilt: float) -> float:
        beta = tilted(tilt)
        gap, (own, _, weights) = gradient @ (beta - null), at(beta)
        r = np.sign(gap) * np.sqrt(2 * (own + tilt * gap - loglik))
        u = np.sinh(gap * tilt) / tilt * np.sqrt(np.linalg.det((z.T * weights) @ z) / curved)
        return r + np.log(u / r) / r

    step = optimize.fixed_point(settled, np.prod(effective_step(z, w)), method="iteration")
    tail = stats.norm.sf([r_star(-step / 2), r_star(step / 2)]).mean()
    return 2 * min(tail, 1 - tail)
