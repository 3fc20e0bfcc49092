"""A formula bound to its table, with its trials, weights, offset, strata and clusters."""

from collections import ChainMap
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import partial
from numbers import Real
from typing import Self

import numpy as np
import pandas as pd

from bartlett._design.arrays import check_aligned, check_one_cluster, strata_columns
from bartlett._diagnostics import Diagnostic
from bartlett._formula.expression import Expression, columns_of, uses_of
from bartlett._formula.parse import Factors, expression, parse_formula
from bartlett._formula.representation import CLUSTER, SETS, ColumnUse
from bartlett._formula.rowwise import for_blocks
from bartlett._formula.values import ModelFrame, Numeric, evaluate
from bartlett._io.column import Column
from bartlett._io.numeric import check_finite, check_length, floats
from bartlett._io.sources import open_table
from bartlett._io.stream import InMemory, Stream
from bartlett._io.table import Chunk, Table, normalise_name
from bartlett._types import Level

Evaluator = Callable[[Chunk], ModelFrame]

_FLOATS = Column(np.empty(0))


@dataclass(frozen=True, eq=False)
class FormulaModel:
    text: str
    table: Table
    response: Expression
    response_name: str
    terms: tuple[Factors, ...]
    extras: Mapping[str, Expression]  # trials, weights and offset
    strata: tuple[str, ...]
    cluster: tuple[str, ...]  # one column, or none
    arrays: Mapping[str, Column]  # the extras and strata that were given as arrays
    binary: bool
    event: Level
    notes: tuple[Diagnostic, ...]
    added_offsets: tuple[Expression, ...]  # the formula's offsets, if offset= was also given
    fitted_types: Mapping[str, Column] | None = None  # set only when predicting

    def expressions(self) -> list[Expression]:
        factors = (factor for term in self.terms for factor in term)
        every = [*[self.response][: self.fitted_types is None], *factors, *self.extras.values()]
        return list({e.text: e for e in every}.values())

    def needed(self, expressions: Sequence[Expression]) -> list[ColumnUse]:
        strata = [ColumnUse(name, SETS) for name in self.strata]
        cluster = [ColumnUse(name, CLUSTER) for name in self.cluster]
        return list(dict.fromkeys(uses_of(expressions) + strata + cluster))

    def columns(self, expressions: Sequence[Expression]) -> list[str]:
        """Returns the table's columns that the expressions and strata need."""
        names = (use.name for use in self.needed(expressions))
        return [name for name in dict.fromkeys(names) if name not in self.arrays]

    def chunks(self, expressions: Sequence[Expression]) -> Stream[Chunk]:
        names = self.columns(expressions)
        verbatim = {
            u.name for u in self.needed(expressions) if u.as_text or u.form in (SETS, CLUSTER)
        }
        verbatim |= {name for name, c in (self.fitted_types or {}).items() if c.categories}
        chunks = self.table.read(names or self.table.names[:1], verbatim.intersection(names))
        if self.arrays and not isinstance(chunks, InMemory):
            raise ValueError(
                "streamed data need trials, weights, offset, strata and cluster as column names"
            )
        return chunks.map(self._with_arrays) if self.arrays else chunks

    def _with_arrays(self, chunk: Chunk) -> Chunk:
        for name, column in self.arrays.items():
            check_length(name.strip("()").split()[0], len(column), len(chunk))
        return Chunk(chunk.index, ChainMap(dict(self.arrays), chunk.columns))

    def evaluator(self, expressions: Sequence[Expression], validated: bool = False) -> Evaluator:
        # The core lets the offset be infinite in a row without weight.
        offset = self.extras.get("offset")
        in_terms = offset and any(f.text == offset.text for term in self.terms for f in term)
        lenient = offset.text if offset and not in_terms else None
        needed = self.needed(self.expressions())
        return partial(evaluate, expressions, needed, may_be_infinite=lenient, validated=validated)

    def evaluated(self) -> tuple[Self, Stream[ModelFrame]]:
        """Returns the model, with any centring constants that streaming needs, and its frames."""
        chunks = self.chunks(self.expressions())
        model = self
        if not isinstance(chunks, InMemory):

            def moments(part: Expression) -> tuple[float, float, float]:
                found = chunks.map(self.evaluator([part])).fold(partial(_moments, part))
                return found.count, found.mean, found.squares

            fixed = {e.text: for_blocks(e, moments) for e in self.expressions()}
            model = replace(
                self,
                response=fixed[self.response.text],
                terms=tuple(tuple(fixed[factor.text] for factor in term) for term in self.terms),
                extras={role: fixed[e.text] for role, e in self.extras.items()},
            )
        return model, chunks.map(model.evaluator(model.expressions()))

    def reevaluated(self) -> Stream[ModelFrame]:
        """Evaluates again without the checks, for a file whose first pass dropped no row."""
        return self.chunks(self.expressions()).map(self.evaluator(self.expressions(), True))

    def extended(
        self, term: Factors, values: Stream[ModelFrame]
    ) -> tuple[Self, Stream[ModelFrame]]:
        """Adds a term. This model's `values` are reused if the term drops no row."""
        larger, chunks = replace(self, terms=(*self.terms, term)), self.chunks(term)
        if isinstance(values, InMemory) and isinstance(chunks, InMemory):
            old, chunk = values.chunk, chunks.chunk
            rows = chunk.rows(old.complete, columns_of(term)) if old.missing else chunk
            new = evaluate(term, uses_of(term), rows)
            # A text column needs a full evaluation, to find non-numeric cells in dropped rows.
            numeric = all(isinstance(found, Numeric) for found in new.factors.values())
            if not new.missing and (numeric or not old.missing):
                return larger, InMemory(replace(old, factors=old.factors | new.factors))
        return larger.evaluated()

    def on_new_rows(self, table: Table, offset: object, types: Mapping[str, Column]) -> Self:
        """Returns the model for prediction, which needs no response, trials or weights."""
        extras, arrays = _roles({"offset": offset}, table)
        if offset is not None:
            extras = {"offset": Expression.total([extras["offset"], *self.added_offsets])}
        elif "offset" in self.extras:
            if not self.arrays.keys().isdisjoint(columns_of([self.extras["offset"]])):
                raise ValueError("the model's offset was an array, so new rows need offset=")
            extras = {"offset": self.extras["offset"]}
        strata = self.strata if all(name in table for name in self.strata) else ()
        return replace(
            self,
            table=table,
            extras=extras,
            arrays=arrays,
            strata=strata,
            cluster=(),
            fitted_types=types,
        )

    def as_fitted(self, chunk: Chunk) -> Chunk:
        """Converts new rows to the types of the fitted columns. Strata may have new levels."""
        types, names = self.fitted_types or {}, columns_of(self.expressions())
        typed = {name: chunk[name].cast_like(name, types.get(name, _FLOATS)) for name in names}
        return Chunk(chunk.index, ChainMap(typed, chunk.columns))


@dataclass
class _Moments:
    count: float = 0
    mean: float = 0
    squares: float = 0

    def __add__(self, other: "_Moments") -> "_Moments":  # Chan, Golub and LeVeque's update
        count, gap = self.count + other.count, other.mean - self.mean
        share = other.count / max(count, 1)
        squares = self.squares + other.squares + gap * gap * self.count * share
        return _Moments(count, self.mean + gap * share, squares)


def _moments(part: Expression, values: ModelFrame) -> _Moments:
    if not len(values):
        return _Moments()
    x = values.vector(part)
    return _Moments(len(x), float(x.mean()), float(x.var() * len(x)))


def _check_aligned(role: str, value: object, table: Table) -> None:
    if isinstance(value, pd.Series | pd.DataFrame):
        check_aligned(role, value, table.labels())


def _roles(
    given: Mapping[str, object], table: Table
) -> tuple[dict[str, Expression], dict[str, Column]]:
    """Converts trials, weights and offset to expressions. An array becomes an extra column."""
    expressions, arrays = {}, {}
    for role, value in given.items():
        name = f"({role})"
        if isinstance(value, str):
            expressions[role] = expression(value, table).numeric()
        elif isinstance(value, Real):
            expressions[role] = Expression(name, {}, f"float({str(float(value))!r})")
        elif value is not None:
            arrays[name] = Column(floats(role, value).copy())
            check_finite(role, arrays[name].values, allow_infinite=role == "offset")
            _check_aligned(role, value, table)
            expressions[role] = Expression.column(name)
    return expressions, arrays


def _strata(role: str, given: object, table: Table) -> tuple[list[str], dict[str, Column]]:
    """Returns the column names of the strata or the cluster, and those given as arrays.

    A list of strings holds names unless it has repeats, as the labels of matched sets do.
    """
    listed = [] if given is None else [given] if isinstance(given, str) else given
    if isinstance(listed, list | tuple) and all(isinstance(name, str) for name in listed):
        names = list(map(normalise_name, listed))
        if len(set(names)) == len(names) and (len(names) < 4 or any(n in table for n in names)):
            table.positions(names)
            return names, {}
    _check_aligned(role, given, table)
    parts = [column[np.arange(len(column))] for column in strata_columns(given, role)]  # copies
    arrays = {f"({role}{f' {j}' * (j > 1)})": part for j, part in enumerate(parts, 1)}
    return list(arrays), arrays


def specify_model(
    text: str, data: object, extras: Mapping[str, object], binary: bool, event: Level
) -> FormulaModel:
    """Binds a formula to its data. The model has matched sets if `extras` has "strata"."""
    table = open_table(data)
    numbers = {role: v for role, v in extras.items() if role not in ("strata", "cluster")}
    roles, arrays = _roles(numbers, table)
    strata, sets = _strata("strata", extras.get("strata"), table)
    cluster, clusters = _strata("cluster", extras.get("cluster"), table)
    check_one_cluster(len(cluster))
    formula = parse_formula(text, table, {*columns_of(roles.values()), *strata, *cluster})
    strata += formula.strata
    terms, response, matched = formula.terms, formula.response, "strata" in extras
    if matched and not strata:
        raise TypeError(
            "strata must name the matched sets, as strata= or as strata() in the formula"
        )
    if strata and not matched:
        raise ValueError("strata() marks matched sets, so fit this formula with clogit or cpoisson")
    if matched and () not in terms:
        terms = ((), *terms)  # The sets absorb an intercept, so factors need a reference level.
    if formula.trials is not None:
        if not binary or matched or event is not None:
            raise ValueError(
                "cbind(events, others) needs a binomial family, and takes the place of trials= and"
                " event=. It does not apply to matched sets"
            )
        roles["trials"], binary = formula.trials, False
    added = formula.offsets if "offset" in roles else ()
    if formula.offsets:
        parts = [roles["offset"]] if added else []
        roles["offset"] = Expression.total([*parts, *formula.offsets]).numeric()
    if event is not None:
        response = response.as_levels(f"(response) {response.text}")
    factors = {factor.text for term in terms for factor in term}

    def distinct(e: Expression) -> Expression:
        """Renames a column that is also a term, where it may be read as a factor."""
        return replace(e, text=f"{e.text} (as a number)") if e.text in factors and not e.code else e

    return FormulaModel(
        text,
        table,
        response if binary else distinct(response.numeric()),
        formula.response_name,
        terms,
        {role: distinct(e) for role, e in roles.items()},
        tuple(dict.fromkeys(strata)),
        tuple(cluster),
        arrays | sets | clusters,
        binary,
        event,
        formula.notes,
        added,
    )
