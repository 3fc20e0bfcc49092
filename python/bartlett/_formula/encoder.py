"""Evaluated factors, as a Block."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from bartlett._design.block import Block
from bartlett._design.response import indicator
from bartlett._formula.coding import Product
from bartlett._formula.expression import Expression
from bartlett._formula.values import Values
from bartlett._io.categories import Categories


@dataclass(frozen=True, eq=False)
class Encoder:
    products: tuple[Product, ...]
    names: tuple[str, ...]
    response: Expression | None
    events: tuple[Any, ...]
    extras: Mapping[str, Expression]

    def __call__(self, values: Values) -> Block:
        panels = tuple(product.columns(values) for product in self.products)
        if not len(values):
            return Block(panels, self.names, np.empty(0), values.labels)
        y = None if self.response is None else values.factors[self.response.text]
        coded = (
            indicator(y, self.events) if isinstance(y, Categories) else values.vector(self.response)
        )
        extras: dict[str, Any] = {role: values.vector(e) for role, e in self.extras.items()}
        return Block(
            panels,
            self.names,
            np.zeros(len(values)) if coded is None else coded,
            values.labels,
            strata=values.strata,
            **extras,
        )
