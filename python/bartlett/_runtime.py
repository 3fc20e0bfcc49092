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
    """Set the largest number of threads that a computation may use.

    Results are identical with any number.

    Parameters
    ----------
    threads : int or None
        From 1 to 1,024. None restores the default: the CPUs that this process may use, capped
        by the environment variable OMP_NUM_THREADS.

    Examples
    --------
    >>> import bartlett as bt
    >>> bt.set_num_threads(1)
    >>> bt.get_num_threads()
    1
    >>> bt.set_num_threads(None)
    """
    _core.set_threads(0 if threads is None else positive_integer("threads", threads, 1024))


def get_num_threads() -> int:
    """Return the largest number of threads that a computation may use.

    Returns
    -------
    int
        The number given to `set_num_threads`, or else the default.

    Examples
    --------
    >>> import bartlett as bt
    >>> bt.get_num_threads() >= 1
    True
    """
    return _core.get_threads()


def get_include() -> str:
    """Return the folder of the installed C++ headers.

    Returns
    -------
    str
        The path to give to a compiler's ``-I`` flag.

    Examples
    --------
    >>> from pathlib import Path
    >>> import bartlett as bt
    >>> Path(bt.get_include()).name
    'include'
    """
    return str(Path(_core.__file__).parent / "include")
