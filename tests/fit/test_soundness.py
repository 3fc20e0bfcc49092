"""Small, awkward, synthetic designs give a right result or a diagnostic."""

import pytest

from support import soundness


def test_generated_designs_have_no_silent_fault():
    counts, faults = soundness.tally(range(200_000, 200_372), searched_below=200_093)
    assert not faults
    assert counts["row order", "right"] > 360
    for check in soundness.EXCUSES:  # each runs often, and seldom needs a diagnostic as its excuse
        assert counts[check, "right"] > max(100, 20 * counts[check, "flagged"]), check


@pytest.mark.parametrize("seed", [104_309, 121_733, 125_788, 130_489, 140_003, 154_624, 165_102])
def test_designs_that_are_hard_to_get_right(seed):
    counts, faults = soundness.tally([seed], searched_below=105_000)
    assert not faults and counts["a fit that exists is found", "right"] == 1
