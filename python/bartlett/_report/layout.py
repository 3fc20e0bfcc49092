"""A paper's table as rows of text, which each format then marks up."""

import math
import re
from collections import Counter
from dataclasses import dataclass

import numpy as np
import pandas as pd

from bartlett._api.inference.effects import REFERENCE
from bartlett._api.models.fitted import Fitted
from bartlett._errors import counted

_METHODS = {
    "bartlett": "the Bartlett-corrected likelihood ratio test",
    "saddlepoint": "the conditional mid-p saddlepoint test, with median unbiased estimates",
    "exact": "the F test",
    "bootstrap": "a parametric bootstrap of the likelihood ratio",
    "firth": "Firth's penalised likelihood ratio test",
    "sandwich": "Wald's test with Bell-McCaffrey sandwich errors and degrees of freedom",
    "cox-reid": "the F test at the Cox-Reid estimate of theta",
    "quasi": "the quasi-likelihood F test",
}
_MARKS = ("", "†", "‡", "§", "¶")


@dataclass(frozen=True)
class Line:
    """A term's heading has no cells. `place` is the line's row in the table of numbers."""

    label: str
    cells: tuple[str, ...] = ()
    indented: bool = False
    place: int | None = None


@dataclass(frozen=True)
class Layout:
    title: str
    header: tuple[str, ...]  # of the cells
    lines: tuple[Line, ...]
    footnote: str

    def grid(self, indent: str) -> list[list[str]]:
        """The header and the lines, all of one length."""
        empty = ("",) * len(self.header)
        rows = [
            [indent * line.indented + line.label, *(line.cells or empty)] for line in self.lines
        ]
        return [["", *self.header], *rows]


def _one_line(text: str) -> str:
    return re.sub(r"[\x00-\x1f\x7f-\x9f\u2028\u2029]", " ", text)


def _variable(term: str) -> str:
    """Shows C(site) and factor(site, ...) as site."""
    found = re.fullmatch(r"(?:C|factor|relevel)\((`[^`]+`|[\w.]+)(?:,[^:]*)?\)", term)
    return found[1].strip("`") if found else term


def _effect(estimate: float, lower: float, upper: float, ratio: bool) -> str:
    """Uses enough decimals to tell the limits apart, and to show a small ratio."""
    width = upper - lower
    if not math.isfinite(width) and not ratio:
        width = max((abs(v) for v in (estimate, lower, upper) if math.isfinite(v)), default=0)
    places = 1 - math.floor(math.log10(width)) if 0 < width < math.inf else 0

    def shown(value: float) -> str:
        if not math.isfinite(value) or value == 0:
            return {math.inf: "∞", -math.inf: "−∞", 0: "0"}.get(value, "–")
        digits = max(places + 1, 0)
        if ratio:
            digits = max(places, 2 * (value < 100), 1 - math.floor(math.log10(value)))
        extreme = abs(value) >= 1e7 or (abs(value) < 1e-5 and digits > 6)
        text = f"{value:.2e}" if extreme else f"{value:.{digits}f}"
        return text.replace("-", "−", value < 0)

    if math.isnan(lower) and math.isnan(upper):
        return shown(estimate)
    return f"{shown(estimate)} ({shown(lower)} to {shown(upper)})"


def _pvalue(value: float) -> str:
    if math.isnan(value):
        return "–"
    return "<0.001" if value < 0.001 else f"{value:.{3 if value < 0.1 else 2}f}"


def _counts(row: "pd.Series[float]") -> str:
    return "/".join(f"{row[k]:,.10g}" for k in ("events", "n") if not math.isnan(row[k]))


def _footnote(fitted: Fitted, table: pd.DataFrame, marks: dict[str, str]) -> str:
    design = fitted.design
    terms = [term for term in design.terms if term.factors]
    names = [_variable(term.name) for term in terms]
    separator = "; " if any("," in name for name in names) else ", "
    listed = separator.join(names[:30]) + f" and {len(names) - 30} more" * (len(names) > 30)
    parts = [f"Adjusted effects are from one model ({fitted.model.title}) with the terms {listed}."]
    shown = set(table.index.get_level_values("term"))
    if "crude_estimate" in table:
        parts.append("Crude effects are from a model of each term alone, fitted to the same rows.")
        if any(t.name in shown and len(t.factors) > 1 for t in terms):
            parts.append("That of an interaction keeps its main effects.")
    if any(t.name in shown and t.factors < other.factors for t in terms for other in terms):
        parts.append(
            "The effect of a term that is part of an interaction is that where the interaction's"
            " other variables are at their reference levels, or zero."
        )
    if methods := [f"{_METHODS[name]}{f' ({mark})' * bool(mark)}" for name, mark in marks.items()]:
        parts.append(f"P-values and limits are from {'; or '.join(methods)}.")
    limits = table.filter(regex="lower|upper").to_numpy(float)
    if (np.isinf(limits) | ((limits == 0) & fitted.effect()[1])).any():
        parts.append(
            "Where an interval is open at one end, the data give no finite estimate, and the one"
            " shown only stands in for it."
        )
    if (table["pvalue"].isna() & (table["method"] != REFERENCE)).any():
        parts.append("Where there is no p-value, the data do not allow a test or limits.")
    if design.has_offset:
        parts.append("The models have an offset, which the counts do not show.")
    if fitted.estimates.clusters:
        parts.append(f"The errors allow for {counted(fitted.estimates.clusters, 'cluster')}.")
    if fitted.design.has_sampling_weights:
        parts.append(
            "Effects use the sampling weights. Counts are of the rows whose weight is not 0."
        )
    dropped = counted(design.dropped, "row") if design.dropped else "none"
    parts.append(f"Rows used: {fitted.nobs:,}. Dropped for missing values: {dropped}.")
    parts += [
        f"{note.message} The counts include them."
        for note in fitted.diagnostics
        if note.code == "uninformative"
    ]
    return " ".join(parts)


def lay_out(fitted: Fitted, table: pd.DataFrame, level: float) -> Layout:
    name, ratio = fitted.effect()
    name = name or "coefficient"
    prefixes = ["crude_", ""] if "crude_estimate" in table else [""]
    used = Counter(m for prefix in prefixes for m in table[f"{prefix}method"] if m in _METHODS)
    marks = dict(zip(dict(used.most_common()), _MARKS, strict=False))
    header = ["N" if table["events"].isna().all() else "Events/N"]
    for prefix in prefixes:
        header += [f"{'Crude' if prefix else 'Adjusted'} {name} ({100 * level:g}% CI)", "p"]
    lines: list[Line] = []
    for place, ((term, label), row) in enumerate(table.iterrows()):
        cells = [_counts(row)]
        for prefix in prefixes:
            method = row[f"{prefix}method"]
            estimate, lower, upper = (row[prefix + k] for k in ("estimate", "lower", "upper"))
            if method == REFERENCE:
                cells += [f"{ratio:d} (reference)", ""]
            else:
                cells += [
                    _effect(estimate, lower, upper, ratio),
                    _pvalue(row[f"{prefix}pvalue"]) + marks.get(method, ""),
                ]
        heading = _one_line(_variable(term))
        if label and (place == 0 or table.index[place - 1][0] != term):
            lines.append(Line(heading))
        lines.append(Line(_one_line(label) or heading, tuple(cells), bool(label), place))
    design = fitted.design
    outcome = design.response + f" = {design.event}" * (design.event not in (None, "1", "True"))
    title = f"{name.capitalize()}s for {outcome}"
    return Layout(
        _one_line(title), tuple(header), tuple(lines), _one_line(_footnote(fitted, table, marks))
    )
