"""A block of a model's rows, encoded for the core."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np
import pandas as pd

from bartlett import _core
from bartlett._design.panels import Panel, dense, stacked
from bartlett._errors import NotBinaryError, RowError
from bartlett._io.numeric import Array, Floats, Integers, RowSelection
from bartlett._io.stream import Stream

_PER_ROW = (
    "y",
    "labels",
    "trials",
    "weights",
    "offset",
    "strata",
    "cluster",
    "sampling_weights",
    "copies",
)


@dataclass(frozen=True, eq=False)
class Block:
    """Rows of X and y, with their trials, weights, offset and strata.

    X is the `panels` side by side, so that existing columns need not be copied into one matrix.
    """

    panels: tuple[Panel, ...]
    names: tuple[str, ...]
    y: Floats
    labels: Any  # the rows' labels, for error messages
    trials: Floats | None = None
    weights: Floats | None = None
    offset: Floats | None = None
    strata: Array | None = None
    # For sandwich errors. `with_sampling` replaces the clusters' labels with numbers, and
    # multiplies the sampling weights into `weights`, whose old values become `copies`.
    cluster: Array | None = None
    sampling_weights: Floats | None = None
    copies: Floats | None = None
    cluster_sizes: Floats | None = None  # by number, in the whole data set

    @classmethod
    def empty(cls, width: int) -> Self:
        return cls((np.empty((0, width)),), (), np.empty(0), ())

    def __len__(self) -> int:
        return len(self.y)

    def __getitem__(self, rows: RowSelection) -> Self:
        taken = {name: _take(getattr(self, name), rows) for name in _PER_ROW}
        return replace(self, panels=tuple(x[rows] for x in self.panels), **taken)

    def filled(self, name: str, default: float = 1.0) -> Floats:
        """Returns the trials, weights or offset, or `default` in every row if there are none."""
        values: Floats | None = getattr(self, name)
        return np.full(len(self), default) if values is None else values

    def matrix(self, rows: RowSelection = slice(None)) -> Floats:
        return np.hstack([np.empty((len(self), 0))[rows], *(dense(x[rows]) for x in self.panels)])

    def dot(self, coefficients: Floats) -> Floats:
        total = np.zeros(len(self))
        start = 0
        for panel in self.panels:
            part = coefficients[start : start + panel.shape[1]]
            if part.any():
                total += panel @ part
            start += panel.shape[1]
        return total

    def numbered(self, name: str) -> tuple[Integers, Array]:
        """Numbers the strata or the clusters from 0, and returns their labels too."""
        numbers, labels = pd.factorize(getattr(self, name))
        if (numbers < 0).any():
            raise ValueError(f"{name} is missing (NaN) in row {self.labels[np.argmin(numbers)]}")
        if labels.dtype.kind == "f" and (np.abs(labels) > 2.0**53).any():
            raise ValueError(
                f"the {name} labels are too long to be told apart as floats; store them as text"
            )
        return numbers, labels

    @contextmanager
    def labelled_errors(self) -> Iterator[None]:
        """Replaces row and column numbers in the core's errors with their labels."""
        try:
            yield
        except RowError as error:
            reason, row, column = error.args
            where = f" of column {self.names[column]!r}" if column >= 0 else ""
            remedy = ""
            if isinstance(error, NotBinaryError):
                counts = (
                    "give trials=" if self.strata is None else "use conditional Poisson (cpoisson)"
                )
                remedy = f"; {counts} for counts, or event= for another two-valued coding"
            raise ValueError(f"{reason} in row {self.labels[row]}{where}{remedy}") from None


@dataclass(frozen=True, eq=False)
class Pilot:
    """What the first pass over streamed rows gathered, so that the core can skip a pass."""

    sample: Block  # evenly spaced rows, possibly none, encoded like the rest
    summary: _core.Reply | None = None

    def __reduce__(self) -> tuple[object, ...]:
        """Drops the sample, so that the pickled fit of a file contains none of its rows."""
        return Pilot, (self.sample[:0], self.summary)


def _take(values: Any, rows: RowSelection) -> Any:
    if isinstance(values, range) and not isinstance(rows, slice):
        values = np.arange(values.start, values.stop)
    return None if values is None else values[rows]


def joined(blocks: Sequence[Block]) -> Block:
    """Concatenates the rows of several blocks."""
    blocks = [block for block in blocks if len(block)] or blocks[:1]
    if len(blocks) == 1:
        return blocks[0]
    vectors: dict[str, Any] = {
        name: np.concatenate([np.asarray(getattr(block, name)) for block in blocks])
        for name in _PER_ROW
        if getattr(blocks[0], name) is not None
    }
    panels = tuple(map(stacked, zip(*(block.panels for block in blocks), strict=True)))
    return replace(blocks[0], panels=panels, **vectors)


def in_memory(stream: Stream[Block], method: str, loadable: Sequence[str] = ()) -> Block:
    """Returns all rows as one block, for a `method` that cannot stream.

    Raises ValueError unless the stream's location is memory or is in `loadable`.
    """
    if stream.location not in ("memory", *loadable):
        raise ValueError(
            f"{method} needs all rows in memory, but these are streamed from a {stream.location}; "
            "load the columns that it needs into a DataFrame and fit that"
        )
    return joined(stream.gather())
