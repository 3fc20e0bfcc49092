"""What the census's pass over streamed rows also gathers, to save the core passes of its own."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from bartlett import _core
from bartlett._design.block import Block
from bartlett._formula.expression import Expression
from bartlett._formula.values import Values
from bartlett._io.categories import Categories
from bartlett._io.stream import BLOCK_BYTES

_WINDOWS = 256  # runs of rows in the sample
_MOST_ROWS = 1 << 17
_MOST_LEVELS = 1000  # with more, no sample of that size has enough rows in each


@dataclass(frozen=True)
class Glance:
    survey: _core.Reply | None  # None if some piece could not be surveyed yet
    sample: tuple[Values, ...]

    def __add__(self, other: "Glance") -> "Glance":
        survey = self.survey + other.survey if self.survey and other.survey else None
        return Glance(survey, self.sample + other.sample)


@dataclass(frozen=True)
class Glancer:
    family: _core.Family
    response: Expression
    extras: Mapping[str, Expression]
    rows: int | None  # of a file. A cluster's rows stay where they are.

    def __call__(self, values: Values) -> Glance:
        return Glance(self._survey(values), self._sample(values))

    def _survey(self, values: Values) -> _core.Reply | None:
        """Text must wait for its levels, and a bad value for the checks that come before it."""
        try:
            block = Block((), (), np.empty(0), values.labels)
            if len(values):
                block = values.block(values.vector(self.response), self.extras)
            return block.rows(self.family, threads=1).answer(_core.Message.survey())
        except ValueError:
            return None

    def _sample(self, values: Values) -> tuple[Values, ...]:
        factors = values.factors.values()
        levels = sum(len(found.values) for found in factors if isinstance(found, Categories))
        if self.rows is None or not factors or levels > _MOST_LEVELS:
            return ()
        wanted = min(BLOCK_BYTES // (8 * len(factors)), _MOST_ROWS, self.rows // 4)
        period = max(self.rows // _WINDOWS, 1)
        chosen = np.flatnonzero(values.labels.to_numpy() % period < wanted // _WINDOWS)
        return (values[chosen],) if len(chosen) else ()
