"""Parsed frames kept on disk, so that a large text file is parsed only once.

The temporary file has no name, so it is gone when the process ends, however that happens.
"""

import os
import pickle
import tempfile
import threading
import weakref
from collections.abc import Callable, Iterator
from typing import Any

import pandas as pd

from bartlett._data.files.watch import Watch
from bartlett._data.stream import FileStream


class Spool(FileStream[pd.DataFrame]):
    """`refill` parses the source again, which a copy sent to another process must do."""

    def __init__(self, watch: Watch, refill: Callable[["Spool"], None], rows: int = 0) -> None:
        self.watch, self.refill, self.rows = watch, refill, rows
        self._file = tempfile.TemporaryFile()  # noqa: SIM115
        self.close = weakref.finalize(self, self._file.close)
        self._ends = [0]
        self._lock = threading.Lock()

    def __reduce__(self) -> tuple[Any, ...]:
        return Spool, (self.watch, self.refill, self.rows)

    def append(self, frame: pd.DataFrame) -> None:
        pickle.dump(frame, self._file, protocol=5)
        self._file.flush()
        self._ends.append(self._file.tell())

    def _frame(self, index: int) -> pd.DataFrame:
        start, end = self._ends[index : index + 2]
        # Not seek and read: threads and forked children share the file's position.
        return pickle.loads(os.pread(self._file.fileno(), end - start, start))

    def pieces(self) -> Iterator[tuple[pd.DataFrame, int]]:
        self.watch.check()
        with self._lock:
            if len(self._ends) == 1:
                try:
                    self.refill(self)
                except BaseException:
                    self._ends = [0]
                    self._file.seek(0)
                    raise
        for index in range(len(self._ends) - 1):
            frame = self._frame(index)
            yield frame, len(frame)
        self.watch.check()
