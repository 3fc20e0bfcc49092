"""Diagnostics, and the warnings that the serious ones raise."""

import os
import sys
import warnings
from collections import defaultdict
from collections.abc import Iterable
from dataclasses import dataclass
from types import FrameType

from bartlett._errors import BartlettWarning

# These codes give no warning, because the main results remain valid.
QUIET = frozenset({"aliased", "missing", "uninformative", "modified", "encoding", "wald-disagrees"})


@dataclass(frozen=True)
class Diagnostic(str):
    """A note or caution about a result, such as dropped rows or separation.

    Results hold these in `diagnostics`, and DataFrames in ``attrs["diagnostics"]``. One that makes
    a reported number unsafe is also issued as a `BartlettWarning`. As a string, it is
    ``"[code] message"``.

    Attributes
    ----------
    code : str
        A name for programs to check, such as "separation", "sparse" or "missing". Codes stay the
        same from release to release.
    message : str
        What happened, and what to do about it.

    Examples
    --------
    >>> import bartlett as bt
    >>> infert = bt.datasets.load("infert")
    >>> fit = bt.clogit("case ~ induced + age", infert, strata="stratum")
    >>> [note.code for note in fit.diagnostics]  # The sets are matched on age.
    ['aliased']
    """

    code: str
    message: str

    # It subclasses str because pandas can write a table only if its `attrs` convert to JSON.
    def __new__(cls, code: str, message: str) -> "Diagnostic":
        return super().__new__(cls, f"[{code}] {message}")

    def __reduce__(self) -> tuple[type["Diagnostic"], tuple[str, str]]:
        return Diagnostic, (self.code, self.message)

    def __str__(self) -> str:
        return f"[{self.code}] {self.message}"


def warn(diagnostics: Iterable[Diagnostic]) -> None:
    """Issues one warning for each code that is not in QUIET."""
    by_code: dict[str, list[Diagnostic]] = defaultdict(list)
    for diagnostic in dict.fromkeys(diagnostics):
        if diagnostic.code not in QUIET:
            by_code[diagnostic.code].append(diagnostic)
    for first, *others in by_code.values():
        more = f" ({len(others)} more like this are in the diagnostics.)" if others else ""
        warn_of(f"{first}{more}")


def warn_of(message: str) -> None:
    """Issues a BartlettWarning, attributed to the first caller outside this package."""
    package = os.path.dirname(__file__) + os.sep
    frame: FrameType | None = sys._getframe()
    level = 1
    while frame is not None and frame.f_code.co_filename.startswith(package):
        frame, level = frame.f_back, level + 1
    warnings.warn(message, BartlettWarning, stacklevel=level)
