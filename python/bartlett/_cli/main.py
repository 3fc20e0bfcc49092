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
    "weights|method|family"
)
# A message quotes the user's names, and they are left as they are.
_QUOTED = r"""(?<![\w=])(?:'(?:\\.|[^'\\])*'|"(?:\\.|[^"\\])*"|`[^`]*`)"""
_OURS = (
    rf"(?<!\S)(?<!the cell )(?:(?P<test>auto|exact|bootstrap|saddlepoint)_test\b(?!\.\w)"
    r"|(?<=use )(?P<contrast>Contrast)"
    rf"|(?P<option>{_OPTIONS})=(?P<value>'[^']*')?)"
)


def in_flags(message: str, path: str) -> str:
    """Messages name Python's arguments; on the command line, say the flags."""

    def flag(match: re.Match[str]) -> str:
        if name := match["test"] or match["contrast"]:
            return f"--{name.lower()}"
        if not match["option"]:
            return match[0]
        if match[0] == "method='profile'":
            return "--intervals profile"
        return f"--{match['option'].replace('_', '-')} {match['value'] or ''}".rstrip()

    return re.sub(f"{re.escape(os.path.abspath(path))}|{_QUOTED}|{_OURS}", flag, message)


def main(argv: Sequence[str] | None = None) -> int:
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            # Windows would write a file or a pipe in its code page, which lacks most letters.
            narrow = sys.platform == "win32" and "PYTHONIOENCODING" not in os.environ
            stream.reconfigure(encoding="utf-8" if narrow else None, errors="backslashreplace")
    arguments = parse_arguments(argv)
    reword = partial(in_flags, path=arguments.file)
    try:
        if arguments.command == "scan":
            from bartlett._cli.scan import run_scan

            run_scan(arguments, reword)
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
