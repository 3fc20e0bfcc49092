"""The command `bartlett scan`."""

import pandas as pd
import pytest

from bartlett._cli.main import main
from bartlett._design import exposures as reader
from support.drugs import FORMULA, NAMES, assert_scan, drug_cohort, separate_statistics


@pytest.fixture(scope="module")
def data():
    return drug_cohort()


@pytest.fixture(scope="module")
def expected(data):
    return separate_statistics(data)


@pytest.fixture(autouse=True)
def small_batches(monkeypatch):
    monkeypatch.setattr(reader, "MAX_BATCH_WIDTH", 8)
    monkeypatch.setattr(reader, "IN_MEMORY_BYTES", 16 * 2000)


@pytest.fixture
def command(data, tmp_path):
    data.rename(columns={"drug0": "=drug0"}).to_csv(tmp_path / "cohort.csv", index=False)
    return ["scan", str(tmp_path / "cohort.csv"), FORMULA, "--exposures"]


@pytest.mark.parametrize("suffix", ["csv", "parquet"])
def test_the_command(suffix, command, expected, tmp_path):
    path = tmp_path / f"out.{suffix}"
    assert main([*command, "*drug*", "-o", str(path)]) == 0
    table = getattr(pd, f"read_{suffix}")(path)
    assert_scan(table, expected)
    assert table["exposure"][0] == ("'=drug0" if suffix == "csv" else "=drug0")
    assert len(list(tmp_path.iterdir())) == 2


def test_the_command_leaves_out_the_model_and_takes_another_file(command, data, tmp_path, capsys):
    assert main([*command, "s*", "--exposures", "drug1?"]) == 0
    names = [line.split(",")[0] for line in capsys.readouterr().out.splitlines()]
    assert names == ["exposure", "smoker", *NAMES[10:]]
    data[NAMES[:3]].to_parquet(tmp_path / "drugs.parquet")
    assert main([*command, str(tmp_path / "drugs.parquet")]) == 0
    assert len(capsys.readouterr().out.splitlines()) == 4
    for more, words in (
        (["x*"], "no column matches"),
        (["age"], "is in the model"),
        (["d*", "-o", command[1]], "overwrite the input"),
        (["d*", "-o", str(tmp_path / "absent" / "out.csv")], "does not exist"),
    ):
        assert main([*command, *more]) == 1
        assert words in capsys.readouterr().err


def test_an_interrupted_command_leaves_the_old_file(command, tmp_path, monkeypatch):
    def half(table, path, **options):
        path.write_text("exposure,no")
        raise KeyboardInterrupt

    (path := tmp_path / "out.csv").write_text("old")
    monkeypatch.setattr(pd.DataFrame, "to_csv", half)
    assert main([*command, "drug*", "-o", str(path)]) == 130
    assert path.read_text() == "old" and len(list(tmp_path.iterdir())) == 2
