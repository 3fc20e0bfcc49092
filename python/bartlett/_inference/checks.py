"""When a test cannot be trusted. docs/choosing.md has the study behind the thresholds."""

import math

from bartlett import _core
from bartlett._diagnostics import Diagnostic
from bartlett._errors import listing
from bartlett._inference.hypothesis import Hypothesis
from bartlett._models.assemble import BOUNDARY, FLAT

SPARSE_CELL = 5.0  # expected events or non-events
SPARSE_TWO_GROUPS = 13.0  # the same with no other term, where LR takes few values
SPARSE_EFFECTIVE = 2.0  # 1 / Σ w u⁴, which sees the cells of an interaction
LARGE_CORRECTION = 0.25
WALD_RATIO = 4.0  # between p-values, the larger being above WALD_MATTERS
WALD_MATTERS = 0.001


def _remedy(hypothesis: Hypothesis) -> str:
    if hypothesis.rows.family.link != "logit":
        return "Use bootstrap_test."
    return "Use exact_test or bootstrap_test" + (
        "." if hypothesis.rows.matched else ", or method='firth'."
    )


def _sparse(
    label: str, names: list[str], hypothesis: Hypothesis, result: _core.Comparison
) -> str | None:
    cell, table = result.cell, result.cell_table
    other_terms = len(hypothesis.frame.columns) - result.df - (not hypothesis.rows.matched)
    two_groups = result.df == 1 and table == 0 and other_terms == 0
    if min(cell.events, cell.non_events) < (SPARSE_TWO_GROUPS if two_groups else SPARSE_CELL):
        count, kind = min((cell.events, "events"), (cell.non_events, "non-events"))
        where = [
            *(f"the cell {name} = {cell.key:g}" for name in names),
            "one level",
            "the whole sample",
            *(f"the cell {name} != 0" for name in names),
        ][table]
        return f"In the test of {label!r}, {where} expects only {count:.2g} {kind} under the null"
    if result.effective_events < SPARSE_EFFECTIVE:
        return (
            f"The test of {label!r} rests on few rows, worth about {result.effective_events:.2g}"
            " events under the null"
        )
    return None


def _factor(label: str, result: _core.Comparison, remedy: str) -> Diagnostic | None:
    if result.over_limit:
        message = (
            f"The matched sets are past the work limit for the factor of {label!r}, so it has no"
            " corrected p-value. Use the plain LR test, in .lr: with sets this large the factor is"
            " as a rule near 1."
        )
        return Diagnostic("factor-limit", message)
    if not 0 < result.factor < math.inf:
        problem = "is not positive and finite, so there is no corrected p-value"
    elif abs(result.factor - 1) > LARGE_CORRECTION:
        problem = "is too far from 1 for the expansion behind it to be trusted"
    else:
        return None
    return Diagnostic(
        "large-correction",
        f"The Bartlett factor for {label!r}, {result.factor:.3g}, {problem}. {remedy}",
    )


def _wald(label: str, wald: float, pvalue: float) -> Diagnostic | None:
    low, high = sorted((wald, pvalue))
    if math.isnan(wald + pvalue) or high < WALD_MATTERS or high < WALD_RATIO * low:
        return None
    message = (
        f"For {label!r}, Wald's p-value ({wald:.2g}) is far from lrtest's ({pvalue:.2g}). Do not"
        " report the Wald test or limits; use lrtest and confint."
    )
    return Diagnostic("wald-disagrees", message)


def diagnose(
    label: str,
    names: list[str],
    hypothesis: Hypothesis,
    result: _core.Comparison,
    corrected: bool,
    pvalues: tuple[float, float],
) -> list[Diagnostic]:
    """`names` are the tested columns', and `pvalues` are Wald's and the reported one."""
    if result.df == 0:
        if hypothesis.null_separated:
            message = (
                f"The other terms separate the data, and leave no information on {label!r}."
                f" {_remedy(hypothesis)}"
            )
            return [Diagnostic("separation", message)]
        return [
            Diagnostic(
                "aliased",
                f"{label!r} is determined by the other terms, so it has no degrees of freedom to"
                " test.",
            )
        ]
    found = []
    if hypothesis.null_separated:
        message = (
            f"The null model for {label!r} is separated too, so the test of {listing(names)} uses"
            " only the rows that still carry information."
        )
        found.append(Diagnostic("separation", message))
    if result.boundary:
        found.append(BOUNDARY)
    if hypothesis.full.drifting:
        found.append(FLAT)
    if math.isnan(result.lr):
        message = (
            f"The null for {label!r} fits better than the full model, which reached only a local"
            " maximum. Use another link or method."
        )
        found.append(Diagnostic("not-converged", message))
    if 1e-15 * abs(hypothesis.problem.loglik(hypothesis.full)) > 1e-3 * max(result.lr, 1):
        message = (
            f"The log-likelihood is so large that rounding reaches the LR statistic for {label!r}."
            " Use the score test, or give counts as trials= and not as weights."
        )
        found.append(Diagnostic("imprecise", message))
    if sparse := _sparse(label, names, hypothesis, result):
        found.append(
            Diagnostic(
                "sparse", f"{sparse}, so the test may not hold its level. {_remedy(hypothesis)}"
            )
        )
    extra = (
        _factor(label, result, _remedy(hypothesis)) if corrected else None,
        _wald(label, *pvalues),
    )
    return found + [diagnostic for diagnostic in extra if diagnostic]
