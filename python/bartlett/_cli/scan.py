"""Runs a scan, and writes its table."""

import os
import sys
import warnings
from argparse import Namespace
from collections.abc import Callable
from contextlib import nullcontext
from fnmatch import fnmatchcase

import bartlett as bt
from bartlett._api.models.fit import unwrap_fit
from bartlett._cli.run import fit_model
from bartlett._errors import listing, require
from bartlett._io.table import normalise_name
from bartlett._report.output import atomic_write, write_csv


def _exposures(arguments: Namespace, fit: bt.Fit) -> list[str] | bt.DataFile:
    """The columns that match --exposures and are not in the model, or the file that it names."""
    design = unwrap_fit(fit).design
    origin = design.builder.origin(design)
    assert origin.table is not None
    names, variables = origin.table.names, origin.table.variables()
    chosen: set[str] = set()
    for pattern in map(normalise_name, arguments.exposures):
        matched = (
            {pattern} if pattern in names else {n for n in variables if fnmatchcase(n, pattern)}
        )
        if not matched and len(arguments.exposures) == 1 and os.path.exists(arguments.exposures[0]):
            return bt.DataFile(
                arguments.exposures[0],
                missing=arguments.missing,
                default_missing=arguments.default_missing,
            )
        if not matched:
            raise ValueError(
                f"no column matches --exposures {pattern!r}; the file has {listing(names)}"
            )
        if matched <= origin.used:
            raise ValueError(f"every column that matches --exposures {pattern!r} is in the model")
        chosen |= matched - origin.used
    return [name for name in names if name in chosen]


def run_scan(arguments: Namespace, reword: Callable[[str], str]) -> None:
    output = arguments.output
    parquet = output is not None and not output.lower().endswith(".csv")
    if parquet:
        require("pyarrow", "parquet")
    for path in (arguments.file, *arguments.exposures):
        if (
            output
            and os.path.exists(path)
            and os.path.exists(output)
            and os.path.samefile(path, output)
        ):
            raise ValueError(f"--output would overwrite the input, {path}")
    # Open the output first, so that a bad path is reported before a long scan and not after it.
    with atomic_write(output) if output else nullcontext(None) as temporary:
        fit = fit_model(arguments)
        with warnings.catch_warnings(record=True) as raised:
            warnings.simplefilter("always", bt.BartlettWarning)
            table = bt.scan(fit, _exposures(arguments, fit)).reset_index()
        if parquet:
            table.to_parquet(temporary, index=False)
        else:
            write_csv(table, temporary or sys.stdout)
    sys.stdout.flush()
    for note in (*fit.diagnostics, *(warning.message for warning in raised)):
        print(f"bartlett: {reword(str(note))}", file=sys.stderr)
