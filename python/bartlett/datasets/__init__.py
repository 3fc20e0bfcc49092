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
    """Load an example data set.

    Parameters
    ----------
    name : {"finney", "infert", "child_deaths", "synthetic_ncds"}
        - "finney": vasoconstriction in 39 trials, by the volume and rate of air inspired.
        - "infert": a matched case-control study of infertility in 248 women, as in R.
        - "child_deaths": deaths, and those from congenital causes, in four groups.
        - "synthetic_ncds": a synthetic cohort of 10,141 births, with 60 deaths and 40 covariates.

        ``help(bartlett.datasets)`` gives their sources.

    Returns
    -------
    pandas.DataFrame
        A new copy of the data.

    Raises
    ------
    ValueError
        If the name is unknown.

    Examples
    --------
    >>> import bartlett as bt
    >>> bt.datasets.load("finney").head(2)
       volume   rate  constriction
    0     3.7  0.825             1
    1     3.5  1.090             1
    """
    if name not in _NAMES:
        raise _unknown("data set", name, _NAMES)
    if name == "synthetic_ncds":
        return _synthetic_ncds()
    with _resources.files(__name__).joinpath(f"{name}.csv").open(encoding="utf-8") as file:
        return _pd.read_csv(file)
