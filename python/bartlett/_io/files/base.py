"""What all files share: each column is loaded once, and a change to the file is an error."""

import re
from abc import abstractmethod
from collections.abc import Collection, Iterable, Iterator, Sequence
from contextlib import contextmanager

from bartlett._diagnostics import Diagnostic
from bartlett._io.files.changes import Watch
from bartlett._io.files.options import DataFile, declared_missing
from bartlett._io.stream import Stream
from bartlett._io.table import Chunk, Table

FALLBACK_ENCODING = "cp1252"
GUESSED_ENCODING = Diagnostic(
    "encoding",
    "The file is not UTF-8, so it was read as Windows-1252. If names look wrong, give encoding=.",
)


@contextmanager
def reading(path: object, *errors: type[Exception]) -> Iterator[None]:
    """Turns a reader's own errors into one that names the file."""
    try:
        yield
    except PermissionError:
        raise
    except errors as error:
        sound = re.search(r"(?i)support|implemented|password|encrypt", str(error))
        doubt = "" if sound else ", which may be truncated or damaged"
        raise ValueError(f"cannot read {path}{doubt}: {error}") from error


def unskipped(chunk: Chunk, file: DataFile) -> Chunk:
    if not file.skip_rows:
        return chunk
    return chunk.rows(~chunk.index.isin(file.skip_rows), chunk.columns)


class FileTable(Table):
    columnar = False
    decimal: str | None = None  # the decimal mark of a text file, if it is known
    spells = False  # its numbers are written out, so each has a spelling

    def __init__(self, names: Iterable[object], file: DataFile, watch: Watch) -> None:
        super().__init__(names)
        self.file, self.watch = file, watch
        self.noted: dict[str | None, list[Diagnostic]] = {}  # by column, or None for the file
        self._held: list[str] = []
        self._spelt: set[str] = set()
        self._stream: Stream[Chunk] | None = None

    @abstractmethod
    def load(self, names: Sequence[str], spelt: Collection[str]) -> Stream[Chunk]: ...

    def read(self, names: Sequence[str], spelt: Collection[str] = ()) -> Stream[Chunk]:
        self.positions(names)
        spelt = spelt if self.spells else ()
        if self._stream is None or set(names) - set(self._held) or set(spelt) - self._spelt:
            names, spelt = list(dict.fromkeys([*self._held, *names])), {*self._spelt, *spelt}
            self._stream, self._held, self._spelt = self.read_once(names, spelt), names, spelt
        return self._stream

    def read_once(self, names: Sequence[str], spelt: Collection[str] = ()) -> Stream[Chunk]:
        self.watch.check()
        stream = self.load(names, spelt)
        self.watch.check()
        return stream

    def notes(self, names: Iterable[str]) -> list[Diagnostic]:
        found = (note for name in (None, *names) for note in self.noted.get(name, ()))
        return list(dict.fromkeys([*self._mistaken_codes(), *found]))

    def _mistaken_codes(self) -> Iterator[Diagnostic]:
        for code in declared_missing(self.file):
            listed = re.fullmatch(r"[-\d.]+(, *[-\d.]+)+", code) and self.decimal != ","
            if listed or ("=" in code and code.partition("=")[0].strip() in self):
                yield Diagnostic(
                    "guessed",
                    f"{code!r} was taken as the text of one missing value. Give each code by"
                    " itself to missing=, where it applies to every column.",
                )
