"""Independent references: the dense formula, Lawley's tensor formula, enumeration and SciPy."""

import functools
import itertools

import mpmath as mp
import numpy as np
from scipy.optimize import linprog, minimize

from support.designs import LINKS, THETA

MEANS = {
    "logit": lambda e: 1 / (1 + mp.exp(-e)),
    "probit": mp.ncdf,
    "cloglog": lambda e: -mp.expm1(-mp.exp(e)),
    "cauchit": lambda e: mp.mpf(0.5) + mp.atan(e) / mp.pi,
    "identity": lambda e: e,
    "log": mp.exp,
    "sqrt": lambda e: e * e,
    "inverse": lambda e: 1 / e,
    "inverse_squared": lambda e: 1 / mp.sqrt(e),
}
# V(μ), then θ(μ) and b(μ) of the log-density yθ − b.
FAMILIES = {
    "binomial": (lambda m: m * (1 - m), lambda m: mp.log(m / (1 - m)), lambda m: -mp.log(1 - m)),
    "poisson": (lambda m: m, mp.log, lambda m: m),
    "negative_binomial": (
        lambda m: m + m * m / THETA,
        lambda m: mp.log(m / (m + THETA)),
        lambda m: THETA * mp.log(m + THETA),
    ),
    "gaussian": (lambda m: mp.mpf(1), lambda m: m, lambda m: m * m / 2),
    "gamma": (lambda m: m * m, lambda m: -1 / m, mp.log),
    "inverse_gaussian": (lambda m: m**3, lambda m: -1 / (2 * m * m), lambda m: -1 / m),
}
MODELS = [(family, link) for family, links in LINKS.items() for link in links]


def model_options(family, link):
    return {"family": family, "link": link} | (
        {"theta": THETA} if family == "negative_binomial" else {}
    )


def random_eta(rng, n, family, link):
    if family == "binomial":
        return rng.uniform(*{"identity": (0.1, 0.9), "log": (-3, -0.2)}.get(link, (-2, 1.5)), n)
    return rng.uniform(0.3, 2, n)


def random_design(rng, n, p):
    return np.column_stack([np.ones(n), rng.normal(size=(n, p - 1))])


@functools.cache
def row_terms(eta, family, link, digits=30):
    """w, f, g and h as Cordeiro writes them, by numerical differentiation in many digits."""
    with mp.workdps(digits):
        mu, d1, d2 = mp.diffs(MEANS[link], mp.mpf(float(eta)), 2)
        v, v1, v2 = mp.diffs(FAMILIES[family][0], mu, 2)
        w, f = d1**2 / v, d1 * d2 / v
        h = d2 * (d2 - 4 * w * v1) / v + w**2 * (2 * v1**2 / v - v2)
        return w, f, f - v1 * d1**3 / v**2, h


def dense_epsilon(x, eta, family="binomial", link="logit", weights=1.0):
    distinct, which = np.unique(eta, return_inverse=True)
    w, f, g, h = np.array([row_terms(e, family, link) for e in distinct], float)[which].T * weights
    z = x @ np.linalg.solve(x.T @ (w[:, None] * x), x.T)
    d, cube = z.diagonal(), z**3
    return h @ d**2 / 4 - g @ cube @ (f + g) / 3 + f @ cube @ f / 6 + (f * d) @ z @ (f * d) / 4


def _lawley(k2, k3, k4, k2_d, k3_d, k2_dd):
    """Lawley (1956), from the expected derivatives and their own derivatives (last indices)."""
    inverse = np.linalg.inv(k2)

    def pair(a, b, indices):
        return np.einsum(f"rs,tu,vw,{indices}", inverse, inverse, inverse, a, b)

    four = np.einsum("rs,tu,rstu", inverse, inverse, k4 / 4 - k3_d + k2_dd.transpose(0, 2, 1, 3))
    return four - (
        pair(k3, k3, "rtv,suw") / 6
        - pair(k3, k2_d, "rtv,swu")
        + pair(k3, k3, "rtu,svw") / 4
        - pair(k3, k2_d, "rtu,swv")
        + pair(k2_d, k2_d, "rtv,swu")
        + pair(k2_d, k2_d, "rtu,swv")
    )


def _power(x, weights, order):
    letters = "rstu"[:order]
    return np.einsum(f"i,{','.join('i' + c for c in letters)}->{letters}", weights, *[x] * order)


def lawley_epsilon(x, eta, family="binomial", link="logit", weights=1.0):
    """Uses only the log-density and the inverse link."""
    mean, (_, theta, cumulant) = MEANS[link], FAMILIES[family]

    def cumulants(e):
        m, t, b = (
            list(mp.diffs(f, mp.mpf(float(e)), 4))
            for f in (mean, lambda v: theta(mean(v)), lambda v: cumulant(mean(v)))
        )
        k2, k3, k4 = (m[0] * t[j] - b[j] for j in (2, 3, 4))
        return k2, k3, k4, k3 + m[1] * t[2], k4 + m[1] * t[3], k4 + 2 * m[1] * t[3] + m[2] * t[2]

    with mp.workdps(30):
        rows = np.array([cumulants(e) for e in eta], float).T * weights
    return _lawley(
        *(_power(x, row, order) for row, order in zip(rows, (2, 3, 4, 3, 4, 4), strict=True))
    )


class Enumerated:
    """Conditional logit, by listing every way to choose each set's cases."""

    def __init__(self, x, y, strata):
        self.sets = []
        for label in np.unique(strata):
            rows, cases = x[strata == label], y[strata == label] == 1
            sums = [
                rows[list(c)].sum(axis=0)
                for c in itertools.combinations(range(len(rows)), cases.sum())
            ]
            self.sets.append(np.array(sums) - rows[cases].sum(axis=0))

    def _moments(self, beta):
        for sums in self.sets:
            chance = np.exp(sums @ beta - np.logaddexp.reduce(sums @ beta))
            yield chance, chance @ sums, sums - chance @ sums

    def loglik(self, beta):
        return -sum(np.logaddexp.reduce(sums @ beta) for sums in self.sets)

    def score(self, beta):
        return -sum(mean for _, mean, _ in self._moments(beta))

    def information(self, beta):
        return sum(_power(centred, chance, 2) for chance, _, centred in self._moments(beta))

    def fit(self, free):
        beta = np.zeros(self.sets[0].shape[1])
        for _ in range(30 if free else 0):
            step = np.linalg.solve(self.information(beta)[:free, :free], self.score(beta)[:free])
            beta[:free] += step
            if np.abs(step).max() < 1e-10:
                break
        return beta

    def epsilon(self, beta, p):
        k2 = k3 = k4 = 0
        for chance, _, centred in self._moments(beta):
            m2, m3, m4 = (_power(centred[:, :p], chance, order) for order in (2, 3, 4))
            pairs = sum(np.einsum(f"{s}->rstu", m2, m2) for s in ("rs,tu", "rt,su", "ru,st"))
            k2, k3, k4 = k2 - m2, k3 - m3, k4 - (m4 - pairs)
        return _lawley(k2, k3, k4, k3, k4, k4) if p else 0.0


def firth_maximum(x, y, free):
    """The penalised log-likelihood's maximum over the first `free` columns, by SciPy."""

    def loss(beta):
        eta = x[:, :free] @ beta
        w = np.exp(-np.logaddexp(0, eta) - np.logaddexp(0, -eta))
        return (
            np.logaddexp(0, eta).sum() - y @ eta - np.linalg.slogdet(x.T @ (w[:, None] * x))[1] / 2
        )

    found = minimize(loss, np.zeros(free), method="BFGS", jac="3-point", options={"gtol": 1e-9})
    return found.x, -found.fun


@mp.workdps(60)
def precise_logit_factor(x, y, value):
    """For the last column held at `value`: the null fit and the dense formula, both in mpmath."""
    x, y = np.vectorize(mp.mpf)(np.array(x, float)), np.array(y)
    offset, null = mp.mpf(value) * x[:, -1], x[:, :-1]
    risks, exp, log = (np.vectorize(f) for f in (MEANS["logit"], mp.exp, mp.log))

    def inverse(columns, mu):
        return np.array((mp.matrix((columns.T * (mu * (1 - mu))) @ columns) ** -1).tolist())

    def loglik(eta):
        return y @ eta - log(1 + exp(eta)).sum()

    eta = offset
    for _ in range(300):
        mu = risks(eta)
        step = null @ (inverse(null, mu) @ (null.T @ (y - mu)))
        if max(abs(step)) < 1e-18:
            break
        step = step / max(1, max(abs(step)) / 20)
        while loglik(eta + step) < loglik(eta):
            step = step / 2
        eta = eta + step

    def epsilon(columns):
        z, w = columns @ inverse(columns, mu) @ columns.T, mu * (1 - mu)
        f, d = w * (1 - 2 * mu), z.diagonal()
        return (w * (6 * w - 1)) @ d**2 / 4 + f @ z**3 @ f / 6 + (f * d) @ z @ (f * d) / 4

    return float(1 + epsilon(x) - epsilon(null))


def cone_limits(constraints):
    """Each coefficient's limit under separation: ±inf, NaN for either sign, or 0 if it is finite.

    The likelihood never falls along a direction d with constraints @ d ≥ 0. Two linear programmes
    for each coefficient find the signs that it takes in such directions.
    """
    p = constraints.shape[1]
    reach = [
        [
            -linprog(-side * e, -constraints, np.zeros(len(constraints)), bounds=(-1, 1)).fun > 1e-8
            for side in (1, -1)
        ]
        for e in np.eye(p)
    ]
    return np.array(
        [{(1, 0): np.inf, (0, 1): -np.inf, (1, 1): np.nan, (0, 0): 0}[tuple(r)] for r in reach]
    )


def separated_rows(constraints):
    """Marks the rows in which constraints @ d can be positive while none is negative."""
    n, p = constraints.shape
    # Maximise the sum of s, with 0 ≤ s ≤ 1 and s ≤ constraints @ d.
    bounds = [(None, None)] * p + [(0, 1)] * n
    cost = np.r_[np.zeros(p), -np.ones(n)]
    return linprog(cost, np.c_[-constraints, np.eye(n)], np.zeros(n), bounds=bounds).x[p:] > 0.5


def rank(x):
    return np.linalg.matrix_rank(x) if x.size else 0
