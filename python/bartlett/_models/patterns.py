"""Binomial rows, pooled by covariate pattern."""

from typing import Any

import numpy as np

from bartlett._data.block import Block
from bartlett._data.numeric import Floats


def pooled(keys: Floats, block: Block) -> tuple[Floats, Any, Any]:
    """The distinct rows of `keys` in lexical order, with their weighted events and trials."""
    live, weights = block.live(), block.filled("weights")
    order = np.flatnonzero(live)[np.lexsort(keys[live].T[::-1])]
    keys = keys[order]
    firsts = np.flatnonzero(np.r_[True, (keys[1:] != keys[:-1]).any(axis=1)])
    events, trials = (
        np.add.reduceat((weights * v)[order], firsts) for v in (block.y, block.filled("trials"))
    )
    return keys[firsts], events, trials
