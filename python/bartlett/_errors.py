"""Exceptions, the warning class, and help with wording them."""

import difflib
import importlib
from collections.abc import Collection, Iterable
from types import ModuleType


class BartlettWarning(UserWarning):
    """A reported number is unsafe. The result's `diagnostics` hold the same message."""


class ConvergenceError(ValueError):
    """A fit did not reach a maximum."""


class WorkLimitError(ValueError):
    """The computation would pass a stated limit."""


class UnfittableError(ValueError):
    """Each value is valid, but together they leave nothing to fit."""


class RowError(ValueError):
    """The core refused a value. The arguments are the reason, the row, and the column or -1."""

    def __str__(self) -> str:
        reason, row, column = self.args
        return f"{reason} (row {row}{f', column {column}' if column >= 0 else ''})"


class NotBinaryError(RowError):
    """A binomial response without trials is neither 0 nor 1."""


class OffGridError(RowError):
    """For the exact test, a covariate is neither an integer nor a short decimal."""


class NotEstimableError(ValueError):
    """The arguments are a contrast's row, and the aliased columns that it involves."""


def listing(names: Iterable[object], most: int = 8) -> str:
    """The names, quoted, and cut short if there are many."""
    quoted = [repr(str(name)) for name in names]
    rest = f" and {len(quoted) - most} more" if len(quoted) > most else ""
    return ", ".join(quoted[:most]) + rest


def counted(count: float, noun: str) -> str:
    return f"{count:,.0f} {noun}{'' if count == 1 else 's'}"


def in_formula(name: str) -> str:
    return name if name.isidentifier() else f"`{name}`"


def unknown(kind: str, name: object, known: Collection[str]) -> ValueError:
    """The error for a mistyped name, with the nearest known one."""
    folded = {option.casefold(): option for option in known}
    near = difflib.get_close_matches(str(name).casefold(), folded, n=1)
    hint = f"did you mean {folded[near[0]]!r}?" if near else f"choose from {listing(known, 20)}"
    return ValueError(f"unknown {kind} {name!r}; {hint}")


def with_context(context: str, error: Exception) -> ValueError:
    """Prefixes an error's message. A WorkLimitError keeps its type, since callers catch it."""
    error_type = WorkLimitError if isinstance(error, WorkLimitError) else ValueError
    return error_type(f"{context}: {error}")


def require(module: str, extra: str) -> ModuleType:
    """Imports an optional dependency."""
    try:
        return importlib.import_module(module)
    except ImportError as error:
        raise ImportError(
            f"this needs {module.partition('.')[0]}; install it with: "
            f'pip install "bartlett[{extra}]"'
        ) from error
