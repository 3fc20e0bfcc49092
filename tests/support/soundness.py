"""Checks one small synthetic design for wrong results, and whether a diagnostic flags them."""

import math
import warnings
from collections import Counter
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from scipy import optimize

import bartlett as bt
from support import search
from support.designs import Array, Design, generate

# The diagnostics that would warn a reader of each kind of fault.
_UNSETTLED = frozenset({"several-maxima", "not-converged"})
EXCUSES = {
    "row order": _UNSETTLED,
    "units and origin": _UNSETTLED,
    "nesting": _UNSETTLED,
    "limits against the test": _UNSETTLED,
    "finite default limits": frozenset({"not-converged"}),
    "interval against the test of zero": frozenset({"interval-disagrees"}),
    "separation against HiGHS": frozenset[str](),
    "a fit that exists is found": frozenset[str](),
    "highest maximum": _UNSETTLED,
}


@dataclass(frozen=True)
class Verdict:
    check: str
    right: bool
    codes: frozenset[str]  # of the results concerned
    detail: str = ""

    @property
    def silent(self) -> bool:
        return not self.right and not self.codes & EXCUSES[self.check]


def _codes(*results: Any) -> frozenset[str]:
    notes = [
        r.attrs["diagnostics"] if hasattr(r, "attrs") else r.diagnostics
        for r in results
        if r is not None
    ]
    return frozenset(note.code for group in notes for note in group)


def _attempt(call: Callable[..., Any], *arguments: Any, **options: Any) -> Any:
    try:
        return call(*arguments, **options)
    except ValueError:
        return None


def _invariance(
    check: str, fit: bt.Fit, test: Any, other: Design, scales: Array, rtol: float
) -> Verdict:
    """`scales` multiplied the columns. The intercept's origin may have moved."""
    again = _attempt(other.fit)
    retest = again and _attempt(bt.lrtest, again, other.tested)
    codes = _codes(fit, test, again, retest)
    if again is None or (test is None) != (retest is None):
        return Verdict(check, False, codes, "one of the two was refused")
    first = int(other.strata is None)
    # In standard errors where there are any, since a coefficient may be zero.
    slack = np.nan_to_num(fit.se.to_numpy()[first:], nan=0, posinf=0)
    pairs = [(fit.coef.to_numpy()[first:], (again.coef.to_numpy() * scales)[first:], slack)]
    if test is not None:
        pairs += [([test.df, test.lr.statistic], [retest.df, retest.lr.statistic], 1)]
        factors = [math.nan if t.factor is None else t.factor for t in (test, retest)]
        # A factor is promised to 0.1%, or 1% at a boundary, and may be withheld near either limit.
        if not np.isnan(factors).any():
            pairs += [(*factors, abs(factors[0]) * (1e-2 if "boundary" in codes else 1e-3) / rtol)]
    if "boundary" in codes:  # the maximum can be a whole edge of the range
        pairs[0] = (fit.loglik, again.loglik, 1)
    with np.errstate(invalid="ignore"):
        right = all(
            np.isclose(a, b, rtol, rtol * atol, equal_nan=True).all() for a, b, atol in pairs
        )
    return Verdict(check, right, codes, "" if right else str(pairs))


def _changed(design: Design, fit: bt.Fit, test: Any) -> Iterator[Verdict]:
    rng, (n, p) = np.random.default_rng(design.seed), design.x.shape
    yield _invariance("row order", fit, test, design.rows(rng.permutation(n)), np.ones(p), 1e-6)
    scales = rng.choice([-1, 1], p) * 10 ** rng.uniform(-12, 12, p)
    origins = rng.choice([0, 2000, 20_000], p)  # as of a year, or of a date in days
    if design.strata is None:
        scales[0], origins[0] = 1, 0
    moved = replace(design, x=(design.x + origins) * scales)
    yield _invariance("units and origin", fit, test, moved, scales, 1e-5)


def _nesting(design: Design, fit: bt.Fit, test: Any) -> Iterator[Verdict]:
    smaller = _attempt(replace(design, x=np.delete(design.x, design.tested, axis=1)).fit)
    if test is None or test.df == 0 or smaller is None or test.factor is None:
        return
    gain = 2 * (fit.loglik - smaller.loglik)
    right = gain > -1e-6 and math.isclose(test.lr.statistic, gain, rel_tol=1e-6, abs_tol=1e-6)
    yield Verdict("nesting", right, _codes(test, smaller), f"{test.lr.statistic}, {gain}")


def _limits(design: Design, fit: bt.Fit) -> Iterator[Verdict]:
    j = design.tested[0]
    table, estimate = bt.confint(fit, j), fit.coef.to_numpy()[j]
    (lower, upper), codes = table.to_numpy()[0], _codes(table)
    if "aliased" in codes or math.isnan(estimate):
        return
    if math.isfinite(estimate):
        yield Verdict(
            "finite default limits", math.isfinite(upper - lower), codes, f"{lower}, {upper}"
        )
    for limit, side in ((lower, -1), (upper, 1)):
        if not math.isfinite(limit):
            continue
        test = _attempt(bt.lrtest, fit, j, value=limit)
        found = [test.pvalue, test.lr.pvalue][: 1 + ("large-correction" in codes)] if test else []
        right = any(abs(pvalue - 0.05) < 2e-4 for pvalue in found)
        if not right and {"boundary", "large-correction"} & (codes | _codes(test)):
            # A limit can also be where the means leave their range, or the factor its own.
            step = 1e-4 * side * abs(limit - estimate if math.isfinite(estimate) else limit)
            inside, beyond = (_attempt(bt.lrtest, fit, j, value=limit + d) for d in (-step, step))
            right = not (inside and inside.pvalue < 0.05 and inside.lr.pvalue < 0.05)
            right &= beyond is None or not beyond.pvalue > 0.05
        right &= side * (limit - estimate) >= 0
        yield Verdict("limits against the test", right, codes | _codes(test), f"{limit}: {found}")
    if (zero := _attempt(bt.lrtest, fit, j)) and abs(zero.pvalue - 0.05) > 1e-5:
        right = (lower <= 0 <= upper) == (zero.pvalue > 0.05)
        yield Verdict(
            "interval against the test of zero", right, codes, f"{lower}, {upper}, {zero.pvalue}"
        )


def _cone(design: Design) -> Array:
    """The constraints a·d ≥ 0 under which no row's likelihood falls."""
    x, y = design.x, design.y
    if design.strata is not None:
        pairs = (design.strata[:, None] == design.strata) & (y[:, None] > y)
        return (x[:, None] - x)[pairs]
    trials = np.ones(len(y)) if design.trials is None else design.trials
    live = trials * (1 if design.weights is None else design.weights) > 0
    can_rise = design.family in ("binomial", "quasibinomial") and design.link != "log"
    return np.vstack([x[live & (y > 0)], -x[live & ~(can_rise & (y == trials))]])


def _separation(design: Design, fit: bt.Fit) -> Iterator[Verdict]:
    counts = design.family not in ("gaussian", "gamma", "inverse_gaussian")
    if (
        not counts
        or design.link in ("identity", "sqrt")
        or design.method != "ml"
        or "aliased" in _codes(fit)
    ):
        return
    cone = np.unique(_cone(design), axis=0)
    cone = 1e3 * cone / np.abs(cone).max(axis=0)  # so that HiGHS's tolerance is 1e-10 of a column

    def reach(direction: Array) -> bool:
        found = optimize.milp(-direction, constraints=(cone, 0, np.inf), bounds=(-1, 1))
        return bool(-found.fun > 1e-8)

    expected = np.zeros(cone.shape[1])
    if reach(cone.sum(axis=0) / 1e3):
        limits = {(True, False): np.inf, (False, True): -np.inf, (True, True): np.nan}
        expected = np.array([limits.get((reach(e), reach(-e)), 0) for e in np.eye(len(expected))])
    coef = fit.coef.to_numpy()
    found = np.where(np.isfinite(coef), 0, coef)
    right = (
        np.array_equal(found, expected, equal_nan=True)
        and ("separation" in _codes(fit)) == expected.any()
    )
    yield Verdict(
        "separation against HiGHS",
        bool(right),
        _codes(fit),
        "" if right else f"{found}, {expected}",
    )


def _highest(design: Design, fit: bt.Fit) -> Iterator[Verdict]:
    """The full fit, the null, and the profile at one limit."""
    if not np.isfinite(fit.coef).all() or (
        design.strata is not None and np.bincount(design.strata).max() > 9
    ):
        return
    known = design.family in ("gaussian", "gamma", "inverse_gaussian")
    fit = design.fit(dispersion=fit.dispersion) if known else fit
    f, j = search.objective(design, fit.dispersion), design.tested[0]
    top = f(fit.coef.to_numpy()[None])[0]
    limit = bt.confint(fit, j, method="profile").iloc[0, design.seed // 100 % 2]
    for held in ({}, dict.fromkeys(design.tested, 0.0), {j: limit})[: 2 + math.isfinite(limit)]:
        result = _attempt(bt.lrtest, fit, list(held), value=list(held.values())) if held else fit
        if result is not None:
            ours = top - (result.lr.statistic / 2 if held else 0)
            best = search.highest(design, f, held)[0]
            yield Verdict(
                "highest maximum",
                bool(best <= ours + 1e-3),
                _codes(result),
                f"{held}: {ours}, {best}",
            )


def verdicts(design: Design, searched: bool) -> Iterator[Verdict]:
    try:
        fit = design.fit()
    except bt.ConvergenceError as error:
        # These likelihoods can rise for ever as a mean sinks to 0 or grows without bound.
        may_have_none = (design.family, design.link) in {
            ("gaussian", "log"),
            ("gaussian", "inverse"),
            ("inverse_gaussian", "log"),
        }
        if not may_have_none:
            yield Verdict("a fit that exists is found", False, frozenset(), str(error))
        return
    except ValueError:  # such as a constant response
        return
    yield Verdict("a fit that exists is found", True, frozenset())
    test = _attempt(bt.lrtest, fit, design.tested)
    yield from _changed(design, fit, test)
    yield from _nesting(design, fit, test)
    yield from _limits(design, fit)
    yield from _separation(design, fit)
    if searched and not design.concave:
        yield from _highest(design, fit)


def tally(seeds: Iterable[int], searched_below: int) -> tuple[Counter[tuple[str, str]], list[str]]:
    """Counts by check and outcome, and a line for each silent fault."""
    counts: Counter[tuple[str, str]] = Counter()
    faults = []
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", bt.BartlettWarning)
        for design in map(generate, seeds):
            for verdict in verdicts(design, design.seed < searched_below):
                outcome = "right" if verdict.right else "silent" if verdict.silent else "flagged"
                counts[verdict.check, outcome] += 1
                if verdict.silent:
                    faults.append(
                        f"{design}, {verdict.check}: {verdict.detail} {sorted(verdict.codes)}"
                    )
    return counts, faults
