"""Memory, files and Dask give one answer. The size limits are shrunk so that small data stream."""

import gc
import gzip
import os
import pickle
import tempfile
import time

import dask
import dask.array as da
import dask.dataframe as dd
import numpy as np
import pandas as pd
import pytest
from distributed import Client, LocalCluster

import bartlett as bt
from bartlett._io.files import body
from support.checks import assert_close, codes, statistics
from support.containers import in_pieces
from support.data import cohort, logistic_sample

FORMULA = "y ~ center(age) + site * smoker + np.sqrt(dose)"


def awkward():
    data = cohort(1200).astype({"dose": object})
    data.loc[1150:, "site"] = "central"  # sorts first, and appears last
    data.loc[1190, "dose"] = 2.5  # integers until late
    data.loc[300:599, "age"] = np.nan  # whole blocks are missing
    data.loc[700:899, "site"] = None
    return data.assign(
        extra=np.sin(data.index), rare=((data.index % 97 == 0) & (data["y"] == 0)).astype(int)
    )


DATA = awkward()
FRAME = DATA.astype({"dose": float})


@pytest.fixture
def small_blocks():
    with in_pieces():
        yield


def analysis(data):
    fit = bt.glm(FORMULA, data)
    separated = bt.glm("y ~ age + rare", data, link="probit")
    assert separated.coef["rare"] == -np.inf and codes(fit) == {"missing"}
    tables = pd.concat([bt.drop1(fit), bt.anova(separated), bt.add1(fit, ["extra", "rare"])])
    numbers = [*fit.coef, *fit.se, fit.loglik, fit.nobs]
    return (
        list(fit.coef.index),
        np.r_[numbers, tables[["statistic", "factor", "score"]].to_numpy().ravel()],
    )


def by_firth(data):
    """Its search takes hundreds of passes, so each kind of stream does it just once."""
    fit = bt.glm("y ~ age + rare", data, method="firth")
    return [*fit.coef, bt.lrtest(fit, "rare").statistic]


EXPECTED = analysis(FRAME)


def assert_same(data):
    names, numbers = analysis(data)
    assert names == EXPECTED[0]
    assert_close(numbers, EXPECTED[1], 1e-9, 1e-11)


def test_the_automatic_test_is_the_same_from_any_source(small_blocks, tmp_path):
    """The column's step shows only in the last piece, and its origin is off the lattice."""
    data = cohort(900).assign(
        dose=lambda d: 0.3 + 4.0 * (d.index % 150 == 0) + 2 * (d.index == 899)
    )
    data["rare"] = (1 - data.y) * (data.index % 40 == 1)  # puts the null on a bound
    data.to_parquet(tmp_path / "cohort.parquet", row_group_size=250)

    def results(source):
        tests = [
            bt.auto_test(bt.glm("y ~ age + dose", source), "dose"),
            bt.auto_test(bt.glm("y ~ age + dose", source, link="probit"), "dose"),
            bt.auto_test(bt.glm("y ~ rare + dose", source, link="identity"), "dose"),
            bt.auto_test(bt.glm("y ~ smoker + dose", source, link="probit"), ["smoker", "dose"]),
        ]
        assert [test.method for test in tests] == [*["saddlepoint"] * 3, "bootstrap"]
        return [test.pvalue for test in tests]

    expected = results(data)
    for source in (tmp_path / "cohort.parquet", dd.from_pandas(data, npartitions=3)):
        assert_close(results(source), expected, 1e-8)
    assert_close(
        *(
            bt.auto_test(bt.glm("y ~ age + dose", source), "dose").interval
            for source in (data, tmp_path / "cohort.parquet")
        ),
        1e-7,
    )


def write(kind, folder):
    path = folder / f"cohort.{kind}"
    if kind == "folder":
        path.mkdir()
        (path / "_SUCCESS").touch()
        for i, rows in enumerate((DATA[:500], DATA[:0], DATA[500:])):
            rows.infer_objects().to_parquet(path / f"part{i}.parquet")
    elif kind == "hive":
        FRAME.to_parquet(path, partition_cols=["smoker"])
    elif kind == "parquet":
        FRAME.to_parquet(path, row_group_size=250)
    else:
        DATA.to_csv(path, index=False)
    return path


@pytest.mark.parametrize("kind", ["parquet", "folder", "hive", "csv", "csv.gz"])
@pytest.mark.parametrize("streamed", [False, True])
def test_files(kind, streamed, tmp_path, request):
    if streamed:
        request.getfixturevalue("small_blocks")
    path = write(kind, tmp_path)
    assert bt.glm("y ~ age", path)._design.blocks.location == ("file" if streamed else "memory")
    assert_same(path)


def test_a_table_encoded_in_blocks(request):
    formula = "y ~ bs(age, df=4) * site + I(dose - dose.mean())"
    expected = bt.glm(formula, FRAME)
    request.getfixturevalue("small_blocks")
    assert_same(FRAME)
    fit = bt.glm(formula, FRAME)
    assert len(fit._design.blocks.gather()) > 3
    assert_close(fit.predict(), expected.predict(), 1e-8)


@pytest.mark.parametrize("dtype", ["f8", "f4"])
def test_a_memory_mapped_array(dtype, tmp_path, small_blocks):
    x, y = logistic_sample(1, 2000, 4)
    x = x.astype(dtype)
    np.save(tmp_path / "x.npy", x)
    fit = bt.glm_fit(np.load(tmp_path / "x.npy", mmap_mode="r"), y)
    assert_close(
        statistics(bt.lrtest(fit, 2)), statistics(bt.lrtest(bt.glm_fit(x.astype(float), y), 2))
    )
    if os.name != "posix":  # Windows does not let a mapped file shrink
        return
    os.truncate(tmp_path / "x.npy", 1000)
    with pytest.raises(ValueError, match="changed"):
        bt.lrtest(fit, 2)


def test_a_large_csv_is_parsed_once_and_leaves_nothing(tmp_path, small_blocks, monkeypatch):
    path, scratch, parses = write("csv", tmp_path), tmp_path / "scratch", []
    scratch.mkdir()
    monkeypatch.setattr(tempfile, "tempdir", str(scratch))
    pieces = body.chunks
    monkeypatch.setattr(body, "chunks", lambda *given: parses.append(1) or pieces(*given))
    fit = bt.glm(FORMULA, path)
    table = bt.drop1(fit)
    assert len(parses) == 1
    assert len(list(scratch.iterdir())) == (os.name != "posix")  # Windows names it while it is open
    pd.testing.assert_frame_equal(bt.drop1(pickle.loads(pickle.dumps(fit))), table)
    del fit
    gc.collect()
    assert not list(scratch.iterdir())


def test_a_column_that_turns_to_text_late(tmp_path, small_blocks):
    data = FRAME.assign(code=np.where(FRAME.index < 1100, FRAME.index % 2, "other"))
    data.to_csv(tmp_path / "late.csv", index=False)
    pd.testing.assert_series_equal(
        *(bt.glm("y ~ C(code)", d).coef for d in (tmp_path / "late.csv", data)), rtol=1e-9
    )
    with pytest.raises(ValueError, match="row 1102 holds 'other'"):
        bt.glm("y ~ code", tmp_path / "late.csv")


@pytest.mark.parametrize(
    "term",
    [
        "scale(np.log(age))",
        "standardize(age)",
        "C(dose > 1)",
        "I(site.isin(['west']))",
        "bs(age, knots=[50], lower_bound=0, upper_bound=99)",
    ],
)
def test_transforms_that_can_stream(term, tmp_path, small_blocks):
    assert_close(
        *(bt.glm(f"y ~ {term}", data).coef for data in (write("parquet", tmp_path), FRAME))
    )


@pytest.mark.parametrize(
    ("term", "name"),
    [
        ("bs(age, df=4)", "bs"),
        ("poly(age, 2)", "poly"),
        ("I(age - age.mean())", "mean"),
        ("I(age / np.max(age))", "np.max"),
        ("center(age.rank())", "rank"),
        ("np.cumsum(age)", "cumsum"),
    ],
)
def test_transforms_that_cannot_are_refused_by_name(term, name, tmp_path, small_blocks):
    with pytest.raises(ValueError, match=rf"{name}\(\).*whole data set"):
        bt.glm(f"y ~ {term}", write("parquet", tmp_path))


def test_methods_that_need_memory_say_so(tmp_path, small_blocks):
    path = write("parquet", tmp_path)
    fit = bt.glm("y ~ smoker", path)
    for call in (
        lambda: bt.exact_test(fit, 1),
        lambda: bt.bootstrap_test(fit, 1),
        lambda: bt.glm("y ~ smoker", path, method="dm"),
        lambda: bt.clogit("y ~ age", dd.from_pandas(FRAME, 2), strata="dose"),
    ):
        with pytest.raises(ValueError, match="needs all rows in memory"):
            call()


@pytest.mark.parametrize("kind", ["parquet", "csv", "csv.gz"])
def test_a_changed_or_truncated_file_is_an_error(kind, tmp_path, small_blocks):
    path = write(kind, tmp_path)
    fit = bt.glm(FORMULA, path)
    os.truncate(path, path.stat().st_size - 30)
    with pytest.raises(ValueError, match="changed"):
        bt.lrtest(fit, "site")
    with pytest.raises(ValueError, match="truncated"):
        bt.glm(FORMULA, path)


def test_gzip_is_known_by_its_contents(tmp_path):
    (tmp_path / "cohort.txt").write_bytes(gzip.compress(write("csv", tmp_path).read_bytes()))
    assert bt.glm(FORMULA, tmp_path / "cohort.txt").nobs == 700


def partitioned():
    return dd.concat(
        [
            dd.from_pandas(rows, npartitions=k)
            for rows, k in ((FRAME[:600], 2), (FRAME[:0], 1), (FRAME[600:], 2))
        ]
    )


@pytest.mark.parametrize("scheduler", ["synchronous", "threads"])
def test_dask_on_local_schedulers(scheduler):
    with dask.config.set(scheduler=scheduler):
        assert_same(partitioned())


def test_dask_names_the_first_bad_row_whatever_the_schedule():
    x, y = logistic_sample(1, 2000, 2)
    y[150::100] = 2

    def late(rows, block_id):
        time.sleep(0.3 * (block_id[0] == 1))
        return rows

    x = da.from_array(x, chunks=(100, 2)).map_blocks(late, dtype=float, meta=x[:0])
    with dask.config.set(num_workers=4), pytest.raises(ValueError, match="row 150;"):
        bt.glm_fit(x, y)


def test_dask_data_that_change_between_passes():
    unstable = dd.from_pandas(FRAME, 3).map_partitions(
        lambda rows: rows[np.random.default_rng().random(len(rows)) < 0.7], meta=FRAME[:0]
    )
    with pytest.raises(ValueError, match="changed"):
        bt.glm("y ~ age", unstable)


@pytest.fixture(scope="module")
def client():
    with (
        LocalCluster(
            n_workers=2,
            threads_per_worker=1,
            host="127.0.0.1",
            dashboard_address=None,
            scheduler_kwargs={"dashboard": False, "dashboard_address": "127.0.0.1:0"},
        ) as cluster,
        Client(cluster) as client,
    ):
        yield client


@pytest.mark.parametrize("home", ["file", "dask"])
def test_firth(home, small_blocks, tmp_path):
    FRAME.to_parquet(tmp_path / "cohort.parquet")
    data = tmp_path / "cohort.parquet" if home == "file" else partitioned()
    assert_close(by_firth(data), by_firth(FRAME), 1e-9, 1e-11)


def test_dask_on_a_cluster(client):
    """Passes are dear here, so it is enough that each kind of request makes the journey."""

    def numbers(data):
        fit, separated = bt.glm(FORMULA, data), bt.glm("y ~ age + rare", data, link="probit")
        few = data.repartition(npartitions=2) if data is not FRAME else data
        firth = bt.glm("y ~ age + rare", few, method="firth")
        return [*fit.coef, *statistics(bt.lrtest(fit, "site:smoker")), *separated.coef, *firth.coef]

    assert_close(numbers(partitioned()), numbers(FRAME), 1e-9, 1e-11)
    x, y = logistic_sample(2, 3000, 5)
    fit = bt.glm_fit(
        da.from_array(x, chunks=(700, 2)), da.from_array(y, chunks=1000), weights=np.full(3000, 2)
    )
    assert_close(
        statistics(bt.lrtest(fit, 2)),
        statistics(bt.lrtest(bt.glm_fit(x, y, weights=np.full(3000, 2)), 2)),
    )


def test_a_worker_is_shut_down_during_the_run(client, monkeypatch):
    compute, passes = client.compute, []

    def compute_then_lose_a_worker(*arguments):
        futures = compute(*arguments)
        passes.append(1)
        if len(passes) == 5:
            client.cluster.sync(next(iter(client.cluster.workers.values())).close)
        return futures

    before = set(client.nthreads())
    monkeypatch.setattr(client, "compute", compute_then_lose_a_worker)
    test = bt.lrtest(bt.glm(FORMULA, partitioned()), "site:smoker")
    assert_close(statistics(test), statistics(bt.lrtest(bt.glm(FORMULA, FRAME), "site:smoker")))
    assert before - set(client.nthreads())
