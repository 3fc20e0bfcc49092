"""Converts the caller's arrays to float64, and checks their shapes and values."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]
Integers = NDArray[np.int64]
Mask = NDArray[np.bool_]
Array = NDArray[np.generic]
RowSelection = slice | Integers | Mask


def package_of(value: object) -> str:
    """Returns the library that defines the value's type, without importing it."""
    return type(value).__module__.partition(".")[0]


def dtype_kind(value: object) -> str:
    """Returns NumPy's letter for the value's dtype, or "" if it has no dtype."""
    return getattr(getattr(value, "dtype", None), "kind", "")


def unconverted(name: str, values: Any, ndim: int) -> Array:
    """Returns a numeric array with `ndim` dimensions. An array keeps its dtype and memory."""
    if hasattr(values, "nnz"):
        raise TypeError(f"{name} is sparse; pass {name}.toarray()")
    if isinstance(values, np.ma.MaskedArray) and np.ma.is_masked(values):
        raise ValueError(f"{name} has masked values; drop those rows first")
    try:
        if package_of(values) == "pandas":
            dtypes = values.dtypes if values.ndim == 2 else [values.dtype]
            if all(dtype.kind in "biuf" for dtype in dtypes):
                values = values.to_numpy(dtype=float, na_value=np.nan)
        array = np.asarray(values)
        if array.dtype.kind == "O" and not any(isinstance(v, str) for v in array.flat):
            array = array.astype(float)
    except (TypeError, ValueError) as error:
        raise TypeError(f"{name} must be a rectangular array of real numbers: {error}") from None
    if array.dtype.kind not in "biuf":
        raise TypeError(
            f"{name} must hold real numbers, not {array.dtype}; a formula can code text"
        )
    if ndim == 1 and array.ndim == 2 and array.shape[1] == 1:
        array = array[:, 0]
    if array.ndim != ndim:
        raise ValueError(f"{name} must be {ndim}-dimensional, but has shape {array.shape}")
    return array


def floats(name: str, values: object, ndim: int = 1) -> Floats:
    """Returns an aligned float64 array, which is a copy only if it must be."""
    array = unconverted(name, values, ndim)
    return array.astype(np.float64, copy=not array.flags.aligned)


def check_length(name: str, length: int, rows: int) -> None:
    if length != rows:
        raise ValueError(f"the length of {name} is {length}, but the data have {rows} rows")


def check_finite(
    name: str, values: Floats, labels: Sequence[object] | None = None, allow_infinite: bool = False
) -> None:
    finite = ~np.isnan(values) if allow_infinite else np.isfinite(values)
    if not finite.all():
        first = int(np.argmin(finite))
        value = "NaN" if np.isnan(values[first]) else "infinite"
        row = first if labels is None else labels[first]
        raise ValueError(f"{name} must be finite, but is {value} in row {row}")
