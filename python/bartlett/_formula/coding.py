"""From evaluated factors to the columns of X. formulaic supplies the contrasts and their ranks."""

import itertools
import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import lru_cache, reduce

import numpy as np
import pandas as pd

from bartlett._design.levels import Tally
from bartlett._design.panels import MAX_COLUMNS, MAX_LEVELS, Panel, Sparse, interaction
from bartlett._errors import WorkLimitError, listing, with_context
from bartlett._formula.values import Numbers, Values
from bartlett._io.column import unseen_levels
from bartlett._types import Level

_MOST_CROSSED = 12

Scope = tuple[tuple[str, bool], ...]  # factors, each with whether it loses a level


@dataclass(frozen=True, eq=False)
class Coding:
    """One factor's columns. Each level of a categorical one has a row of `rows`."""

    factor: str
    names: tuple[str, ...]
    levels: Mapping[Level, int] | None = None
    rows: Panel | None = None

    @property
    def indicators(self) -> bool:
        return isinstance(self.rows, Sparse)

    def columns(self, values: Values) -> Panel:
        if not len(values):
            return np.empty((0, len(self.names))) if self.rows is None else self.rows[:0]
        found = values.factors[self.factor]
        if isinstance(found, Numbers) and self.levels is None:
            return found.matrix
        if isinstance(found, Numbers) or self.levels is None or self.rows is None:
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


def _reference(factor: str, wanted: Level, tally: Tally) -> Level:
    level = tally.kind.find(wanted, tally.counts)
    if level is None:
        raise ValueError(
            f"cannot code {factor!r}: its reference {wanted!r} is not among the levels"
            f" {listing(tally.levels())}"
        )
    return level


def _coding(factor: str, reduced: bool, kind: Tally | Numbers) -> Coding:
    if isinstance(kind, Numbers):
        return Coding(factor, tuple(f"{factor}[{field}]" for field in kind.fields) or (factor,))
    from formulaic.transforms import contrasts as known

    levels, declared = kind.levels(), kind.kind
    if declared.reference is not None:
        first = _reference(factor, declared.reference, kind)
        levels = [first, *(level for level in levels if level != first)]
    positions = {level: i for i, level in enumerate(levels)}
    if reduced and len(levels) == 1:  # a column of zeros, which is then named as aliased
        return Coding(factor, (f"{factor}[T.{levels[0]}]",), positions, np.zeros((1, 1)))
    scheme: known.Contrasts = (
        known.TreatmentContrasts if declared.contrasts is None else declared.contrasts
    )
    if isinstance(scheme, known.TreatmentContrasts) and scheme.base is not known.UNSET:
        scheme = type(scheme)(_reference(factor, scheme.base, kind))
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
    """How each term is coded so that X has full rank, found on one row of stand-in columns."""
    from formulaic import SimpleFormula
    from formulaic.parser.types import Factor, Term

    stand_ins = {name: f"v{i}" for i, name in enumerate(dict.fromkeys(itertools.chain(*terms)))}
    real = {stand_in: name for name, stand_in in stand_ins.items()}
    row = {
        v: pd.Categorical(["a"], ["a", "b"]) if name in categorical else [1.0]
        for v, name in real.items()
    }
    one = [Factor("1", eval_method="literal")]
    factors = [[Factor(stand_ins[name], eval_method="lookup") for name in term] for term in terms]
    formula = SimpleFormula([Term(term or one) for term in factors], _ordering="none")
    structure = formula.get_model_matrix(pd.DataFrame(row), output="numpy").model_spec.structure
    return [
        [tuple((real[f.factor.expr], f.reduced) for f in s.factors) for s in term.scoped_terms]
        for term in structure
    ]


@dataclass(frozen=True, eq=False)
class Product:
    """The columns of an interaction, the first factor varying fastest. No factor: the intercept."""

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
    def made(self) -> int:
        """The values a row that must be computed and held. Codes take too little room to count."""
        if self.indicators or (len(self.codings) == 1 and self.codings[0].levels is None):
            return 0
        return math.prod(len(coding.names) for coding in self.codings if not coding.indicators)

    def columns(self, values: Values) -> Panel:
        if not self.codings:
            return np.ones((len(values), 1))
        return reduce(interaction, (coding.columns(values) for coding in self.codings))


def _refuse_early(terms: Sequence[tuple[str, ...]], kinds: Mapping[str, Tally | Numbers]) -> None:
    """By bounds on the columns, since the work of coding a term doubles with each factor."""
    present = set(map(frozenset, terms))
    least = spanned = absorbed = 0
    for term in terms:
        tallies = [kind for name in term if isinstance(kind := kinds[name], Tally)]
        numbers = [kind for name in term if isinstance(kind := kinds[name], Numbers)]
        width = math.prod(len(kind.fields) or 1 for kind in numbers)
        cells, own = (width * math.prod(len(t.counts) - k for t in tallies) for k in (0, 1))
        nested = all(frozenset(term) - {name} in present for name in term)
        least, spanned = least + own, max(spanned, cells)
        if tallies and not numbers:
            absorbed = max(absorbed, own if nested else cells)
        name = repr(":".join(term))
        if len(tallies) > _MOST_CROSSED:
            raise WorkLimitError(f"{name} crosses more than {_MOST_CROSSED} factors")
        if len(tallies) > 1 and spanned > MAX_LEVELS + MAX_COLUMNS and not numbers:
            raise WorkLimitError(f"{name} takes the model past {MAX_LEVELS:,} levels of one factor")
        if len(tallies) > 1 and max(least, spanned) - absorbed > MAX_COLUMNS:
            raise WorkLimitError(f"{name} takes the model past {MAX_COLUMNS:,} columns")


def code_terms(
    terms: Sequence[tuple[str, ...]], kinds: Mapping[str, Tally | Numbers]
) -> list[list[Product]]:
    _refuse_early(terms, kinds)
    categorical = frozenset(
        name for term in terms for name in term if isinstance(kinds[name], Tally)
    )
    # Only a term that shares a factor with a categorical term can affect how that one is coded.
    involved = {name for term in terms if categorical.intersection(term) for name in term}
    tied = tuple(term for term in terms if involved.issuperset(term)) if categorical else ()
    scopes = dict(zip(tied, _scopes(tied, categorical), strict=True)) if tied else {}
    return [
        [
            Product(tuple(_coding(name, reduced, kinds[name]) for name, reduced in scope))
            for scope in scopes.get(term, [tuple((name, False) for name in term)])
        ]
        for term in terms
    ]
