"""Parsed pieces kept on disk, so that a large text file is parsed only once.

The system deletes the temporary file when the process ends, however that happens.
"""

import os
import pickle
import tempfile
import threading
import weakref
from collections.abc import Callable, Iterable, Iterator
from itertools import pairwise

from bartlett._io.files.changes import Watch
from bartlett._io.stream import FileStream
from bartlett._io.table import Chunk


class Spool(FileStream[Chunk]):
    """`refill` parses the source again, which a copy sent to another process must do."""

    def __init__(
        self, watch: Watch, refill: Callable[[], Iterable[Chunk]] = list, rows: int | None = None
    ) -> None:
        self.watch, self.refill, self.rows = watch, refill, rows
        self._file = tempfile.TemporaryFile()  # noqa: SIM115
        weakref.finalize(self, self._file.close)
        self._ends = [0]
        self._lock = threading.Lock()
        self._source: Iterable[Chunk] | None = None

    def __reduce__(self) -> tuple[object, ...]:
        return Spool, (self.watch, self.refill, self.rows)

    def append(self, chunk: Chunk) -> None:
        pickle.dump(chunk, self._file, protocol=5)
        self._file.flush()
        self._ends.append(self._file.tell())
        self.rows = (self.rows or 0) + len(chunk)

    def __iter__(self) -> Iterator[Chunk]:
        if len(self._ends) == 1:
            with self._lock:
                self._source = self._source or self.refill()
            yield from self._source
        for start, end in pairwise(self._ends):
            yield pickle.loads(self._read(start, end - start))

    def _read(self, start: int, size: int) -> bytes:
        """Threads and forked children share the file's position. Windows has no fork, or pread."""
        if hasattr(os, "pread"):
            return os.pread(self._file.fileno(), size, start)
        with self._lock:
            self._file.seek(start)
            return self._file.read(size)

    def chunks(self) -> Iterator[tuple[Chunk, int]]:
        self.watch.check()
        for chunk in self:
            yield chunk, len(chunk)
        self.watch.check()
