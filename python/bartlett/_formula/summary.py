"""The first pass over the data, which counts levels and missing values."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from bartlett._design.levels import Cell, LevelCounts
from bartlett._formula.pilot import PilotSample, PilotSampler
from bartlett._formula.values import ModelFrame, Numeric
from bartlett._io.categories import Categories
from bartlett._io.column import Column
from bartlett._types import Level


@dataclass
class DataSummary:
    """What must be known of the whole data set before any block can be encoded."""

    rows: int
    dropped: int
    units: float  # Σ weight × trials
    missing: Counter[str]
    non_numeric: dict[str, Cell]
    variables: dict[str, LevelCounts | Numeric]  # a Numeric has no rows here
    types: dict[str, Column]
    sets: dict[str, set[Level]]
    unmatched: set[tuple[str, str]]
    pilot: PilotSample | None

    def __add__(self, other: "DataSummary") -> "DataSummary":
        variables = other.variables | self.variables
        for name in self.variables.keys() & other.variables.keys():
            mine, theirs = self.variables[name], other.variables[name]
            if isinstance(mine, LevelCounts) and isinstance(theirs, LevelCounts):
                variables[name] = mine + theirs
            elif isinstance(mine, LevelCounts) or isinstance(theirs, LevelCounts):
                raise ValueError(f"{name!r} is numeric in some partitions and text in others")
        types = other.types | self.types
        for name in self.types.keys() & other.types.keys():
            types[name] = types[name].common_type(other.types[name])
        sets = {name: self.sets.get(name, set()) | words for name, words in other.sets.items()}
        unmatched = (self if self.rows else other).unmatched
        return DataSummary(
            self.rows + other.rows,
            self.dropped + other.dropped,
            self.units + other.units,
            self.missing + other.missing,
            other.non_numeric | self.non_numeric,
            variables,
            types,
            self.sets | sets,
            unmatched & other.unmatched if other.rows else unmatched,
            self.pilot + other.pilot if self.pilot and other.pilot else None,
        )


def summarise(
    sizes: Sequence[str], sampler: PilotSampler | None, values: ModelFrame
) -> DataSummary:
    """Summarises one chunk. `sizes` name the expressions for the trials and the weights."""
    variables: dict[str, LevelCounts | Numeric] = {
        name: LevelCounts.of(v, values.labels) if isinstance(v, Categories) else v.without_rows()
        for name, v in values.factors.items()
    }
    parts = [v.matrix[:, 0] for name in sizes if isinstance(v := values.factors.get(name), Numeric)]
    units = float(np.maximum(np.prod(parts, axis=0), 1).sum()) if parts else len(values)
    return DataSummary(
        len(values),
        len(values.complete) - len(values),
        units,
        values.missing,
        values.non_numeric,
        variables,
        values.types,
        values.sets,
        values.unmatched,
        sampler(values) if sampler else None,
    )
