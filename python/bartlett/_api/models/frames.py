"""Diagnostics on results that are plain DataFrames."""

from collections.abc import Iterable
from typing import TypeVar

import pandas as pd

from bartlett._api.models.wording import no_result
from bartlett._diagnostics import Diagnostic, warn
from bartlett._errors import ConvergenceError, UnfittableError, WorkLimitError

_Table = TypeVar("_Table", pd.DataFrame, pd.Series)


class _Notes(tuple[Diagnostic, ...]):
    """A tuple that is never copied. pandas deep-copies `attrs` at every step, which is slow."""

    def __deepcopy__(self, memo: object) -> "_Notes":
        return self


# The errors that spoil one row of a table and leave the others valid.
ROW_FAILURES = (ConvergenceError, UnfittableError, WorkLimitError)


def failed_row(label: str, error: ValueError) -> Diagnostic:
    code = "factor-limit" if isinstance(error, WorkLimitError) else "not-converged"
    return Diagnostic(code, no_result(label, error))


def with_diagnostics(
    table: _Table,
    diagnostics: Iterable[Diagnostic],
    unsafe: Iterable[Diagnostic] | None = None,
) -> _Table:
    """Stores the diagnostics in `attrs`, and warns of those in `unsafe` (by default, of all)."""
    table.attrs["diagnostics"] = _Notes(dict.fromkeys(diagnostics))
    warn(table.attrs["diagnostics"] if unsafe is None else unsafe)
    return table
