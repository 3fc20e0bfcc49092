"""Runs the analysis that the arguments ask for."""

import warnings
from argparse import Namespace
from collections.abc import Callable
from dataclasses import asdict
from typing import Any

import numpy as np
import pandas as pd

import bartlett as bt
from bartlett._cli.arguments import GLM_OPTIONS
from bartlett._diagnostics import Diagnostic
from bartlett._display import as_text, notes_as_text
from bartlett._inference.intervals import DEFAULTS
from bartlett._inference.term_tables import droppable, tabulate
from bartlett._report.output import as_csv, as_json

_MAIN = ["df", "statistic", "pvalue", "factor", "lr_pvalue", "score_pvalue", "wald_pvalue"]


def _fit(given: Namespace) -> bt.Fit:
    def options(*names: str) -> dict[str, Any]:
        return {name: getattr(given, name) for name in names}

    if given.file.startswith("example:"):
        data = bt.datasets.load(given.file.removeprefix("example:"))
    else:
        data = bt.DataFile(
            given.file,
            **options("encoding", "delimiter", "decimal", "header_row", "missing", "sheet"),
        )
    if given.strata is not None:
        return bt.clogit(given.formula, data, **options("strata", "event"))
    return bt.glm(
        given.formula,
        data,
        **options(*GLM_OPTIONS, "event"),
    )


def _other_tests(
    given: Namespace, fit: bt.Fit, term: str, notes: list[Diagnostic]
) -> dict[str, dict[str, Any]]:
    found = {}
    if given.exact:
        exact = bt.exact_test(fit, term, level=given.level)
        found["exact"] = exact.to_frame().iloc[0].to_dict()
        notes += exact.diagnostics
    if given.saddlepoint:
        saddlepoint = bt.saddlepoint_test(fit, term)
        found["saddlepoint"] = saddlepoint.to_frame().iloc[0].to_dict()
        notes += saddlepoint.diagnostics
    if given.bootstrap is not None:
        test = bt.bootstrap_test(fit, term, n_resamples=given.bootstrap, rng=given.seed)
        found["bootstrap"] = {
            "pvalue": test.pvalue,
            "factor": test.factor,
            **test.levels.add_suffix("_level"),
        }
        notes += test.diagnostics
    return found


def _intervals(given: Namespace, fit: bt.Fit, term: str, notes: list[Diagnostic]) -> pd.DataFrame:
    method = None if given.intervals == "default" else given.intervals
    table = bt.confint(fit, term, method=method, level=given.level)
    notes += table.attrs.pop("diagnostics")
    table.insert(0, "estimate", fit.coef)
    return table


def _interval_text(given: Namespace, fit: bt.Fit, table: pd.DataFrame) -> str:
    name, ratio = fit._effect()
    if ratio:
        with np.errstate(over="ignore"):
            table = pd.concat([table, np.exp(table).rename(columns={"estimate": name})], axis=1)
    elif name:
        table = table.rename(columns={"estimate": name})
    method = DEFAULTS[fit.method] if given.intervals == "default" else given.intervals
    return as_text([f"Estimates, with {100 * given.level:g}% limits by the {method} method"], table)


def run(given: Namespace, reword: Callable[[str], str]) -> str:
    warnings.simplefilter("ignore", bt.BartlettWarning)  # the output carries them
    if given.threads is not None:
        bt.set_num_threads(given.threads)
    fit = _fit(given)
    terms = list(dict.fromkeys(given.term or [term.name for term in droppable(fit)]))
    if not terms:
        raise ValueError(
            "the formula has no term to test; to test the intercept, give --term Intercept"
        )
    tests = [bt.lrtest(fit, term, value=given.value) for term in terms]
    table = tabulate(tests).drop(columns="diagnostics")
    records, others, limits, every_note = [], [], [], []
    for term, test, row in zip(terms, tests, table.reset_index().to_dict("records"), strict=True):
        notes = list(test.diagnostics)
        others.append(_other_tests(given, fit, term, notes))
        row |= {
            f"{name}_{key}": x for name, found in others[-1].items() for key, x in found.items()
        }
        if given.intervals:
            limits.append(_intervals(given, fit, term, notes))
            row["intervals"] = limits[-1].rename_axis("column").reset_index().to_dict("records")
        notes = [Diagnostic(note.code, reword(note.message)) for note in dict.fromkeys(notes)]
        every_note += notes
        records.append(
            row
            | {
                "method": fit.method,
                "nobs": fit.nobs,
                "event": fit.event,
                "diagnostics": [asdict(note) for note in notes],
            }
        )
    if given.json:
        return as_json(records)
    if given.csv:
        return as_csv(
            [
                {k: v for k, v in (r | part).items() if k != "intervals"}
                for r in records
                for part in r.get("intervals", [{}])
            ]
        )

    title = (
        "Bartlett-corrected likelihood ratio tests"
        if fit.method == "ml"
        else "Likelihood ratio tests"
    )
    parts = [as_text([title, *fit._context()], table[_MAIN])]
    parts += [
        as_text(
            [f"{name.capitalize()} tests"],
            pd.DataFrame([found[name] for found in others], table.index),
        )
        for name in others[0]
    ]
    parts += [_interval_text(given, fit, pd.concat(limits))] if limits else []
    return "\n\n".join([*parts, notes_as_text(dict.fromkeys(every_note))]).rstrip()
