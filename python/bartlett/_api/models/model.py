"""A family and its rows, as the core needs them. This is where memory and streams become one."""

from collections.abc import Sequence
from contextlib import AbstractContextManager, nullcontext
from dataclasses import dataclass, replace
from functools import partial
from typing import ClassVar, Self

import numpy as np

from bartlett import _core
from bartlett._design.block import Block, Pilot, in_memory
from bartlett._design.design import Design
from bartlett._io.numeric import Floats, Integers
from bartlett._io.stream import InMemory, Stream
from bartlett._types import VectorLike


def _answer(
    family: _core.Family, threads: int, message: _core.Message, block: Block
) -> _core.Reply:
    with block.labelled_errors():
        return block.rows(family, threads).answer(message)


def _fold(family: _core.Family, blocks: Stream[Block], message: _core.Message) -> _core.Reply:
    threads = 1 if blocks.location == "cluster" else 0  # Dask already runs one task a core
    return blocks.fold(partial(_answer, family, threads, message))


@dataclass(frozen=True, eq=False)
class Model:
    """A generalised linear model. Other kinds override what differs."""

    family: _core.Family
    blocks: Stream[Block]
    width: int
    pilot: Pilot | None = None
    chosen: Integers | None = None  # its rows among the design's, unless they are the same
    restatement: _core.Restatement | None = None  # the change of basis for a contrast

    # For messages: what a column must do to be estimable, and where columns can be aliased.
    informative_verb: ClassVar[str] = "differs from zero"
    aliased_where: ClassVar[str] = ""

    @classmethod
    def of(cls, design: Design, family: _core.Family) -> tuple[Self, list["_core.Finding"]]:
        """The model, and what was found in making it."""
        return cls(family, design.blocks, len(design.columns), design.pilot), []

    @property
    def title(self) -> str:
        return f"{self.family.name}, {self.family.link} link"

    @property
    def can(self) -> "_core.Abilities":
        return self._as_given(0).can

    def rows(self, threads: int = 0) -> _core.Rows:
        """Made for each call, so that it has the present settings."""
        rows = self._as_given(threads)
        return rows if self.restatement is None else self.restatement.apply(rows)

    def _as_given(self, threads: int) -> _core.Rows:
        if isinstance(self.blocks, InMemory):
            block: Block = self.blocks.chunk
            return block.rows(self.family, threads)
        known = self.pilot or Pilot(Block((np.empty((0, self.width)),), (), np.empty(0), ()))
        fold = partial(_fold, self.family, self.blocks)
        return _core.streamed_rows(known.sample.rows(self.family), known.survey, fold)

    def labelled_errors(self) -> AbstractContextManager[None]:
        """Names rows and columns in the core's errors. A stream's pieces do so themselves."""
        if isinstance(self.blocks, InMemory):
            block: Block = self.blocks.chunk
            return block.labelled_errors()
        return self.pilot.sample.labelled_errors() if self.pilot else nullcontext()

    def in_memory(self, method: str, loadable: Sequence[str] = ()) -> Self:
        return replace(self, blocks=InMemory(in_memory(self.blocks, method, loadable)))

    def means(self, eta: Floats, drifts: Floats, strata: VectorLike | None) -> Floats:
        eta = at_supremum(eta, drifts)
        means = _core.mean(self.family, np.clip(eta, -1e300, 1e300))
        return np.where(np.isinf(eta), np.round(means), means)


def at_supremum(eta: Floats, drifts: Floats) -> Floats:
    """`drifts` has a column for each separating direction. The first that exceeds 1 decides."""
    for drift in drifts.T[::-1]:
        eta = np.where(np.abs(drift) > 1, np.copysign(np.inf, drift), eta)
    return eta
