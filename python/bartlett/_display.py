"""Formats results as text and as HTML."""

import html
import textwrap
from abc import ABC, abstractmethod
from collections.abc import Iterable

import pandas as pd

from bartlett._diagnostics import Diagnostic


def number(value: float) -> str:
    return f"{value:.4f}" if 0.01 <= abs(value) < 1e6 else f"{value:.4g}"


def as_text(heading: Iterable[str], table: pd.DataFrame) -> str:
    body = table.rename_axis(None).to_string(float_format=number, na_rep="-")
    return "\n".join([*heading, "", body])


def wrapped(text: str) -> str:
    return textwrap.fill(text, 100, subsequent_indent="  ", break_on_hyphens=False)


def notes_as_text(notes: Iterable[Diagnostic]) -> str:
    return "\n".join(wrapped(str(note)) for note in notes)


class Result(ABC):
    """A result that prints as a heading, a table and its diagnostics."""

    diagnostics: tuple[Diagnostic, ...]

    @abstractmethod
    def _heading(self) -> list[str]: ...

    @abstractmethod
    def to_frame(self) -> pd.DataFrame:
        """Return the result as a DataFrame."""

    def _table(self) -> pd.DataFrame:
        """Returns the part of the table that is printed."""
        return self.to_frame()

    def __repr__(self) -> str:
        table = as_text(self._heading(), self._table())
        return f"{table}\n\n{notes_as_text(self.diagnostics)}".rstrip()

    def _repr_html_(self) -> str:
        title, *facts = (html.escape(line) for line in self._heading())
        with pd.option_context("display.max_colwidth", None):
            table = self._table().rename_axis(None).to_html(float_format=number, na_rep="-")
        notes = "".join(f"<li>{html.escape(str(note))}</li>" for note in self.diagnostics)
        # The classes stop notebooks from reading dollar signs in names as mathematics.
        return (
            f'<div class="tex2jax_ignore mathjax_ignore"><p><b>{title}</b><br>'
            f"{'<br>'.join(facts)}</p>{table}<ul>{notes}</ul></div>"
        )
