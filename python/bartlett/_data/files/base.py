"""What all files share: each column is loaded once, and a change to the file is an error."""

from abc import abstractmethod
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager

import pandas as pd

from bartlett._data.files.watch import Watch
from bartlett._data.stream import Stream
from bartlett._data.table import Table


@contextmanager
def reading(path: object, *errors: type[Exception]) -> Iterator[None]:
    """Turns a reader's own errors into one that names the file."""
    try:
        yield
    except PermissionError:
        raise
    except errors as error:
        raise ValueError(
            f"cannot read {path}, which may be truncated or damaged: {error}"
        ) from error


class FileTable(Table):
    columnar = False

    def __init__(self, names: Iterable[object], watch: Watch) -> None:
        super().__init__(names)
        self.watch = watch
        self._held: list[str] = []
        self._stream: Stream[pd.DataFrame] | None = None

    @abstractmethod
    def load(self, names: Sequence[str]) -> Stream[pd.DataFrame]: ...

    def read(self, names: Sequence[str]) -> Stream[pd.DataFrame]:
        self.positions(names)
        if self._stream is None or not set(names) <= set(self._held):
            wanted = list(dict.fromkeys([*self._held, *names]))
            self._stream, self._held = self.read_once(wanted), wanted
        return self._stream

    def read_once(self, names: Sequence[str]) -> Stream[pd.DataFrame]:
        self.watch.check()
        stream = self.load(names)
        self.watch.check()
        return stream
