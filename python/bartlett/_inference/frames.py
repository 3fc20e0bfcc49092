"""Diagnostics on results that are plain DataFrames."""

from collections.abc import Iterable

import pandas as pd

from bartlett._diagnostics import Diagnostic, warn


class _Notes(tuple[Diagnostic, ...]):
    """pandas copies `attrs` deeply at every step, which a thousand messages would make slow."""

    def __deepcopy__(self, memo: object) -> "_Notes":
        return self


def with_diagnostics(table: pd.DataFrame, diagnostics: Iterable[Diagnostic]) -> pd.DataFrame:
    """Raises the warnings, and keeps every message in the table's `attrs`."""
    table.attrs["diagnostics"] = _Notes(dict.fromkeys(diagnostics))
    warn(table.attrs["diagnostics"])
    return table
