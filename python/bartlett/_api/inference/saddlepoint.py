"""The double saddlepoint test: r* = r + log(u/r)/r."""

import math
from dataclasses import dataclass

import pandas as pd

from bartlett import _core
from bartlett._api.inference.contrast import Contrast
from bartlett._api.inference.hypotheses import ask
from bartlett._api.models.fit import Fit, checked
from bartlett._diagnostics import Diagnostic, warn
from bartlett._display import Result


@dataclass(frozen=True, repr=False)
class SaddlepointTest(Result):
    """`statistic` is r*, which is standard normal under the null. `pvalue` is two-sided.

    `mid_pvalue` and `conservative_pvalue` are continuity-corrected and two-sided. They exist under
    separation too, but only for counts and a column whose values lie on an evenly spaced grid.
    """

    term: str
    statistic: float
    pvalue: float
    diagnostics: tuple[Diagnostic, ...]
    _context: tuple[str, ...]
    mid_pvalue: float = math.nan
    conservative_pvalue: float = math.nan

    def to_frame(self) -> pd.DataFrame:
        names = ("statistic", "pvalue", "mid_pvalue", "conservative_pvalue")
        row = {name: getattr(self, name) for name in names}
        return pd.DataFrame(row, pd.Index([self.term], name="term"))

    def _heading(self) -> list[str]:
        return [f"Double saddlepoint test of {self.term}", *self._context]


def saddlepoint_test(fit: Fit, term: str | int | Contrast | Fit) -> SaddlepointTest:
    """Tests that one coefficient is zero, or a contrast of one row. It needs a canonical link."""
    fitted = checked(fit)
    if fit.method != "ml" or not fitted.model.can.saddlepoint:
        raise ValueError(
            "saddlepoint_test needs a maximum likelihood fit with a canonical link, such as logit,"
            " and a known dispersion; use lrtest or auto_test"
        )
    asked = ask(fitted, term)
    fitted, label = asked.fitted, asked.label
    column = asked.column("saddlepoint_test", "; use auto_test")
    found = _core.saddlepoint_test(fitted.model.rows(), fitted.state, column)
    notes = fitted.notes_with(found.findings, label)
    warn(notes)
    return SaddlepointTest(
        label,
        found.statistic if asked.unit > 0 else -found.statistic,
        found.pvalue,
        notes,
        fitted.context(),
        found.mid_pvalue,
        found.conservative_pvalue,
    )
