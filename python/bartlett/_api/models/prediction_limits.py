"""Confidence limits for predictions. Each is that of a contrast xᵀβ, taken through the link."""

from functools import partial

import numpy as np

from bartlett import _core
from bartlett._api.models.coefficients import Row, coefficient_table
from bartlett._api.models.fitted import Fitted
from bartlett._api.models.hypothesis import Hypothesis
from bartlett._api.models.model import inverse_link
from bartlett._design.block import Block
from bartlett._diagnostics import Diagnostic
from bartlett._errors import WorkLimitError
from bartlett._io.numeric import Floats

_MAX_REFITTED = 5e9  # distinct rows × fitted rows × columns: a few minutes


def _by_refitting(
    fitted: Fitted, block: Block, eta: Floats, method: str, level: float
) -> tuple[Floats, list[Diagnostic]]:
    """The limits of xᵀβ, whose estimate is `eta`, found once for each distinct row."""
    x, first, places = np.unique(block.matrix(), axis=0, return_index=True, return_inverse=True)
    if len(x) * max(fitted.nobs, 1000) * len(fitted.design.columns) > _MAX_REFITTED:
        raise WorkLimitError(
            f"refitting the model for each of {len(x):,} distinct rows is past the work limit;"
            " predict fewer rows, or use interval='wald'"
        )
    wanted = np.flatnonzero(x.any(axis=1))
    rows: list[Row] = []
    for i in wanted:
        label, value = f"row {block.labels[first[i]]}", eta[first[i]]
        weights = {int(j): float(x[i, j]) for j in np.flatnonzero(x[i])}
        # The search starts from the tested value, and zero may be far away or out of range.
        start = float(value) if np.isfinite(value) else 0.0
        rows.append((label, partial(Hypothesis.of_contrast, label, [weights], [start])))
    table = coefficient_table(fitted, rows, method, level, warn=False)
    limits = np.zeros((len(x), 2))
    limits[wanted] = table[["lower", "upper"]].to_numpy(float)
    return limits[places.ravel()], list(table.attrs["diagnostics"])


def prediction_limits(
    fitted: Fitted, block: Block, eta: Floats, kind: str, method: str, level: float
) -> tuple[dict[str, Floats], list[Diagnostic]]:
    """Returns `se`, `lower` and `upper`, and their diagnostics. A row with no `eta` gets NaN."""
    if kind == "response" and fitted.model.has_intercepts:
        raise ValueError("a model of matched sets has limits only for type='link'")
    known, finite = ~np.isnan(eta), np.isfinite(eta)
    errors, reach = np.full((2, len(eta)), np.nan)
    analysis = fitted.analysis()
    errors[finite], reach[finite], findings = analysis.prediction_errors(block[finite], level)
    limits = eta[:, None] + reach[:, None] * [-1, 1]
    notes = [*fitted.diagnostics, *fitted.describe(findings, "a prediction")]
    # With sandwich errors, the automatic limits are Wald's.
    if method != "wald" and not (method == "auto" and fitted.has_sandwich):
        offset = block.filled("offset", 0)[known]
        found, notes = _by_refitting(fitted, block[known], eta[known] - offset, method, level)
        limits[known] = found + offset[:, None]
    if kind == "response":
        family = fitted.model.family
        errors[finite] *= np.abs(_core.mean(family, eta[finite], True))
        means = inverse_link(family, np.clip(limits, *family.eta_range).ravel()).reshape(-1, 2)
        means[np.abs(means) >= 1e300] *= np.inf
        limits = np.where(np.isnan(limits), np.nan, means)
        limits = limits[:, ::-1] if family.link.startswith("inverse") else limits
    return {"se": errors, "lower": limits[:, 0], "upper": limits[:, 1]}, notes
