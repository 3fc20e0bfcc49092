import json
from contextlib import contextmanager
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from scipy.special import expit

from bartlett import _core
from reference import random_design

ROOT = Path(__file__).resolve().parents[1]
SHARED = ROOT.parent / "shared" / "data"
EXPECTED = json.loads((ROOT / "tests" / "expected.json").read_text())
FINNEY = "constriction ~ np.log(volume) + np.log(rate)"
BROWN = "nodes ~ xray + stage + grade + acid"
INSTRUCTION_SETS = [
    pytest.param(
        i,
        id=name,
        marks=pytest.mark.skipif(
            name not in _core.instruction_sets(), reason=f"this processor lacks {name}"
        ),
    )
    for i, name in enumerate(("portable", "avx2", "avx512"), 1)
]
TENSOR, PAIRS = 1, 2


def load(name):
    import bartlett as bt

    if name in ("finney", "infert", "child_deaths"):
        return bt.datasets.load(name)
    if not SHARED.is_dir():
        pytest.skip(f"{name}.csv may not be redistributed, and ../shared/data is absent")
    return pd.read_csv(SHARED / f"{name}.csv")


def awkward_design(name):
    """Synthetic designs on which the last column is hard to test."""
    return json.loads((ROOT / "tests" / "designs.json").read_text())[name]


def awkward_fit(name):
    import bartlett as bt

    return bt.glm_fit(**awkward_design(name))


@contextmanager
def tuned(**settings):
    _core.tune(**settings)
    try:
        yield
    finally:
        _core.tune()


def codes(result):
    notes = result.attrs["diagnostics"] if isinstance(result, pd.DataFrame) else result.diagnostics
    return {note.code for note in notes}


def message(result, code):
    return " ".join(note.message for note in result.diagnostics if note.code == code)


def statistics(test):
    return [
        test.wald.statistic,
        test.score.statistic,
        test.lr.statistic,
        test.factor,
        test.statistic,
    ]


def assert_close(actual, expected, rtol=1e-9, atol=1e-12):
    np.testing.assert_allclose(actual, expected, rtol=rtol, atol=atol, equal_nan=False)


def two_groups(events, sizes, **options):
    """Column 1 marks the first."""
    import bartlett as bt

    return bt.glm_fit([[1, 1], [1, 0]], events, trials=sizes, **options)


def logistic_sample(seed, n, p, intercept=-0.5):
    rng = np.random.default_rng(seed)
    x = random_design(rng, n, p)
    beta = np.r_[intercept, rng.normal(0, 0.6 / np.sqrt(p), p - 1)]
    return x, (rng.random(n) < expit(x @ beta)).astype(float)


def cohort(n=600, seed=0):
    """Synthetic, with columns of several kinds."""
    rng = np.random.default_rng(seed)
    frame = pd.DataFrame(
        {
            "age": rng.normal(50, 10, n).round(2),
            "dose": rng.integers(0, 5, n),
            "site": rng.choice(["east", "north", "west"], n),
            "smoker": rng.integers(0, 2, n),
        }
    )
    eta = 0.04 * (frame["age"] - 55) + 0.5 * frame["smoker"] - 0.4 * (frame["site"] == "west")
    return frame.assign(y=(rng.random(n) < expit(eta)).astype(int))
