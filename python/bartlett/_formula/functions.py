"""The functions that a formula can call: formulaic's, some with added checks, and some of R's."""

import ast
import hashlib
from collections.abc import Callable, Collection, Iterable
from functools import cache, wraps
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from bartlett._design.panels import MAX_COLUMNS
from bartlett._errors import WorkLimitError, listing
from bartlett._io.categories import Categories, FactorSpec, as_level
from bartlett._io.column import Column
from bartlett._io.numeric import Array, dtype_kind
from bartlett._types import Level

_BUILTINS = (abs, bool, float, int, len, list, max, min, range, round, str, sum)


def holds_python_integers(x: Any) -> bool:
    """Whether `x` is an object array of integers, as a column becomes if int64 cannot hold it."""
    return dtype_kind(x) == "O" and not hasattr(x, "cat") and isinstance(next(iter(x), None), int)


def reals(x: Any) -> Any:
    """Converts booleans and integers to float64, and leaves anything else as it is.

    NumPy would take the logarithm of a boolean in float16, and can overflow on squaring an integer.
    """
    return x.astype(float) if dtype_kind(x) in ("b", "i", "u") or holds_python_integers(x) else x


def _levels(data: object) -> Categories:
    found = data if isinstance(data, Categories) else Column.of(data).levels()
    return found.with_spec(explicit=True)


def C(
    data: object, contrasts: object = None, *, levels: Iterable[Level] | None = None
) -> Categories:
    found = _levels(data)
    found = found if contrasts is None else found.with_spec(contrasts=contrasts)
    if levels is None:
        return found
    order = tuple(map(as_level, levels))
    if len(set(order)) < len(order):
        raise ValueError("a level is given twice")
    given, by_code = set(order), FactorSpec(labels={v: k for k, v in found.spec.labels.items()})
    names = [value if value in given else by_code.find(value, order) for value in found.values]
    if extra := [value for value, name in zip(found.values, names, strict=True) if name is None]:
        raise ValueError(f"the values {listing(extra)} are not among the given levels")
    return found.renamed(names).with_spec(order=order)


def factor(
    x: object, levels: Collection[Level] | None = None, labels: Collection[str] | None = None
) -> Categories:
    found = C(x, levels=levels)
    if labels is None:
        return found
    if levels is None or len(labels) != len(levels):
        raise ValueError("with labels, give as many levels too, to say which has which")
    names = dict(zip(found.spec.order or (), labels, strict=True))
    renamed = found.renamed([names[value] for value in found.values])
    return renamed.with_spec(order=tuple(dict.fromkeys(labels)), labels=names)


def relevel(x: object, ref: Level) -> Categories:
    return _levels(x).with_spec(reference=ref)


def hashed(data: object, levels: int, contrasts: object = None) -> Categories:
    found = _levels(data)
    sums = (hashlib.md5(str(value).encode(), usedforsecurity=False) for value in found.values)
    found = found.renamed([int(digest.hexdigest(), 16) % levels for digest in sums])
    return Categories(found.codes, found.values, FactorSpec(True, contrasts=contrasts))


def ifelse(test: ArrayLike, yes: ArrayLike, no: ArrayLike) -> Array:
    if np.asarray(test).dtype.kind not in "biuf":
        raise ValueError("the test must be true or false, as in x == 'a'")
    if any(np.asarray(branch).dtype.kind in "OU" for branch in (yes, no)):
        yes, no = np.asarray(yes, object), np.asarray(no, object)
    chosen = np.where(test, yes, no)
    return chosen.astype(float) if chosen.dtype.kind in "iu" else chosen


def log(x: ArrayLike, base: ArrayLike | None = None) -> object:
    return np.log(reals(x)) if base is None else np.log(reals(x)) / np.log(reals(base))


def _limited(transform: Callable[..., object], size: str) -> Callable[..., object]:
    """Wraps a spline or polynomial basis, to check its size before it is computed.

    `size` names the argument that sets its number of columns.
    """

    @wraps(transform)
    def checked(x: ArrayLike, *given: object, **options: Any) -> object:
        columns: Any = given[0] if given else options.get(size)
        if np.ndim(columns):
            raise ValueError(f"it takes one column, and then its {size}")
        if max(columns or 0, options.get("degree", 0)) > MAX_COLUMNS:
            raise WorkLimitError(f"it takes the model past {MAX_COLUMNS:,} columns")
        if options.get("knots") is not None:
            options["knots"] = sorted(np.atleast_1d(options["knots"]).tolist())
        raw = options.get("raw") or (len(given) > 1 and given[1])
        learning = size == "degree" and not raw and not options.get("_state")
        if learning and (columns or 1) >= len(np.unique(x)):
            raise ValueError("its degree must be less than the number of distinct values")
        return transform(x, *given, **options)

    return checked


@cache
def environment() -> dict[str, object]:
    """Returns the names that an expression can use, other than columns."""
    from formulaic.transforms import TRANSFORMS

    return {
        **{function.__name__: function for function in _BUILTINS},
        **TRANSFORMS,
        **{name: _limited(TRANSFORMS[name], "df") for name in ("bs", "cr", "cs", "cc")},
        "poly": _limited(TRANSFORMS["poly"], "degree"),
        "exp10": lambda x: np.power(10.0, reals(x)),
        **{function.__name__: function for function in (C, factor, relevel, hashed, ifelse, log)},
        "sqrt": np.sqrt,
        "c": lambda *values: list(values),
        "TRUE": True,
        "FALSE": False,
    }


def resolved(function: ast.expr) -> object:
    """Returns the function that `name` or `np.name` refers to, or None."""
    if isinstance(function, ast.Attribute) and getattr(function.value, "id", None) == "np":
        return getattr(np, function.attr, None)
    return environment().get(getattr(function, "id", ""))
