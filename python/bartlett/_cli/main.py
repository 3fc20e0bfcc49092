"""The command's entry point. It imports nothing heavy until the arguments have been read."""

import io
import os
import re
import sys
from collections.abc import Sequence
from functools import partial

from bartlett._cli.arguments import parse_arguments

_OPTIONS = (
    "encoding|delimiter|decimal|header_row|missing|skip_rows|sheet|event|trials|strata|offset|"
    "weights|method|family|cluster|sampling_weights|theta"
)
# Quoted text in a message is the user's own, such as a column's name, and must not be rewritten.
_QUOTED = r"""(?<![\w=])(?:'(?:\\.|[^'\\])*'|"(?:\\.|[^"\\])*"|`[^`]*`)"""
_PYTHON_NAMES = (
    rf"(?<!\S)(?<!the cell )(?:(?P<test>auto|exact|bootstrap|saddlepoint)_test\b(?!\.\w)"
    r"|(?<=use )(?P<contrast>Contrast)"
    rf"|robust=True|(?P<option>{_OPTIONS})=(?P<value>'[^']*')?)"
)


def with_flag_names(message: str, path: str, automatic: bool = False) -> str:
    """Replaces the Python functions and arguments that a message names with the command's flags.

    `automatic` says that --auto was given, so that a message must not advise it.
    """

    def flag(match: re.Match[str]) -> str:
        if automatic and match["test"] == "auto":
            return "the automatic test"
        if name := match["test"] or match["contrast"]:
            return f"--{name.lower()}"
        if not match["option"]:
            return "--robust" if match[0] == "robust=True" else match[0]
        if match[0] == "method='profile'":
            return "--intervals profile"
        return f"--{match['option'].replace('_', '-')} {match['value'] or ''}".rstrip()

    return re.sub(f"{re.escape(os.path.abspath(path))}|{_QUOTED}|{_PYTHON_NAMES}", flag, message)


def main(argv: Sequence[str] | None = None) -> int:
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            # Windows would write a file or a pipe in its code page, which lacks most letters.
            force_utf8 = sys.platform == "win32" and "PYTHONIOENCODING" not in os.environ
            stream.reconfigure(encoding="utf-8" if force_utf8 else None, errors="backslashreplace")
    arguments = parse_arguments(argv)
    reword = partial(
        with_flag_names, path=arguments.file, automatic=getattr(arguments, "auto", False)
    )
    try:
        if arguments.command == "scan":
            from bartlett._cli.scan import run_scan

            run_scan(arguments, reword)
        elif arguments.command == "table":
            from bartlett._cli.table import run_table

            run_table(arguments, reword)
        else:
            from bartlett._cli.run import run

            print(run(arguments, reword), flush=True)
    except BrokenPipeError:
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return 1
    except Exception as error:
        reason = str(error) or type(error).__name__
        if not isinstance(error, ValueError | TypeError | OSError | ImportError | MemoryError):
            reason = f"unexpected {type(error).__name__}: {reason}"
        reason = re.sub(r"\s*[\r\n]\s*", " ", reword(reason))
        print(f"bartlett: error: {reason}", file=sys.stderr)
        return 1
    except KeyboardInterrupt:
        print("bartlett: interrupted", file=sys.stderr)
        return 130
    return 0
