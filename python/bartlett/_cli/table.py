"""Runs `bartlett table`."""

import sys
from argparse import Namespace
from collections.abc import Callable
from dataclasses import replace
from pathlib import Path

import bartlett as bt
from bartlett._cli.run import fit_model
from bartlett._diagnostics import Diagnostic
from bartlett._display import notes_as_text
from bartlett._errors import require
from bartlett._report.output import atomic_write


def run_table(arguments: Namespace, reword: Callable[[str], str]) -> None:
    if arguments.plot:
        require("matplotlib", "plot").use("agg")
    fit = fit_model(arguments)
    table = bt.results_table(fit, arguments.term, crude=arguments.crude, level=arguments.level)
    notes = tuple(Diagnostic(note.code, reword(note.message)) for note in table.diagnostics)
    if arguments.format is None:
        print(replace(table, diagnostics=notes), flush=True)
    else:
        text = getattr(table, f"to_{arguments.format}")(arguments.output)
        print("" if arguments.output else text, end="", flush=True)
        if notes:
            print(notes_as_text(notes), file=sys.stderr)
    if arguments.plot:
        bt.plot_forest(table)
        with atomic_write(arguments.plot) as partial:
            kind = Path(arguments.plot).suffix[1:].lower()
            require("matplotlib.pyplot", "plot").savefig(partial, format=kind, dpi=300)
