"""The base of the models that condition on the total of each set of rows."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import ClassVar, Self

import numpy as np
import pandas as pd

from bartlett import _core
from bartlett._api.models.fit import Fit, wrap_fit
from bartlett._api.models.fitted import Fitted
from bartlett._api.models.model import Model
from bartlett._design.block import Block, in_memory
from bartlett._design.design import Design
from bartlett._errors import unknown
from bartlett._family import resolve_family
from bartlett._io.numeric import Floats, Integers
from bartlett._io.stream import InMemory


@dataclass(frozen=True, eq=False)
class SetModel(Model):
    """The core sorts the rows by set, into a copy that this model keeps."""

    function: ClassVar[str]  # the public function's name
    family_name: ClassVar[str]
    make: ClassVar[Callable[[Block, Integers], _core.Likelihood]]

    has_intercepts = True
    informative_verb = "varies within an informative set"
    aliased_where = " within the matched sets"
    quasi_fit = "glm with family='quasi{}' and a level for each set"

    @classmethod
    def fit(cls, design: Design, method: str) -> Fit:
        if method not in ("ml", "firth"):
            raise unknown("method", method, ("ml", "firth"))
        model = cls(resolve_family(cls.family_name, None), design.blocks, len(design.columns))
        return wrap_fit(Fitted.of(design, model, method))

    def __post_init__(self) -> None:
        block = in_memory(self.blocks, self.function, loadable=["file"])
        object.__setattr__(self, "blocks", InMemory(block))

    def __getstate__(self) -> dict[str, object]:
        return {name: value for name, value in self.__dict__.items() if name != "_sorted"}

    @cached_property
    def _sorted(self) -> _core.Likelihood:
        [block] = self.blocks.gather()
        return type(self).make(block, block.numbered("strata")[0])

    def likelihood(self, threads: int = 0) -> _core.Likelihood:
        return self._sorted.with_current_options(threads)

    def in_memory(self, method: str, loadable: Sequence[str] = ()) -> Self:
        return self

    def predictions(self, block: Block, eta: Floats, margins: Floats) -> Floats:
        """Each row's chance of having the event, if its set had just one."""
        if block.strata is None:
            raise ValueError(
                "these predictions need the strata column, named in a formula fit; otherwise use"
                " type='link'"
            )
        # Only the rows that gain most along each separating direction keep any chance.
        for margin in margins.T:
            margin = np.where(eta > -np.inf, margin, -np.inf)
            eta = np.where(margin < over_set(block, margin, "max") - 1, -np.inf, eta)
        odds = np.exp(eta - over_set(block, eta, "max"))
        chances: Floats = odds / over_set(block, odds, "sum")
        return chances


def over_set(block: Block, values: Floats, how: str) -> Floats:
    """For each row, the "sum" or "max" of `values` over its set."""
    return np.asarray(pd.Series(values).groupby(pd.factorize(block.strata)[0]).transform(how))
