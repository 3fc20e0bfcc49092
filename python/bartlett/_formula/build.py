"""Builds a design from a formula: evaluates it, summarises all rows, and then encodes them."""

import re
from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import partial
from operator import attrgetter
from typing import Any

import numpy as np
import pandas as pd

from bartlett import _core
from bartlett._design.block import Block, Pilot, joined
from bartlett._design.design import Arms, Candidate, Design, DesignBuilder, Origin, Term
from bartlett._design.levels import LevelCounts, similar_levels
from bartlett._design.panels import check_size, dense
from bartlett._design.response import event_levels
from bartlett._diagnostics import Diagnostic, warn
from bartlett._errors import UnfittableError, counted, listing
from bartlett._formula.arms import formula_arms
from bartlett._formula.coding import Coding, Product, code_terms
from bartlett._formula.encoder import Encoder
from bartlett._formula.expression import columns_of
from bartlett._formula.model import FormulaModel, specify_model
from bartlett._formula.parse import Factors, parse_terms, term_name
from bartlett._formula.pilot import PilotSample, PilotSampler
from bartlett._formula.rowwise import cross_row_part
from bartlett._formula.summary import DataSummary, summarise
from bartlett._formula.terms import no_effect
from bartlett._formula.values import ModelFrame, Numeric
from bartlett._io.column import Column
from bartlett._io.numeric import Array
from bartlett._io.sources import open_table
from bartlett._io.stream import IN_MEMORY_BYTES, InMemory, Stream, split
from bartlett._io.table import collect
from bartlett._types import Level


def formula_design(
    formula: str,
    data: object,
    extras: Mapping[str, object],
    binary: bool,
    event: Level,
    family: _core.Family | None = None,
) -> Design:
    """Builds a design from a formula and its data.

    `extras` are the other values of each row, such as trials. `binary` says that the response is
    binomial and has no trials. Given the `family`, the first pass over streamed rows also totals
    the response.
    """
    return _build(*specify_model(formula, data, extras, binary, event).evaluated(), family)


def _build(
    model: FormulaModel, frames: Stream[ModelFrame], family: _core.Family | None = None
) -> Design:
    sizes = [e.text for role, e in model.extras.items() if role in ("trials", "weights")]
    sampler = None
    if family is not None and not isinstance(frames, InMemory):
        sampler = PilotSampler(family, model.response, model.extras, frames.rows)
    summary = frames.fold(partial(summarise, sizes, sampler))
    if summary.rows == 0:
        cause = f": every row lacks one of {listing(summary.missing)}" if summary.missing else ""
        raise UnfittableError(f"there are no rows to fit{cause}")
    notes = _check(model, summary)
    events, event = _events(model, summary, notes)

    products: list[Product] = []
    columns: list[str] = []
    terms = []
    absorbed = 0
    texts = [tuple(factor.text for factor in term) for term in model.terms]
    for factors, coded in zip(model.terms, code_terms(texts, summary.variables), strict=True):
        if not factors and model.strata:
            continue  # matched sets absorb the intercept
        first = len(columns)
        products += coded
        if not model.strata:
            absorbed = max([absorbed, *(p.width for p in coded if p.indicators)])
        check_size(repr(term_name(factors)), first + sum(p.width for p in coded), absorbed)
        columns += [name for product in coded for name in product.names]
        names = frozenset(factor.text for factor in factors)
        discrete = all(isinstance(summary.variables[name], LevelCounts) for name in names)
        term = Term(term_name(factors), tuple(range(first, len(columns))), names, discrete)
        if len(factors) == len(coded) == 1:
            term = _with_levels(term, coded[0].codings[0], summary.variables[factors[0].text])
        terms.append(term)
    if not columns:
        raise ValueError(f"the formula {model.text!r} has no term to fit")

    encoder = Encoder(tuple(products), tuple(columns), model.response, events, model.extras)
    width = sum(product.computed_width for product in products)
    if frames.location == "file" and not summary.dropped:
        frames = model.reevaluated()
    pilot = None
    too_large = width > 1 and 8 * width * summary.rows > IN_MEMORY_BYTES
    if too_large or not isinstance(frames, InMemory):
        frames = split(frames, width)
        gathered = summary.pilot or PilotSample(None, ())
        sample = [*gathered.sample, ModelFrame(pd.Index([]), {})]
        pilot = Pilot(joined([encoder(part) for part in sample]), gathered.summary)
    return Design(
        frames.map(encoder),
        encoder.names,
        tuple(terms),
        _FormulaBuilder(model, encoder, summary.types),
        model.response_name,
        event,
        "offset" in model.extras,
        model.table.borrowed,
        model.text,
        (*model.notes, *model.table.notes(model.columns(model.expressions())), *notes),
        pilot,
        summary.dropped,
    )


def _with_levels(term: Term, coding: Coding, variable: LevelCounts | Numeric) -> Term:
    if isinstance(variable, Numeric) and variable.boolean:
        return replace(term, levels=("False", "True"), reference="False")
    if coding.levels is None or not coding.indicators:
        return term
    reference = next(map(str, coding.reference()), None)
    return replace(term, levels=tuple(map(str, coding.levels)), reference=reference)


def _check(model: FormulaModel, summary: DataSummary) -> list[Diagnostic]:
    """Raises if a variable seems to have the wrong type, and returns diagnostics of the data."""
    notes = []
    if summary.dropped:
        columns = ", ".join(f"{name!r}: {count:,}" for name, count in summary.missing.items())
        message = (
            f"Dropped {counted(summary.dropped, 'row')} with missing values ({columns}), from the"
            " null and the full model alike."
        )
        notes.append(Diagnostic("missing", message))
    covariates = {factor.text for term in model.terms for factor in term}
    codes = {e.text for e in model.expressions() if e.code}
    for name, variable in summary.variables.items():
        if isinstance(variable, Numeric) or (model.binary and name == model.response.text):
            continue
        variable.check_not_numbers(name, summary.non_numeric.get(name), name in codes)
        if name not in covariates:
            raise ValueError(
                f"{name!r} must be numeric, but holds text such as {listing(variable.counts, 3)}"
            )
        variable.check_not_identifier(name, summary.units)
        notes += variable.notes(name)
    for name, labels in summary.sets.items():
        notes += similar_levels(name, labels)
    for name, word in sorted(summary.unmatched):
        notes.append(no_effect(word, f"no row of {name!r} has that value"))
    return notes


def _events(
    model: FormulaModel, summary: DataSummary, notes: list[Diagnostic]
) -> tuple[tuple[Level, ...], str | None]:
    """Returns the event's levels and its name. May append a diagnostic to `notes`."""
    variable = summary.variables[model.response.text]
    if not model.binary:
        return (), None
    if isinstance(variable, Numeric):
        return (), "True" if variable.boolean else "1"
    events = event_levels(model.response_name, variable, model.event)
    spec = variable.spec
    if model.event is None and re.search("levels|relevel|factor", model.response.code or ""):
        first = None if spec.reference is None else spec.find(spec.reference, variable.counts)
        # R would take the first level as the non-event.
        if (variable.levels()[0] if first is None else first) in events:
            why = f"the event is {str(events[0])!r} in any order of the levels"
            notes.append(no_effect(model.response_name, f"{why}. Choose it with event="))
    return events, str(events[0])


@dataclass(frozen=True, eq=False)
class _FormulaBuilder(DesignBuilder):
    model: FormulaModel
    encoder: Encoder
    types: Mapping[str, Column]

    def new_rows(self, data: object, offset: object) -> tuple[Block, pd.Series]:
        model = self.model.on_new_rows(open_table(data), offset, self.types)
        expressions = model.expressions()
        for expression in expressions:
            if part := cross_row_part(expression, fitted=True):
                raise ValueError(
                    f"{part} in {expression.text!r} depends on the other rows, so new rows "
                    "cannot be coded like the fitted ones; compute the column beforehand"
                )
        chunk = collect(model.chunks(expressions), model.columns(expressions))
        frames = model.evaluator(expressions)(model.as_fitted(chunk))
        warn(model.table.notes(model.columns(expressions)))
        block = replace(self.encoder, response=None, extras=model.extras)(frames)
        return block, pd.Series(frames.complete, chunk.index)

    def extensions(self, design: Design, terms: Any) -> list[Candidate]:
        model = self.model
        texts = [terms] if isinstance(terms, str) or not np.iterable(terms) else terms
        found = [pair for text in texts for pair in parse_terms(text, model.table)]
        candidates = {frozenset(factor.text for factor in term): term for term, _ in found}
        notes = {term_name(term): own for term, own in found}
        for factors, term in candidates.items():
            if factors in {old.factors for old in design.terms} or model.response_name in factors:
                raise ValueError(f"{term_name(term)!r} is in the model already")
        # Reading all columns at once means that a file is parsed only once.
        model.chunks([*model.expressions(), *(f for term, _ in found for f in term)])
        frames = model.evaluated()[1]

        def build(term: Factors) -> Design:
            larger, found = model.extended(term, frames)
            return _build(replace(larger, notes=model.notes + notes[term_name(term)]), found)

        used = {name for term in design.terms for name in term.factors}

        def column(term: Factors) -> tuple[str, Array] | None:
            larger, found = model.extended(term, frames)
            if not isinstance(found, InMemory) or not isinstance(frames, InMemory):
                return None
            new_notes = set(model.table.notes(columns_of(term))).difference(design.notes)
            if len(found.chunk) < len(frames.chunk) or new_notes or notes[term_name(term)]:
                return None
            first = found.chunk.factors[term[0].text]
            plain = isinstance(first, Numeric) and not first.fields
            if plain and len(term) == 1 and term[0].text not in used:
                return term[0].text, first.matrix[:, 0]
            wider = _build(larger, found)
            same = wider.columns[:-1] == design.columns and wider.notes == design.notes
            if not same or not isinstance(wider.blocks, InMemory):
                return None
            return wider.columns[-1], dense(wider.blocks.chunk.panels[-1])[:, 0]

        return [
            Candidate(term_name(term), partial(build, term), partial(column, term))
            for term in candidates.values()
        ]

    def arms(
        self, design: Design, variable: str | int, values: list[Level] | None, where: object
    ) -> Arms:
        return formula_arms(self.model, self.encoder, self.types, variable, values, where)

    def origin(self, design: Design) -> Origin:
        model = self.model
        model.table.fix_order()
        frames = model.chunks(model.expressions()).map(model.evaluator([]))
        kept = np.concatenate(frames.map(attrgetter("complete")).gather())
        used = frozenset(model.columns(model.expressions()))
        return Origin(kept, model.table.labels(), model.table, used)
