"""Codes factors as columns of X. formulaic supplies the contrasts and the rules for full rank."""

import itertools
import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import lru_cache, reduce

import numpy as np
import pandas as pd

from bartlett._design.levels import LevelCounts
from bartlett._design.panels import MAX_COLUMNS, MAX_LEVELS, Panel, Sparse, interaction
from bartlett._errors import WorkLimitError, listing, with_context
from bartlett._formula.values import ModelFrame, Numeric
from bartlett._io.column import unseen_levels
from bartlett._types import Level

_MAX_CROSSED = 12

Variables = Mapping[str, LevelCounts | Numeric]
Scope = tuple[tuple[str, bool], ...]  # factors, each with whether it drops its reference level


@dataclass(frozen=True, eq=False)
class Coding:
    """The columns of one factor. If it is categorical, `rows` is its contrast matrix."""

    factor: str
    names: tuple[str, ...]
    levels: Mapping[Level, int] | None = None
    rows: Panel | None = None

    @property
    def indicators(self) -> bool:
        return isinstance(self.rows, Sparse)

    def reference(self) -> list[Level]:
        """The level that has no column under treatment contrasts, as a list of one or none."""
        if self.levels is None or not isinstance(self.rows, Sparse):
            return []
        return [level for level, row in self.levels.items() if self.rows.codes[row] < 0]

    def columns(self, values: ModelFrame) -> Panel:
        if not len(values):
            return np.empty((0, len(self.names))) if self.rows is None else self.rows[:0]
        found = values.factors[self.factor]
        if isinstance(found, Numeric) and self.levels is None:
            return found.matrix
        if isinstance(found, Numeric) or self.levels is None or self.rows is None:
            kind = "numeric" if self.levels is None else "categorical"
            raise ValueError(f"{self.factor!r} was {kind} when the model was fitted")
        try:
            rows = self.rows[np.array([self.levels[value] for value in found.values])]
        except KeyError:
            unseen = [value for value in found.values if value not in self.levels]
            raise unseen_levels(self.factor, unseen) from None
        if isinstance(rows, Sparse):
            return Sparse(rows.width, np.take(rows.codes, found.codes, mode="clip"))
        return np.take(np.ascontiguousarray(rows.T), found.codes, axis=1, mode="clip").T


def _reference(factor: str, wanted: Level, observed: LevelCounts) -> Level:
    level = observed.spec.find(wanted, observed.counts)
    if level is None:
        raise ValueError(
            f"cannot code {factor!r}: its reference {wanted!r} is not among the levels"
            f" {listing(observed.levels())}"
        )
    return level


def _coding(factor: str, reduced: bool, variable: LevelCounts | Numeric) -> Coding:
    if isinstance(variable, Numeric):
        return Coding(factor, tuple(f"{factor}[{field}]" for field in variable.fields) or (factor,))
    from formulaic.transforms import contrasts as known

    levels, declared = variable.levels(), variable.spec
    if declared.reference is not None:
        first = _reference(factor, declared.reference, variable)
        levels = [first, *(level for level in levels if level != first)]
    positions = {level: i for i, level in enumerate(levels)}
    if reduced and len(levels) == 1:  # The column is zero, and is reported as aliased.
        return Coding(factor, (f"{factor}[T.{levels[0]}]",), positions, np.zeros((1, 1)))
    scheme: known.Contrasts = (
        known.TreatmentContrasts if declared.contrasts is None else declared.contrasts
    )
    if isinstance(scheme, known.TreatmentContrasts) and scheme.base is not known.UNSET:
        scheme = type(scheme)(_reference(factor, scheme.base, variable))
    try:
        scheme = scheme() if isinstance(scheme, type) else scheme
        scheme = scheme if isinstance(scheme, known.Contrasts) else known.CustomContrasts(scheme)
        fields = scheme.get_coding_column_names(levels, reduced_rank=reduced)
        rows: Panel
        if isinstance(scheme, known.TreatmentContrasts):
            codes = np.full(len(levels), -1, np.int32)
            codes[[positions[field] for field in fields]] = range(len(fields))
            rows = Sparse(len(fields), codes)
        elif len(levels) > MAX_COLUMNS:
            raise WorkLimitError(f"past {MAX_COLUMNS:,} levels, only treatment contrasts apply")
        else:
            rows = np.asarray(scheme.get_coding_matrix(levels, reduced_rank=reduced), float)
    except (ValueError, TypeError, IndexError) as error:
        raise with_context(f"cannot code {factor!r}", error) from error
    pattern = scheme.get_factor_format(levels, reduced_rank=reduced)
    names = tuple(pattern.format(name=factor, field=field) for field in fields)
    return Coding(factor, names, positions, rows)


@lru_cache(maxsize=64)
def _scopes(terms: tuple[tuple[str, ...], ...], categorical: frozenset[str]) -> list[list[Scope]]:
    """Asks formulaic how to code each term so that X has full rank, using one row of dummy data."""
    from formulaic import SimpleFormula
    from formulaic.parser.types import Factor, Term

    placeholders = {name: f"v{i}" for i, name in enumerate(dict.fromkeys(itertools.chain(*terms)))}
    real = {placeholder: name for name, placeholder in placeholders.items()}
    row = {
        v: pd.Categorical(["a"], ["a", "b"]) if name in categorical else [1.0]
        for v, name in real.items()
    }
    one = [Factor("1", eval_method="literal")]
    factors = [[Factor(placeholders[f], eval_method="lookup") for f in term] for term in terms]
    formula = SimpleFormula([Term(term or one) for term in factors], _ordering="none")
    structure = formula.get_model_matrix(pd.DataFrame(row), output="numpy").model_spec.structure
    return [
        [tuple((real[f.factor.expr], f.reduced) for f in s.factors) for s in term.scoped_terms]
        for term in structure
    ]


@dataclass(frozen=True, eq=False)
class Product:
    """The columns of an interaction, with the first factor varying fastest.

    With no factors, it is the intercept.
    """

    codings: tuple[Coding, ...]

    @property
    def names(self) -> list[str]:
        parts = itertools.product(*(coding.names for coding in reversed(self.codings)))
        return [":".join(reversed(part)) or "Intercept" for part in parts]

    @property
    def width(self) -> int:
        return math.prod(len(coding.names) for coding in self.codings)

    @property
    def indicators(self) -> bool:
        return bool(self.codings) and all(coding.indicators for coding in self.codings)

    @property
    def computed_width(self) -> int:
        """The number of floats to compute and store for each row. Indicators need none."""
        if self.indicators or (len(self.codings) == 1 and self.codings[0].levels is None):
            return 0
        return math.prod(len(coding.names) for coding in self.codings if not coding.indicators)

    def columns(self, values: ModelFrame) -> Panel:
        if not self.codings:
            return np.ones((len(values), 1))
        return reduce(interaction, (coding.columns(values) for coding in self.codings))


def _check_term_sizes(terms: Sequence[tuple[str, ...]], variables: Variables) -> None:
    """Rejects too large a model from bounds on its number of columns.

    This precedes the coding, whose cost doubles with each factor in a term.
    """
    present = set(map(frozenset, terms))
    least = spanned = absorbed = 0
    for term in terms:
        factors = [v for name in term if isinstance(v := variables[name], LevelCounts)]
        numbers = [v for name in term if isinstance(v := variables[name], Numeric)]
        width = math.prod(len(variable.fields) or 1 for variable in numbers)
        cells, own = (width * math.prod(len(t.counts) - k for t in factors) for k in (0, 1))
        nested = all(frozenset(term) - {name} in present for name in term)
        least, spanned = least + own, max(spanned, cells)
        if factors and not numbers:
            absorbed = max(absorbed, own if nested else cells)
        name = repr(":".join(term))
        if len(factors) > _MAX_CROSSED:
            raise WorkLimitError(f"{name} crosses more than {_MAX_CROSSED} factors")
        if len(factors) > 1 and spanned > MAX_LEVELS + MAX_COLUMNS and not numbers:
            raise WorkLimitError(f"{name} takes the model past {MAX_LEVELS:,} levels of one factor")
        if len(factors) > 1 and max(least, spanned) - absorbed > MAX_COLUMNS:
            raise WorkLimitError(f"{name} takes the model past {MAX_COLUMNS:,} columns")


def code_terms(terms: Sequence[tuple[str, ...]], variables: Variables) -> list[list[Product]]:
    _check_term_sizes(terms, variables)
    categorical = frozenset(n for t in terms for n in t if isinstance(variables[n], LevelCounts))
    # Only a term that shares a factor with a categorical term can affect how that one is coded.
    involved = {name for term in terms if categorical.intersection(term) for name in term}
    tied = tuple(term for term in terms if involved.issuperset(term)) if categorical else ()
    scopes = dict(zip(tied, _scopes(tied, categorical), strict=True)) if tied else {}
    return [
        [
            Product(tuple(_coding(name, reduced, variables[name]) for name, reduced in scope))
            for scope in scopes.get(term, [tuple((name, False) for name in term)])
        ]
        for term in terms
    ]
