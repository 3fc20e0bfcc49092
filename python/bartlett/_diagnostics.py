"""Diagnostics, and the warnings that the serious ones raise."""

import os
import sys
import warnings
from collections import defaultdict
from collections.abc import Iterable
from dataclasses import dataclass
from types import FrameType

from bartlett._errors import BartlettWarning

# These describe the analysis, and leave its headline numbers safe.
_QUIET = frozenset(
    {"aliased", "missing", "uninformative", "modified", "encoding", "wald-disagrees"}
)


@dataclass(frozen=True)
class Diagnostic:
    """A stable `code`, and a `message` that says what happened and what to do."""

    code: str
    message: str

    def __str__(self) -> str:
        return f"[{self.code}] {self.message}"


def warn(diagnostics: Iterable[Diagnostic]) -> None:
    """Raises one warning for each unsafe code, attributed to the user's own line."""
    by_code: dict[str, list[Diagnostic]] = defaultdict(list)
    for diagnostic in dict.fromkeys(diagnostics):
        if diagnostic.code not in _QUIET:
            by_code[diagnostic.code].append(diagnostic)
    if not by_code:
        return
    package = os.path.dirname(__file__) + os.sep
    frame: FrameType | None = sys._getframe()
    level = 1
    while frame is not None and frame.f_code.co_filename.startswith(package):
        frame, level = frame.f_back, level + 1
    for first, *others in by_code.values():
        more = f" ({len(others)} more like this are in the diagnostics.)" if others else ""
        warnings.warn(f"{first}{more}", BartlettWarning, stacklevel=level)
