"""The caller's arrays, as float64 that the core can read in place."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]
Integers = NDArray[np.int64]


def unconverted(name: str, values: Any, ndim: int) -> NDArray[Any]:
    """A numeric array of the right shape, not copied if it is one already."""
    if hasattr(values, "nnz"):
        raise TypeError(f"{name} is sparse; pass {name}.toarray()")
    if isinstance(values, np.ma.MaskedArray) and np.ma.is_masked(values):
        raise ValueError(f"{name} has masked values; drop those rows first")
    try:
        if type(values).__module__.startswith("pandas") and _all_numeric(values):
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


def _all_numeric(table: Any) -> bool:
    kinds = table.dtypes if table.ndim == 2 else [table.dtype]
    return all(dtype.kind in "biuf" for dtype in kinds)


def floats(name: str, values: Any, ndim: int = 1) -> Floats:
    array = unconverted(name, values, ndim)
    if array.dtype == np.float64 and array.flags.aligned:
        return array
    return array.astype(np.float64)


def check_length(name: str, length: int, rows: int) -> None:
    if length != rows:
        raise ValueError(f"the length of {name} is {length}, but the data have {rows} rows")


def check_finite(
    name: str, values: Floats, labels: Any = None, allow_infinite: bool = False
) -> None:
    finite = ~np.isnan(values) if allow_infinite else np.isfinite(values)
    if not finite.all():
        first = int(np.argmin(finite))
        value = "NaN" if np.isnan(values[first]) else "infinite"
        row = first if labels is None else labels[first]
        raise ValueError(f"{name} must be finite, but is {value} in row {row}")
