"""Example data.

- "finney": vasoconstriction in 39 trials. Finney (1947), as in Pregibon (1981).
- "infert": 248 women in matched sets. Trichopoulos et al. (1976), as in R's datasets.
- "child_deaths": deaths by cause in four groups. Dureh, Choonpradub and Tongkumchum, Table 3.
- "synthetic_ncds": a seeded synthetic cohort with the shape of the 1958 National Child Development
  Study. No row is a real birth.
"""

import importlib.resources as _resources

import pandas as _pd

from bartlett._errors import unknown as _unknown
from bartlett.datasets._synthetic import synthetic_ncds as _synthetic_ncds

__all__ = ["load"]

_NAMES = ("finney", "infert", "child_deaths", "synthetic_ncds")


def load(name: str) -> _pd.DataFrame:
    """A fresh copy of "finney", "infert", "child_deaths" or "synthetic_ncds"."""
    if name not in _NAMES:
        raise _unknown("data set", name, _NAMES)
    if name == "synthetic_ncds":
        return _synthetic_ncds()
    with _resources.files(__name__).joinpath(f"{name}.csv").open(encoding="utf-8") as file:
        return _pd.read_csv(file)
