"""A family and its rows, as a problem for the core. This is where memory and streams become one."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial
from typing import Self

from bartlett import _core
from bartlett._data.block import Block
from bartlett._data.stream import Stream, Whole


def _fold_block(
    family: _core.Family, threads: int, request: _core.Pass, block: Block
) -> _core.Sums:
    with block.naming():
        return block.model(family, threads).fold(request)


def _fold(family: _core.Family, blocks: Stream[Block], request: _core.Pass) -> _core.Sums:
    threads = 1 if blocks.home == "cluster" else 0  # Dask already runs one task a core
    return blocks.fold(partial(_fold_block, family, threads, request))


@dataclass(frozen=True, eq=False)
class Rows:
    family: _core.Family
    blocks: Stream[Block]
    survey: _core.Sums
    width: int
    firth: bool = False
    matched: bool = False

    @classmethod
    def of(
        cls,
        family: _core.Family,
        blocks: Stream[Block],
        width: int,
        firth: bool = False,
        matched: bool = False,
    ) -> Self:
        """Checks the response, the trials, the weights and the offset."""
        return cls(family, blocks, _fold(family, blocks, _core.Pass()), width, firth, matched)

    def map(self, change: Callable[[Block], Block]) -> Self:
        return replace(self, blocks=self.blocks.map(change))

    def problem(self, patient: bool = True) -> _core.Problem:
        """A fit that is not `patient` stops as soon as it looks separated."""
        if isinstance(self.blocks, Whole):
            model = self.blocks.piece.model(self.family)
        else:
            model = _core.streamed_model(self.family, partial(_fold, self.family, self.blocks))
        return _core.Problem(model, self.survey, self.firth, patient)

    def fit(self, columns: list[int]) -> _core.Estimate:
        if not isinstance(self.blocks, Whole):
            return self.problem(patient=False).fit(columns)
        with self.blocks.piece.naming():
            return self.problem(patient=False).fit(columns)
