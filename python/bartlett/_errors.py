"""The package's exceptions and warning, and functions that word their messages."""

import difflib
import importlib
from collections.abc import Collection, Iterable
from types import ModuleType


class BartlettWarning(UserWarning):
    """Warns that a reported number may be unreliable.

    The result's `diagnostics` hold the same message, with a stable code.

    Examples
    --------
    Here `x` separates the outcomes, so its estimate is infinite.

    >>> import warnings
    >>> import bartlett as bt
    >>> with warnings.catch_warnings(record=True) as caught:
    ...     warnings.simplefilter("always", bt.BartlettWarning)
    ...     fit = bt.glm("y ~ x", {"y": [0, 0, 1, 1], "x": [1, 2, 3, 4]})
    >>> str(caught[0].message).split()[0]
    '[separation]'
    """


class ConvergenceError(ValueError):
    """Raised when a fit does not reach a maximum of its likelihood.

    Examples
    --------
    It is a `ValueError`, so one handler can catch it together with bad input.

    >>> import bartlett as bt
    >>> issubclass(bt.ConvergenceError, ValueError)
    True
    """


class WorkLimitError(ValueError):
    """Raised when a computation would exceed a limit on its size, which the message states.

    Examples
    --------
    >>> import bartlett as bt
    >>> try:
    ...     bt.glm("y ~ bs(x, df=6000)", {"y": [0, 1, 0, 1], "x": [1, 2, 3, 4]})
    ... except bt.WorkLimitError as error:
    ...     print(error)
    cannot evaluate 'bs(x, df=6000)': it takes the model past 5,000 columns
    """


class UnfittableError(ValueError):
    """The values are valid, but no model can be fitted, as when the response is constant."""


class NothingToFitError(UnfittableError):
    """No column of X can be estimated."""


class RowError(ValueError):
    """The core rejected a value. `args` are the reason, the row, and the column (-1 if none)."""

    def __str__(self) -> str:
        reason, row, column = self.args
        return f"{reason} (row {row}{f', column {column}' if column >= 0 else ''})"


class NotBinaryError(RowError):
    """A binomial response without trials is neither 0 nor 1."""


class OffGridError(RowError):
    """A covariate of the exact test is neither an integer nor a short decimal."""


class NotEstimableError(ValueError):
    """A contrast involves aliased columns. `args` are its row and those columns."""


def listing(names: Iterable[object], most: int = 8) -> str:
    """Quotes and joins the first `most` names, and counts the rest."""
    quoted = [repr(str(name)) for name in names]
    rest = f" and {len(quoted) - most} more" if len(quoted) > most else ""
    return ", ".join(quoted[:most]) + rest


def counted(count: float, noun: str) -> str:
    """Returns the count with its noun, as in "1 row" or "2,000 rows"."""
    return f"{count:,.0f} {noun}{'' if count == 1 else 's'}"


def in_formula(name: str) -> str:
    """Returns a column's name as a formula must spell it."""
    return name if name.isidentifier() else f"`{name}`"


def unknown(kind: str, name: object, known: Collection[str]) -> ValueError:
    """Builds the error for an unknown name, and suggests the nearest known one."""
    folded = {option.casefold(): option for option in known}
    near = difflib.get_close_matches(str(name).casefold(), folded, n=1)
    hint = f"did you mean {folded[near[0]]!r}?" if near else f"choose from {listing(known, 20)}"
    return ValueError(f"unknown {kind} {name!r}; {hint}")


def with_context(context: str, error: Exception) -> ValueError:
    """Prefixes an error's message. A WorkLimitError keeps its type, since callers catch it."""
    error_type = WorkLimitError if isinstance(error, WorkLimitError) else ValueError
    return error_type(f"{context}: {error}")


def require(module: str, extra: str) -> ModuleType:
    """Imports an optional dependency, or says which extra installs it."""
    try:
        return importlib.import_module(module)
    except ImportError as error:
        package, command = module.partition(".")[0], f'pip install "bartlett[{extra}]"'
        raise ImportError(f"this needs {package}; install it with: {command}") from error
