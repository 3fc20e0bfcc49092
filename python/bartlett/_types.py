"""Type aliases for the arguments of the public functions. Only the standard library is imported."""

import os
from collections.abc import Hashable, Iterable, Sequence
from typing import Protocol, TypeAlias


class SupportsArray(Protocol):
    """A NumPy or Dask array, or a column or table of pandas, polars or Arrow."""

    def __array__(self) -> object: ...


class SparseMatrix(Protocol):
    """A sparse matrix or sparse array of SciPy."""

    @property
    def nnz(self) -> int: ...


class DataFrameLike(Protocol):
    """A table of pandas, polars, Arrow or Dask."""

    @property
    def columns(self) -> object: ...


class ColumnMapping(Protocol):
    """A dict of columns by name."""

    def items(self) -> Iterable[tuple[Hashable, object]]: ...


class FileWithOptions(Protocol):
    """A `DataFile`."""

    @property
    def path(self) -> str | os.PathLike[str]: ...


# One value for each row: numbers, booleans or labels.
VectorLike: TypeAlias = SupportsArray | Sequence[object]
# Numbers in rows and columns.
MatrixLike: TypeAlias = SupportsArray | SparseMatrix | DataFrameLike | Sequence[Sequence[float]]
# Named columns, in memory or in a file. A NumPy array must be a structured one.
TableLike: TypeAlias = (
    DataFrameLike | ColumnMapping | SupportsArray | str | os.PathLike[str] | FileWithOptions
)
# Trials, weights or an offset, as one number for all rows or as a number for each.
RowValues: TypeAlias = float | VectorLike
# The same for a formula, which also takes a column's name or an expression.
RowArgument: TypeAlias = str | RowValues
# Matched sets: the names of columns, a label for each row, or a table of labels.
StrataLike: TypeAlias = str | VectorLike | DataFrameLike | ColumnMapping
# A level of a factor, such as the value of the response that is the event.
Level: TypeAlias = Hashable
