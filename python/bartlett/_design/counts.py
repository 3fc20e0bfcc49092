"""Counts the people and the events in each 0/1 column of a design."""

from dataclasses import dataclass

import numpy as np

from bartlett._design.block import Block
from bartlett._design.panels import Sparse
from bartlett._io.numeric import Floats, Mask


@dataclass(frozen=True)
class Counts:
    """A count is a pair: the rows or trials, and the total response, without sampling weights."""

    total: Floats
    where_one: Floats  # for each column, the count in the rows where it is 1
    binary: Mask  # whether each column is only 0 or 1

    @classmethod
    def of(cls, block: Block) -> "Counts":
        copies = block.filled("weights")
        if block.copies is not None:
            copies = block.copies * (copies > 0)
        rows = np.column_stack([copies * block.filled("trials"), copies * block.y])
        counts, binary = [], []
        for panel in block.panels:
            width = panel.shape[1]
            if isinstance(panel, Sparse):
                i, j, values = panel.entries()
                parts = [np.bincount(j, part[i] * (values == 1), width) for part in rows.T]
                counts.append(np.column_stack(parts))
                binary.append(np.bincount(j, (values != 0) & (values != 1), width) == 0)
            else:
                counts.append(np.reshape([rows[x == 1].sum(axis=0) for x in panel.T], (width, 2)))
                binary.append(((panel == 0) | (panel == 1)).all(axis=0))
        return cls(rows.sum(axis=0), np.vstack(counts), np.concatenate(binary))

    def __add__(self, other: "Counts") -> "Counts":
        return Counts(
            self.total + other.total, self.where_one + other.where_one, self.binary & other.binary
        )

    def constant(self) -> Mask:
        """Marks the columns that are 1 in every row."""
        found: Mask = self.binary & np.isclose(self.where_one[:, 0], self.total[0], rtol=1e-12)
        return found
