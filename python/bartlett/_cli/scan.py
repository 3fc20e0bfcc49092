"""Runs a scan, and writes its table."""

import os
import sys
import warnings
from argparse import Namespace
from collections.abc import Callable
from contextlib import nullcontext
from fnmatch import fnmatchcase
from typing import Any

import bartlett as bt
from bartlett._api.models.fit import checked
from bartlett._cli.run import fit_as_given
from bartlett._errors import listing, require
from bartlett._io.table import normalise_name
from bartlett._report.output import atomic_write, write_csv


def _exposures(given: Namespace, fit: bt.Fit) -> Any:
    design = checked(fit).design
    origin = design.builder.origin(design)
    assert origin.table is not None
    names, variables = origin.table.names, origin.table.variables()
    chosen: set[str] = set()
    for pattern in map(normalise_name, given.exposures):
        matched = (
            {pattern} if pattern in names else {n for n in variables if fnmatchcase(n, pattern)}
        )
        if not matched and len(given.exposures) == 1 and os.path.exists(given.exposures[0]):
            return bt.DataFile(
                given.exposures[0], missing=given.missing, default_missing=given.default_missing
            )
        if not matched:
            raise ValueError(
                f"no column matches --exposures {pattern!r}; the file has {listing(names)}"
            )
        if matched <= origin.used:
            raise ValueError(f"every column that matches --exposures {pattern!r} is in the model")
        chosen |= matched - origin.used
    return [name for name in names if name in chosen]


def run_scan(given: Namespace, reword: Callable[[str], str]) -> None:
    output = given.output
    parquet = output is not None and not output.lower().endswith(".csv")
    if parquet:
        require("pyarrow", "parquet")
    for path in (given.file, *given.exposures):
        if (
            output
            and os.path.exists(path)
            and os.path.exists(output)
            and os.path.samefile(path, output)
        ):
            raise ValueError(f"--output would overwrite the input, {path}")
    # The output is opened first, so that a long scan cannot end in a folder that is not there.
    with atomic_write(output) if output else nullcontext(None) as partial:
        fit = fit_as_given(given)
        with warnings.catch_warnings(record=True) as raised:
            warnings.simplefilter("always", bt.BartlettWarning)
            table = bt.scan(fit, _exposures(given, fit)).reset_index()
        if parquet:
            table.to_parquet(partial, index=False)
        else:
            write_csv(table, partial or sys.stdout)
    sys.stdout.flush()
    for note in (*fit.diagnostics, *(warning.message for warning in raised)):
        print(f"bartlett: {reword(str(note))}", file=sys.stderr)
