"""The first pass over a formula's values: levels, missing rows and sizes."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from bartlett._design.levels import Cell, Tally
from bartlett._formula.pilot import Glance, Glancer
from bartlett._formula.values import Numbers, Values
from bartlett._io.categories import Categories
from bartlett._io.column import Column
from bartlett._types import Level


@dataclass
class Census:
    """What must be known of the whole data set before any block can be encoded."""

    rows: int
    dropped: int
    units: float  # Σ weight × trials
    missing: Counter[str]
    strays: dict[str, Cell]
    kinds: dict[str, Tally | Numbers]  # the Numbers are empty
    types: dict[str, Column]
    sets: dict[str, set[Level]]
    unmatched: set[tuple[str, str]]
    glance: Glance | None

    def __add__(self, other: "Census") -> "Census":
        kinds = other.kinds | self.kinds
        for name in self.kinds.keys() & other.kinds.keys():
            mine, theirs = self.kinds[name], other.kinds[name]
            if isinstance(mine, Tally) and isinstance(theirs, Tally):
                kinds[name] = mine + theirs
            elif isinstance(mine, Tally) or isinstance(theirs, Tally):
                raise ValueError(f"{name!r} is numeric in some partitions and text in others")
        types = other.types | self.types
        for name in self.types.keys() & other.types.keys():
            types[name] = types[name].widened(other.types[name])
        sets = {name: self.sets.get(name, set()) | words for name, words in other.sets.items()}
        unmatched = (self if self.rows else other).unmatched
        return Census(
            self.rows + other.rows,
            self.dropped + other.dropped,
            self.units + other.units,
            self.missing + other.missing,
            other.strays | self.strays,
            kinds,
            types,
            self.sets | sets,
            unmatched & other.unmatched if other.rows else unmatched,
            self.glance + other.glance if self.glance and other.glance else None,
        )


def take_census(sizes: Sequence[str], glancer: Glancer | None, values: Values) -> Census:
    """`sizes` name the trials and the weights."""
    kinds: dict[str, Tally | Numbers] = {
        name: Tally.of(v, values.labels) if isinstance(v, Categories) else v.without_rows()
        for name, v in values.factors.items()
    }
    parts = [v.matrix[:, 0] for name in sizes if isinstance(v := values.factors.get(name), Numbers)]
    units = float(np.maximum(np.prod(parts, axis=0), 1).sum()) if parts else len(values)
    return Census(
        len(values),
        len(values.complete) - len(values),
        units,
        values.missing,
        values.strays,
        kinds,
        values.types,
        values.sets,
        values.unmatched,
        glancer(values) if glancer else None,
    )
