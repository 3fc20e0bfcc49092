"""The command's entry point. It imports nothing heavy until the arguments have been read."""

import io
import os
import re
import sys
from collections.abc import Sequence

from bartlett._cli.arguments import parse_arguments

_OPTIONS = (
    "encoding|delimiter|decimal|header_row|missing|sheet|event|trials|strata|offset|method|family"
)


def in_flags(message: str) -> str:
    """Messages name Python's arguments; on the command line, say the flags."""
    message = re.sub(r"method='profile'", "--intervals profile", message)
    message = re.sub(r"\b(auto|exact|bootstrap|saddlepoint)_test\b", r"--\1", message)
    return re.sub(
        rf"\b({_OPTIONS})=('?)",
        lambda m: f"--{m[1].replace('_', '-')}{' ' * len(m[2])}{m[2]}",
        message,
    )


def main(argv: Sequence[str] | None = None) -> int:
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(errors="backslashreplace")
    arguments = parse_arguments(argv)
    try:
        if arguments.command == "scan":
            from bartlett._cli.scan import run_scan

            run_scan(arguments)
        else:
            from bartlett._cli.run import run

            print(run(arguments, in_flags), flush=True)
    except BrokenPipeError:
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return 1
    except (ValueError, TypeError, OSError, ImportError, MemoryError) as error:
        reason = " ".join(in_flags(str(error) or type(error).__name__).split())
        print(f"bartlett: error: {reason}", file=sys.stderr)
        return 1
    except KeyboardInterrupt:
        print("bartlett: interrupted", file=sys.stderr)
        return 130
    return 0
