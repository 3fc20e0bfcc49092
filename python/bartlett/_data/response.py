"""Which value of a two-valued response is the event."""

from typing import Any

import numpy as np

from bartlett._data.categories import Categories, Tally
from bartlett._data.numeric import Floats
from bartlett._errors import UnfittableError, listing

_YES_AND_NO = (("yes", "no"), ("true", "false"), ("y", "n"), ("t", "f"), ("1", "0"))


def _folded(value: Any) -> str:
    if isinstance(value, float) and value.is_integer():
        value = int(value)
    return str(value).strip().casefold()


def event_levels(name: str, tally: Tally, event: Any) -> tuple[Any, ...]:
    """The levels that count as events: one value, in each of its spellings."""
    levels = tally.levels()
    seen = {_folded(level) for level in levels}
    if tally.too_many or len(seen) > 2:
        tally.check_not_numbers(name)
        rarest = "" if tally.too_many else f": {listing(levels)}"
        raise ValueError(f"the response {name!r} must have two values, but has more{rarest}")
    if event is None:
        event = next((yes for yes, no in _YES_AND_NO if seen <= {yes, no}), None)
        if event is None:
            raise ValueError(
                f"the response {name!r} has the values {listing(levels)}; "
                "say which is the event with event="
            )
    if len(seen) < 2:
        raise UnfittableError(f"the response {name!r} is constant (always {listing(levels)})")
    chosen = tuple(level for level in levels if level == event or _folded(level) == _folded(event))
    if not chosen:
        raise ValueError(f"event={event!r} is not a value of {name!r}, which has {listing(levels)}")
    return chosen


def indicator(values: Categories, events: tuple[Any, ...]) -> Floats:
    coded: Floats = np.array([value in events for value in values.values], float)[values.codes]
    return coded
