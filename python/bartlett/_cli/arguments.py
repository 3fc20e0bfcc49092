"""The command's arguments."""

import argparse
import os
import re
import sys
from collections.abc import Sequence
from typing import NoReturn

import bartlett

GLM_OPTIONS = (
    "family",
    "link",
    "method",
    "trials",
    "weights",
    "offset",
    "dispersion",
    "theta",
    "robust",
    "cluster",
    "sampling_weights",
)
TABLE_FORMATS = {".html": "html", ".csv": "csv", ".md": "markdown", ".tex": "latex"}
_LAYOUT = ("encoding", "delimiter", "decimal", "header_row", "sheet")
FILE_OPTIONS = (*_LAYOUT, "missing", "default_missing", "skip_rows")
_EXAMPLES = """examples:
  bartlett test example:finney "constriction ~ np.log(volume) + np.log(rate)"
  bartlett test cohort.csv "dead ~ age + smoker" --term smoker --auto --intervals
  bartlett test pairs.xlsx "case ~ dose" --strata set --exact --json
  bartlett table cohort.csv "dead ~ age + smoker" --output table.html --plot forest.pdf
  bartlett scan cohort.parquet "dead ~ age + sex" --exposures "drug_*" --output drugs.csv

The formula is evaluated as Python, so it must come from a trusted source."""


class _Parser(argparse.ArgumentParser):
    def error(self, message: str) -> NoReturn:
        self.exit(2, f"bartlett: error: {message} (see '{self.prog} --help')\n")


class _Version(argparse.Action):
    def __call__(self, parser: argparse.ArgumentParser, *_: object, **__: object) -> NoReturn:
        sys.stdout.write(f"bartlett {bartlett.__version__}\n")
        parser.exit()


def _add_model(test: argparse.ArgumentParser) -> None:
    add = test.add_argument_group("model").add_argument
    add(
        "--family",
        default="binomial",
        help=(
            "binomial (default), poisson, negative_binomial, gaussian, gamma, inverse_gaussian,"
            " quasibinomial or quasipoisson"
        ),
    )
    add(
        "--link",
        help=(
            "logit, probit, cloglog, cauchit, identity, log, sqrt, inverse or inverse_squared"
            " (default: the family's usual one)"
        ),
    )
    add(
        "--method",
        choices=["ml", "firth", "dm"],
        default="ml",
        help="maximum likelihood (default), Firth's penalty, or data modification",
    )
    add(
        "--firth",
        dest="method",
        action="store_const",
        const="firth",
        help="the same as --method firth",
    )
    add(
        "--strata",
        action="append",
        metavar="COLUMN",
        help=(
            "matched sets, for conditional logistic regression, or with --family poisson for"
            " conditional Poisson regression; may be repeated"
        ),
    )
    add("--trials", metavar="COLUMN", help="numbers of trials; the response then counts successes")
    add("--weights", metavar="COLUMN", help="frequency weights")
    add("--offset", metavar="COLUMN", help="a column, or an expression such as np.log(years)")
    add("--event", metavar="VALUE", help="the value of a two-valued response to model")
    add("--dispersion", type=float, metavar="X", help="a known dispersion (default: estimated)")
    add(
        "--theta",
        type=float,
        metavar="X",
        help="the negative binomial's theta (default: estimated)",
    )
    add("--robust", action="store_true", help="sandwich errors, with a small-sample adjustment")
    add("--cluster", metavar="COLUMN", help="clusters of correlated rows; implies --robust")
    add(
        "--sampling-weights", metavar="COLUMN", help="inverse probability weights; implies --robust"
    )


def _add_inference(test: argparse.ArgumentParser) -> None:
    add = test.add_argument_group("tests and intervals").add_argument
    add(
        "--term",
        action="append",
        default=[],
        metavar="T",
        help="a term to test; may be repeated (default: every term that no interaction contains)",
    )
    add(
        "--contrast",
        action="append",
        default=[],
        metavar="TEXT",
        help="a linear hypothesis to test, such as 'a - b' or 'a = b, c = 1'; may be repeated",
    )
    add(
        "--value",
        type=float,
        default=0.0,
        metavar="X",
        help="the coefficient under the null (default: 0)",
    )
    add("--auto", action="store_true", help="add a p-value by a method that holds its level here")
    add("--exact", action="store_true", help="add the exact conditional test")
    add("--saddlepoint", action="store_true", help="add the double saddlepoint test")
    add(
        "--bootstrap",
        type=int,
        nargs="?",
        const=9999,
        metavar="N",
        help="add a parametric bootstrap test with N resamples (default: 9999)",
    )
    add("--seed", type=int, metavar="N", help="the bootstrap's seed")
    add(
        "--intervals",
        nargs="?",
        const="default",
        metavar="METHOD",
        help=(
            "add estimates with limits: bartlett (default), auto (default with --auto), profile,"
            " wald or moolgavkar-venzon"
        ),
    )
    add("--level", type=float, default=0.95, metavar="X", help="of the limits (default: 0.95)")


def _add_scan(scan: argparse.ArgumentParser) -> None:
    add = scan.add_argument_group("exposures and output").add_argument
    add(
        "--exposures",
        action="append",
        required=True,
        metavar="PATTERN",
        help=(
            "the columns of FILE to test, with * and ? as wildcards, less those in the model; may"
            " be repeated. Or another file, with the same rows and a column for each exposure."
        ),
    )
    add(
        "-o",
        "--output",
        "--out",
        metavar="PATH",
        help="a .csv or .parquet file (default: print CSV)",
    )


def _add_table(table: argparse.ArgumentParser) -> None:
    add = table.add_argument_group("the table").add_argument
    add(
        "--term",
        action="append",
        metavar="T",
        help="a term to show; may be repeated (default: all)",
    )
    add(
        "--crude",
        action=argparse.BooleanOptionalAction,
        default=True,
        help="whether to add each term's unadjusted effect (default: yes)",
    )
    add("--level", type=float, default=0.95, metavar="X", help="of the limits (default: 0.95)")
    add("--plot", metavar="PATH", help="also save a forest plot, as .png, .pdf or .svg")
    add = (
        table.add_argument_group("output (default: text)")
        .add_mutually_exclusive_group()
        .add_argument
    )
    for name in TABLE_FORMATS.values():
        add(f"--{name}", dest="format", action="store_const", const=name, help=f"print {name}")
    add("-o", "--output", metavar="PATH", help=f"write a file: {', '.join(TABLE_FORMATS)}")


def _row_numbers(text: str) -> list[int]:
    """Expands a list such as "2,40-45"."""
    spans = [re.fullmatch(r" *(\d{1,12})(?:-(\d{1,12}))? *", part) for part in text.split(",")]
    ranges = [range(int(span[1]), int(span[2] or span[1]) + 1) for span in spans if span]
    if len(ranges) < len(spans) or not all(0 < len(rows) <= 10**7 for rows in ranges):
        raise argparse.ArgumentTypeError(f"{text!r} is not a list of rows such as 2,40-45")
    return [row for rows in ranges for row in rows]


def _add_file(test: argparse.ArgumentParser) -> None:
    add = test.add_argument_group("reading the file (each is detected unless given)").add_argument
    add("--encoding", metavar="NAME", help="such as utf-8 or cp1250")
    add(
        "--delimiter",
        metavar="CHAR",
        type=lambda text: "\t" if text in ("tab", "\\t") else text,
        help="one character, or 'tab'",
    )
    add("--decimal", metavar="MARK", help="'.' or ','")
    add("--header-row", type=int, metavar="N", help="the row with the column names, from 1")
    add(
        "--missing",
        action="append",
        default=[],
        metavar="TEXT",
        help="another code, label or spelling that means a missing value; may be repeated",
    )
    add(
        "--default-missing",
        action=argparse.BooleanOptionalAction,
        default=True,
        help="whether NA, NULL and their like mean missing (default: they do)",
    )
    add(
        "--skip-rows",
        action="extend",
        default=[],
        type=_row_numbers,
        metavar="ROWS",
        help="rows to leave out, numbered as in messages, such as 2 or 2,40-45; may be repeated",
    )
    add("--sheet", metavar="NAME", help="the sheet of a workbook")


def _add_command(
    commands: "argparse._SubParsersAction[_Parser]", name: str, summary: str, required: str = ""
) -> argparse.ArgumentParser:
    command = commands.add_parser(
        name,
        help=summary,
        usage=f"bartlett {name} FILE FORMULA {required}[options]",
        description=f"{summary.capitalize()}.",
        epilog=_EXAMPLES,
        formatter_class=argparse.RawDescriptionHelpFormatter,
        allow_abbrev=False,
    )
    command.add_argument(
        "file",
        metavar="FILE",
        help=(
            "text, Excel, Parquet, Feather, Stata, SAS or SPSS, also compressed; or"
            " example:NAME, with NAME finney, infert, child_deaths or synthetic_ncds"
        ),
    )
    command.add_argument("formula", metavar="FORMULA", help='such as "dead ~ age + C(site)"')
    command.add_argument("--threads", type=int, metavar="N", help="the most threads to use")
    command.set_defaults(command=name)
    _add_model(command)
    return command


def parse_arguments(argv: Sequence[str] | None) -> argparse.Namespace:
    layout = argparse.RawDescriptionHelpFormatter
    about = "Bartlett-corrected likelihood ratio tests for generalised linear models."
    parser = _Parser(prog="bartlett", description=about, epilog=_EXAMPLES, formatter_class=layout)
    parser.add_argument("--version", action=_Version, nargs=0, help="show the version and exit")
    commands = parser.add_subparsers(required=True, metavar="COMMAND")
    test = _add_command(commands, "test", "fit a model and test its terms")
    scan = _add_command(
        commands, "scan", "test many exposures against one model", "--exposures PATTERN "
    )
    table = _add_command(commands, "table", "make a table of crude and adjusted effects")
    _add_table(table)
    _add_file(table)
    _add_scan(scan)
    _add_file(scan)
    _add_inference(test)
    _add_file(test)
    add = (
        test.add_argument_group("output (default: text)")
        .add_mutually_exclusive_group()
        .add_argument
    )
    add("--json", action="store_true", help="a list with one object a term")
    add("--csv", action="store_true", help="one row a term; with --intervals, one a coefficient")
    arguments = parser.parse_args(argv)
    unquoted = re.sub(r"`[^`]*`|'[^']*'|\"[^\"]*\"", "", arguments.formula)
    arguments.matched = bool(arguments.strata or re.search(r"(?<![\w.])strata\(", unquoted))
    if arguments.matched:
        # With sets, an option must have its default or the value below, unless it is free.
        counts = arguments.family == "poisson"
        free = ("family", "offset") if counts else ("offset", "weights", "event")
        allowed = {"link": "log" if counts else "logit", "method": "firth"}
        for name in (name for name in (*GLM_OPTIONS, "event") if name not in free):
            default = test.get_default(name)
            if (value := getattr(arguments, name)) not in (default, allowed.get(name, default)):
                commands.choices[arguments.command].error(
                    f"--{name.replace('_', '-')}{f' {value}' * (value is not True)} cannot be"
                    " combined with --strata or strata()" + " under --family poisson" * counts
                )
    if arguments.command == "table":
        if arguments.output:
            arguments.format = TABLE_FORMATS.get(os.path.splitext(arguments.output)[1].lower())
            if arguments.format is None:
                table.error(f"--output must end in one of {', '.join(TABLE_FORMATS)}")
        if arguments.plot and not arguments.plot.lower().endswith((".png", ".pdf", ".svg")):
            table.error("--plot must end in .png, .pdf or .svg")
        return arguments
    if arguments.command == "scan":
        if arguments.output and not arguments.output.lower().endswith((".csv", ".parquet", ".pq")):
            scan.error("--output must end in .csv or .parquet")
        return arguments
    arguments.auto |= arguments.intervals == "auto"
    if arguments.value and (
        arguments.auto or arguments.exact or arguments.saddlepoint or arguments.bootstrap
    ):
        test.error(
            "--auto, --exact, --saddlepoint and --bootstrap take no --value; write the null as in"
            " --contrast 'a = 0.5'"
        )
    return arguments
