"""A Solution as a Fit: coefficients in the user's columns, and diagnostics."""

import numpy as np

from bartlett._data.block import Block
from bartlett._data.design import Design
from bartlett._diagnostics import Diagnostic
from bartlett._errors import counted, listing
from bartlett._models.fit import Fit
from bartlett._models.separation import unbounded_coefficients
from bartlett._models.solution import Solution

BOUNDARY = Diagnostic(
    "boundary",
    "A fitted mean lies on the edge of its range. Standard errors and the Wald test are invalid,"
    " and the chi-square reference is only a guide. Use bootstrap_test, or a link without bounds.",
)
FLAT = Diagnostic(
    "not-converged",
    "The data are not separated, but the likelihood is flat to working precision in one direction,"
    " so some estimates and standard errors are not determined. Use lrtest, or method='firth'.",
)


def _live_rows(block: Block) -> int:
    return int(np.count_nonzero(block.live()))


def _separation(design: Design, solution: Solution, limits: dict[int, float]) -> Diagnostic:
    rows = solution.rows
    left = solution.informative.blocks.fold(_live_rows)
    parts = [
        f"{listing(names)} -> {verdict}"
        for verdict, test in (
            ("+inf", np.isposinf),
            ("-inf", np.isneginf),
            ("any value, shown as NaN", np.isnan),
        )
        if (names := [design.columns[j] for j, limit in limits.items() if test(limit)])
    ]
    remedy = ""
    if rows.family.link == "logit":
        remedy = "; for finite estimates use " + (
            "exact_test" if rows.matched else "method='firth' or exact_test"
        )
    return Diagnostic(
        "separation",
        f"{'Quasi-complete' if left else 'Complete'} separation: the model predicts"
        f" {counted(rows.blocks.fold(_live_rows) - left, 'row')} perfectly, and {'; '.join(parts)}."
        f" Wald tests of these are invalid. lrtest and profile intervals remain valid{remedy}.",
    )


def assemble(
    design: Design, solution: Solution, method: str, notes: tuple[Diagnostic, ...] = ()
) -> Fit:
    estimate, problem = solution.estimate, solution.informative.problem()
    width, dispersion = len(design.columns), problem.dispersion(estimate)
    if not solution.first.columns:
        cause = (
            "varies within an informative set"
            if solution.rows.matched
            else "is ever different from zero"
        )
        raise ValueError(f"there is nothing to fit: none of {listing(design.columns)} {cause}")
    coef, cov = np.full(width, np.nan), np.full((width, width), np.nan)
    coef[estimate.columns] = estimate.coefficients()
    cov[np.ix_(estimate.columns, estimate.columns)] = dispersion * estimate.covariance()
    diagnostics = [*design.notes, *notes]
    if aliased := sorted(set(range(width)) - set(solution.first.columns)):
        within = " within the matched sets" if solution.rows.matched else ""
        message = (
            f"Dropped {listing((design.columns[j] for j in aliased), 30)}: constant or determined"
            f" by earlier columns{within}. Their coefficients are NaN, and degrees of freedom"
            " follow the rank."
        )
        diagnostics.append(Diagnostic("aliased", message))
    if solution.separated:
        limits = unbounded_coefficients(
            solution.rows, solution.first, solution.informative, solution.directions[0]
        )
        coef[list(limits)] = list(limits.values())
        cov[list(limits), :] = cov[:, list(limits)] = np.nan
        diagnostics.append(_separation(design, solution, limits))
    if estimate.boundary:
        diagnostics.append(BOUNDARY)
    if estimate.drifting:
        diagnostics.append(FLAT)
    return Fit(
        method,
        problem.loglik(estimate),
        int(solution.rows.survey.rows),
        dispersion,
        tuple(diagnostics),
        design,
        solution,
        coef,
        cov,
        np.sqrt(np.diag(cov)),
    )
