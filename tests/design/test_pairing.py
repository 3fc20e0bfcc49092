"""Rows stay with their rows, columns with their names, and new data with the fit's coding."""

import dask.array as da
import dask.dataframe as dd
import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest

import bartlett as bt
from support.checks import assert_close
from support.data import cohort

DATA = cohort().assign(one=1.0, id=np.arange(600))
X = ["one", "age", "dose"]
ADDED = bt.add1(bt.glm("y ~ age + dose", DATA), "smoker")["statistic"]


def test_a_lazy_frame_that_comes_in_a_new_order_each_time():
    seeds = iter(range(99))
    lazy = pl.from_pandas(DATA).lazy()
    lazy = lazy.map_batches(lambda d: d.sample(fraction=1, shuffle=True, seed=next(seeds)))
    fit = bt.glm("y ~ age + dose", lazy)
    assert_close(bt.add1(fit, "smoker")["statistic"], ADDED)
    assert_close(bt.scan(fit, ["smoker"])["statistic"], ADDED)


def test_a_lazy_frame_with_new_rows_each_time_is_refused():
    seeds = iter(range(99))
    lazy = pl.from_pandas(DATA).lazy().map_batches(lambda d: d.sample(300, seed=next(seeds)))
    with pytest.raises(ValueError, match=r"other rows each time; collect\(\)"):
        bt.add1(bt.glm("y ~ age", lazy), "smoker")


def test_a_shuffled_dask_frame():
    frame = dd.from_pandas(DATA, npartitions=4).shuffle("id", shuffle_method="disk")
    fit = bt.glm_fit(frame[[*X, "smoker"]], frame["y"])
    assert_close(bt.lrtest(fit, "smoker").statistic, ADDED.iloc[0])
    fit = bt.glm("y ~ age + dose", frame)
    assert_close(bt.add1(fit, "smoker")["statistic"], ADDED)
    assert_close(bt.scan(fit, ["smoker"])["statistic"], ADDED)


def test_labelled_rows_in_another_order_are_refused():
    backwards = DATA[::-1]
    with pytest.raises(ValueError, match="another order"):
        bt.add1(bt.glm_fit(DATA[X], DATA["y"]), backwards[["smoker"]])
    for fit in (
        bt.glm("y ~ age", DATA, offset="dose"),
        bt.glm_fit(DATA[X], DATA["y"], offset=DATA["dose"]),
    ):
        with pytest.raises(ValueError, match="another order"):
            fit.predict(DATA, offset=backwards["dose"])


@pytest.mark.parametrize("kind", [pa.array, pl.Series, pd.array])
def test_a_missing_set_is_no_set(kind):
    sets = [None if i < 40 else i // 6 for i in range(600)]
    fit = bt.clogit("y ~ age", DATA, strata=kind(sets))
    assert_close(fit.coef, bt.clogit("y ~ age", DATA[40:], strata=sets[40:]).coef)


@pytest.mark.parametrize("kind", [pd.DataFrame, pl.from_pandas, pa.table, dict])
def test_named_columns_go_by_name(kind):
    fit = bt.glm_fit(pl.from_pandas(DATA[X]), DATA["y"])
    assert_close(fit.predict(kind(DATA[["site", "dose", "age", "one"]])), fit.predict())
    with pytest.raises(ValueError, match="unknown column 'dose'"):
        fit.predict(kind(DATA[["one", "age", "smoker"]]))


@pytest.mark.parametrize("given", [[3, 1], [3.0, 1.0], ["3", "1"], pd.Categorical([3, 1])])
def test_new_levels_are_matched_in_any_type(given):
    expected = DATA.groupby("dose")["y"].mean()[[3, 1]]
    for formula, kind in [("y ~ dose", "category"), ("y ~ dose", str), ("y ~ C(dose)", float)]:
        fit = bt.glm(formula, DATA.assign(dose=DATA["dose"].astype(kind)))
        assert_close(fit.predict({"dose": given}), expected)


def test_each_use_of_a_transform_keeps_what_it_learnt():
    fit = bt.glm("y ~ I(center(age) * center(dose)) + ifelse(scale(age) > 0, center(age), 0)", DATA)
    assert_close(fit.predict(DATA[:3]), fit.predict()[:3])


def test_one_number_of_trials_on_dask():
    fit = bt.glm_fit(da.ones((600, 1), chunks=250), DATA["dose"].to_numpy(), trials=8)
    assert_close(fit.coef, np.log(DATA["dose"].mean() / (8 - DATA["dose"].mean())))
