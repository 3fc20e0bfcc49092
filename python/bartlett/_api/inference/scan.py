"""Tests many exposures, one at a time, against one fitted model."""

from collections.abc import Callable, Hashable, Iterable, Iterator
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from bartlett import _core
from bartlett._api.inference.scanner import Numbers, Scanner
from bartlett._api.models.fit import Fit, unwrap_fit
from bartlett._api.models.fitted import Fitted
from bartlett._api.models.frames import with_diagnostics
from bartlett._design.design import Origin
from bartlett._design.exposures import (
    ExposureColumns,
    Exposures,
    batch_width,
    core_array,
    open_exposures,
    sparse_part,
)
from bartlett._design.panels import is_sparse
from bartlett._diagnostics import QUIET, Diagnostic, warn_of
from bartlett._errors import RowError, counted
from bartlett._io.dask_stream import column_stream
from bartlett._io.numeric import Floats
from bartlett._progress import progress
from bartlett._types import MatrixLike, TableLike, VectorLike

_NUMBERS = (
    "nobs",
    "exposed",
    "exposed_events",
    "estimate",
    "se",
    "lr",
    "factor",
    "statistic",
    "pvalue",
    "auto_pvalue",
    "auto_log10",
)
_FIELDS = (*_NUMBERS, "auto_method", "codes")


def scan(
    fit: Fit,
    exposures: MatrixLike | TableLike | VectorLike | Iterable[str],
    *,
    names: Iterable[Hashable] | None = None,
) -> pd.DataFrame:
    """Test many exposures, adding each alone to one fitted model.

    Each gets the results that a separate fit, `lrtest` and `auto_test` would give, but most need
    no full refit. Rows are taken as independent, so this does not replace a mixed model among
    relatives.

    Parameters
    ----------
    fit : Fit
        The null model, fitted with ``method="ml"`` or ``method="firth"``.
    exposures : array_like, SciPy sparse matrix, Dask array, table, path, DataFile or list of str
        A column for each exposure, and a row for each row of the fit's data, in the same order.
        NaN is a missing value. For a formula fit, it may be names of columns in the fit's data.
    names : sequence or None, default None
        Labels for an array's columns, or the columns to take from a table or file.

    Returns
    -------
    pandas.DataFrame
        A row for each exposure, with these columns:

        - `nobs`, `exposed`: the rows where it is not missing, and where it is not zero.
        - `exposed_events`: the events among the exposed.
        - `estimate`, `se`: its coefficient and standard error.
        - `lr`, `factor`, `statistic`, `pvalue`: as in `lrtest`.
        - `auto_pvalue`, `auto_method`: as in `auto_test`. Report this p-value.
        - `auto_log10`: log₁₀ of `auto_pvalue`, which stays finite if that underflows.
        - `fdr`: `auto_pvalue`, adjusted by the method of Benjamini and Hochberg.
        - `diagnostics`: the codes of its diagnostics.

    Raises
    ------
    ValueError
        If the exposures' rows do not match the fit's, or a value is infinite.

    Examples
    --------
    >>> import bartlett as bt
    >>> cohort = bt.datasets.load("synthetic_ncds")
    >>> table = bt.scan(bt.glm("death ~ birthweight", cohort), ["assisted", "smoker"])
    >>> table[["exposed", "estimate", "auto_pvalue", "fdr"]].round(3)
              exposed  estimate  auto_pvalue    fdr
    exposure
    assisted     1120    -0.531        0.309  0.309
    smoker       3392     0.419        0.115  0.231
    """
    fitted = unwrap_fit(fit)
    fitted.analysis().require("scan")
    origin = fitted.design.builder.origin(fitted.design)
    source = open_exposures(exposures, names, origin.table, len(origin.kept))
    run = _scan_locally if source.on_dask is None else _scan_on_dask
    columns = {
        name: np.empty(len(source.names), object if name == "codes" else float) for name in _FIELDS
    }
    first = 0
    try:
        for found in run(fitted, origin, source) if len(source.names) else ():
            for name, column in columns.items():
                column[first : first + len(found[name])] = found[name]
            first += len(found["nobs"])
    except RowError as error:
        reason, row, column = error.args
        row = row if source.labels is None else source.labels[row]
        name = source.names[column : column + 1].tolist()[0]
        raise ValueError(f"{reason} in row {row} of exposure {name!r}") from None
    return _table(fitted, source.names, columns, source.notes())


def _align_rows(origin: Origin, rows: int, labels: pd.Index | None) -> NDArray[np.bool_]:
    """Marks the exposures' rows that the fit uses. Rows that it dropped may be left out."""
    kept: NDArray[np.bool_] = origin.kept
    own = origin.labels
    if rows != len(kept) and rows == kept.sum():
        kept, own = kept[kept], None if own is None else own[kept]
    if rows != len(kept):
        used = f", of which it uses {kept.sum():,}" * (not kept.all())
        raise ValueError(
            f"the exposures have {counted(rows, 'row')}, but the fit's data have"
            f" {len(kept):,}{used}; give a column for each exposure, with a value for each row"
        )
    if labels is None or own is None or labels.equals(own):
        return kept
    unlabelled = any(index.equals(pd.RangeIndex(rows)) for index in (labels, own))
    if not unlabelled or labels.isin(own).all():
        raise ValueError(
            "the exposures' index differs from that of the fit's data, in its labels or their"
            " order; align them, or pass exposures.to_numpy() to pair rows by position"
        )
    return kept


def _batch(
    scanner: Scanner,
    first: int,
    parts: list[ExposureColumns],
    rows: int,
    advance: Callable[[int], object] = int,
) -> Numbers:
    try:
        found = scanner.run(parts, rows, advance)[0]
    except RowError as error:
        reason, row, column = error.args
        raise RowError(reason, row, first + column) from None
    return {name: found[name] for name in _FIELDS}


def _scan_locally(fitted: Fitted, origin: Origin, source: Exposures) -> Iterator[Numbers]:
    scanner, first = None, 0
    with progress("scanning", "exposures", len(source.names)) as advance:
        for rows, parts in source.batches():
            if scanner is None:
                kept = _align_rows(origin, rows, source.labels)
                scanner = Scanner.of(fitted, kept, len(source.names))
            found = _batch(scanner, first, parts, rows, advance)
            first += len(found["nobs"])
            yield found


def _scan_on_dask(fitted: Fitted, origin: Origin, source: Exposures) -> Iterable[Numbers]:
    x = source.on_dask
    kept = _align_rows(origin, x.shape[0], None)
    scanner = Scanner.of(fitted, kept, x.shape[1], threads=1)  # Dask already runs one task a core
    widest = batch_width(x.shape[0], x.dtype.itemsize)
    try:
        found: list[Numbers] = column_stream(x, widest, scanner).fold(_dask_batch)
    finally:
        scanner.abandoned = True
    return found


def _dask_batch(chunk: tuple[Scanner, int, Any]) -> list[Numbers]:
    scanner, first, block = chunk
    part = sparse_part(block) if is_sparse(block) else core_array(block)
    return [_batch(scanner, first, [part], block.shape[0])]


def _benjamini_hochberg(pvalues: Floats) -> Floats:
    """Adjusts for the false discovery rate. Exposures without a p-value do not count as tests."""
    tests = int(np.isfinite(pvalues).sum())
    order = np.argsort(pvalues)[:tests][::-1]
    adjusted = np.full(len(pvalues), np.nan)
    adjusted[order] = np.minimum.accumulate(pvalues[order] * tests / np.arange(tests, 0, -1))
    return adjusted


def _table(
    fitted: Fitted, names: pd.Index, columns: Numbers, read: list[Diagnostic]
) -> pd.DataFrame:
    kind_of, kinds = pd.factorize(columns["codes"])
    shared = [note.code for note in fitted.notes]
    codes = [dict.fromkeys([*shared, *text.split()]) for text in kinds]
    table: dict[str, object] = {name: columns[name] for name in _NUMBERS}
    table |= {name: columns[name].astype(np.int64) for name in ("nobs", "exposed")}
    table["auto_method"] = np.array([*_core.AUTO_METHODS, None], object)[
        columns["auto_method"].astype(int)
    ]
    table["fdr"] = _benjamini_hochberg(np.asarray(columns["auto_pvalue"], float))
    table["diagnostics"] = np.array([", ".join(own) for own in codes], object)[kind_of]

    totals: dict[str, int] = {}
    for own, count in zip(codes, np.bincount(kind_of).tolist(), strict=True):
        totals |= {code: totals.get(code, 0) + count for code in own}
    whole = counted(len(names), "exposure")
    notes = [Diagnostic(code, f"This holds for {n:,} of {whole}.") for code, n in totals.items()]
    remarks = [f"{n:,} [{code}]" for code, n in totals.items() if code not in QUIET]
    if untested := int(np.isnan(columns["lr"]).sum()):
        remarks.append(f"{untested:,} with no test")
    if remarks:
        remedy = " Report auto_pvalue, which allows for sparse data and separation."
        warn_of(
            f"Of {whole}: {', '.join(remarks)}. The diagnostics column says which."
            + remedy * fitted.supports("auto_test")
        )
    frame = pd.DataFrame(table, names.rename("exposure"), copy=False)
    read = [note for note in read if note not in fitted.diagnostics]
    return with_diagnostics(frame, (*fitted.diagnostics, *read, *notes), unsafe=read)
