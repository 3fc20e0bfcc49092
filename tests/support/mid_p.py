"""The mid-p saddlepoint with the effective step, written directly on dense matrices."""

import numpy as np
import statsmodels.api as sm
from scipy import optimize, special, stats

from support.designs import Array

LINKS = {
    "logit": sm.families.links.Logit,
    "probit": sm.families.links.Probit,
    "cloglog": sm.families.links.CLogLog,
}


def effective_step(x: Array, w: Array) -> tuple[float, float]:
    """h for the last column, and that column's conditional standard deviation."""
    root = np.linalg.cholesky(x.T @ (w[:, None] * x))
    u = np.linalg.solve(root, x.T).T
    v, z = u[:, -1], u[:, :-1]
    return np.sqrt(w @ v**4 + 3 * np.sum((z.T @ (w * v**2)) ** 2)), root[-1, -1]


def mid_pvalue(x: Array, y: Array, link: str) -> float | None:
    """For a binary response. None if the score is within a step of zero or of its range's end."""
    family = sm.families.Binomial(LINKS[link]())
    mu = sm.GLM(y, x[:, :-1], family).fit(tol=1e-14).mu
    offset = special.logit(mu)
    x = x / (family.link.deriv(mu) * mu * (1 - mu))[:, None]

    def at(beta: Array, tilt: float) -> tuple[float, Array, Array]:
        theta = offset + x @ beta
        risk = special.expit(theta)
        score = x.T @ (y - risk) + tilt * np.eye(len(beta))[-1]
        return y @ theta - np.logaddexp(0, theta).sum() + tilt * beta[-1], score, risk * (1 - risk)

    def tilted(tilt: float) -> Array:
        beta = np.zeros(x.shape[1])
        for _ in range(60):
            _, score, w = at(beta, tilt)
            step = np.linalg.solve(x.T @ (w[:, None] * x), score)
            beta += step / max(1, np.sqrt(step @ score))
        if not np.abs(step).max() < 1e-9:
            raise np.linalg.LinAlgError
        return beta

    null, score, w = at(np.zeros(x.shape[1]), 0)
    null_determinant = np.linalg.det(x[:, :-1].T @ (w[:, None] * x[:, :-1]))

    def settled(step: float) -> float:
        return np.prod(effective_step(x, at(tilted(-np.sign(score[-1]) * step / 2), 0)[2]))

    def r_star(tilt: float) -> float:
        beta = tilted(tilt)
        value, _, w = at(beta, tilt)
        r = np.sign(beta[-1]) * np.sqrt(2 * (value - null))
        ratio = np.linalg.det(x.T @ (w[:, None] * x)) / null_determinant
        return r + np.log(np.sinh(beta[-1] * tilt) / tilt * np.sqrt(ratio) / r) / r

    start = np.prod(effective_step(x, w))
    if start > abs(score[-1]):
        return None
    try:
        with np.errstate(all="ignore"):
            step = optimize.fixed_point(settled, start, xtol=1e-10, method="iteration")
            tail = stats.norm.sf([r_star(-step / 2), r_star(step / 2)]).mean()
    except np.linalg.LinAlgError:
        return None
    return 2 * min(tail, 1 - tail)
