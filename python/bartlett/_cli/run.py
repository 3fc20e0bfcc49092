"""Runs the analysis that the arguments ask for."""

import math
import warnings
from argparse import Namespace
from collections.abc import Callable
from typing import Any

import bartlett as bt
from bartlett._api.inference.auto import run_auto
from bartlett._api.inference.contrast import Contrast
from bartlett._api.inference.hypotheses import hypothesis_of, label_of
from bartlett._api.inference.intervals import estimates
from bartlett._api.inference.lrtest import empty_test, lr_test_of
from bartlett._api.inference.term_tables import droppable_terms
from bartlett._api.models.fit import unwrap_fit
from bartlett._api.models.fitted import Fitted
from bartlett._api.models.frames import ROW_FAILURES, failed_row
from bartlett._cli.arguments import FILE_OPTIONS, GLM_OPTIONS
from bartlett._diagnostics import Diagnostic
from bartlett._report.analysis import Analysis, TermResults

# Diagnostics for which the automatic test is the remedy.
_NEEDS_AUTO_TEST = ("sparse", "large-correction", "boundary")
_MAX_OPERATIONS = 4e10  # multiply-adds for an automatic test that was not requested: a few seconds

_Tested = str | Contrast


def fit_model(arguments: Namespace) -> bt.Fit:
    def options(*names: str) -> dict[str, Any]:
        return {name: getattr(arguments, name) for name in names}

    warnings.simplefilter("ignore", bt.BartlettWarning)  # the output lists the diagnostics
    if arguments.threads is not None:
        bt.set_num_threads(arguments.threads)
    if arguments.file.startswith("example:"):
        data = bt.datasets.load(arguments.file.removeprefix("example:"))
    else:
        data = bt.DataFile(arguments.file, **options(*FILE_OPTIONS))
    if arguments.matched and arguments.family == "poisson":
        return bt.cpoisson(arguments.formula, data, **options("strata", "offset", "method"))
    if arguments.matched:
        return bt.clogit(
            arguments.formula, data, **options("strata", "offset", "weights", "event", "method")
        )
    return bt.glm(arguments.formula, data, **options(*GLM_OPTIONS, "event"))


def _other_tests(
    arguments: Namespace, fit: bt.Fit, term: _Tested, notes: list[Diagnostic]
) -> dict[str, dict[str, float]]:
    """Runs the other tests that were requested, and appends their diagnostics to `notes`."""
    found = {}
    if arguments.exact:
        exact = bt.exact_test(fit, term, level=arguments.level)
        found["exact"] = exact.to_frame().iloc[0].to_dict()
        notes += exact.diagnostics
    if arguments.saddlepoint:
        saddlepoint = bt.saddlepoint_test(fit, term)
        found["saddlepoint"] = saddlepoint.to_frame().iloc[0].to_dict()
        notes += saddlepoint.diagnostics
    if arguments.bootstrap is not None:
        test = bt.bootstrap_test(fit, term, n_resamples=arguments.bootstrap, rng=arguments.seed)
        found["bootstrap"] = {
            "pvalue": test.pvalue,
            "factor": test.factor,
            **test.levels.add_suffix("_level"),
        }
        notes += test.diagnostics
    return found


def _lrtest(arguments: Namespace, fitted: Fitted, term: _Tested, only_test: bool) -> bt.LRTest:
    """If the test fails, raises an error if it is the only one, and otherwise gives a NaN row."""
    try:
        return lr_test_of(fitted, term, arguments.value)
    except ROW_FAILURES as error:
        if only_test:
            raise
        return empty_test(fitted, label_of(fitted, term), error)


def _auto_test(
    arguments: Namespace, fitted: Fitted, term: _Tested, notes: list[Diagnostic]
) -> bt.AutoTest | None:
    """Runs the automatic test if --auto was given.

    Text output also gets it for a term whose corrected test is unreliable, if it is quick to run.
    """
    unreliable = any(note.code in _NEEDS_AUTO_TEST for note in notes) and fitted.supports(
        "bartlett"
    )
    if not arguments.auto and (
        arguments.json or arguments.csv or arguments.value or not unreliable
    ):
        return None
    try:
        test = run_auto(
            hypothesis_of(fitted, term),
            arguments.level,
            max_operations=math.inf if arguments.auto else _MAX_OPERATIONS,
        )
    except ROW_FAILURES as error:
        notes.append(failed_row(label_of(fitted, term), error))
        return None
    notes += test.diagnostics if test else ()
    return test


def run(arguments: Namespace, reword: Callable[[str], str]) -> str:
    fit = fit_model(arguments)
    fitted = unwrap_fit(fit)
    terms: list[_Tested] = [*dict.fromkeys(arguments.term), *map(Contrast, arguments.contrast)]
    terms = terms or [term.name for term in droppable_terms(fitted.design)]
    if not terms:
        raise ValueError(
            "the formula has no term to test; to test the intercept, give --term Intercept"
        )
    method = arguments.intervals
    if method == "default":
        method = "auto" if arguments.auto else None
    unpenalised = fitted.by_maximum_likelihood() if arguments.auto else fitted
    results = []
    for term in terms:
        test = _lrtest(arguments, fitted, term, len(terms) == 1)
        notes = list(test.diagnostics)
        auto = _auto_test(arguments, unpenalised, term, notes)
        others = _other_tests(arguments, fit, term, notes)
        limits = None
        if arguments.intervals:
            limits = estimates(
                unpenalised if method == "auto" else fitted, term, method, arguments.level
            )
            notes += limits.attrs.pop("diagnostics")
        notes = [Diagnostic(note.code, reword(note.message)) for note in dict.fromkeys(notes)]
        results.append(TermResults(test, auto, others, limits, notes))
    analysis = Analysis(
        fitted, results, method or fitted.estimates.default_interval, arguments.level
    )
    if arguments.json:
        return analysis.as_json()
    return analysis.as_csv() if arguments.csv else analysis.as_text()
