"""Generated tables give one model from every container and format, whole and in pieces.

The model that they must give is statsmodels', on columns that are made here by hand.
"""

from contextlib import nullcontext
from dataclasses import dataclass

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
from hypothesis import Phase, given, settings
from hypothesis import strategies as st

import bartlett as bt
from support.checks import assert_close
from support.containers import FILES, TABLES, in_pieces, saved

ROWS = 180
LEVELS = [
    ["250.0", "250.00", "250.1"],
    ["01", "1", "10"],
    ["None", "1", "2"],
    ["0", "1", "2+"],
    ["Genève", 'a "b", c', "x;y"],
    ["1e3", "1000", "E11"],
]
RESPONSES = {"Int8": (0, 1), "boolean": (False, True), "string": ("no", "Yes")}


@dataclass
class Case:
    frame: pd.DataFrame
    formula: str
    x: pd.DataFrame  # NaN in a row that is to be dropped
    y: np.ndarray


def indicators(term, values, levels):
    return {f"{term}[T.{level}]": values == level for level in levels[1:]}


@st.composite
def cases(draw):
    rng = np.random.default_rng(draw(st.integers(0, 10**6)))
    levels = draw(st.sampled_from(LEVELS))
    kind = draw(st.sampled_from(list(RESPONSES)))
    y, u, v = rng.integers(0, 2, (3, ROWS))
    a, b = rng.integers(20, 98, (2, ROWS))
    x = rng.normal(size=ROWS).round(draw(st.sampled_from([2, 4, 12])))
    dose = rng.choice([0.1, 0.3, 0.7, 0.9], ROWS)
    long = 10**17 + rng.integers(0, 3, ROWS)
    g, grades = rng.choice(levels, ROWS), ["low", "mid", "high"]
    g = np.sort(g) if draw(st.booleans()) else g  # so that a piece sees one level
    q = rng.choice(grades, ROWS)
    frame = pd.DataFrame(
        {
            "g": pd.array(g, "string"),
            "y": pd.array(np.take(RESPONSES[kind], y), kind),
            "x": pd.array(x, "Float64"),
            "dose": pd.array(dose, "Float32"),
            "a": pd.array(a, "Int8"),
            "b": pd.array(b, "Int8"),
            "u": pd.array(u, "boolean"),
            "v": pd.array(v, "boolean"),
            "id": pd.array(long, "Int64"),
            "q": pd.Categorical(q, grades, ordered=True),
        }
    )
    terms = {
        "x": (["x"], {"x": x}),
        "I(dose >= 0.7)": (["dose"], {"I(dose >= 0.7)": dose >= 0.7}),
        "I(a * b)": (["a", "b"], {"I(a * b)": a * b}),
        "I(u + v)": (["u", "v"], {"I(u + v)": u + v}),
        "I(u & a > 50)": (["u", "a"], {"I(u & a > 50)": u * (a > 50)}),
        "C(id)": (["id"], indicators("C(id)", long, sorted(set(long)))),
        "C(g)": (["g"], indicators("C(g)", g, sorted(levels))),
        "relevel(q, 'low')": (["q"], indicators("relevel(q, 'low')", q, grades)),
    }
    left_out = draw(st.sets(st.sampled_from(list(terms)), max_size=3))
    terms = {term: parts for term, parts in terms.items() if term not in left_out}
    for name in draw(st.sets(st.sampled_from(list(frame)), max_size=4)):
        start = draw(st.sampled_from([0, 70, ROWS - 9]))
        frame.loc[start : start + draw(st.sampled_from([0, 8, 30])), name] = None
    design = pd.DataFrame({n: c for _, own in terms.values() for n, c in own.items()}, dtype=float)
    used = ["y", *(name for names, _ in terms.values() for name in names)]
    design = design.assign(Intercept=1.0).where(frame[used].notna().all(axis=1))
    return Case(frame, "y ~ " + " + ".join(terms), design, y)


def assert_model(case, data):
    kept = case.x["Intercept"].notna()
    expected = sm.Logit(case.y[kept], case.x[kept]).fit(disp=0, tol=1e-12)
    fit = bt.glm(case.formula, data)
    assert fit.nobs == kept.sum() and set(fit.coef.index) == set(case.x)
    assert_close(fit.coef[case.x.columns], expected.params, 1e-6, 1e-9)
    assert_close(fit.predict(case.frame).dropna()[kept], expected.predict(), 1e-7)


QUICK = settings(max_examples=8, phases=[Phase.generate])


@pytest.mark.parametrize("kind", TABLES)
@QUICK
@given(case=cases())
def test_containers(kind, case):
    before = case.frame.copy()
    for size in (nullcontext(), in_pieces(0.3)):
        with size:
            assert_model(case, TABLES[kind](case.frame))
    pd.testing.assert_frame_equal(case.frame, before)


@pytest.mark.parametrize("kind", FILES)
@QUICK
@given(case=cases(), coded=st.booleans())
def test_formats(kind, tmp_path_factory, case, coded):
    frame = case.frame.fillna({"a": 99, "x": -99.5, "g": "refused"}) if coded else case.frame
    path = saved(frame, kind, tmp_path_factory.mktemp("table"))
    for size in (nullcontext(), in_pieces(0.3)):
        with size:
            assert_model(case, bt.DataFile(path, missing=[99, -99.5, "refused"]) if coded else path)
