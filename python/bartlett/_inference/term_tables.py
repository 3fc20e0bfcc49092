"""Tables with one test a term, as in R."""

from collections.abc import Iterable
from typing import Any

import numpy as np
import pandas as pd

from bartlett._data.design import Design, Term
from bartlett._diagnostics import Diagnostic
from bartlett._inference.frames import with_diagnostics
from bartlett._inference.hypothesis import Hypothesis
from bartlett._inference.lrtest import LRTest, run_test
from bartlett._models.assemble import assemble
from bartlett._models.conditional import matched_rows
from bartlett._models.fit import Fit, checked
from bartlett._models.glm import fit_glm, glm_rows
from bartlett._models.rows import Rows
from bartlett._models.solution import solve
from bartlett._progress import progress

_COLUMNS = [
    "df",
    "statistic",
    "pvalue",
    "factor",
    "lr",
    "lr_pvalue",
    "score",
    "score_pvalue",
    "wald",
    "wald_pvalue",
    "diagnostics",
]


def tabulate(tests: list[LRTest]) -> pd.DataFrame:
    rows = [
        (
            test.df,
            test.statistic,
            test.pvalue,
            np.nan if test.factor is None else test.factor,
            *(
                x
                for other in (test.lr, test.score, test.wald)
                for x in (other.statistic, other.pvalue)
            ),
            ", ".join(dict.fromkeys(note.code for note in test.diagnostics)),
        )
        for test in tests
    ]
    table = pd.DataFrame(rows, pd.Index([test.term for test in tests], name="term"), _COLUMNS)
    return with_diagnostics(table, (note for test in tests for note in test.diagnostics))


def _collect(count: int, tests: Iterable[LRTest]) -> pd.DataFrame:
    done = []
    with progress("testing", "terms", count) as advance:
        for test in tests:
            done.append(test)
            advance(1)
    return tabulate(done)


def droppable(fit: Fit) -> list[Term]:
    """The terms, less the intercept and those that an interaction contains."""
    terms = fit._design.terms
    return [t for t in terms if t.factors and not any(t.factors < other.factors for other in terms)]


def drop1(fit: Fit) -> pd.DataFrame:
    """Tests each term against the model without it. A term inside an interaction is left out."""
    terms = droppable(checked(fit))
    columns = list(range(len(fit._design.columns)))
    tests = (
        run_test(
            fit,
            fit._design,
            t.name,
            Hypothesis.of(fit._solution, columns, list(t.columns)),
            fit.diagnostics,
        )
        for t in terms
    )
    return _collect(len(terms), tests)


def anova(fit: Fit) -> pd.DataFrame:
    """Adds the terms in order, and tests each against the model with those before it."""
    design = checked(fit)._design

    def test(term: Term) -> LRTest:
        columns = list(range(term.columns[-1] + 1))
        solution, notes = fit._solution, fit.diagnostics
        if len(columns) < len(design.columns):
            solution = solve(solution.rows, columns)
            notes = tuple(
                note
                for note in notes
                if note.code not in ("separation", "boundary", "not-converged")
            )
            if solution.separated:
                notes += _separation_notes(assemble(design, solution, fit.method))
        return run_test(
            fit, design, term.name, Hypothesis.of(solution, columns, list(term.columns)), notes
        )

    terms = [term for term in design.terms if term.factors and term.columns]
    return _collect(len(terms), map(test, terms))


def _separation_notes(fit: Fit) -> tuple[Diagnostic, ...]:
    return tuple(note for note in fit.diagnostics if note.code == "separation")


def add1(fit: Fit, terms: Any) -> pd.DataFrame:
    """Tests each candidate by adding it alone to the model, which is the null for all of them.

    For a formula fit, `terms` are terms as text. For an array fit, they are the new columns. A
    candidate with missing values is tested on its own complete rows.
    """
    count, designs = checked(fit)._design.recipe.extensions(fit._design, terms)
    return _collect(count, (_test_last_term(fit, design) for design in designs))


def _test_last_term(fit: Fit, design: Design) -> LRTest:
    term, columns, like = design.terms[-1], list(range(len(design.columns))), fit._solution.rows
    if fit.method == "dm":
        larger = fit_glm(design, like.family, "dm")
    else:
        rows, notes = (
            matched_rows(design)
            if like.matched
            else (glm_rows(design, like.family, like.firth), ())
        )
        if shared := _from_shared_null(fit, design, rows, notes):
            return shared
        larger = assemble(design, solve(rows, columns), fit.method, notes)
    hypothesis = Hypothesis.of(larger._solution, columns, list(term.columns))
    return run_test(fit, design, term.name, hypothesis, larger.diagnostics)


def _from_shared_null(
    fit: Fit, design: Design, rows: Rows, notes: tuple[Diagnostic, ...]
) -> LRTest | None:
    """The null is known, and the full fit starts there. None if anything is irregular."""
    term, old = design.terms[-1], fit._design.columns
    if fit._solution.separated or design.columns[: len(old)] != old or not term.columns:
        return None
    problem, kept, tested = (
        rows.problem(patient=False),
        fit._solution.estimate.columns,
        list(term.columns),
    )
    frame = problem.prepare(kept + tested)
    if frame.columns != kept + tested:
        return None
    zeros = np.zeros(len(tested))
    null = problem.constrain(frame, zeros, np.r_[fit._coef[kept], zeros])
    full = problem.release(null)
    if not (null.converged and full.converged) or full.boundary:
        return None
    problem.check_residuals(full)
    hypothesis = Hypothesis(rows, problem, frame, full, tested, zeros, False)
    return run_test(fit, design, term.name, hypothesis, (*design.notes, *notes), null)
