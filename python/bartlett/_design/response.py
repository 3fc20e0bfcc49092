"""Decides which value of a binary response is the event."""

import numpy as np

from bartlett._design.levels import LevelCounts
from bartlett._errors import UnfittableError, listing
from bartlett._io.categories import Categories, as_level
from bartlett._io.numeric import Floats
from bartlett._types import Level

_YES_AND_NO = (("yes", "no"), ("true", "false"), ("y", "n"), ("t", "f"), ("1", "0"))


def _folded(value: Level) -> str:
    return str(as_level(value)).strip().casefold()


def event_levels(name: str, observed: LevelCounts, event: Level) -> tuple[Level, ...]:
    """Returns the levels that are the event. Several can be, like "yes" and "Yes"."""
    levels = observed.levels()
    seen = {_folded(level) for level in levels}
    if observed.too_many or len(seen) > 2:
        observed.check_not_numbers(name)
        shown = "" if observed.too_many else f": {listing(levels)}"
        raise ValueError(f"the response {name!r} must have two values, but has more{shown}")
    if event is None:
        event = next((yes for yes, no in _YES_AND_NO if seen <= {yes, no}), None)
    if event is None:
        by_code = {_folded(code): label for code, label in observed.spec.labels.items()}
        if not set(levels) <= {by_code.get("0"), by_code.get("1")}:
            raise ValueError(
                f"the response {name!r} has the values {listing(levels)}; "
                "say which is the event with event="
            )
        event = by_code.get("1")
    if len(seen) < 2:
        raise UnfittableError(f"the response {name!r} is constant (always {listing(levels)})")
    meant = event if _folded(event) in seen else observed.spec.find(event, levels)
    if meant is None:
        raise ValueError(f"event={event!r} is not a value of {name!r}, which has {listing(levels)}")
    return tuple(level for level in levels if _folded(level) == _folded(meant))


def indicator(values: Categories, events: tuple[Level, ...]) -> Floats:
    return np.array([value in events for value in values.values], float)[values.codes]
