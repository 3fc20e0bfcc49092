"""A family and its rows, in memory or streamed, from which the core's likelihood is made."""

from collections.abc import Sequence
from contextlib import AbstractContextManager, nullcontext
from dataclasses import dataclass, replace
from functools import cached_property, partial
from typing import ClassVar, Self

import numpy as np

from bartlett import _core
from bartlett._design.block import Block, Pilot, in_memory
from bartlett._io.numeric import Floats
from bartlett._io.stream import InMemory, Stream


def _answer(
    family: _core.Family, threads: int, message: _core.Message, block: Block
) -> _core.Reply:
    with block.labelled_errors():
        return _core.answer(family, block, threads, message)


def _fold(family: _core.Family, blocks: Stream[Block], message: _core.Message) -> _core.Reply:
    threads = 1 if blocks.location == "cluster" else 0  # Dask already runs one task a core
    return blocks.fold(partial(_answer, family, threads, message))


@dataclass(frozen=True, eq=False)
class Model:
    """A generalised linear model. Other kinds of model override what differs."""

    family: _core.Family
    blocks: Stream[Block]
    width: int
    pilot: Pilot | None = None
    observed: "Model | None" = None  # the real data, if `blocks` are a modified table

    # For messages: what a column must do to be estimable, where columns can be aliased, and how
    # to allow for overdispersion.
    informative_verb: ClassVar[str] = "differs from zero"
    aliased_where: ClassVar[str] = ""
    quasi_fit: ClassVar[str] = "family='quasi{}'"
    has_intercepts: ClassVar[bool] = False  # whether it absorbs a constant, so that X needs none

    @property
    def title(self) -> str:
        return f"{self.family.name}, {self.family.link} link"

    @cached_property
    def methods(self) -> list[str]:
        """The methods of fitting and testing that the core supports for this model."""
        return self.likelihood().methods()

    def likelihood(self, threads: int = 0) -> _core.Likelihood:
        """It is made anew for each call, so that it has the current thread settings."""
        if isinstance(self.blocks, InMemory):
            return _core.glm(self.family, self.blocks.chunk, threads)
        pilot = self.pilot or Pilot(Block.empty(self.width))
        fold = partial(_fold, self.family, self.blocks)
        return _core.streamed_glm(self.family, pilot.sample, pilot.summary, fold)

    def likelihoods(self) -> tuple[_core.Likelihood, _core.Likelihood | None]:
        """Those of the fitted rows and of the observed ones, if they differ."""
        return self.likelihood(), self.observed.likelihood() if self.observed else None

    def labelled_errors(self) -> AbstractContextManager[None]:
        """Names the rows and columns in the core's errors. A stream's blocks do so themselves."""
        if isinstance(self.blocks, InMemory):
            block: Block = self.blocks.chunk
            return block.labelled_errors()
        return self.pilot.sample.labelled_errors() if self.pilot else nullcontext()

    def in_memory(self, method: str, loadable: Sequence[str] = ()) -> Self:
        return replace(self, blocks=InMemory(in_memory(self.blocks, method, loadable)))

    def predictions(self, block: Block, eta: Floats, margins: Floats) -> Floats:
        """What `predict` gives on the response's scale. See `at_supremum` for `margins`."""
        return inverse_link(self.family, at_supremum(eta, margins))

    def fitted_eta(self, block: Block, eta: Floats, margins: Floats) -> Floats:
        """The link of each fitted row's mean, which its residual is measured from."""
        return at_supremum(eta, margins)


def inverse_link(family: _core.Family, eta: Floats) -> Floats:
    means = _core.mean(family, np.clip(eta, -1e300, 1e300), False)
    return np.where(np.isinf(eta), np.round(means), means)


def at_supremum(eta: Floats, margins: Floats) -> Floats:
    """Sets η to ±inf in the rows that are predicted perfectly.

    `margins` has a column of x·d for each separating direction d. A row follows the first of them
    in which it exceeds 1 in size.
    """
    for margin in margins.T[::-1]:
        eta = np.where(np.abs(margin) > 1, np.copysign(np.inf, margin), eta)
    return eta
