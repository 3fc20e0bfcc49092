"""An independent search for a likelihood's highest value. Its densities are written in NumPy, and
are climbed by BFGS from many random starts at once.
"""

import itertools
from collections.abc import Callable

import numpy as np
from scipy import special

from support.designs import THETA, Array, Design

Objective = Callable[[Array], Array]  # of one coefficient vector a row
MARGIN = 1e-6


def _binary_terms(link: str, eta: Array) -> tuple[Array, Array, Array]:
    """log μ, log(1 − μ) and log μ′."""
    match link:
        case "logit":
            up, down = special.log_expit(eta), special.log_expit(-eta)
            return up, down, up + down
        case "probit":
            return special.log_ndtr(eta), special.log_ndtr(-eta), -(eta**2 + np.log(2 * np.pi)) / 2
        case "cloglog":
            hazard = np.exp(np.minimum(eta, 600))
            return np.where(eta < -30, eta, np.log(-np.expm1(-hazard))), -hazard, eta - hazard
    up, down = (np.log(np.arctan2(1, side * eta) / np.pi) for side in (-1, 1))
    return up, down, -np.log(np.pi * (1 + eta**2))


def _mean(link: str, eta: Array) -> Array:
    positive = np.where(eta > 0, eta, np.nan)
    return {"identity": positive, "sqrt": positive**2, "inverse": 1 / positive}.get(
        link, np.exp(eta)
    )


def _half_log_determinant(rows: Array) -> Array:
    """Of rowsᵀ·rows. A QR factor keeps the digits that forming it would lose."""
    diagonal = np.diagonal(np.linalg.qr(np.nan_to_num(rows), mode="r"), axis1=1, axis2=2)
    return np.log(np.abs(diagonal)).sum(axis=1)


def _glm(design: Design, dispersion: float) -> Objective:
    ones = np.ones(len(design.y))
    trials, weights = (ones if v is None else v for v in (design.trials, design.weights))
    live = trials * weights > 0
    x, y, trials, weights = design.x[live], design.y[live], trials[live], weights[live]
    offset = 0 if design.offset is None else design.offset[live]

    def value(beta: Array) -> Array:
        eta = beta @ x.T + offset
        if design.family == "binomial":
            up, down, slope = _binary_terms(design.link, eta)
            terms, log_w = y * up + (trials - y) * down, 2 * slope - up - down
            if design.link == "cloglog":  # the same, without cancellation
                log_w = 2 * eta + down - up
        else:
            mu, log_w = _mean(design.link, eta), eta
            match design.family:
                case "poisson":
                    terms = y * eta - mu
                case "negative_binomial":
                    terms = y * np.log(np.where(mu < MARGIN, np.nan, mu)) - (y + THETA) * np.log(
                        mu + THETA
                    )
                case "gaussian":
                    terms = -((y - mu) ** 2) / 2
                case "gamma":
                    terms = -y / mu - np.log(mu)
                case _:
                    terms = -((y / mu - 1) ** 2) / (2 * y)
        total = terms @ weights / dispersion
        if design.method == "firth":
            total += _half_log_determinant(np.sqrt(weights * trials * np.exp(log_w))[..., None] * x)
        return total

    return value


def _matched(design: Design) -> Objective:
    """With Firth's penalty, by listing each set's possible cases."""
    gaps = []
    for label in np.unique(design.strata):
        x, y = design.x[design.strata == label], design.y[design.strata == label]
        choices = itertools.combinations(range(len(y)), int(y.sum()))
        gaps.append(np.array([x[list(rows)].sum(axis=0) for rows in choices]) - y @ x)

    def value(beta: Array) -> Array:
        total, rows = np.zeros(len(beta)), []
        for gap in gaps:
            eta = beta @ gap.T
            scale = np.logaddexp.reduce(eta, axis=1)
            chances = np.exp(eta - scale[:, None])
            rows.append(np.sqrt(chances)[..., None] * (gap - (chances @ gap)[:, None]))
            total -= scale
        return total + _half_log_determinant(np.concatenate(rows, axis=1))

    return value


def objective(design: Design, dispersion: float = 1) -> Objective:
    """The log-likelihood, less a constant; −inf outside its domain."""
    value = _glm(design, dispersion) if design.strata is None else _matched(design)

    def safe(beta: Array) -> Array:
        with np.errstate(all="ignore"):
            values = value(beta)
        return np.where(np.isfinite(values), values, -np.inf)

    return safe


def _starts(design: Design, free: list[int], held: Array, count: int) -> Array:
    """Each passes through a few random rows, at about their responses."""
    rng, (n, _), y = np.random.default_rng(design.seed), design.x.shape, design.y
    x = design.x[:, free] - (0 if design.strata is None else design.x[:, free].mean(axis=0))
    if design.family == "binomial":
        sides = np.where(y > 0, 1, -1) * np.ones((count, 1))
        targets = sides * rng.lognormal(0.5, 1.3, (count, 1)) + rng.normal(size=(count, n))
    else:
        share = rng.choice([0, 0.1, 0.5, 0.9], (count, 1))
        mu = (1 - share) * np.maximum(y, 0.05 * y.mean()) + share * y.mean()
        targets = {"identity": mu, "sqrt": np.sqrt(mu), "inverse": 1 / mu}.get(
            design.link, np.log(mu)
        )
    targets = targets - design.x @ held - (0 if design.offset is None else design.offset)
    roots = rng.lognormal(0, rng.choice([1, 3, 6], (count, 1)), (count, n))
    return (np.linalg.pinv(roots[..., None] * x) @ (roots * targets)[..., None])[..., 0]


def _climb(f: Objective, at: Array, scales: Array, rounds: int = 80) -> tuple[Array, Array]:
    """BFGS in units of `scales`, with central differences. Returns the points and their values."""
    count, p = at.shape
    steps, nudges = 4.0 ** np.arange(1, -10, -1), 1e-6 * np.vstack([np.eye(p), -np.eye(p)])

    def values(points: Array) -> Array:
        return f(points.reshape(-1, p) * scales).reshape(points.shape[:-1])

    def gradient(points: Array) -> Array:
        around = values(points[:, None] + nudges)
        return np.nan_to_num((around[:, :p] - around[:, p:]) / 2e-6, posinf=0, neginf=0)

    at = at / scales
    height, slope = values(at), gradient(at)
    inverse = np.eye(p) / (1 + np.linalg.norm(slope, axis=1))[:, None, None]
    moving = np.arange(count)
    for _ in range(rounds):
        moves = steps[:, None] * (inverse[moving] @ slope[moving, :, None]).swapaxes(1, 2)
        tried = values(at[moving, None] + moves)
        gained = tried.max(axis=1) > height[moving] + 1e-9
        s = moves[np.arange(len(moving)), tried.argmax(axis=1)][gained]
        moving = moving[gained]
        if not len(moving):
            break
        at[moving] += s
        height[moving], before = tried.max(axis=1)[gained], slope[moving]
        slope[moving] = gradient(at[moving])
        change = before - slope[moving]
        curvature = (s * change).sum(axis=1)[:, None, None]
        turn = np.eye(p) - s[:, :, None] * change[:, None] / curvature
        updated = (
            turn @ inverse[moving] @ turn.swapaxes(1, 2) + s[:, :, None] * s[:, None] / curvature
        )
        inverse[moving] = np.where(curvature > 0, updated, 2 * inverse[moving])
    return at * scales, height


def highest(
    design: Design, f: Objective, held: dict[int, float], count: int = 60
) -> tuple[float, Array]:
    """The highest value found with some coefficients held, and where."""
    p = design.x.shape[1]
    free, fixed = [j for j in range(p) if j not in held], np.zeros(p)
    fixed[list(held)] = list(held.values())

    def whole(points: Array) -> Array:
        return fixed + points @ np.eye(p)[free]

    if not free:
        return float(f(fixed[None])[0]), fixed
    starts = _starts(design, free, fixed, 5 * count)
    starts = starts[np.isfinite(f(whole(starts)))][:count]
    if not len(starts):
        return -np.inf, fixed
    scales = 1 / np.maximum(np.quantile(np.abs(design.x[:, free]), 0.8, axis=0), 0.5)
    with np.errstate(all="ignore"):
        points, heights = _climb(lambda points: f(whole(points)), starts, scales)
    return float(heights.max()), whole(points)[heights.argmax()]
