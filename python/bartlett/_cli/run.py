"""Runs the analysis that the arguments ask for."""

import math
import warnings
from argparse import Namespace
from collections.abc import Callable
from typing import Any

import bartlett as bt
from bartlett._api.inference.auto import run_auto
from bartlett._api.inference.contrast import Contrast
from bartlett._api.inference.hypotheses import ask, label_of
from bartlett._api.inference.intervals import estimates
from bartlett._api.inference.lrtest import empty_test, lr_test_of
from bartlett._api.inference.term_tables import droppable
from bartlett._api.models.coefficients import default_method
from bartlett._api.models.fit import checked
from bartlett._api.models.fitted import Fitted
from bartlett._api.models.frames import ROW_FAILURES, failed_row
from bartlett._cli.arguments import FILE_OPTIONS, GLM_OPTIONS
from bartlett._diagnostics import Diagnostic
from bartlett._report.analysis import Analysis, TermResults

_MENDED = ("sparse", "large-correction", "boundary")
_QUICK = 4e10  # multiply-adds: at most a few seconds

_Tested = str | Contrast


def fit_as_given(given: Namespace) -> bt.Fit:
    def options(*names: str) -> dict[str, Any]:
        return {name: getattr(given, name) for name in names}

    warnings.simplefilter("ignore", bt.BartlettWarning)  # the output carries them
    if given.threads is not None:
        bt.set_num_threads(given.threads)
    if given.file.startswith("example:"):
        data = bt.datasets.load(given.file.removeprefix("example:"))
    else:
        data = bt.DataFile(given.file, **options(*FILE_OPTIONS))
    if given.matched:
        return bt.clogit(given.formula, data, **options("strata", "event", "method"))
    return bt.glm(given.formula, data, **options(*GLM_OPTIONS, "event"))


def _other_tests(
    given: Namespace, fit: bt.Fit, term: _Tested, notes: list[Diagnostic]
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


def _lrtest(given: Namespace, fitted: Fitted, term: _Tested, alone: bool) -> bt.LRTest:
    """A lone test that fails is an error; one of several leaves an empty row."""
    try:
        return lr_test_of(fitted, term, given.value)
    except ROW_FAILURES as error:
        if alone:
            raise
        return empty_test(fitted, label_of(fitted, term), error)


def _automatic(
    given: Namespace, fitted: Fitted, term: _Tested, notes: list[Diagnostic]
) -> bt.AutoTest | None:
    """Text shows it unasked for a flagged term, if that is quick."""
    flagged = any(note.code in _MENDED for note in notes) and fitted.maximum_likelihood
    if not given.auto and (given.json or given.csv or given.value or not flagged):
        return None
    try:
        test = run_auto(ask(fitted, term), given.level, patience=math.inf if given.auto else _QUICK)
    except ROW_FAILURES as error:
        notes.append(failed_row(label_of(fitted, term), error))
        return None
    notes += test.diagnostics if test else ()
    return test


def run(given: Namespace, reword: Callable[[str], str]) -> str:
    fit = fit_as_given(given)
    fitted = checked(fit)
    terms: list[_Tested] = [*dict.fromkeys(given.term), *map(Contrast, given.contrast)]
    terms = terms or [term.name for term in droppable(fitted.design)]
    if not terms:
        raise ValueError(
            "the formula has no term to test; to test the intercept, give --term Intercept"
        )
    method = ("auto" if given.auto else None) if given.intervals == "default" else given.intervals
    plain = fitted.unpenalised() if given.auto else fitted
    results = []
    for term in terms:
        test = _lrtest(given, fitted, term, len(terms) == 1)
        notes = list(test.diagnostics)
        auto = _automatic(given, plain, term, notes)
        others = _other_tests(given, fit, term, notes)
        limits = None
        if given.intervals:
            limits = estimates(plain if method == "auto" else fitted, term, method, given.level)
            notes += limits.attrs.pop("diagnostics")
        notes = [Diagnostic(note.code, reword(note.message)) for note in dict.fromkeys(notes)]
        results.append(TermResults(test, auto, others, limits, notes))
    analysis = Analysis(fitted, results, method or default_method(fitted), given.level)
    if given.json:
        return analysis.as_json()
    return analysis.as_csv() if given.csv else analysis.as_text()
