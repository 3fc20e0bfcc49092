"""Tables with one test a term, as in R."""

from collections.abc import Callable, Sequence
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from bartlett._data.design import Design, Term
from bartlett._inference.frames import with_diagnostics
from bartlett._inference.lrtest import LRTest, as_row, run_test
from bartlett._models.fit import Fit, checked
from bartlett._models.fitted import Fitted
from bartlett._models.glm import fit_design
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


def _collect(fitted: Fitted, tests: Sequence[tuple[str, Callable[[], LRTest]]]) -> pd.DataFrame:
    done = []
    with progress("testing", "terms", len(tests)) as advance:
        for label, test in tests:
            done.append(as_row(fitted, label, test))
            advance(1)
    return tabulate(done)


def droppable(design: Design) -> list[Term]:
    """The terms, less the intercept and those that an interaction contains."""
    terms = design.terms
    return [t for t in terms if t.factors and not any(t.factors < other.factors for other in terms)]


def drop1(fit: Fit) -> pd.DataFrame:
    """Tests each term against the model without it. A term inside an interaction is left out."""
    fitted = checked(fit)
    terms = droppable(fitted.design)
    return _collect(fitted, [(t.name, partial(run_test, fitted, t.name, t.columns)) for t in terms])


def anova(fit: Fit) -> pd.DataFrame:
    """Adds the terms in order, and tests each against the model with those before it."""
    fitted = checked(fit)

    def test(term: Term) -> LRTest:
        return run_test(fitted.leading(term.columns[-1] + 1), term.name, term.columns)

    terms = [term for term in fitted.design.terms if term.factors and term.columns]
    return _collect(fitted, [(term.name, partial(test, term)) for term in terms])


def add1(fit: Fit, terms: Any) -> pd.DataFrame:
    """Tests each candidate by adding it alone to the model, which is the null for all of them.

    For a formula fit, `terms` are terms as text. For an array fit, they are the new columns. A
    candidate with missing values is tested on its own complete rows.
    """
    fitted = checked(fit)
    old, model = fitted.design.columns, fitted.model

    def test(build: Callable[[], Design]) -> LRTest:
        design = build()
        null = fitted if design.columns[: len(old)] == old else None
        larger = fit_design(design, model.family, fitted.method, type(model), null)
        return run_test(larger, design.terms[-1].name, design.terms[-1].columns, null=null)

    candidates = fitted.design.recipe.extensions(fitted.design, terms)
    return _collect(fitted, [(name, partial(test, build)) for name, build in candidates])
