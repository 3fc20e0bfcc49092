"""A stream of chunks, over which a function's results can be summed.

Data in memory, in a file and on Dask differ only in how they implement `fold`.
"""

from abc import ABC, abstractmethod
from collections.abc import Callable, Generator, Iterator
from contextlib import closing
from dataclasses import dataclass
from functools import partial, reduce
from operator import add
from queue import SimpleQueue
from threading import Thread
from typing import Any, Generic, Protocol, Self, TypeVar

from bartlett import _core
from bartlett._progress import progress

BLOCK_BYTES = 16 << 20  # the size of one block of the design matrix
IN_MEMORY_BYTES = 128 << 20  # Data up to this size are held in memory.


class Addable(Protocol):
    def __add__(self, other: Self, /) -> Self: ...


class Sliceable(Protocol):
    def __len__(self) -> int: ...
    def __getitem__(self, rows: slice, /) -> Self: ...


P = TypeVar("P")
Q = TypeVar("Q")
T = TypeVar("T", bound=Addable)
S = TypeVar("S", bound=Sliceable)


class Stream(ABC, Generic[P]):
    """One or more chunks. Functions applied to it must be picklable, for Dask."""

    # "memory", "file" or "cluster"
    location = "memory"
    rows: int | None = None  # a file's number of rows, before incomplete ones are dropped

    @abstractmethod
    def fold(self, function: Callable[[P], T]) -> T:
        """Returns the sum of `function` over the chunks, in order."""

    def map(self, function: Callable[[P], Q]) -> "Stream[Q]":
        return _Derived(self, partial(_apply, function))

    def gather(self) -> list[P]:
        return self.fold(_listed)


@dataclass
class InMemory(Stream[P]):
    """A single chunk in memory. `map` runs at once, so its work is never repeated."""

    chunk: P

    def fold(self, function: Callable[[P], T]) -> T:
        return function(self.chunk)

    def map(self, function: Callable[[P], Q]) -> "InMemory[Q]":
        return InMemory(function(self.chunk))


class FileStream(Stream[P]):
    """Chunks that are read from disk, one after another."""

    location = "file"

    @abstractmethod
    def chunks(self) -> Iterator[tuple[P, int]]:
        """Yields each chunk with its number of rows."""

    def fold(self, function: Callable[[P], T]) -> T:
        with progress("pass over the file", "rows", self.rows) as advance:

            def results() -> Iterator[T]:
                for chunk, rows in chunks:
                    yield function(chunk)
                    advance(rows)

            with closing(_read_ahead(self.chunks())) as chunks:
                return reduce(add, results())


def _read_ahead(items: Iterator[P]) -> Generator[P, None, None]:
    """Reads the next item in a background thread while the caller uses the current one."""
    if _core.get_threads() == 1:
        yield from items
        return
    wanted: SimpleQueue[bool] = SimpleQueue()
    ready: SimpleQueue[P | BaseException | None] = SimpleQueue()

    def read() -> None:
        while wanted.get():
            try:
                ready.put(next(items, None))
            except BaseException as error:
                ready.put(error)

    # A ThreadPoolExecutor would refuse work once the main thread has ended.
    reader = Thread(target=read, name="bartlett-reader", daemon=True)
    reader.start()
    try:
        wanted.put(True)
        while (item := ready.get()) is not None:
            if isinstance(item, BaseException):
                raise item
            wanted.put(True)
            yield item
    finally:
        wanted.put(False)
        reader.join()


class _Derived(Stream[Q], Generic[P, Q]):
    """A stream computed from another.

    `visit(function, chunk)` sums `function` over the chunks made from one of the parent's.
    """

    def __init__(self, parent: Stream[P], visit: Callable[..., Any]) -> None:
        self.parent, self.visit = parent, visit
        self.location, self.rows = parent.location, parent.rows

    def fold(self, function: Callable[[Q], T]) -> T:
        visit: Callable[..., T] = partial(self.visit, function)
        return self.parent.fold(visit)


def split(stream: Stream[S], columns: int) -> Stream[S]:
    """Splits the chunks into blocks of at most BLOCK_BYTES, given `columns` floats in each row."""
    rows = max(BLOCK_BYTES // (8 * max(columns, 1)), 1)
    return _Derived(stream, partial(_over_slices, rows, stream.location == "memory"))


def _over_slices(rows: int, report: bool, function: Callable[[S], T], chunk: S) -> T:
    if len(chunk) <= rows:
        return function(chunk)
    total = function(chunk[:rows])
    with progress("pass over the rows", "rows", len(chunk), shown=report) as advance:
        for start in range(rows, len(chunk), rows):
            total = total + function(chunk[start : start + rows])
            advance(rows)
    return total


def _apply(first: Callable[[P], Q], second: Callable[[Q], T], chunk: P) -> T:
    return second(first(chunk))


def _listed(chunk: P) -> list[P]:
    return [chunk]
