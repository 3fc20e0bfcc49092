"""The numbers of a paper's table: each level's counts, and its crude and adjusted effects."""

import math
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

from bartlett._api.inference.auto import run_auto
from bartlett._api.inference.lrtest import run_test
from bartlett._api.models.coefficients import coefficient_table, column_rows
from bartlett._api.models.fitted import Fitted
from bartlett._api.models.frames import ROW_FAILURES, failed_row
from bartlett._api.models.hypothesis import Hypothesis
from bartlett._design.counts import Counts
from bartlett._design.design import Design, Term
from bartlett._diagnostics import Diagnostic
from bartlett._io.numeric import Floats
from bartlett._progress import progress

REFERENCE = "reference"  # the `method` of a reference level
_FIELDS = ["estimate", "lower", "upper", "pvalue", "method"]
_DISCRETE = ("binomial", "poisson", "negative_binomial")

_Cells = tuple[float, float, float, float, str | None]


@dataclass(frozen=True)
class _Row:
    level: str
    counts: Floats
    columns: tuple[int, ...]  # none for a reference level; several for a joint test


def _chosen_terms(design: Design, counts: Counts, terms: Iterable[str | int] | None) -> list[Term]:
    if terms is None:
        constant = counts.constant()
        return [t for t in design.terms if t.factors and not constant[list(t.columns)].all()]
    chosen = []
    for name in terms:
        label, columns = design.select([name])
        term = next(term for term in design.terms if columns[0] in term.columns)
        if len(columns) != len(term.columns) or not term.factors:
            raise ValueError(f"the table shows whole terms other than the intercept, not {label!r}")
        chosen.append(term)
    return list(dict.fromkeys(chosen))


def _rows(design: Design, counts: Counts, term: Term) -> Iterator[_Row]:
    columns = list(term.columns)
    if term.levels and term.reference is None:
        raise ValueError(f"{term.name!r} has no reference level; fit the model with an intercept")
    rest = counts.total - counts.where_one[columns].sum(axis=0)
    levels, reference = term.levels, term.reference
    if (
        not term.categorical
        and not levels
        and len(term.factors) == 1
        and counts.binary[columns].all()
        and rest[0] >= 0
    ):
        # A 0/1 variable, or a factor that another library has coded.
        names = [design.columns[j].partition("[T.")[2][:-1] or design.columns[j] for j in columns]
        levels = (
            ("0", "1") if len(columns) == 1 and names == [term.name] else ("(reference)", *names)
        )
        reference = levels[0]
    if levels:
        own = iter(columns)
        for level in levels:
            j = None if level == reference else next(own)
            yield _Row(level, rest, ()) if j is None else _Row(level, counts.where_one[j], (j,))
    elif len(term.factors) == 1 and len(columns) > 1:
        # The coefficients of a spline, or of other contrasts, are not effects of a level.
        yield _Row("overall", counts.total, term.columns)
    else:
        for j in columns:
            name = design.columns[j].replace("[T.", "[")
            own_counts = counts.where_one[j] if counts.binary[j] else counts.total
            yield _Row("" if name == term.name else name, own_counts, (j,))


def _cells(fitted: Fitted, label: str, row: _Row, level: float, notes: list[Diagnostic]) -> _Cells:
    """Uses the automatic test, unless the fit has none or the user asked for Firth's estimates."""
    automatic = fitted.supports("auto_test") and fitted.method != "firth"
    own_method = fitted.estimates.estimator
    if not row.columns:
        return 0, math.nan, math.nan, math.nan, REFERENCE
    if len(row.columns) > 1:
        hypothesis = Hypothesis(fitted, label, row.columns)
        try:
            test = (run_auto(hypothesis) if automatic else None) or run_test(hypothesis)
        except ROW_FAILURES as error:
            notes.append(failed_row(label, error))
            return math.nan, math.nan, math.nan, math.nan, None
        notes += test.diagnostics
        return math.nan, math.nan, math.nan, test.pvalue, getattr(test, "method", own_method)
    rows = column_rows(fitted, row.columns)
    table = coefficient_table(fitted, rows, "auto" if automatic else None, level, True, warn=False)
    notes += table.attrs["diagnostics"]
    found = table.iloc[0]
    method = None if math.isnan(found["pvalue"]) else found.get("method", own_method)
    return found["estimate"], found["lower"], found["upper"], found["pvalue"], method


def _crude_fit(fitted: Fitted, counts: Counts, term: Term) -> Fitted:
    """The fit, to the same rows, of the term with the intercept and the terms that it contains."""
    intercept = np.flatnonzero(counts.constant())[:1].tolist()
    if not intercept and not fitted.model.has_intercepts:
        raise ValueError("crude effects need a model with an intercept; add one, or leave them out")
    own = [
        j for other in fitted.design.terms if other.factors <= term.factors for j in other.columns
    ]
    return fitted.restricted(sorted({*intercept, *own}))


def _merged(notes: list[Diagnostic], of_crude: list[Diagnostic]) -> list[Diagnostic]:
    """Labels the crude models' own notes. A note that would repeat for each row is kept once."""
    own = [Diagnostic(n.code, f"Crude: {n.message}") for n in of_crude if n not in notes]
    merged = list(dict.fromkeys([*notes, *own]))
    repeats = [note for note in merged if "is separated too" in note.message][1:]
    return [note for note in merged if note not in repeats]


def effects(
    fitted: Fitted, terms: Sequence[str | int] | None, crude: bool, level: float
) -> tuple[pd.DataFrame, list[Diagnostic]]:
    """Returns the table that `ResultsTable.to_frame` describes, and its diagnostics."""
    design = fitted.design
    counts = design.blocks.fold(Counts.of)
    layout = [(t, list(_rows(design, counts, t))) for t in _chosen_terms(design, counts, terms)]
    if not layout:
        raise ValueError("the model has no term to show")
    index, records = [], []
    notes: list[Diagnostic] = []
    crude_notes: list[Diagnostic] = []
    with progress("effects", "terms", len(layout)) as advance:
        for term, rows in layout:
            alone = _crude_fit(fitted, counts, term) if crude else None
            for row in rows:
                index.append((term.name, row.level))
                records.append([*row.counts, *_cells(fitted, term.name, row, level, notes)])
                if alone:
                    records[-1] += _cells(alone, term.name, row, level, crude_notes)
            advance(1)
    prefixes = ["", "crude_"][: 1 + crude]
    table = pd.DataFrame(
        records,
        pd.MultiIndex.from_tuples(index, names=["term", "level"]),
        ["n", "events", *(prefix + field for prefix in prefixes for field in _FIELDS)],
    )
    if fitted.model.family.name.removeprefix("quasi") not in _DISCRETE:
        table["events"] = math.nan
    for name in ("n", "events"):
        if (table[name] == table[name].round()).all():
            table[name] = table[name].astype(int)
    scaled = [prefix + field for prefix in prefixes for field in _FIELDS[:3]]
    with np.errstate(over="ignore"):
        table[scaled] = (np.exp if fitted.effect()[1] else np.asarray)(table[scaled].astype(float))
    return table, _merged(notes, crude_notes)
