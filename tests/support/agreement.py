"""Compares the results of the C++ interface with Python's, on small synthetic designs."""

import math
from collections import Counter
from collections.abc import Callable, Iterable, Sequence
from pathlib import Path
from typing import Any

import numpy as np

import bartlett as bt
from support import native
from support.designs import Design, generate

Result = tuple[list[float], set[str]] | None  # numbers and diagnostics' codes; None for an error


def _is_quick(design: Design) -> bool:
    """Whether the automatic test is compared. A bootstrap of the other models takes seconds."""
    return design.link in ("logit", "probit") or (design.family, design.link) in {
        ("poisson", "log"),
        ("gaussian", "identity"),
    }


def _as_text(design: Design) -> str:
    vectors = (design.x.ravel(), design.y, design.trials, design.weights, design.offset)
    words = [
        design.family,
        design.link,
        design.theta or 0,
        int(design.method == "firth"),
        int(_is_quick(design)),
    ]
    for vector in (*vectors, design.strata, design.tested):
        values = [] if vector is None else np.asarray(vector).tolist()
        words += [len(values), *values]
    return " ".join(map(str, words))


def in_cpp(program: Path, designs: Sequence[Design]) -> list[dict[str, Result]]:
    def parsed(line: str) -> tuple[str, Result]:
        numbers, bar, codes = line.partition("|")
        name, *values = numbers.split()
        return name, (list(map(float, values)), set(codes.split())) if bar else None

    printed = native.run(program, text="\n".join(map(_as_text, designs)))
    return [dict(map(parsed, part.splitlines())) for part in printed.strip().split("\n\n")]


def _result(numbers: Iterable[Any], notes: Iterable[bt.Diagnostic]) -> Result:
    return [math.nan if x is None else x for x in numbers], {note.code for note in notes}


def _test(test: bt.LRTest) -> Result:
    pairs = [(t.statistic, t.pvalue) for t in (test, test.lr, test.score, test.wald)]
    return _result([test.df, test.factor, *np.ravel(pairs)], test.diagnostics)


def _exact(test: bt.ExactTest) -> Result:
    limits = test.interval or (None, None)
    return _result([test.pvalue, test.mid_pvalue, test.estimate, *limits], test.diagnostics)


def _auto(test: bt.AutoTest) -> Result:
    method = ["bartlett", "saddlepoint", "exact", "bootstrap", "firth"].index(test.method)
    numbers = [test.pvalue, method, test.estimate, *(test.interval or ())]
    return _result(numbers, test.diagnostics)


def in_python(design: Design) -> dict[str, Result]:
    def or_error(compute: Callable[[], Any], convert: Callable[[Any], Result]) -> Result:
        try:
            return convert(compute())
        except ValueError:
            return None

    try:
        fit, tested = design.fit(), design.tested
    except ValueError:
        return {"fit": None}
    numbers = [fit.loglik, fit.dispersion, *fit.coef, *fit.cov.to_numpy().ravel()]
    found = {
        "fit": _result(numbers, fit.diagnostics),
        "test": or_error(lambda: bt.lrtest(fit, tested), _test),
        "shifted": or_error(lambda: bt.lrtest(fit, tested, value=0.01), _test),
        "interval": or_error(
            lambda: bt.confint(fit, tested[0], level=0.9),
            lambda table: _result(table.iloc[0], table.attrs["diagnostics"]),
        ),
        "saddlepoint": or_error(
            lambda: bt.saddlepoint_test(fit, tested[0]),
            lambda test: _result(test.to_frame().iloc[0], test.diagnostics),
        ),
        "exact": or_error(lambda: bt.exact_test(fit, tested), _exact),
    }
    if _is_quick(design):
        found["auto"] = or_error(lambda: bt.auto_test(fit, tested[0], level=0.5), _auto)
    return found


def _same(a: Result, b: Result) -> bool:
    if a is None or b is None:
        return a is b
    return a[1] == b[1] and bool(np.isclose(a[0], b[0], 1e-9, 1e-12, equal_nan=True).all())


def compare(program: Path, seeds: Iterable[int]) -> tuple[Counter[str], list[str]]:
    """Counts of what was compared, and a line for each fault."""
    designs = list(map(generate, seeds))
    counts: Counter[str] = Counter(designs=len(designs))
    faults = []
    answered: Counter[str] = Counter()
    for design, cpp in zip(designs, in_cpp(program, designs), strict=True):
        for name, python in in_python(design).items():
            answered[name] += python is not None
            counts["results"] += python is not None
            counts["refusals"] += python is None
            if not _same(cpp.get(name), python):
                faults.append(f"{design}: {name} is {cpp.get(name)} in C++, {python} in Python")
        if resamples := cpp.get("resamples"):
            total, lost, other = resamples[0]
            counts["resamples"] += int(total)
            if lost or other:
                faults.append(f"{design}: {lost:g} resamples lost, {other:g} with another LR")
    # Two refusals agree, so a call that always fails would otherwise pass.
    faults += [f"{name} was refused for every design" for name, n in answered.items() if not n]
    return counts, faults
