"""A synthetic cohort with 20 drugs to scan, and what a scan of it must give."""

import numpy as np
import pandas as pd

import bartlett as bt
from support.checks import assert_close
from support.data import cohort

NAMES = [f"drug{j}" for j in range(20)]
FORMULA = "y ~ age + site"


def drug_cohort():
    frame = cohort(900)
    frame.loc[::7, "age"] = np.nan
    drugs = np.random.default_rng(1).binomial(2, 0.1, (900, 20))
    return frame.join(pd.DataFrame(drugs, columns=NAMES))


def separate_statistics(data):
    return [bt.lrtest(bt.glm(f"{FORMULA} + {name}", data), name).statistic for name in NAMES]


def assert_scan(table, expected):
    assert_close(table["statistic"], expected, 1e-8, 0)
    assert set(table["nobs"]) == {771} and table["diagnostics"].str.startswith("missing").all()
