"""Threads, and the installed headers."""

import numbers
from pathlib import Path

from bartlett import _core


def positive_integer(name: str, value: object, most: int) -> int:
    if isinstance(value, bool) or not isinstance(value, numbers.Integral):
        raise TypeError(f"{name} must be a whole number, not {value!r}")
    if not 1 <= int(value) <= most:
        raise ValueError(f"{name} must be from 1 to {most:,}, not {value}")
    return int(value)


def set_num_threads(threads: int | None) -> None:
    """Sets the thread count. `None` restores the default: CPU affinity and OMP_NUM_THREADS."""
    _core.set_threads(0 if threads is None else positive_integer("threads", threads, 1024))


def get_num_threads() -> int:
    """The most threads that a computation will use."""
    return _core.get_threads()


def get_include() -> str:
    """The folder that holds the C++ headers, for a compiler's -I flag."""
    return str(Path(_core.__file__).parent / "include")
