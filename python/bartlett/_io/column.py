"""A typed column: its values, its levels or labels, and what is missing.

Every source yields these, and nothing after it looks at the container again.
"""

import re
from collections.abc import Collection, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from bartlett._errors import listing
from bartlett._io.categories import Categories, Kind, as_level, as_number, native
from bartlett._io.numeric import Array, Floats, Mask, RowSelection, dtype_kind, package_of
from bartlett._types import Level

if TYPE_CHECKING:
    import pyarrow as pa
    from narwhals.typing import IntoSeries

EXACT = 2**53  # floats hold every integer up to here
_POLARS_UNORDERED = (b"_PL_CATEGORICAL", b"_PL_CATEGORICAL2")


@dataclass(frozen=True, eq=False)
class Column:
    """Numbers have `values`, and text has `words`. Two kinds have both: a labelled column has its
    codes and its labels, and numbers from a text file may have their spelling."""

    values: Any = None  # an array of numbers, booleans or dates, in their own type
    words: Categories | None = None
    absent: Mask | None = None  # marks the missing `values`, unless they are floats
    worded: bool = False  # as a factor, its levels are the words
    factor: bool = False  # and it is one unasked

    @classmethod
    def text(cls, words: Categories) -> "Column":
        return cls(None, words, None, True, True)

    @classmethod
    def of(cls, given: Any) -> "Column":
        """From a sequence, or a column of NumPy, pandas, Arrow or anything that narwhals knows."""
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
        """The rows of several pieces. A piece without a value has no type of its own."""
        filled = [part for part in parts if not part.missing(True).all()] or [max(parts, key=len)]
        first = filled[0]
        if any((part.values is None) != (first.values is None) for part in filled):
            raise ValueError(f"{name!r} is numeric in some partitions and text in others")
        parts = [part if part in filled else first._emptied(len(part)) for part in parts]
        if len(parts) == 1:
            return parts[0]
        words = None if first.words is None else Categories.joined([p.levels() for p in parts])
        if first.values is None:
            return replace(first, words=words)
        join = np.concatenate if isinstance(first.values, np.ndarray) else _joined_dates
        values = join([part.values for part in parts])
        return replace(first, words=words)._holding(values, np.hstack([p.missing() for p in parts]))

    def _emptied(self, rows: int) -> "Column":
        return self[np.zeros(rows, int)].masked(np.ones(rows, bool))

    def _holding(self, values: Array, absent: Mask) -> "Column":
        if not absent.any():
            return replace(self, values=values, absent=None)
        if values.dtype.kind == "f":
            return replace(self, values=np.where(absent, np.nan, values), absent=None)
        return replace(self, values=values, absent=absent)

    def __len__(self) -> int:
        return len(self.values if self.words is None else self.words.codes)

    def __getitem__(self, rows: RowSelection) -> "Column":
        values = None if self.values is None else self.values[rows]
        words = None if self.words is None else self.words[rows]
        absent = None if self.absent is None else self.absent[rows]
        return Column(values, words, absent, self.worded, self.factor)

    def missing(self, as_words: bool = False) -> Mask:
        """The two differ for "None" among numbers, which is a level but no number."""
        if self.words is not None and (self.values is None or as_words):
            return self.words.codes < 0
        if self.values.dtype.kind == "f":
            return np.asarray(np.isnan(self.values))
        return np.zeros(len(self), bool) if self.absent is None else self.absent

    def masked(self, gone: Mask) -> "Column":
        column = self if self.values is None else self._holding(self.values, self.missing() | gone)
        if self.words is None:
            return column
        words = replace(self.words, codes=np.where(gone, -1, self.words.codes))
        return replace(column, words=words)

    def without(self, spellings: Collection[str]) -> "Column":
        """These values become missing. Text must be spelt alike, and numbers equal."""
        if not spellings:
            return self
        numbers = {number for text in spellings if (number := as_number(text)) is not None}
        if self.words is not None:
            hit = [
                str(value).strip() in spellings
                or (not isinstance(value, str) and as_number(value) in numbers)
                for value in self.words.values
            ]
            return self.masked(np.array([*hit, False])[self.words.codes])
        kind, codes = self.values.dtype.kind, list[object]()
        if kind == "f":
            with np.errstate(over="ignore"):
                codes = [self.values.dtype.type(float(number)) for number in numbers]
        elif kind in "iuO":
            codes = [code for code in map(native, numbers) if isinstance(code, int)]
        elif kind == "M":
            dates = [text for text in spellings if re.fullmatch(r"\d{4}-\d\d-\d\d", text)]
            return self.masked(np.isin(self.values.strftime("%Y-%m-%d"), dates))
        gone = np.zeros(len(self), bool)
        for code in codes:
            gone |= self.values == code
        return self.masked(gone)

    def labelled(self, labels: Mapping[Level, Level]) -> "Column":
        """These codes, with their labels. If each has one it is a factor, in the codes' order."""
        codes = self.levels()
        all_labelled = all(code in labels for code in codes.values)
        in_order = sorted(labels, key=lambda code: (isinstance(code, str), code))
        order = tuple(dict.fromkeys(labels[code] for code in in_order)) if all_labelled else None
        words = codes.renamed([labels.get(code, str(code)) for code in codes.values])
        words = replace(words, kind=Kind(True, order, all_labelled, labels))
        if self.values is None:
            return Column(codes.objects(), words, self.missing(), all_labelled, True)
        return Column(self.values, words, self.absent, all_labelled, all_labelled)

    @property
    def labels(self) -> Mapping[Level, Level]:
        return {} if self.words is None else self.words.kind.labels

    def levels(self) -> Categories:
        """The column as a factor."""
        if self.worded and self.words is not None:
            return self.words.occurring()
        absent = self.missing()
        found = Categories.of(self.values[~absent] if absent.any() else self.values)
        if self.values.dtype == np.float32:
            found = found.renamed([as_level(float(str(np.float32(v)))) for v in found.values])
        codes = np.full(len(self), -1)
        codes[~absent] = found.codes
        return Categories(codes, found.values, Kind(labels=self.labels))

    def reals(self) -> Floats:
        """NaN is missing."""
        values: Floats = self.values.astype(float)
        return values if self.absent is None else np.where(self.absent, np.nan, values)

    def measurements(self, name: str, index: pd.Index) -> Array:
        """Where a factor will not do: numbers in their own type, or floats with NaN."""
        values, missing = self.values, self.missing()
        if missing.all():
            return np.full(len(self), np.nan)
        if self.factor and (values is None or not np.isin(values[~missing], (0, 1)).all()):
            words = self.levels()
            code = next((j for j, word in enumerate(words.values) if as_number(word) is None), 0)
            holds = f"row {index[np.argmax(words.codes == code)]} holds {words.values[code]!r}"
        elif values.dtype.kind in "biufO":
            return values if self.absent is None and values.dtype.kind != "O" else self.reals()
        else:
            holds = f"is {values.dtype}"
        raise ValueError(f"{name!r} must be numeric or boolean, but {holds}")

    def identities(self) -> Array:
        """An array that is equal where the rows are, as matched sets need. None is missing."""
        if self.words is not None and self.worded and not self.labels:
            return self.words.objects()
        values = np.asarray(self.values)
        if self.absent is not None:
            values = values.astype(object)
            values[self.absent] = None
        return values

    def array(self) -> Array | pd.Categorical:
        """For pandas, with nothing lost of a column in memory."""
        return self.identities() if self.words is None else self.words.array()

    def blank(self) -> "Column":
        """Its type alone. One word stays, to show whether the levels are text."""
        empty = self[np.empty(0, int)]
        if empty.words is None:
            return empty
        return replace(empty, words=replace(empty.words, values=empty.words.values[:1]))

    def widened(self, other: "Column") -> "Column":
        """The type of two pieces."""
        if self.words is None or other.words is None:
            return self
        return replace(self, words=replace(self.words, kind=self.words.kind + other.words.kind))

    def like(self, name: str, fitted: "Column") -> "Column":
        """New rows, in the type that the column had when a model was fitted."""
        if fitted.words is None or not (fitted.worded or fitted.labels):
            return replace(self._as_numbers(), worded=False) if fitted.values is not None else self
        kind = fitted.words.kind
        if fitted.labels:
            codes = {label: code for code, label in reversed(list(kind.labels.items()))}
            given = self.levels()
            given = given.renamed([codes.get(value, value) for value in given.values])
            column = Column.of(given.objects()).labelled(kind.labels)
            if not fitted.worded:
                return replace(column, worded=False, factor=fitted.factor)
            words = column.words
        else:
            column = self if fitted.values is None else self._as_numbers()
            textual = any(isinstance(value, str) for value in fitted.words.values)
            words = (self.words or self.levels()) if textual else self._as_numbers().levels()
            words = words.renamed([str(value) for value in words.values]) if textual else words
        assert words is not None
        words = replace(words.occurring(), kind=kind)
        if unseen := set(words.values).difference(kind.order or words.values):
            raise unseen_levels(name, sorted(unseen, key=str))
        if fitted.values is None:
            return Column.text(words)
        return replace(column, words=words, worded=True, factor=fitted.factor)

    def _as_numbers(self) -> "Column":
        """Text that spells only numbers becomes them."""
        if self.values is not None:
            return replace(self, factor=False)
        words = self.levels()
        numbers = [as_number(value) for value in words.values]
        if None in numbers:
            return self
        return replace(Column.of(words.renamed(numbers).objects()), words=words)


def exceeds_float_precision(x: Any) -> bool:
    """Whether `x` is an integer array with a value that float64 would round."""
    return dtype_kind(x) in ("i", "u") and max(-int(np.min(x)), int(np.max(x))) > EXACT


def unseen_levels(name: str, unseen: Sequence[Level]) -> ValueError:
    return ValueError(
        f"{name!r} has the level{'s' * (len(unseen) > 1)} {listing(unseen)}, which the model has"
        " not seen"
    )


def _joined_dates(parts: Sequence[pd.arrays.DatetimeArray]) -> pd.arrays.DatetimeArray:
    return pd.concat(map(pd.Series, parts)).array


def from_objects(objects: Array) -> Column | None:
    """An array of Python's numbers or booleans. None if it holds anything else."""
    absent = pd.isna(objects)
    present = objects[~absent] if absent.any() else objects
    kind = pd.api.types.infer_dtype(present, skipna=False)
    if kind == "mixed-integer" and all(isinstance(v, int | np.integer | np.bool_) for v in present):
        kind = "integer"
    if kind == "decimal" and all(v.is_finite() and v == v.to_integral() for v in present):
        kind, present = "integer", np.fromiter(map(int, present), object)
    if kind not in ("boolean", "integer", "floating", "mixed-integer-float", "decimal", "empty"):
        return None
    with suppress(OverflowError):  # then Python's own integers stay
        present = present.astype({"boolean": bool, "integer": np.int64}.get(kind, float))
    values = np.zeros(len(objects), present.dtype)
    values[~absent] = present
    return Column()._holding(values, absent)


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
        return Column()._holding(values, series.isna().to_numpy())
    if dtype.kind not in "OUS":
        return Column()._holding(series.array, series.isna().to_numpy())
    numbers = from_objects(series.to_numpy()) if dtype == np.dtype(object) else None
    return Column.text(Categories.of(series)) if numbers is None else numbers


def from_arrow(array: "pa.Array", declared: "pa.Field | None" = None) -> Column:
    """`declared` is its field. Parquet gives a dictionary of numbers back as plain numbers."""
    import pyarrow as pa

    types = pa.types
    integral = types.is_integer(array.type) or types.is_boolean(array.type)
    if integral and array.null_count:
        values = np.asarray(array.fill_null(False if types.is_boolean(array.type) else 0))
        column = Column()._holding(values, np.asarray(array.is_null()))
    elif integral or types.is_floating(array.type):
        column = Column(np.asarray(array))
    else:
        if types.is_dictionary(array.type) and "view" in str(array.type.value_type):
            array = array.cast(pa.dictionary(pa.int32(), pa.large_string(), array.type.ordered))
        column = _from_pandas(array.to_pandas())
    if declared is None or not types.is_dictionary(declared.type):
        return column
    words = column.levels().declaring(explicit=True)
    if not (declared.metadata or {}).keys().isdisjoint(_POLARS_UNORDERED):
        words = words.declaring(order=None)  # polars lists them as they happened to come
    return Column.text(words)


def _from_narwhals(given: "IntoSeries") -> Column:
    import narwhals as nw

    series = nw.from_native(given, series_only=True)
    dtype = series.dtype
    if dtype.is_integer() or dtype == nw.Boolean:
        values = series.fill_null(False if dtype == nw.Boolean else 0).to_numpy()
        return Column()._holding(values, series.is_null().to_numpy())
    if not isinstance(dtype, nw.Enum | nw.Categorical):
        return Column.of(series.to_numpy())
    order = tuple(dtype.categories) if isinstance(dtype, nw.Enum) else None
    words = Categories.of(series.to_numpy())
    return Column.text(replace(words, kind=Kind(True, order, order is not None)))


def set_labels(parts: Sequence[Column]) -> Array:
    """A label for each row's matched set, from one column or several."""
    if len(parts) == 1:
        return parts[0].identities()
    labels = np.fromiter(zip(*(part.identities().tolist() for part in parts), strict=True), object)
    labels[np.any([part.missing() for part in parts], axis=0)] = None
    return labels
