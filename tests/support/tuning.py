"""Forces the core onto one instruction set or algorithm."""

from contextlib import contextmanager

import pytest

from bartlett import _core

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


@contextmanager
def tuned(**settings):
    _core.tune(**settings)
    try:
        yield
    finally:
        _core.tune()
