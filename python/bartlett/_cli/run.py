"""Runs the analysis that the arguments ask for."""

import warnings
from argparse import Namespace
from collections.abc import Callable
from functools import partial
from typing import Any

import pandas as pd

import bartlett as bt
from bartlett._cli.arguments import GLM_OPTIONS
from bartlett._diagnostics import Diagnostic
from bartlett._inference.intervals import default_method
from bartlett._inference.lrtest import as_row
from bartlett._inference.term_tables import droppable
from bartlett._models.fit import checked
from bartlett._report.analysis import Analysis, TermResults


def _fit(given: Namespace) -> bt.Fit:
    def options(*names: str) -> dict[str, Any]:
        return {name: getattr(given, name) for name in names}

    if given.file.startswith("example:"):
        data = bt.datasets.load(given.file.removeprefix("example:"))
    else:
        data = bt.DataFile(
            given.file,
            **options("encoding", "delimiter", "decimal", "header_row", "missing", "sheet"),
        )
    if given.strata is not None:
        return bt.clogit(given.formula, data, **options("strata", "event", "method"))
    return bt.glm(
        given.formula,
        data,
        **options(*GLM_OPTIONS, "event"),
    )


def _other_tests(
    given: Namespace, fit: bt.Fit, term: str, notes: list[Diagnostic]
) -> dict[str, dict[str, Any]]:
    found = {}
    if given.exact:
        exact = bt.exact_test(fit, term, level=given.level)
        found["exact"] = exact.to_frame().iloc[0].to_dict()
        notes += exact.diagnostics
    if given.saddlepoint:
        saddlepoint = bt.saddlepoint_test(fit, term)
        found["saddlepoint"] = saddlepoint.to_frame().iloc[0].to_dict()
        notes += saddlepoint.diagnostics
    if given.bootstrap is not None:
        test = bt.bootstrap_test(fit, term, n_resamples=given.bootstrap, rng=given.seed)
        found["bootstrap"] = {
            "pvalue": test.pvalue,
            "factor": test.factor,
            **test.levels.add_suffix("_level"),
        }
        notes += test.diagnostics
    return found


def _limits(
    fit: bt.Fit, term: str, method: str | None, level: float, notes: list[Diagnostic]
) -> pd.DataFrame:
    table = bt.confint(fit, term, method=method, level=level)
    notes += table.attrs.pop("diagnostics")
    table.insert(0, "estimate", fit.coef)
    return table


def run(given: Namespace, reword: Callable[[str], str]) -> str:
    warnings.simplefilter("ignore", bt.BartlettWarning)  # the output carries them
    if given.threads is not None:
        bt.set_num_threads(given.threads)
    fit = _fit(given)
    fitted = checked(fit)
    terms = list(dict.fromkeys(given.term or [term.name for term in droppable(fitted.design)]))
    if not terms:
        raise ValueError(
            "the formula has no term to test; to test the intercept, give --term Intercept"
        )
    method = None if given.intervals == "default" else given.intervals
    calls = {term: partial(bt.lrtest, fit, term, value=given.value) for term in terms}
    # A lone test that fails is an error; one of several leaves an empty row.
    tests = [as_row(fitted, *call) if len(calls) > 1 else call[1]() for call in calls.items()]
    results = []
    for term, test in zip(terms, tests, strict=True):
        notes = list(test.diagnostics)
        others = _other_tests(given, fit, term, notes)
        limits = _limits(fit, term, method, given.level, notes) if given.intervals else None
        notes = [Diagnostic(note.code, reword(note.message)) for note in dict.fromkeys(notes)]
        results.append(TermResults(test, others, limits, notes))
    analysis = Analysis(fitted, results, method or default_method(fitted), given.level)
    if given.json:
        return analysis.as_json()
    return analysis.as_csv() if given.csv else analysis.as_text()
