"""Tables with a row for each coefficient or contrast: its estimate, its limits and its test."""

import math
from collections.abc import Callable, Iterator, Sequence
from functools import partial

import pandas as pd

from bartlett import _core
from bartlett._api.models.fitted import Fitted
from bartlett._api.models.frames import ROW_FAILURES, failed_row, with_diagnostics
from bartlett._api.models.hypothesis import Hypothesis
from bartlett._errors import ConvergenceError, unknown
from bartlett._progress import progress

Row = tuple[str, Callable[[Fitted], Hypothesis]]  # a row's label, and how to build its hypothesis
_Cells = tuple[dict[str, float | str], list["_core.Finding"]]


def column_rows(fitted: Fitted, columns: Sequence[int]) -> list[Row]:
    return [(fitted.design.columns[j], partial(Hypothesis.of_column, j)) for j in columns]


def _limits(hypothesis: Hypothesis, method: str | None, level: float) -> _Cells:
    analysis, [column] = hypothesis.fitted.analysis(), hypothesis.tested
    if method == "auto":
        found = analysis.auto_estimate(column, level)
    else:
        chosen = None if method is None else _core.INTERVAL_METHODS.index(method)
        found = analysis.interval(column, chosen, level)
    return {"estimate": found.estimate, "lower": found.lower, "upper": found.upper}, found.findings


def _cells(
    hypothesis: Hypothesis, method: str | None, level: float, tests: bool
) -> Iterator[_Cells]:
    """Yields the test that the limits invert, if it is wanted, and then the limits."""
    if tests:
        analysis = hypothesis.fitted.analysis()
        found: _core.AutoTest | _core.Test | None
        if method == "auto":
            try:
                found = analysis.auto_test(hypothesis.tested)
            except ConvergenceError:
                # If the link does not allow zero, there are still limits. Otherwise they fail too.
                yield _limits(hypothesis, method, level)
                return
            assert found is not None
            yield {"method": found.method, "pvalue": found.pvalue}, found.findings
        else:
            found = analysis.test(hypothesis.tested, [0.0], method != "profile", None)
            yield dict(zip(("statistic", "pvalue"), found.corrected, strict=True)), found.findings
        if found.df == 0:
            return  # The column is aliased with another, so it has no limits of its own.
    yield _limits(hypothesis, method, level)


def coefficient_table(
    fitted: Fitted,
    rows: Sequence[Row],
    method: str | None,
    level: float,
    tests: bool = False,
    warn: bool = True,
) -> pd.DataFrame:
    """Tabulates estimates and limits. `tests` adds `pvalue`, and `statistic` or `method`."""
    if method not in (*_core.INTERVAL_METHODS, "auto", None):
        raise unknown("method", method, (*_core.INTERVAL_METHODS, "auto"))
    if method in ("bartlett", "profile"):
        fitted.analysis().require(method)
    fitted = fitted.by_maximum_likelihood() if method == "auto" else fitted
    notes = [] if method == "auto" else list(fitted.diagnostics)
    fields = ["estimate", "lower", "upper"]
    fields += ["method" if method == "auto" else "statistic", "pvalue"] * tests
    records: list[dict[str, float | str]] = []
    with progress("intervals", "coefficients", len(rows)) as advance:
        for label, build in rows:
            records.append(dict.fromkeys(fields, math.nan))
            try:
                hypothesis = build(fitted)
                records[-1]["estimate"] = math.nan if method == "auto" else hypothesis.estimate
                for numbers, findings in _cells(hypothesis, method, level, tests):
                    records[-1] |= numbers
                    notes += hypothesis.fitted.describe(findings, label, method == "auto")
            except ROW_FAILURES as error:
                notes += fitted.describe(fitted.estimates.data_findings)
                notes.append(failed_row(label, error))
            advance(1)
    return with_diagnostics(
        pd.DataFrame(records, [label for label, _ in rows], fields), notes, None if warn else ()
    )
