"""The cone of directions d along which the likelihood never falls, as constraints a·d ≥ 0.

In a GLM, a is +x for a row of events only, −x for a row of non-events only, and both for any other
row. In matched sets, a is a case's x less a control's. A row is separated where a·d > 0.
"""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from bartlett import _core
from bartlett._data.block import Block
from bartlett._data.numeric import Floats

# On a·d, where the columns have unit size and no entry of d exceeds 1.
VIOLATED = 1e-9
STRICT = 1e-7
_MOST_CUTS = 300


@dataclass(frozen=True)
class Scan:
    cuts: Floats  # the distinct constraints that d satisfies least
    margins: Floats  # their a·d, rising
    strict: int  # how many constraints have a·d > 0

    def __add__(self, other: "Scan") -> "Scan":
        cuts, margins = np.vstack([self.cuts, other.cuts]), np.r_[self.margins, other.margins]
        return _tightest(cuts, margins, self.strict + other.strict)

    @property
    def least(self) -> float:
        return float(self.margins.min(initial=np.inf))


def _tightest(cuts: Floats, margins: Floats, strict: int) -> Scan:
    first = np.unique(cuts @ (1 / (np.pi + np.arange(cuts.shape[1]))), return_index=True)[1]
    order = first[np.argsort(margins[first], kind="stable")][: max(_MOST_CUTS, 2 * cuts.shape[1])]
    return Scan(cuts[order], margins[order], strict)


def _sides(family: _core.Family, block: Block) -> Floats:
    """+1 or −1 where the row's likelihood rises for ever on that side of η; otherwise 0."""
    rising = family.name == "binomial" and family.bounds[1] == np.inf
    sides: Floats = (rising & (block.y == block.filled("trials"))) - (block.y == 0).astype(float)
    return sides


def _set_extremes(block: Block, eta: Floats) -> tuple[Any, Floats, Floats]:
    """For each row its set; for each set the lowest η of a case and the highest of a control."""
    assert block.starts is not None
    live, firsts = block.live(), block.starts[:-1]
    sets = np.repeat(np.arange(len(firsts)), np.diff(block.starts))
    lowest = np.minimum.reduceat(np.where(live & (block.y == 1), eta, np.inf), firsts)
    highest = np.maximum.reduceat(np.where(live & (block.y == 0), eta, -np.inf), firsts)
    return sets, lowest, highest


def _lowest(margins: Floats) -> Any:
    count = 20 * _MOST_CUTS
    rows = (
        np.argpartition(margins, count)[:count] if len(margins) > count else np.arange(len(margins))
    )
    return rows[margins[rows] < np.inf]


def scan(family: _core.Family, direction: Floats, block: Block) -> Scan:
    eta = block.dot(direction)
    if block.starts is None:
        sides = _sides(family, block)
        sides = np.where(sides == 0, np.where(eta > 0, -1.0, 1.0), sides)
        margins = np.where(block.live(), sides * eta, np.inf)
        rows = _lowest(margins)
        cuts = sides[rows, None] * block.matrix(rows)
    else:
        # Each row against the one of the other outcome that suits it least.
        sets, lowest, highest = _set_extremes(block, eta)
        case = block.y == 1
        partners = np.zeros((2, len(lowest)), np.int64)
        for outcome, extreme in enumerate((highest, lowest)):
            found = np.flatnonzero(block.live() & (case == outcome) & (eta == extreme[sets]))
            partners[outcome, sets[found]] = found
        margins = np.where(
            block.live(), np.where(case, eta - highest[sets], lowest[sets] - eta), np.inf
        )
        rows = _lowest(margins)
        others = partners[(~case[rows]).astype(int), sets[rows]]
        cuts = np.where(case[rows], 1, -1)[:, None] * (block.matrix(rows) - block.matrix(others))
    strict = np.count_nonzero(_separated(family, eta, block))
    return _tightest(cuts, margins[rows], int(strict))


def constraint_sum(family: _core.Family, block: Block) -> Floats:
    """A sum of all the constraints with positive weights, so it is positive at any separating d."""
    live = block.live().astype(float)
    if block.starts is None:
        return block.column_sums(live * _sides(family, block))
    sizes, cases = (
        np.repeat(np.add.reduceat(v, block.starts[:-1]), np.diff(block.starts))
        for v in (live, live * block.y)
    )
    return block.column_sums(live * (block.y - cases / np.maximum(sizes, 1)))


def _separated(family: _core.Family, eta: Floats, block: Block) -> Any:
    if block.starts is None:
        return block.live() & (_sides(family, block) * eta > STRICT)
    sets, lowest, highest = _set_extremes(block, eta)
    margins = np.where(block.y == 1, eta - highest[sets], lowest[sets] - eta)
    return block.live() & (margins > STRICT)


def without_separated(family: _core.Family, direction: Floats, block: Block) -> Block:
    """Gives zero weight to the rows that `direction` predicts perfectly."""
    gone = _separated(family, block.dot(direction), block)
    return replace(block, weights=np.where(gone, 0.0, block.filled("weights")))
