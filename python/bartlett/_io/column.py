"""A typed column: its values, its levels or labels, and which rows are missing.

Every source of data is converted to these, so later code does not depend on the source.
"""

import re
from collections.abc import Collection, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from bartlett._errors import listing
from bartlett._io.categories import Categories, FactorSpec, as_level, as_number, python_number
from bartlett._io.numeric import Array, Floats, Mask, RowSelection, dtype_kind, package_of
from bartlett._types import Level

if TYPE_CHECKING:
    import pyarrow as pa
    from narwhals.typing import IntoSeries

MAX_EXACT_INT = 2**53  # float64 represents every integer up to this exactly
_POLARS_UNORDERED = (b"_PL_CATEGORICAL", b"_PL_CATEGORICAL2")


@dataclass(frozen=True, eq=False)
class Column:
    """A numeric column has `values`, and a text column has `categories`.

    Two kinds of column have both. One with value labels, as in Stata or SPSS, has its codes and its
    labels. Numbers from a text file may also keep their original text.
    """

    values: Any = None  # an array of numbers, booleans or dates, in their own type
    categories: Categories | None = None
    na_mask: Mask | None = None  # the missing `values`, unless they are floats and use NaN
    text_levels: bool = False  # whether, as a factor, its levels are the `categories`
    is_factor: bool = False  # whether a formula treats it as a factor without C()

    @classmethod
    def text(cls, levels: Categories) -> "Column":
        return cls(None, levels, None, True, True)

    @classmethod
    def of(cls, given: Any) -> "Column":
        """Converts a sequence, or a column of NumPy, pandas, Arrow or a narwhals library."""
        if isinstance(given, Column):
            return given
        if type(given) is np.ndarray and given.dtype.kind in "biuf":
            return cls(given)
        if isinstance(given, pd.Series):
            return _from_pandas(given)
        if package_of(given) == "pyarrow":
            return from_arrow(given)
        if package_of(given) in ("polars", "narwhals"):
            return _from_narwhals(given)
        if hasattr(given, "dtype"):
            return _from_pandas(pd.Series(given))
        # pandas would turn a list of integers with missing values into floats.
        return _from_pandas(pd.Series(list(given), dtype=object))

    @classmethod
    def joined(cls, name: str, parts: Sequence["Column"]) -> "Column":
        """Concatenates chunks. One that is all missing takes the type of the others."""
        filled = [part for part in parts if not part.missing(True).all()] or [max(parts, key=len)]
        first = filled[0]
        if any((part.values is None) != (first.values is None) for part in filled):
            raise ValueError(f"{name!r} is numeric in some partitions and text in others")
        parts = [part if part in filled else first._all_missing(len(part)) for part in parts]
        if len(parts) == 1:
            return parts[0]
        levels = first.categories and Categories.joined([part.levels() for part in parts])
        if first.values is None:
            return replace(first, categories=levels)
        arrays = [part.values for part in parts]
        dates = not isinstance(first.values, np.ndarray)
        values = pd.concat(map(pd.Series, arrays)).array if dates else np.concatenate(arrays)
        na_mask = np.hstack([part.missing() for part in parts])
        return replace(first, categories=levels)._with_values(values, na_mask)

    def _all_missing(self, rows: int) -> "Column":
        return self[np.zeros(rows, int)].masked(np.ones(rows, bool))

    def _with_values(self, values: Array, na_mask: Mask) -> "Column":
        if not na_mask.any():
            return replace(self, values=values, na_mask=None)
        if values.dtype.kind == "f":
            return replace(self, values=np.where(na_mask, np.nan, values), na_mask=None)
        return replace(self, values=values, na_mask=na_mask)

    def __len__(self) -> int:
        return len(self.values if self.categories is None else self.categories.codes)

    def __getitem__(self, rows: RowSelection) -> "Column":
        values = None if self.values is None else self.values[rows]
        levels = None if self.categories is None else self.categories[rows]
        na_mask = None if self.na_mask is None else self.na_mask[rows]
        return Column(values, levels, na_mask, self.text_levels, self.is_factor)

    def missing(self, as_text: bool = False) -> Mask:
        """Marks the missing rows. "None" among numbers is missing unless `as_text` is set."""
        if self.categories is not None and (self.values is None or as_text):
            return self.categories.codes < 0
        if self.values.dtype.kind == "f":
            return np.asarray(np.isnan(self.values))
        return np.zeros(len(self), bool) if self.na_mask is None else self.na_mask

    def masked(self, mask: Mask) -> "Column":
        """Makes the rows in `mask` missing."""
        na_mask = self.missing() | mask
        column = self if self.values is None else self._with_values(self.values, na_mask)
        if self.categories is None:
            return column
        levels = replace(self.categories, codes=np.where(mask, -1, self.categories.codes))
        return replace(column, categories=levels)

    def mask_values(self, spellings: Collection[str]) -> "Column":
        """Makes these values missing. Text is compared as text, and numbers as numbers."""
        if not spellings:
            return self
        numbers = {number for text in spellings if (number := as_number(text)) is not None}
        if self.categories is not None:
            matched = [
                str(value).strip() in spellings
                or (not isinstance(value, str) and as_number(value) in numbers)
                for value in self.categories.values
            ]
            return self.masked(np.array([*matched, False])[self.categories.codes])
        kind, codes = self.values.dtype.kind, list[object]()
        if kind == "f":
            with np.errstate(over="ignore"):
                codes = [self.values.dtype.type(float(number)) for number in numbers]
        elif kind in "iuO":
            codes = [code for code in map(python_number, numbers) if isinstance(code, int)]
        elif kind == "M":
            dates = [text for text in spellings if re.fullmatch(r"\d{4}-\d\d-\d\d", text)]
            return self.masked(np.isin(self.values.strftime("%Y-%m-%d"), dates))
        mask = np.zeros(len(self), bool)
        for code in codes:
            mask |= self.values == code
        return self.masked(mask)

    def labelled(self, labels: Mapping[Level, Level]) -> "Column":
        """Attaches value labels. If all codes have one, the result is an ordered factor."""
        codes = self.levels()
        all_labelled = all(code in labels for code in codes.values)
        in_order = sorted(labels, key=lambda code: (isinstance(code, str), code))
        order = tuple(dict.fromkeys(labels[code] for code in in_order)) if all_labelled else None
        levels = codes.renamed([labels.get(code, str(code)) for code in codes.values])
        levels = replace(levels, spec=FactorSpec(True, order, all_labelled, labels))
        if self.values is None:
            return Column(codes.objects(), levels, self.missing(), all_labelled, True)
        return Column(self.values, levels, self.na_mask, all_labelled, all_labelled)

    @property
    def labels(self) -> Mapping[Level, Level]:
        return {} if self.categories is None else self.categories.spec.labels

    def levels(self) -> Categories:
        """Returns the column as a factor."""
        if self.text_levels and self.categories is not None:
            return self.categories.drop_unused()
        na_mask = self.missing()
        found = Categories.of(self.values[~na_mask] if na_mask.any() else self.values)
        if self.values.dtype == np.float32:
            found = found.renamed([as_level(float(str(np.float32(v)))) for v in found.values])
        codes = np.full(len(self), -1)
        codes[~na_mask] = found.codes
        return Categories(codes, found.values, FactorSpec(labels=self.labels))

    def reals(self) -> Floats:
        """Returns the values as floats, with NaN where they are missing."""
        values: Floats = self.values.astype(float)
        return values if self.na_mask is None else np.where(self.na_mask, np.nan, values)

    def as_numeric(self, name: str, index: pd.Index) -> Array:
        """Returns the numbers, and raises ValueError for a factor.

        They keep their dtype unless some are missing. Then they are floats with NaN.
        """
        values, missing = self.values, self.missing()
        if missing.all():
            return np.full(len(self), np.nan)
        if self.is_factor and (values is None or not np.isin(values[~missing], (0, 1)).all()):
            levels = self.levels()
            code = next((j for j, v in enumerate(levels.values) if as_number(v) is None), 0)
            holds = f"row {index[np.argmax(levels.codes == code)]} holds {levels.values[code]!r}"
        elif values.dtype.kind in "biufO":
            return values if self.na_mask is None and values.dtype.kind != "O" else self.reals()
        else:
            holds = f"is {values.dtype}"
        raise ValueError(f"{name!r} must be numeric or boolean, but {holds}")

    def row_keys(self) -> Array:
        """Returns an array for grouping rows by equal values, with None where missing."""
        if self.categories is not None and self.text_levels and not self.labels:
            return self.categories.objects()
        values = np.asarray(self.values)
        if self.na_mask is not None:
            values = values.astype(object)
            values[self.na_mask] = None
        return values

    def array(self) -> Array | pd.Categorical:
        """Returns an array for pandas that converts back to the same column."""
        return self.row_keys() if self.categories is None else self.categories.array()

    def prototype(self) -> "Column":
        """Returns an empty column of this type. One level stays, to show if levels are text."""
        empty = self[np.empty(0, int)]
        if (levels := empty.categories) is None:
            return empty
        return replace(empty, categories=replace(levels, values=levels.values[:1]))

    def common_type(self, other: "Column") -> "Column":
        """Merges the prototypes of two chunks."""
        if self.categories is None or other.categories is None:
            return self
        spec = self.categories.spec + other.categories.spec
        return replace(self, categories=replace(self.categories, spec=spec))

    def cast_like(self, name: str, fitted: "Column") -> "Column":
        """Converts new rows to the type that the column had when the model was fitted."""
        if fitted.categories is None or not (fitted.text_levels or fitted.labels):
            if fitted.values is None:
                return self
            if (column := self._as_numbers()).values is None:
                words = (value for value in column.levels().values if as_number(value) is None)
                raise ValueError(
                    f"{name!r} was numeric when the model was fitted, but holds {listing(words, 3)}"
                )
            return replace(column, text_levels=False)
        spec = fitted.categories.spec
        if fitted.labels:
            codes = {label: code for code, label in reversed(list(spec.labels.items()))}
            given = self.levels()
            given = given.renamed([codes.get(value, value) for value in given.values])
            column = Column.of(given.objects()).labelled(spec.labels)
            if not fitted.text_levels:
                return replace(column, text_levels=False, is_factor=fitted.is_factor)
            levels = column.categories
        else:
            column = self if fitted.values is None else self._as_numbers()
            if any(isinstance(value, str) for value in fitted.categories.values):
                levels = self.categories or self.levels()
                levels = levels.renamed([str(value) for value in levels.values])
            else:
                levels = self._as_numbers().levels()
        assert levels is not None
        levels = replace(levels.drop_unused(), spec=spec)
        if unseen := set(levels.values).difference(spec.order or levels.values):
            raise unseen_levels(name, sorted(unseen, key=str))
        if fitted.values is None:
            return Column.text(levels)
        return replace(column, categories=levels, text_levels=True, is_factor=fitted.is_factor)

    def _as_numbers(self) -> "Column":
        """Converts text to numbers if every level is a number."""
        if self.values is not None:
            return replace(self, is_factor=False)
        levels = self.levels()
        numbers = [as_number(value) for value in levels.values]
        if None in numbers:
            return self
        return replace(Column.of(levels.renamed(numbers).objects()), categories=levels)


def exceeds_float_precision(x: Any) -> bool:
    """Whether `x` is an integer array with a value that float64 would round."""
    return dtype_kind(x) in ("i", "u") and max(-int(np.min(x)), int(np.max(x))) > MAX_EXACT_INT


def unseen_levels(name: str, unseen: Sequence[Level]) -> ValueError:
    return ValueError(
        f"{name!r} has the level{'s' * (len(unseen) > 1)} {listing(unseen)}, which the model has"
        " not seen"
    )


def from_objects(objects: Array) -> Column | None:
    """Converts an object array of numbers or booleans. Returns None for any other."""
    na_mask = pd.isna(objects)
    present = objects[~na_mask] if na_mask.any() else objects
    kind = pd.api.types.infer_dtype(present, skipna=False)
    if kind == "mixed-integer" and all(isinstance(v, int | np.integer | np.bool_) for v in present):
        kind = "integer"
    if kind == "decimal" and all(v.is_finite() and v == v.to_integral() for v in present):
        kind, present = "integer", np.fromiter(map(int, present), object)
    if kind not in ("boolean", "integer", "floating", "mixed-integer-float", "decimal", "empty"):
        return None
    with suppress(OverflowError):  # Integers beyond int64 stay Python integers.
        present = present.astype({"boolean": bool, "integer": np.int64}.get(kind, float))
    values = np.zeros(len(objects), present.dtype)
    values[~na_mask] = present
    return Column()._with_values(values, na_mask)


def _from_pandas(series: pd.Series) -> Column:
    dtype = series.dtype
    if isinstance(dtype, np.dtype) and dtype.kind in "biuf":
        return Column(series.to_numpy())
    if isinstance(dtype, pd.ArrowDtype):
        return from_arrow(series.array.__arrow_array__())
    if isinstance(dtype, pd.SparseDtype):
        return _from_pandas(series.sparse.to_dense())
    if dtype.kind in "biuf":
        values = series.to_numpy(dtype.numpy_dtype, na_value=False if dtype.kind == "b" else 0)
        return Column()._with_values(values, series.isna().to_numpy())
    if dtype.kind not in "OUS":
        return Column()._with_values(series.array, series.isna().to_numpy())
    numbers = from_objects(series.to_numpy()) if dtype == np.dtype(object) else None
    return Column.text(Categories.of(series)) if numbers is None else numbers


def from_arrow(array: "pa.Array", declared: "pa.Field | None" = None) -> Column:
    """Converts an Arrow array, whose field in the schema is `declared`.

    The field shows that a column is categorical, since Parquet returns a dictionary of numbers as
    plain numbers.
    """
    import pyarrow as pa

    types = pa.types
    integral = types.is_integer(array.type) or types.is_boolean(array.type)
    if integral and array.null_count:
        values = np.asarray(array.fill_null(False if types.is_boolean(array.type) else 0))
        column = Column()._with_values(values, np.asarray(array.is_null()))
    elif integral or types.is_floating(array.type):
        column = Column(np.asarray(array))
    else:
        if types.is_dictionary(array.type) and "view" in str(array.type.value_type):
            array = array.cast(pa.dictionary(pa.int32(), pa.large_string(), array.type.ordered))
        column = _from_pandas(array.to_pandas())
    if declared is None or not types.is_dictionary(declared.type):
        return column
    levels = column.levels().with_spec(explicit=True)
    if not (declared.metadata or {}).keys().isdisjoint(_POLARS_UNORDERED):
        levels = levels.with_spec(order=None)  # The order that polars stores is arbitrary.
    return Column.text(levels)


def _from_narwhals(given: "IntoSeries") -> Column:
    import narwhals as nw

    series = nw.from_native(given, series_only=True)
    dtype = series.dtype
    if dtype.is_integer() or dtype == nw.Boolean:
        values = series.fill_null(False if dtype == nw.Boolean else 0).to_numpy()
        return Column()._with_values(values, series.is_null().to_numpy())
    if not isinstance(dtype, nw.Enum | nw.Categorical):
        return Column.of(series.to_numpy())
    order = tuple(dtype.categories) if isinstance(dtype, nw.Enum) else None
    levels = Categories.of(series.to_numpy())
    return Column.text(replace(levels, spec=FactorSpec(True, order, order is not None)))


def set_labels(parts: Sequence[Column]) -> Array:
    """Combines one or more columns into a label for each row's matched set."""
    if len(parts) == 1:
        return parts[0].row_keys()
    labels = np.fromiter(zip(*(part.row_keys().tolist() for part in parts), strict=True), object)
    labels[np.any([part.missing() for part in parts], axis=0)] = None
    return labels
