import os

import pytest
from hypothesis import settings

import bartlett as bt

os.environ["MPLBACKEND"] = "Agg"
settings.register_profile("seeded", derandomize=True, database=None, deadline=None, max_examples=40)
settings.load_profile("seeded")
pytest.register_assert_rewrite("support")


def pytest_collection_modifyitems(items):
    """The C++ builds take longest, so they start first."""
    items.sort(key=lambda item: item.get_closest_marker("compiler") is None)


@pytest.fixture(autouse=True)
def default_threads():
    yield
    bt.set_num_threads(None)
