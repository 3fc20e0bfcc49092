"""Encodes a model frame as a Block."""

from collections.abc import Mapping
from dataclasses import dataclass, replace

import numpy as np

from bartlett._design.block import Block
from bartlett._design.response import indicator
from bartlett._formula.coding import Product
from bartlett._formula.expression import Expression
from bartlett._formula.values import ModelFrame
from bartlett._io.categories import Categories
from bartlett._types import Level


@dataclass(frozen=True, eq=False)
class Encoder:
    products: tuple[Product, ...]
    names: tuple[str, ...]
    response: Expression | None
    events: tuple[Level, ...]
    extras: Mapping[str, Expression]

    def __call__(self, values: ModelFrame) -> Block:
        panels = tuple(product.columns(values) for product in self.products)
        if not len(values):
            return Block(panels, self.names, np.empty(0), values.labels)
        if self.response is None:
            y = np.zeros(len(values))
        elif isinstance(response := values.factors[self.response.text], Categories):
            y = indicator(response, self.events)
        else:
            y = values.vector(self.response)
        return replace(values.block(y, self.extras), panels=panels, names=self.names)
