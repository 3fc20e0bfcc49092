"""Tables with a row for each coefficient or contrast: its estimate, its limits and its test."""

import math
from collections.abc import Callable, Iterator, Sequence
from functools import partial

import pandas as pd

from bartlett import _core
from bartlett._api.models.fitted import Fitted
from bartlett._api.models.frames import ROW_FAILURES, failed_row, with_diagnostics
from bartlett._api.models.hypothesis import Hypothesis
from bartlett._errors import unknown
from bartlett._progress import progress

# As in the core's IntervalMethod and AutoMethod.
METHODS = ("bartlett", "profile", "wald", "moolgavkar-venzon")
AUTO_METHODS = ("bartlett", "saddlepoint", "exact", "bootstrap", "firth")

_NO_TEST = (_core.Cause.aliased_term, _core.Cause.no_information_left)

Row = tuple[str, Callable[[Fitted], Hypothesis]]  # with its label
_Answer = tuple[dict[str, float | str], list["_core.Finding"]]


def column_rows(fitted: Fitted, columns: Sequence[int]) -> list[Row]:
    return [(fitted.design.columns[j], partial(Hypothesis.of_column, j)) for j in columns]


def default_method(fitted: Fitted) -> str:
    return (
        "bartlett" if fitted.maximum_likelihood else "wald" if fitted.method == "dm" else "profile"
    )


def _check_method(fitted: Fitted, method: str | None) -> None:
    if method not in (*METHODS, "auto", None):
        raise unknown("method", method, (*METHODS, "auto"))
    if not fitted.maximum_likelihood and method in ("bartlett", "moolgavkar-venzon"):
        raise ValueError(
            f"{method!r} intervals need maximum likelihood; use method='profile' or 'wald'"
        )


def _limits(asked: Hypothesis, method: str | None, level: float) -> _Answer:
    fitted, [column] = asked.fitted, asked.tested
    found: _core.Interval
    if method == "auto":
        found = _core.auto_estimate(fitted.model.rows(), fitted.state, column, level)
    else:
        chosen = None if method is None else METHODS.index(method)
        found = _core.interval(fitted.model.rows(), fitted.state, column, chosen, level)
    estimate = asked.value(getattr(found, "estimate", fitted.estimates.coef[column]))
    lower, upper = asked.limits(found.lower, found.upper)
    return {"estimate": estimate, "lower": lower, "upper": upper}, found.findings


def _test(asked: Hypothesis, method: str | None) -> _Answer:
    """The one that the limits invert."""
    rows, state = asked.fitted.model.rows(), asked.fitted.state
    if method == "auto":
        auto = _core.auto_test(rows, state, asked.tested)
        assert auto is not None
        return {"method": AUTO_METHODS[auto.method], "pvalue": auto.pvalue}, auto.findings
    found = _core.lr_test(rows, state, asked.tested, [0.0], method != "profile", None)
    return dict(zip(("statistic", "pvalue"), found.corrected, strict=True)), found.findings


def _answers(asked: Hypothesis, method: str | None, level: float, tests: bool) -> Iterator[_Answer]:
    if tests:
        numbers, findings = _test(asked, method)
        yield numbers, findings
        if any(finding.cause in _NO_TEST for finding in findings):
            return  # its limits would be those of a model without the column that repeats it
    yield _limits(asked, method, level)


def coefficient_table(
    fitted: Fitted, rows: Sequence[Row], method: str | None, level: float, tests: bool = False
) -> pd.DataFrame:
    """`estimate`, `lower` and `upper`. With `tests`, also `pvalue`, and `statistic` or `method`."""
    _check_method(fitted, method)
    if method is None and not fitted.maximum_likelihood:
        method = default_method(fitted)
    fitted = fitted.unpenalised() if method == "auto" else fitted
    notes = list(fitted.unmended() if method == "auto" else fitted.diagnostics)
    fields = ["estimate", "lower", "upper"]
    fields += ["method" if method == "auto" else "statistic", "pvalue"] * tests
    records: list[dict[str, float | str]] = []
    with progress("intervals", "coefficients", len(rows)) as advance:
        for label, ask in rows:
            records.append(dict.fromkeys(fields, math.nan))
            try:
                asked = ask(fitted)
                records[-1]["estimate"] = math.nan if method == "auto" else asked.estimate
                for numbers, findings in _answers(asked, method, level, tests):
                    records[-1] |= numbers
                    notes += asked.fitted.worded(findings, label)
            except ROW_FAILURES as error:
                notes.append(failed_row(label, error))
            advance(1)
    return with_diagnostics(pd.DataFrame(records, [label for label, _ in rows], fields), notes)
