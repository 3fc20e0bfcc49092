"""Times bartlett beside each peer on the same data, checks that they agree, and prints ratios.

Each time is the best of several runs. Peers get their fastest layout and the loosest tolerance at
which they still agree with us.
"""

import argparse
import itertools
import warnings
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np
import pandas as pd
import statsmodels.api as sm
from firthmodels import FirthLogisticRegression
from glum import GeneralizedLinearRegressor
from sklearn.linear_model import LogisticRegression
from statsmodels.base.model import LikelihoodModel
from statsmodels.discrete.conditional_models import ConditionalLogit

import bartlett as bt
from common import (
    Array,
    blocked_epsilon,
    cohort,
    dense_epsilon,
    hardware,
    new_figure,
    print_table,
    seconds,
    timed,
)

AGREEMENT = 1e-6  # on coefficients, and relative on ε


@dataclass
class Row:
    work: str
    peer: str
    ours: float
    theirs: float
    target: float

    def cells(self) -> list[str]:
        ratio = self.theirs / self.ours
        verdict = "met" if ratio >= self.target else "MISSED"
        return [
            self.work,
            self.peer,
            seconds(self.ours),
            seconds(self.theirs),
            f"{ratio:.3g}×",
            f"{self.target:.3g}×",
            verdict,
        ]


def agree(ours: Any, theirs: Any, tolerance: float = AGREEMENT) -> None:
    np.testing.assert_allclose(ours, theirs, rtol=0, atol=tolerance)


def epsilon_rows() -> Iterator[Row]:
    x, eta, _ = cohort(10_141, 41)
    ours, value = timed(lambda: bt.epsilon(x, eta))
    theirs, dense = timed(lambda: dense_epsilon(x, eta))
    agree(value / dense, 1, 1e-9)
    yield Row("`epsilon`, 10,141 × 41", "dense NumPy", ours, theirs, 100)

    x, eta, _ = cohort(1_000_000, 41)
    ours, value = timed(lambda: bt.epsilon(x, eta))
    theirs, blocked = min(
        timed(partial(blocked_epsilon, x, eta, block), 1)
        for block in (512, 1024, 2048, 4096, 16384)
    )
    agree(value / blocked, 1, 1e-9)
    yield Row("`epsilon`, 1,000,000 × 41", "blocked NumPy", ours, theirs, 6)


def _glum(x: Array, y: Array, tolerance: float) -> Array:
    model = GeneralizedLinearRegressor(
        family="binomial", alpha=0, solver="irls-ls", gradient_tol=tolerance, copy_X=False
    ).fit(x, y)
    return np.r_[model.intercept_, model.coef_]


def _sklearn(x: Array, y: Array, tolerance: float) -> Array:
    model = LogisticRegression(C=np.inf, solver="newton-cholesky", tol=tolerance).fit(x, y)
    return np.r_[model.intercept_, model.coef_[0]]


def _statsmodels(x: Array, y: Array, tolerance: float) -> Array:
    return sm.Logit(y, x, check_rank=False).fit(disp=0, tol=tolerance, skip_hessian=True).params


def fastest_two_fits(x: Array, y: Array, full: Array, null: Array) -> tuple[float, str]:
    found = []
    for name, fit, first in (
        ("glum", _glum, 1),
        ("scikit-learn", _sklearn, 1),
        ("statsmodels", _statsmodels, 0),
    ):
        for order in "CF":
            designs = [np.array(x[:, first:end], order=order) for end in (None, -1)]
            for tolerance in 10.0 ** -np.arange(2, 13):
                if (
                    max(
                        np.abs(fit(d, y, tolerance) - b).max()
                        for d, b in zip(designs, (full, null), strict=True)
                    )
                    < AGREEMENT
                ):
                    break
            else:
                raise AssertionError(f"{name} does not agree")
            found.append(
                (timed(lambda f=fit, ds=designs, t=tolerance: [f(d, y, t) for d in ds], 1)[0], name)
            )
    return min(found)


def corrected_test(x: Array, y: Array, link: str = "logit") -> bt.LRTest:
    return bt.lrtest(bt.glm_fit(x, y, link=link), -1)


def test_rows() -> Iterator[Row]:
    for n, p, target in ((1_000_000, 41, 4), (1_000_000, 10, 4), (10_141, 41, 2)):
        x, _, y = cohort(n, p)
        ours, test = timed(partial(corrected_test, x, y))
        full, null = bt.glm_fit(x, y).coef.to_numpy(), bt.glm_fit(x[:, :-1], y).coef.to_numpy()
        logliks = [sm.Logit(y, x[:, : len(b)], check_rank=False).loglike(b) for b in (full, null)]
        agree(test.lr.statistic, 2 * (logliks[0] - logliks[1]))
        theirs, name = fastest_two_fits(x, y, full, null)
        yield Row(
            f"fit and corrected test, {n:,} × {p}", f"two fits by {name}", ours, theirs, target
        )
        probit = timed(partial(corrected_test, x, y, "probit"))[0]
        yield Row(f"the same with probit, {n:,} × {p}", "our logit", probit, ours, 0.5)


def interval_rows() -> Iterator[Row]:
    x, _, y = cohort(200_000, 10)
    fit = bt.glm("y ~ .", pd.DataFrame(x[:, 1:]).add_prefix("x").assign(y=y))
    ours, limits = timed(lambda: bt.confint(fit, fit.coef.index[1:]))
    for name, limit in limits.stack().items():
        agree(bt.lrtest(fit, name[0], value=limit).pvalue, 0.05, 1e-8)
    theirs = timed(lambda: bt.drop1(fit))[0]
    yield Row("`confint` of 9 coefficients, 200,000 rows", "our `drop1`", ours, theirs, 1 / 6)


def firth_rows() -> Iterator[Row]:
    x, _, y = cohort(1_000_000, 41)
    ours, fit = timed(lambda: bt.glm_fit(x, y, method="firth"))
    found = []
    for backend in ("numba", "numpy"):
        model = FirthLogisticRegression(backend=backend, fit_intercept=False)
        model.fit(x[:500], y[:500])  # compiles
        found.append((timed(partial(model.fit, x, y), 1)[0], backend))
        agree(fit.coef, model.coef_)
    yield Row("Firth fit, 1,000,000 × 41", f"firthmodels ({min(found)[1]})", ours, min(found)[0], 3)


def clogit_rows() -> Iterator[Row]:
    rng = np.random.default_rng(0)
    x, strata = rng.standard_normal((50_000, 10)), np.repeat(np.arange(10_000), 5)
    utility = (x @ rng.normal(0, 0.3, 10) + rng.gumbel(size=len(x))).reshape(-1, 5)
    y = (utility == utility.max(axis=1, keepdims=True)).ravel().astype(float)
    ours, fit = timed(lambda: bt.clogit_fit(x, y, strata=strata))
    # The model's own fit() ignores tolerances, and adds a slow numerical Hessian.
    options = {"method": "bfgs", "gtol": 1e-7, "skip_hessian": True, "disp": 0}
    theirs, result = timed(
        lambda: LikelihoodModel.fit(ConditionalLogit(y, x, groups=strata), **options), 0.1
    )
    agree(fit.coef, result.params)
    yield Row("`clogit_fit`, 10,000 sets of 1:4, 10 covariates", "statsmodels", ours, theirs, 100)


def bootstrap_rows() -> Iterator[Row]:
    data = bt.datasets.load("finney")
    x, y = (
        np.column_stack([np.ones(39), np.log(data["volume"]), np.log(data["rate"])]),
        data["constriction"].to_numpy(),
    )
    fit = bt.glm_fit(x, y)
    ours, test = timed(lambda: bt.bootstrap_test(fit, 2, rng=0))
    null = sm.Logit(y, x[:, :2]).fit(disp=0)

    def loop(count: int = 500) -> Array:
        draws = (np.random.default_rng(0).random((count, 39)) < null.predict()).astype(float)
        starts = (np.r_[null.params, 0], null.params)
        return (
            2
            * np.array(
                [
                    [
                        sm.Logit(d, x[:, : len(s)], check_rank=False)
                        .fit(s, disp=0, skip_hessian=True)
                        .llf
                        for s in starts
                    ]
                    for d in draws
                ]
            )
            @ [1, -1]
        )

    theirs, statistics = timed(loop)
    agree(test.factor, statistics.mean(), 4 * statistics.std() / np.sqrt(500))
    yield Row(
        "`bootstrap_test`, Finney, a resample", "a statsmodels loop", ours / 9999, theirs / 500, 100
    )


def thread_rows() -> Iterator[Row]:
    x, eta, y = cohort(1_000_000, 41)
    for name, work in (
        ("`epsilon`", lambda: bt.epsilon(x, eta)),
        ("fit and test", lambda: corrected_test(x, y).statistic),
    ):
        results = []
        for threads in (2, 1):
            bt.set_num_threads(threads)
            results.append(timed(work, 6))
        bt.set_num_threads(None)
        agree(results[0][1], results[1][1], 0)
        yield Row(
            f"{name} on two threads, 1,000,000 × 41",
            "one thread",
            results[0][0],
            results[1][0],
            1.7,
        )


def other_rows() -> Iterator[list[str]]:
    """Work with no target, each beside the work that it should be in proportion to."""

    def row(
        name: str, work: Callable[[], Any], other: str, baseline: Callable[[], Any], times: int = 1
    ) -> list[str]:
        ours, theirs = timed(work, 1)[0], times * timed(baseline, 1)[0]
        return [name, seconds(ours), other, seconds(theirs), f"{theirs / ours:.2g}×"]

    x, eta, y = cohort(2000, 300)
    yield row(
        "`epsilon`, 2,000 × 300",
        lambda: bt.epsilon(x, eta),
        "dense NumPy",
        lambda: dense_epsilon(x, eta),
    )
    yield row(
        "fit and test, 2,000 × 300",
        lambda: corrected_test(x, y),
        "two fits by scikit-learn",
        lambda: _sklearn(x[:, 1:], y, 1e-8),
        2,
    )
    x, eta, y = cohort(50_000, 200)
    yield row(
        "`epsilon`, 50,000 × 200",
        lambda: bt.epsilon(x, eta),
        "blocked NumPy",
        lambda: blocked_epsilon(x, eta, 2048),
    )
    yield row(
        "fit and test, 50,000 × 200",
        lambda: corrected_test(x, y),
        "two fits by scikit-learn",
        lambda: _sklearn(x[:, 1:], y, 1e-8),
        2,
    )
    for n in (1_000_000, 10_141):
        x, _, y = cohort(n, 41)
        frame = pd.DataFrame(x[:, 1:]).add_prefix("x").assign(y=y)
        yield row(
            f"formula fit and test, {n:,} × 41",
            lambda f=frame: bt.lrtest(bt.glm("y ~ .", f), "x39"),
            "the same from arrays",
            partial(corrected_test, x, y),
        )
    fit, one = bt.glm("y ~ .", frame), partial(corrected_test, x, y)
    yield row("`drop1`, 40 terms, 10,141 rows", lambda: bt.drop1(fit), "40 fits and tests", one, 40)
    exposures = pd.DataFrame(np.random.default_rng(1).standard_normal((len(x), 1000))).add_prefix(
        "e"
    )
    from_arrays = bt.glm_fit(x, y)
    yield row(
        "`add1`, 1,000 exposures, 10,141 × 41",
        lambda: bt.add1(from_arrays, exposures),
        "1,000 fits and tests",
        one,
        1000,
    )
    fit = bt.glm(f"y ~ {' + '.join(frame.columns[:-1])}", frame.join(exposures))
    yield row(
        "the same by formula",
        lambda: bt.add1(fit, exposures.columns),
        "1,000 fits and tests",
        one,
        1000,
    )


def draw(rows: list[Row], path: str) -> None:
    figure = new_figure(1, (10, 1.2 + 0.33 * len(rows)))
    ax, places = figure.axes[0], range(len(rows))
    ax.plot([r.theirs / r.ours for r in rows], places, "o", color="#D55E00")
    ax.axvline(1, color="black", linewidth=0.8)
    ax.set_yticks(
        places, [f"{r.work.replace('`', '')}\nagainst {r.peer}" for r in rows], fontsize=8
    )
    ax.set(xscale="log", xlabel="the peer's time ÷ bartlett's", ylim=(len(rows) - 0.5, -0.5))
    ax.grid(axis="y", linewidth=0.3)
    figure.savefig(path)


def main() -> None:
    groups = {
        "epsilon": epsilon_rows,
        "test": test_rows,
        "intervals": interval_rows,
        "firth": firth_rows,
        "clogit": clogit_rows,
        "bootstrap": bootstrap_rows,
        "threads": thread_rows,
    }
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--only", nargs="+", choices=[*groups, "other"], default=[*groups, "other"])
    parser.add_argument("--plot", default="speed.png")
    arguments = parser.parse_args()
    warnings.simplefilter("ignore")
    print(hardware(), end="\n\n")
    if chosen := [groups[name]() for name in arguments.only if name in groups]:
        shown, drawn = itertools.tee(itertools.chain(*chosen))
        print_table(
            ["work", "peer", "bartlett", "peer's time", "ratio", "target", "result"],
            (row.cells() for row in shown),
        )
        draw(list(drawn), arguments.plot)
    if "other" in arguments.only:
        print_table(["work", "bartlett", "beside", "its time", "ratio"], other_rows())


if __name__ == "__main__":
    main()
