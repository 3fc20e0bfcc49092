"""The model of conditional logistic regression."""

from dataclasses import replace
from typing import Self

import numpy as np
import pandas as pd

from bartlett import _core
from bartlett._api.models.model import Model
from bartlett._design.block import in_memory
from bartlett._design.design import Design
from bartlett._io.numeric import Floats
from bartlett._io.stream import InMemory
from bartlett._types import VectorLike


class MatchedModel(Model):
    """Its rows are those of the informative sets, sorted by set."""

    informative_verb = "varies within an informative set"
    aliased_where = " within the matched sets"

    @classmethod
    def of(cls, design: Design, family: _core.Family) -> tuple[Self, list["_core.Finding"]]:
        block = in_memory(design.blocks, "clogit", loadable=["file"])
        numbers, labels = pd.factorize(block.strata)
        if (numbers < 0).any():
            raise ValueError(f"strata is missing (NaN) in row {block.labels[np.argmin(numbers)]}")
        if labels.dtype.kind == "f" and (np.abs(labels) > 2.0**53).any():
            raise ValueError(
                "the strata labels are too long to be told apart as floats; store them as text"
            )
        with block.labelled_errors():
            sets = block.rows(family).informative_sets(numbers)
        rows = InMemory(replace(block[sets.rows], starts=sets.starts))
        return cls(family, rows, len(design.columns), chosen=sets.rows), sets.findings

    @property
    def title(self) -> str:
        return "conditional logit"

    def means(self, eta: Floats, drifts: Floats, strata: VectorLike | None) -> Floats:
        """Each row's chance of being the case, were there one case in its set."""
        if strata is None:
            raise ValueError(
                "these predictions need the strata column; without it, use type='link'"
            )
        sets = pd.factorize(strata)[0]

        def over_set(values: Floats, how: str) -> Floats:
            return np.asarray(pd.Series(values).groupby(sets).transform(how))

        # Only the rows that gain most along a separating direction keep a chance.
        for drift in drifts.T:
            drift = np.where(eta > -np.inf, drift, -np.inf)
            eta = np.where(drift < over_set(drift, "max") - 1, -np.inf, eta)
        odds = np.exp(eta - over_set(eta, "max"))
        chances: Floats = odds / over_set(odds, "sum")
        return chances
