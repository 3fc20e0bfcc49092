"""The example data."""

import pytest

import bartlett as bt


def test_the_synthetic_cohort():
    data = bt.datasets.load("synthetic_ncds")
    assert data.shape == (10_141, 41) and data.equals(bt.datasets.load("synthetic_ncds"))
    assert data[data["assisted"] == 1]["death"].agg(["size", "sum"]).tolist() == [1120, 4]
    with pytest.raises(ValueError, match="did you mean 'finney'"):
        bt.datasets.load("finny")
