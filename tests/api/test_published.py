"""Values from an independent implementation (expected.json), and from the papers."""

import numpy as np
import pytest

import bartlett as bt
from support.checks import assert_close, codes, statistics
from support.data import BROWN, EXPECTED, FINNEY, load
from support.tuning import INSTRUCTION_SETS, tuned


@pytest.mark.parametrize("instructions", INSTRUCTION_SETS)
@pytest.mark.parametrize(
    "row",
    EXPECTED["lrtest"] + EXPECTED["clogit"],
    ids=lambda r: f"{r['data']}-{r.get('link')}-{r['term']}",
)
def test_lrtest(row, instructions):
    data = load(row["data"])
    with tuned(instructions=instructions):
        fit = (
            bt.clogit(row["formula"], data, strata=row["strata"])
            if "strata" in row
            else bt.glm(row["formula"], data, link=row["link"])
        )
        test = bt.lrtest(fit, row["term"])
    assert test.df == row["df"]
    assert_close(
        statistics(test), [row[key] for key in ("wald", "score", "lr", "factor", "statistic")], 1e-7
    )


def assert_digits(actual, printed):
    for value, text in zip(actual, printed.split(), strict=True):
        assert f"{value:.{len(text.partition('.')[2])}f}" == text


@pytest.mark.parametrize(
    ("name", "formula", "link", "term", "digits"),
    [
        ("finney", FINNEY, "logit", "np.log(volume)", "7.7136 14.8195 19.6301 17.9011"),
        ("finney", FINNEY, "logit", "np.log(rate)", "6.1597 13.6837 17.8322 15.1656"),
        ("finney", FINNEY, "identity", "np.log(volume)", "118.6 12.190 13.932 13.114"),
        ("finney", FINNEY, "identity", "np.log(rate)", "3725 12.025 10.210 6.719"),
        ("brown", BROWN, "logit", "acid", "4.6294 5.1098 5.2154 4.6849"),
        ("brown", BROWN, "identity", "acid", "4.2635 3.0005 4.0305 2.9497"),
    ],
)
def test_finney_and_brown(name, formula, link, term, digits):
    test = bt.lrtest(bt.glm(formula, load(name), link=link), term)
    assert_digits(test.to_frame()["statistic"], digits)
    assert ("boundary" in codes(test)) == np.isnan(test.wald.pvalue) == (link == "identity")


def test_finney_estimates():
    fit = bt.glm(FINNEY, load("finney"))
    assert_digits([*fit.coef[1:], *bt.bias_corrected(fit)[1:]], "5.179 4.562 4.074 3.599")


@pytest.mark.parametrize("row", EXPECTED["firth"], ids=lambda row: row["data"])
def test_firth(row):
    fit = bt.glm(row["formula"], load(row["data"]), trials=row["trials"], method="firth")
    assert list(fit.coef.index) == row["columns"]
    assert_close([fit.coef, fit.se], [row["coef"], row["se"]], 1e-7)
    assert_close([bt.lrtest(fit, column).pvalue for column in row["columns"]], row["pvalue"], 1e-7)


def test_brown_intervals_saddlepoint_and_exact():
    fit, expected = bt.glm(BROWN, load("brown")), EXPECTED["brown_acid"]
    for method, limits in expected["confint"].items():
        assert_close(bt.confint(fit, "acid", method=method).loc["acid"], limits, 1e-7)
    for name, result in (
        ("saddlepoint", bt.saddlepoint_test(fit, "acid")),
        ("exact", bt.exact_test(fit, "acid")),
    ):
        for key, value in expected[name].items():
            assert_close(getattr(result, key), value, 1e-7)


def test_data_modification_of_child_deaths():
    fit = bt.glm("congenital ~ group", load("child_deaths"), trials="deaths", method="dm")
    assert_digits(fit.coef, "-1.099 -0.693 1.427 1.232")
    assert_digits(fit.se, "0.667 1.780 0.735 0.731")
    assert_digits(
        [*fit.summary()["pvalue"], bt.lrtest(fit, "group").pvalue], "0.099 0.585 0.052 0.092 0.038"
    )
    assert fit.modified_cells.iloc[:, -4:].to_numpy().tolist() == [[0, 3, 1, 6]]


def test_data_modification_of_uti():
    table = bt.glm("case ~ age + oc + vic + vicl + vis + dia", load("uti"), method="dm").summary()[
        1:
    ]
    assert_digits(table["coef"], "-1.07 -0.15 2.04 -1.92 -0.81 1.16")
    assert_digits(table["pvalue"], "0.007 0.731 0.000 0.000 0.048 0.052")
    assert_digits([table["se"]["dia"]], "0.95")
