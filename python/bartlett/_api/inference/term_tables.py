"""Tables with one test a term, as in R."""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import replace
from functools import partial

import numpy as np
import pandas as pd

from bartlett._api.inference.auto import run_auto
from bartlett._api.inference.candidates import TermRow, scanned_rows
from bartlett._api.inference.lrtest import LRTest, empty_test, run_test
from bartlett._api.models.fit import Fit, unwrap_fit
from bartlett._api.models.fitted import Fitted
from bartlett._api.models.frames import ROW_FAILURES, failed_row, with_diagnostics
from bartlett._api.models.glm import fit_like
from bartlett._api.models.hypothesis import Hypothesis
from bartlett._design.design import Candidate, Design, Term
from bartlett._errors import unknown
from bartlett._progress import progress
from bartlett._types import ColumnMapping, MatrixLike, VectorLike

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
]
_Comparison = tuple[Hypothesis, Fitted | None]  # a hypothesis, and its null fit if that is known
_Prepare = Callable[[], _Comparison]


def _comparison(fitted: Fitted, term: Term, null: Fitted | None = None) -> _Comparison:
    return Hypothesis(fitted, term.name, term.columns), null


def tabulate(tests: Sequence[LRTest]) -> pd.DataFrame:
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
        )
        for test in tests
    ]
    return pd.DataFrame(rows, pd.Index([test.term for test in tests], name="term"), _COLUMNS)


def _test_row(fitted: Fitted, ml_fit: Fitted | None, label: str, prepare: _Prepare) -> TermRow:
    """Tests one term. A failure gives an empty row, so that the rest of the table is kept."""
    found = None
    try:
        hypothesis, null = prepare()
        found = run_test(hypothesis, null=null)
        if ml_fit is None:
            return TermRow(found)
        same_fit = hypothesis.fitted is fitted
        auto = run_auto(replace(hypothesis, fitted=ml_fit) if same_fit else hypothesis)
        assert auto is not None
        return TermRow(found, auto.pvalue, auto.method, auto.diagnostics)
    except ROW_FAILURES as error:
        found = found or empty_test(fitted, label, error)
        return TermRow(found, auto_notes=(failed_row(label, error),))


def _collect(
    fitted: Fitted,
    comparisons: Sequence[tuple[str, _Prepare]],
    test: str | None,
    candidates: Sequence[Candidate] = (),
) -> pd.DataFrame:
    """Builds the table. `candidates` come from `add1`; one scan tests those with one column."""
    if test not in (None, "auto"):
        raise unknown("test", test, ["auto"])
    ml_fit = fitted.by_maximum_likelihood() if test else None
    with progress("testing", "terms", len(comparisons)) as advance:
        known = dict(scanned_rows(fitted, candidates, bool(test), advance)) if candidates else {}
        for place, (label, prepare) in enumerate(comparisons):
            if place not in known:
                known[place] = _test_row(fitted, ml_fit, label, prepare)
                advance(1)
    rows = [known[place] for place in range(len(comparisons))]
    table = tabulate([row.test for row in rows])
    if test:
        table["auto_pvalue"] = np.array([row.auto_pvalue for row in rows])
        table["auto_method"] = [row.auto_method for row in rows]
    by_row = [(*row.test.diagnostics, *row.auto_notes) for row in rows]
    table["diagnostics"] = [", ".join(dict.fromkeys(n.code for n in row)) for row in by_row]
    # If the table has auto_test's p-values, warn only of the problems that remain in those.
    unsafe = [note for row in rows for note in row.auto_notes] if test else None
    return with_diagnostics(table, (note for row in by_row for note in row), unsafe)


def droppable_terms(design: Design) -> list[Term]:
    """Every term but the intercept and those that an interaction contains."""
    terms = design.terms
    return [t for t in terms if t.factors and not any(t.factors < other.factors for other in terms)]


def drop1(fit: Fit, *, test: str | None = None) -> pd.DataFrame:
    """Test each term against the model without it, as R's ``drop1`` does.

    The tests are those of `lrtest`. The intercept, and a term that an interaction contains, are
    not tested. With sandwich errors, this and the other term tables give the F test of `auto_test`.

    Parameters
    ----------
    fit : Fit
        The fitted model.
    test : {None, "auto"}, default None
        "auto" adds the columns `auto_pvalue` and `auto_method`, from `auto_test`.

    Returns
    -------
    pandas.DataFrame
        A row for each term. `df`, `statistic`, `pvalue` and `factor` are the corrected test's.
        `lr`, `score` and `wald` are the usual statistics, with `lr_pvalue`, `score_pvalue` and
        `wald_pvalue`. A test that fails has NaN. The column `diagnostics` has the codes, and
        ``attrs["diagnostics"]`` the messages.

    Examples
    --------
    >>> import bartlett as bt
    >>> infert = bt.datasets.load("infert")
    >>> fit = bt.glm("case ~ spontaneous + induced", infert)
    >>> bt.drop1(fit)[["df", "statistic", "pvalue", "factor"]].round(3)
                 df  statistic  pvalue  factor
    term
    spontaneous   1     36.037   0.000   1.012
    induced       1      4.092   0.043   1.014
    """
    fitted = unwrap_fit(fit)
    terms = droppable_terms(fitted.design)
    return _collect(fitted, [(t.name, partial(_comparison, fitted, t)) for t in terms], test)


def anova(fit: Fit, *, test: str | None = None) -> pd.DataFrame:
    """Test the terms in sequence, as R's ``anova`` does for one model.

    Each term is tested by `lrtest` against the model with the terms before it, so their order
    matters. To compare two fits, use `lrtest` itself.

    Parameters
    ----------
    fit : Fit
        The fitted model.
    test : {None, "auto"}, default None
        "auto" adds the columns `auto_pvalue` and `auto_method`, from `auto_test`.

    Returns
    -------
    pandas.DataFrame
        A row for each term but the intercept, with the columns of `drop1`.

    Examples
    --------
    >>> import bartlett as bt
    >>> infert = bt.datasets.load("infert")
    >>> fit = bt.glm("case ~ spontaneous + induced", infert)
    >>> bt.anova(fit)[["df", "statistic", "pvalue", "factor"]].round(3)
                 df  statistic  pvalue  factor
    term
    spontaneous   1     32.099   0.000   1.010
    induced       1      4.092   0.043   1.014
    """
    fitted = unwrap_fit(fit)

    def prepare(term: Term) -> _Comparison:
        return _comparison(fitted.restricted(range(term.columns[-1] + 1)), term)

    terms = [term for term in fitted.design.terms if term.factors and term.columns]
    return _collect(fitted, [(term.name, partial(prepare, term)) for term in terms], test)


def add1(
    fit: Fit,
    terms: str | Iterable[str] | MatrixLike | VectorLike | ColumnMapping,
    *,
    test: str | None = None,
) -> pd.DataFrame:
    """Test candidate terms by adding each alone to the model, as R's ``add1`` does.

    The tests are those of `lrtest`. For thousands of candidates of one column each, use `scan`.

    Parameters
    ----------
    fit : Fit
        The model without the candidates.
    terms : str, list of str, array_like, table or SciPy sparse matrix
        For a fit from a formula, terms as in a formula; one with missing values is
        tested on its own complete rows. For other fits, the new columns.
    test : {None, "auto"}, default None
        "auto" adds the columns `auto_pvalue` and `auto_method`, from `auto_test`.

    Returns
    -------
    pandas.DataFrame
        A row for each candidate, with the columns of `drop1`.

    Raises
    ------
    ValueError
        If a term is in the formula already.

    Examples
    --------
    >>> import bartlett as bt
    >>> infert = bt.datasets.load("infert")
    >>> fit = bt.glm("case ~ spontaneous + induced", infert)
    >>> bt.add1(fit, ["age", "parity"])[["df", "statistic", "pvalue"]].round(3)
            df  statistic  pvalue
    term
    age      1      0.565   0.452
    parity   1     15.154   0.000
    """
    fitted = unwrap_fit(fit)
    old = fitted.design.columns

    def prepare(build: Callable[[], Design]) -> _Comparison:
        design = build()
        null = fitted if design.columns[: len(old)] == old else None
        return _comparison(fit_like(fitted, design, null), design.terms[-1], null)

    candidates = fitted.design.builder.extensions(fitted.design, terms)
    comparisons = [(candidate.name, partial(prepare, candidate.build)) for candidate in candidates]
    return _collect(fitted, comparisons, test, candidates)
