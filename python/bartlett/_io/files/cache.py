"""Keeps parsed chunks on disk, so that a large text file is parsed only once.

The system deletes the temporary file when the process ends, however that happens.
"""

import os
import pickle
import tempfile
import threading
import weakref
from collections.abc import Callable, Iterable, Iterator
from itertools import pairwise

from bartlett._io.files.changes import ChangeDetector
from bartlett._io.stream import FileStream
from bartlett._io.table import Chunk

Reparse = Callable[[], Iterable[Chunk]]


class ChunkCache(FileStream[Chunk]):
    """Chunks pickled in a temporary file.

    The file is not sent with a pickled copy, which calls `reparse` to read the source again.
    """

    def __init__(
        self, detector: ChangeDetector, reparse: Reparse = list, rows: int | None = None
    ) -> None:
        self.detector, self.reparse, self.rows = detector, reparse, rows
        self._file = tempfile.TemporaryFile()  # noqa: SIM115
        weakref.finalize(self, self._file.close)
        self._ends = [0]
        self._lock = threading.Lock()
        self._source: Iterable[Chunk] | None = None

    def __reduce__(self) -> tuple[object, ...]:
        return ChunkCache, (self.detector, self.reparse, self.rows)

    def append(self, chunk: Chunk) -> None:
        pickle.dump(chunk, self._file, protocol=5)
        self._file.flush()
        self._ends.append(self._file.tell())
        self.rows = (self.rows or 0) + len(chunk)

    def __iter__(self) -> Iterator[Chunk]:
        if len(self._ends) == 1:
            with self._lock:
                self._source = self._source or self.reparse()
            yield from self._source
        for start, end in pairwise(self._ends):
            yield pickle.loads(self._read(start, end - start))

    def _read(self, start: int, size: int) -> bytes:
        """Reads at an offset, since threads and forked children share the file's position.

        Windows has no pread, but it has no fork either, so a lock is enough there.
        """
        if hasattr(os, "pread"):
            return os.pread(self._file.fileno(), size, start)
        with self._lock:
            self._file.seek(start)
            return self._file.read(size)

    def chunks(self) -> Iterator[tuple[Chunk, int]]:
        self.detector.check()
        for chunk in self:
            yield chunk, len(chunk)
        self.detector.check()
