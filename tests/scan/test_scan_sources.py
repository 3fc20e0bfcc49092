"""Exposures from any container give one table, and their rows stay paired with the fit's."""

import pickle
import tracemalloc

import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest
from scipy import sparse

import bartlett as bt
from bartlett._api.inference.scanner import Scanner
from bartlett._design import exposures as reader
from bartlett._io.files import body, columnar, text
from support.checks import assert_close
from support.data import cohort
from support.drugs import FORMULA, NAMES, assert_scan, drug_cohort, separate_statistics


@pytest.fixture(scope="module")
def data():
    return drug_cohort()


@pytest.fixture(scope="module")
def fit(data):
    return bt.glm(FORMULA, data)


@pytest.fixture(scope="module")
def expected(data):
    return separate_statistics(data)


@pytest.fixture(autouse=True)
def small_batches(monkeypatch):
    monkeypatch.setattr(reader, "MAX_BATCH_WIDTH", 8)
    monkeypatch.setattr(reader, "IN_MEMORY_BYTES", 16 * 2000)


def unsorted_with_repeats(x):
    rows, columns = (np.repeat(v, x[x > 0])[::-1] for v in np.nonzero(x))
    order = np.argsort(columns, kind="stable")
    starts = np.searchsorted(columns[order], np.arange(21))
    return sparse.csc_matrix((np.ones(len(rows)), rows[order], starts), x.shape)


CONTAINERS = {
    **{
        kind: lambda x, k=kind: x.to_numpy(k) for kind in ("i1", "u2", ">i4", "u8", "f2", "f4", "g")
    },
    "row-major": np.ascontiguousarray,
    "reversed": lambda x: x.to_numpy()[::-1, ::-1].copy()[::-1, ::-1],
    "lists": lambda x: x.to_numpy().tolist(),
    **{
        kind: lambda x, k=kind: sparse.coo_array(x).asformat(k)
        for kind in ("csc", "csr", "coo", "lil", "dok")
    },
    "untidy csc": lambda x: unsorted_with_repeats(x.to_numpy()),
    "pandas": lambda x: x,
    "nullable": lambda x: x.astype("Int8"),
    "objects": lambda x: x.astype(object),
    "pandas sparse": lambda x: x.astype(pd.SparseDtype(int, 0)),
    "dict": lambda x: {name: x[name].to_numpy() for name in x},
    "polars": lambda x: pl.from_pandas(x).lazy(),
    "arrow": pa.Table.from_pandas,
    "names": lambda x: x.columns,
    "array of names": lambda x: x.columns.array,
    "without the dropped rows": lambda x: x[x.index % 7 > 0],
}


@pytest.mark.parametrize("kind", CONTAINERS)
def test_each_container(kind, data, fit, expected):
    given = CONTAINERS[kind](data[NAMES])
    before = pickle.dumps(given)
    assert_scan(bt.scan(fit, given), expected)
    if isinstance(given, np.ndarray) or kind == "untidy csc":  # these are read in place
        assert pickle.dumps(given) == before


def test_booleans_and_missing_values(data, fit):
    x = (data[NAMES[:3]] > 0).astype("boolean")
    x.iloc[1:4, 0] = pd.NA
    numbers = x.to_numpy(float, na_value=np.nan)
    tables = [
        bt.scan(fit, given)[["nobs", "lr"]].to_numpy()
        for given in (
            numbers,
            x,
            x.astype(object),
            np.ma.masked_invalid(numbers),
            pl.from_pandas(x),
        )
    ]
    assert all((table == tables[0]).all() for table in tables)
    assert tables[0][:, 0].tolist() == [768, 771, 771]
    assert bt.scan(fit, numbers[:, 1] > 0)["lr"][0] == pytest.approx(tables[0][1, 1], rel=1e-9)


@pytest.mark.parametrize("streamed", [False, True])
@pytest.mark.parametrize("suffix", ["csv", "parquet"])
def test_files(suffix, streamed, data, fit, expected, tmp_path, monkeypatch):
    if streamed:
        for module in (text, columnar):
            monkeypatch.setattr(module, "IN_MEMORY_BYTES", 0)
        monkeypatch.setattr(body, "CHUNK_CHARACTERS", 9000)
    getattr(data, f"to_{suffix}")(path := tmp_path / f"cohort.{suffix}", index=False)
    table = bt.scan(fit, path, names=NAMES)
    assert_scan(table, expected)
    assert list(table.index) == NAMES
    assert_scan(bt.scan(bt.glm(FORMULA, path), NAMES), expected)


def test_a_memory_map_is_not_converted_whole(tmp_path, monkeypatch):
    monkeypatch.undo()
    frame = cohort(6000)
    x = np.lib.format.open_memmap(tmp_path / "x.npy", "w+", np.int8, (6000, 1000))
    x[np.random.default_rng(0).integers(6000, size=(20, 1000)), np.arange(1000)] = 1
    fit = bt.glm(FORMULA, frame)
    bt.scan(fit, x[:, :1])
    tracemalloc.start()
    table = bt.scan(fit, x, names=[f"v{j}" for j in range(1000)])
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < x.nbytes / 3 and table["exposed"].tolist() == x.sum(axis=0).tolist()


def test_rows_that_do_not_line_up(data, fit):
    x = data[NAMES]
    for given, words in (
        (x[:-1], "899 rows, but the fit's data have 900, of which it uses 771"),
        (x.to_numpy().T, "20 rows"),
        (x[::-1], "index differs"),
    ):
        with pytest.raises(ValueError, match=words):
            bt.scan(fit, given)
    labelled = bt.glm_fit(data[["dose", "smoker"]].set_axis(data.index + 5), data["y"].to_numpy())
    with pytest.raises(ValueError, match="index differs"):
        bt.scan(labelled, x.set_axis(x.index + 6))
    assert len(bt.scan(labelled, x)) == 20


def test_an_index_or_identifier_in_another_order(data, fit, expected, tmp_path):
    import dask.dataframe as dd

    shuffled = data[NAMES].sample(frac=1, random_state=0)
    shuffled.to_parquet(tmp_path / "drugs.parquet")
    for given in (
        tmp_path / "drugs.parquet",
        pa.table(shuffled),
        dd.from_pandas(shuffled, 2, sort=False),
    ):
        with pytest.raises(ValueError, match="index differs"):
            bt.scan(fit, given)
    named = data.assign(person_id=[f"p{i}" for i in range(900)])
    fit, drugs = bt.glm(FORMULA, named), named[[*NAMES, "person_id"]]
    assert_scan(bt.scan(fit, drugs), expected)
    with pytest.raises(ValueError, match="'person_id' of the fit's data in another order"):
        bt.scan(fit, drugs[::-1].reset_index(drop=True))
    from_arrays = bt.glm_fit(data[["dose", "smoker"]], data["y"])
    with pytest.raises(ValueError, match="another order"):
        bt.add1(from_arrays, shuffled)
    tables = (bt.add1(from_arrays, x) for x in (sparse.csr_array(data[NAMES]), data[NAMES]))
    assert_close(*(table["statistic"] for table in tables), 0, 0)


def test_bad_exposures(data, fit):
    x = data[NAMES].astype(float)
    x.loc[7, "drug3"] = np.inf  # in a row that is dropped
    assert len(bt.scan(fit, x)) == 20 and bt.scan(fit, x[[]]).shape == (0, 14)
    x.loc[8, "drug11"] = np.inf
    for given, names, words in (
        (x, None, "infinite in row 8 of exposure 'drug11'"),
        (["site"], None, "'site' must be numeric or boolean, but row 0 holds"),
        (["drugg1"], None, "did you mean 'drug1'"),
        (x.to_numpy(), ["a"], "1 names for 20 exposures"),
        (np.zeros((900, 2, 2)), None, "shape"),
        ("absent.csv", None, "there is no file"),
    ):
        with pytest.raises(ValueError, match=words):
            bt.scan(fit, given, names=names)
    with pytest.raises(TypeError, match="not their names"):
        bt.scan(bt.glm_fit(data[["dose"]], data["y"]), NAMES)


def test_tables_can_be_saved_with_their_diagnostics(fit, tmp_path):
    for table in (bt.scan(fit, NAMES), bt.drop1(fit), bt.confint(fit)):
        table.to_parquet(tmp_path / "table.parquet")
        notes = pickle.loads(pickle.dumps(table)).attrs["diagnostics"]
        saved = pd.read_parquet(tmp_path / "table.parquet").attrs["diagnostics"]
        assert notes[0].code == "missing" and saved == [str(note) for note in notes]


def test_dask(data, fit, expected, monkeypatch):
    import dask.array as da
    from distributed import Client, LocalCluster

    x = da.from_array(data[NAMES].to_numpy(np.int8), (300, 3))
    assert_scan(bt.scan(fit, x), expected)
    sent, state = [], Scanner.__getstate__
    monkeypatch.setattr(Scanner, "__getstate__", lambda self: sent.append(1) or state(self))
    options = {"n_workers": 2, "threads_per_worker": 1, "dashboard_address": None}
    with LocalCluster(host="127.0.0.1", **options) as cluster, Client(cluster):
        assert_scan(bt.scan(fit, x), expected)
    assert len(sent) == 1
