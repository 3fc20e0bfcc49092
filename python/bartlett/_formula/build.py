"""A design from a formula: evaluate, take a census of the whole data set, then encode."""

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
from bartlett._design.design import Candidate, Design, DesignBuilder, Origin, Term
from bartlett._design.levels import Tally, similar_levels
from bartlett._design.panels import check_size, dense
from bartlett._design.response import event_levels
from bartlett._diagnostics import Diagnostic, warn
from bartlett._errors import UnfittableError, counted, listing
from bartlett._formula.coding import Product, code_terms
from bartlett._formula.encoder import Encoder
from bartlett._formula.expression import columns_of
from bartlett._formula.model import Model, describe
from bartlett._formula.parse import Factors, parse_terms, term_name
from bartlett._formula.pilot import Glance, Glancer
from bartlett._formula.rowwise import other_rows
from bartlett._formula.summary import Census, take_census
from bartlett._formula.terms import no_effect
from bartlett._formula.values import Numbers, Values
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
    """`extras` are trials, weights, offset and strata. `binary` is a response with no trials.

    With the `family`, the first pass over streamed rows does the core's first work too.
    """
    return _build(*describe(formula, data, extras, binary, event).evaluated(), family)


def _build(model: Model, values: Stream[Values], family: _core.Family | None = None) -> Design:
    sizes = [e.text for role, e in model.extras.items() if role in ("trials", "weights")]
    glancer = None
    if family is not None and not isinstance(values, InMemory):
        glancer = Glancer(family, model.response, model.extras, values.rows)
    census = values.fold(partial(take_census, sizes, glancer))
    if census.rows == 0:
        cause = f": every row lacks one of {listing(census.missing)}" if census.missing else ""
        raise UnfittableError(f"there are no rows to fit{cause}")
    notes = _check(model, census)
    events, event = _events(model, census, notes)

    products: list[Product] = []
    columns: list[str] = []
    terms = []
    absorbed = 0
    texts = [tuple(factor.text for factor in term) for term in model.terms]
    for factors, coded in zip(model.terms, code_terms(texts, census.kinds), strict=True):
        if not factors and model.strata:
            continue  # matched sets absorb the intercept
        first = len(columns)
        products += coded
        if not model.strata:
            absorbed = max([absorbed, *(p.width for p in coded if p.indicators)])
        check_size(repr(term_name(factors)), first + sum(p.width for p in coded), absorbed)
        columns += [name for product in coded for name in product.names]
        discrete = all(isinstance(census.kinds[factor.text], Tally) for factor in factors)
        names = frozenset(factor.text for factor in factors)
        terms.append(Term(term_name(factors), tuple(range(first, len(columns))), names, discrete))
    if not columns:
        raise ValueError(f"the formula {model.text!r} has no term to fit")

    encoder = Encoder(tuple(products), tuple(columns), model.response, events, model.extras)
    made = sum(product.made for product in products)
    if values.location == "file" and not census.dropped:
        values = model.frames(checked=True)
    pilot = None
    if not isinstance(values, InMemory) or (made > 1 and 8 * made * census.rows > IN_MEMORY_BYTES):
        values = split(values, made)
        gathered = census.glance or Glance(None, ())
        sample = [*gathered.sample, Values(pd.Index([]), {})]
        pilot = Pilot(joined([encoder(part) for part in sample]), gathered.survey)
    return Design(
        values.map(encoder),
        encoder.names,
        tuple(terms),
        _FormulaBuilder(model, encoder, census.types),
        model.response_name,
        event,
        "offset" in model.extras,
        model.table.borrowed,
        model.text,
        (*model.notes, *model.table.notes(model.columns(model.expressions())), *notes),
        pilot,
    )


def _check(model: Model, census: Census) -> list[Diagnostic]:
    notes = []
    if census.dropped:
        columns = ", ".join(f"{name!r}: {count:,}" for name, count in census.missing.items())
        message = (
            f"Dropped {counted(census.dropped, 'row')} with missing values ({columns}), from the"
            " null and the full model alike."
        )
        notes.append(Diagnostic("missing", message))
    covariates = {factor.text for term in model.terms for factor in term}
    codes = {e.text for e in model.expressions() if e.code}
    for name, kind in census.kinds.items():
        if isinstance(kind, Numbers) or (model.binary and name == model.response.text):
            continue
        kind.check_not_numbers(name, census.strays.get(name), name in codes)
        if name not in covariates:
            raise ValueError(
                f"{name!r} must be numeric, but holds text such as {listing(kind.counts, 3)}"
            )
        kind.check_not_identifier(name, census.units)
        notes += kind.notes(name)
    for name, labels in census.sets.items():
        notes += similar_levels(name, labels)
    for name, word in sorted(census.unmatched):
        notes.append(no_effect(word, f"no row of {name!r} has that value"))
    return notes


def _events(
    model: Model, census: Census, notes: list[Diagnostic]
) -> tuple[tuple[Level, ...], str | None]:
    kind = census.kinds[model.response.text]
    if not model.binary:
        return (), None
    if isinstance(kind, Numbers):
        return (), "True" if kind.boolean else "1"
    events = event_levels(model.response_name, kind, model.event)
    spec = kind.kind
    if model.event is None and re.search("levels|relevel|factor", model.response.code or ""):
        first = None if spec.reference is None else spec.find(spec.reference, kind.counts)
        if (kind.levels()[0] if first is None else first) in events:  # R would model the other
            why = f"the event is {str(events[0])!r} in any order of the levels"
            notes.append(no_effect(model.response_name, f"{why}. Choose it with event="))
    return events, str(events[0])


@dataclass(frozen=True, eq=False)
class _FormulaBuilder(DesignBuilder):
    model: Model
    encoder: Encoder
    types: Mapping[str, Column]

    def new_rows(self, data: object, offset: object) -> tuple[Block, pd.Series]:
        model = self.model.on_new_rows(open_table(data), offset, self.types)
        expressions = model.expressions()
        for expression in expressions:
            if offender := other_rows(expression, learnt=True):
                raise ValueError(
                    f"{offender} in {expression.text!r} depends on the other rows, so new rows "
                    "cannot be coded like the fitted ones; compute the column beforehand"
                )
        chunk = collect(model.chunks(expressions), model.columns(expressions))
        values = model.evaluator(expressions)(model.as_fitted(chunk))
        warn(model.table.notes(model.columns(expressions)))
        block = replace(self.encoder, response=None, extras=model.extras)(values)
        return block, pd.Series(values.complete, chunk.index)

    def extensions(self, design: Design, terms: Any) -> list[Candidate]:
        model = self.model
        texts = [terms] if isinstance(terms, str) or not np.iterable(terms) else terms
        found = [pair for text in texts for pair in parse_terms(text, model.table)]
        candidates = {frozenset(factor.text for factor in term): term for term, _ in found}
        notes = {term_name(term): own for term, own in found}
        for factors, term in candidates.items():
            if factors in {old.factors for old in design.terms} or model.response_name in factors:
                raise ValueError(f"{term_name(term)!r} is in the model already")
        # Read together, a file is parsed once.
        model.chunks([*model.expressions(), *(f for term, _ in found for f in term)])
        values = model.evaluated()[1]

        def build(term: Factors) -> Design:
            larger, found = model.extended(term, values)
            return _build(replace(larger, notes=model.notes + notes[term_name(term)]), found)

        used = {name for term in design.terms for name in term.factors}

        def column(term: Factors) -> tuple[str, Array] | None:
            larger, found = model.extended(term, values)
            if not isinstance(found, InMemory) or not isinstance(values, InMemory):
                return None
            doubtful = set(model.table.notes(columns_of(term))).difference(design.notes)
            if len(found.chunk) < len(values.chunk) or doubtful or notes[term_name(term)]:
                return None
            first = found.chunk.factors[term[0].text]
            plain = isinstance(first, Numbers) and not first.fields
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

    def origin(self, design: Design) -> Origin:
        model = self.model
        model.table.fix_order()
        values = model.chunks(model.expressions()).map(model.evaluator([]))
        kept = np.concatenate(values.map(attrgetter("complete")).gather())
        used = frozenset(model.columns(model.expressions()))
        return Origin(kept, model.table.labels(), model.table, used)
