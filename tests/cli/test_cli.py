import csv
import io
import json
import math
import subprocess
import sys

import pytest

import bartlett as bt
from bartlett._cli.main import main
from support.checks import assert_close
from support.data import EXPECTED, FINNEY, cohort, load

DEATHS = ["example:child_deaths", "congenital ~ group", "--trials", "deaths"]


@pytest.fixture
def run(capsys):
    def call(*arguments):
        try:
            status = main(["test", *map(str, arguments)])
        except SystemExit as stop:
            status = stop.code
        return status, *capsys.readouterr()

    return call


@pytest.fixture
def output(run):
    """What a run that must succeed prints."""

    def call(*arguments):
        status, out, err = run(*arguments)
        assert status == 0 and out, err
        return out

    return call


def strict_json(text):
    return json.loads(text, parse_constant=pytest.fail)


def test_every_term_as_json_and_text(run, output):
    rows = strict_json(output("example:finney", FINNEY, "--json"))
    for row, expected in zip(rows, EXPECTED["lrtest"][:2], strict=True):
        assert (row["term"], row["df"], row["event"]) == (expected["term"], 1, "1")
        assert_close(
            [row["statistic"], row["factor"]], [expected["statistic"], expected["factor"]], 1e-7
        )
    status, out, err = run("example:finney", FINNEY, "--intervals")
    assert (status, err) == (0, "")
    assert all(
        part in out
        for part in ("17.9011", "event: constriction = 1", "odds ratio", "[wald-disagrees]")
    )


def test_firth_for_matched_sets(output):
    arguments = ["example:infert", "case ~ induced", "--strata", "stratum", "--firth", "--json"]
    fit = bt.clogit(arguments[1], load("infert"), strata="stratum", method="firth")
    assert strict_json(output(*arguments))[0]["pvalue"] == bt.lrtest(fit, "induced").pvalue


def test_every_method_is_reached(output):
    flags = (
        "--strata stratum --term induced --exact --saddlepoint --bootstrap 200 --seed 3 --intervals"
        " profile --level 0.9 --threads 1"
    )
    arguments = ["example:infert", "case ~ spontaneous + induced", *flags.split()]
    [row] = strict_json(output(*arguments, "--json"))
    fit = bt.clogit(arguments[1], load("infert"), strata="stratum")
    assert row["exact_pvalue"] == bt.exact_test(fit, "induced").pvalue
    assert row["saddlepoint_pvalue"] == bt.saddlepoint_test(fit, "induced").pvalue
    assert (
        row["bootstrap_factor"] == bt.bootstrap_test(fit, "induced", n_resamples=200, rng=3).factor
    )
    assert (
        row["intervals"][0]["upper"]
        == bt.confint(fit, "induced", method="profile", level=0.9).iloc[0, 1]
    )
    assert "Exact tests" in output(*arguments)
    assert_close(strict_json(output(*DEATHS, "--method", "dm", "--json"))[0]["pvalue"], 0.038, 0.02)
    assert strict_json(output(*DEATHS, "--firth", "--json"))[0]["factor"] is None


def test_a_term_that_cannot_be_tested_leaves_an_empty_row(output, tmp_path):
    (tmp_path / "data.csv").write_text("y,x\n1,0\n2,0\n3,0\n5,1\n4,1\n6,1\n")
    flags = ["--family", "poisson", "--link", "identity", "--term", "Intercept", "--term", "x"]
    lost, kept = strict_json(output(tmp_path / "data.csv", "y ~ x", *flags, "--json"))
    assert lost["pvalue"] is None and lost["diagnostics"][0]["code"] == "not-converged"
    assert_close(kept["lr"], 2 * (6 * math.log(2 / 3.5) + 15 * math.log(5 / 3.5)))


def test_the_automatic_test_comes_unasked_only_in_text_and_for_flagged_terms(output):
    fit = bt.glm(DEATHS[1], load("child_deaths"), trials="deaths")
    test = bt.auto_test(fit, "group")
    assert f"{test.pvalue:.4f}  bootstrap" in output(*DEATHS) and "Use --auto" in output(*DEATHS)
    assert "Automatic" not in output("example:infert", "case ~ age") + output(*DEATHS, "--value", 1)
    assert "--auto" not in output(*DEATHS, "--auto", "--intervals")
    assert "auto_pvalue" not in output(*DEATHS, "--json") + output(*DEATHS, "--csv")
    [row] = strict_json(output(*DEATHS, "--auto", "--intervals", "--firth", "--json"))
    assert [row[f"auto_{key}"] for key in ("pvalue", "method", "reason")] == [
        test.pvalue,
        test.method,
        test.reason,
    ]
    first = bt.auto_test(fit, 1)
    assert [row["intervals"][0][key] for key in ("estimate", "upper")] == [
        first.estimate,
        first.interval[1],
    ]


def test_a_slow_automatic_test_waits_to_be_asked(output, tmp_path):
    cohort(5000).assign(x=lambda d: 1 * (d.index < 6)).to_csv(tmp_path / "data.csv")
    text = output(
        tmp_path / "data.csv", "y ~ age + x", "--family", "negative_binomial", "--theta", 9
    )
    assert "Use --auto" in text and "Automatic" not in text


def test_infinite_values_are_valid_json(output):
    [row] = strict_json(output(*DEATHS, "--intervals", "--json"))
    assert row["wald"] is None and row["intervals"][0]["estimate"] == "-inf"


def test_names_stay_text_in_csv(output, tmp_path):
    cohort().rename(columns={"age": "=1+1"}).to_csv(tmp_path / "data.csv")
    [row] = csv.DictReader(
        io.StringIO(output(tmp_path / "data.csv", "y ~ `=1+1`", "--csv", "--intervals"))
    )
    assert row["term"] == row["column"] == "'=1+1"
    assert_close(float(row["statistic"]), bt.lrtest(bt.glm("y ~ age", cohort()), "age").statistic)


@pytest.mark.parametrize(
    ("arguments", "part"),
    [
        (["absent.csv", "y ~ x"], "no file"),
        (["example:finney", "constriction ~ volum"], "did you mean 'volume'"),
        (["example:finney", "constriction ~ 1"], "--term Intercept"),
        (["example:finney", "constriction ~ (("], "cannot read"),
        (["example:infert", "parity ~ age"], "--event"),
        (
            ["example:infert", "case ~ age", "--strata", "stratum", "--method", "dm"],
            "cannot be combined",
        ),
        (["example:infert", "case ~ age", "--strata", "stratum", "--link", "firth"], "--link"),
        (["example:infert", "case ~ age", "--strata", "stratum", "--trials", "age"], "--trials"),
        (["example:finney", FINNEY, "--bootstrap", "0"], "n_resamples"),
        (["example:finney"], "FORMULA"),
    ],
)
def test_errors_are_one_line(run, arguments, part):
    status, out, err = run(*arguments)
    assert status != 0 and out == "" and err.count("\n") == 1 and part in err


def test_help_imports_nothing_heavy():
    done = subprocess.run(
        [sys.executable, "-X", "importtime", "-m", "bartlett", "test", "--help"],
        capture_output=True,
        text=True,
        check=True,
    )
    assert "--strata" in done.stdout and "numpy" not in done.stderr


def test_flags_for_missing_values_and_rows(run, output, tmp_path):
    data = cohort(90).replace("north", "NA")
    header, rows = data.to_csv(index=False, lineterminator="\n").split("\n", 1)
    (path := tmp_path / "data.csv").write_text(f"{header}\nyears,mg,,0/1,0/1\n{rows}")
    assert "--skip-rows" in run(path, "y ~ age")[2]
    flags = ["--skip-rows", "2,10-12", "--no-default-missing", "--missing", "4", "--json"]
    [row] = strict_json(output(path, "y ~ site + dose", "--term", "site", *flags))
    expected = bt.glm("y ~ site + dose", data.drop(index=[7, 8, 9]).query("dose < 4"))
    assert_close(row["pvalue"], bt.lrtest(expected, "site").pvalue)


def test_strata_in_the_formula(output):
    given = output("example:infert", "case ~ induced", "--strata", "stratum", "--json")
    assert output("example:infert", "case ~ induced + strata(stratum)", "--json") == given


@pytest.mark.parametrize("name", ["exact_test", "missing=", "the event= column"])
def test_a_users_names_are_not_rewritten(name, run, tmp_path):
    path = tmp_path / f"{name} 2.csv"
    assert str(path) in run(path, "y ~ age")[2]
    cohort(90).assign(**{name: ["auto_test", *range(89)]}).to_csv(path)
    status, _, error = run(path, f"y ~ `{name}`")
    assert status == 1 and f"{name!r} is mostly" in error and "holds 'auto_test'" in error
    assert "--missing" in error and error.count(name) == 2


def test_contrasts(run, output):
    model = ["example:infert", "case ~ spontaneous + induced", "--strata", "stratum"]
    flags = ["--contrast", "induced = spontaneous", "--auto", "--exact", "--intervals", "--json"]
    [row] = strict_json(output(*model, *flags))
    other = bt.clogit("case ~ I(spontaneous + induced) + induced", load("infert"), strata="stratum")
    auto = bt.auto_test(other, "induced")
    assert row["term"] == row["intervals"][0]["column"] == "induced - spontaneous"
    assert_close(
        [row["pvalue"], row["exact_pvalue"], row["intervals"][0]["lower"]],
        [
            bt.lrtest(other, "induced").pvalue,
            bt.exact_test(other, "induced").pvalue,
            auto.interval[0],
        ],
        1e-6,
    )
    assert "use --contrast" in run(*model, "--term", "induced - spontaneous")[2]
