"""Gathers response totals and a sample of rows in the first pass, to save the core a pass."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from bartlett import _core
from bartlett._formula.expression import Expression
from bartlett._formula.values import ModelFrame
from bartlett._io.categories import Categories
from bartlett._io.stream import BLOCK_BYTES

_WINDOWS = 256  # the number of evenly spaced runs of rows in the sample
_MAX_ROWS = 1 << 17
_MAX_LEVELS = 1000  # With more levels, the sample would have too few rows in each.


@dataclass(frozen=True)
class PilotSample:
    summary: _core.Reply | None  # the response's totals, or None if a chunk gave none
    sample: tuple[ModelFrame, ...]

    def __add__(self, other: "PilotSample") -> "PilotSample":
        summary = self.summary + other.summary if self.summary and other.summary else None
        return PilotSample(summary, self.sample + other.sample)


@dataclass(frozen=True)
class PilotSampler:
    family: _core.Family
    response: Expression
    extras: Mapping[str, Expression]
    rows: int | None  # a file's number of rows; None on a cluster, which is not sampled

    def __call__(self, values: ModelFrame) -> PilotSample:
        return PilotSample(self._summary(values), self._sample(values))

    def _summary(self, values: ModelFrame) -> _core.Reply | None:
        """Returns the response's totals, or None if it is text or is invalid.

        An invalid value is reported later, after the checks that take precedence.
        """
        try:
            y = values.vector(self.response) if len(values) else np.empty(0)
            block = values.block(y, self.extras)
            return _core.answer(self.family, block, 1, _core.Message.summary())
        except ValueError:
            return None

    def _sample(self, values: ModelFrame) -> tuple[ModelFrame, ...]:
        factors = values.factors.values()
        levels = sum(len(found.values) for found in factors if isinstance(found, Categories))
        if self.rows is None or not factors or levels > _MAX_LEVELS:
            return ()
        wanted = min(BLOCK_BYTES // (8 * len(factors)), _MAX_ROWS, self.rows // 4)
        period = max(self.rows // _WINDOWS, 1)
        chosen = np.flatnonzero(values.labels.to_numpy() % period < wanted // _WINDOWS)
        return (values[chosen],) if len(chosen) else ()
