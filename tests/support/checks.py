"""Reads and compares results."""

import numpy as np
import pandas as pd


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
