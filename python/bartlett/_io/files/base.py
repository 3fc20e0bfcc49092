"""The base of all file readers. It caches columns, and raises if the file changes."""

import re
from abc import abstractmethod
from collections.abc import Collection, Iterable, Iterator, Sequence
from contextlib import contextmanager

from bartlett._diagnostics import Diagnostic
from bartlett._io.files.changes import ChangeDetector
from bartlett._io.files.options import DataFile, declared_missing
from bartlett._io.stream import Stream
from bartlett._io.table import Chunk, Table


@contextmanager
def read_errors(path: object, *errors: type[Exception]) -> Iterator[None]:
    """Turns a library's `errors` into a ValueError that names the file."""
    try:
        yield
    except PermissionError:
        raise
    except errors as error:
        intact = re.search(r"(?i)support|implemented|password|encrypt", str(error))
        caveat = "" if intact else ", which may be truncated or damaged"
        raise ValueError(f"cannot read {path}{caveat}: {error}") from error


def drop_skipped(chunk: Chunk, file: DataFile) -> Chunk:
    """Drops the rows given as `skip_rows=`."""
    if not file.skip_rows:
        return chunk
    return chunk.rows(~chunk.index.isin(file.skip_rows), chunk.columns)


class FileTable(Table):
    columnar = False
    decimal: str | None = None  # the decimal mark of a text file, if it is known
    stores_text = False  # whether numbers are stored as text, which `verbatim` can keep

    def __init__(self, names: Sequence[str], file: DataFile, detector: ChangeDetector) -> None:
        super().__init__(names)
        self.file, self.detector = file, detector
        self.column_notes: dict[str | None, list[Diagnostic]] = {}  # None is the whole file
        self._loaded: list[str] = []
        self._verbatim: set[str] = set()
        self._stream: Stream[Chunk] | None = None

    @abstractmethod
    def load(self, names: Sequence[str], verbatim: Collection[str]) -> Stream[Chunk]:
        """Reads these columns from the file."""

    def read(self, names: Sequence[str], verbatim: Collection[str] = ()) -> Stream[Chunk]:
        self.positions(names)
        verbatim = verbatim if self.stores_text else ()
        if self._stream is None or set(names) - set(self._loaded) or set(verbatim) - self._verbatim:
            names = list(dict.fromkeys([*self._loaded, *names]))
            verbatim = {*self._verbatim, *verbatim}
            self._stream = self.read_once(names, verbatim)
            self._loaded, self._verbatim = names, verbatim
        return self._stream

    def read_once(self, names: Sequence[str], verbatim: Collection[str] = ()) -> Stream[Chunk]:
        self.detector.check()
        stream = self.load(names, verbatim)
        self.detector.check()
        return stream

    def notes(self, names: Iterable[str]) -> list[Diagnostic]:
        found = (note for name in (None, *names) for note in self.column_notes.get(name, ()))
        return list(dict.fromkeys([*self._mistaken_codes(), *found]))

    def _mistaken_codes(self) -> Iterator[Diagnostic]:
        """Warns of a `missing=` value like "8,9" or "age=99", which is read as one code."""
        for code in declared_missing(self.file):
            listed = re.fullmatch(r"[-\d.]+(, *[-\d.]+)+", code) and self.decimal != ","
            if listed or ("=" in code and code.partition("=")[0].strip() in self):
                yield Diagnostic(
                    "guessed",
                    f"{code!r} was taken as the text of one missing value. Give each code by"
                    " itself to missing=, where it applies to every column.",
                )
