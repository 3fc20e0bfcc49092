"""The public surface, and the examples in the manual."""

import os
import re
import shlex
import subprocess
import sys
from pathlib import Path

import pytest

import bartlett as bt
from bartlett import _core
from support.paths import ROOT

PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]


def test_every_public_name_is_in_the_manual():
    manual = (ROOT / "docs" / "api.md").read_text("utf-8")
    for name in bt.__all__:
        assert getattr(bt, name).__doc__ and re.search(rf"`{name}\b", manual), name
    package = Path(bt.__file__).parent
    assert {path.stem for path in package.iterdir() if path.name[0] != "_"} <= {
        "datasets",
        "include",
        "py",
    }


def test_the_stub_lists_the_causes_of_the_core():
    stub = (ROOT / "python" / "bartlett" / "_core.pyi").read_text("utf-8")
    assert re.findall(r"^    (\w+) = \.\.\.$", stub, re.M) == [cause.name for cause in _core.Cause]


def test_the_wheel_carries_the_headers():
    def headers(folder):
        return {path.relative_to(folder) for path in Path(folder).rglob("*.*")}

    assert headers(bt.get_include()) == headers(ROOT / "cpp" / "include")


def blocks(page, language):
    """Each fenced block, with the text block that directly follows it, if any."""
    return re.findall(
        rf"```{language}\n(.*?)```(?:\s*```text\n(.*?)```)?", page.read_text("utf-8"), re.S
    )


def assert_shown(shown, printed):
    assert " ".join(shown.split()) in " ".join(printed.split())


@pytest.mark.parametrize(
    "page", [p for p in PAGES if blocks(p, "python") or blocks(p, "console")], ids=lambda p: p.name
)
def test_examples_run_and_print_what_is_shown(page, tmp_path):
    def output(*command):
        done = subprocess.run(
            [sys.executable, *command],
            cwd=tmp_path,
            capture_output=True,
            encoding="utf-8",
            env=os.environ | {"COLUMNS": "120", "PYTHONIOENCODING": "utf-8"},
        )
        assert done.returncode == 0, done.stderr
        return done.stdout

    examples = blocks(page, "python")
    (tmp_path / "example.py").write_text("\n".join(code for code, _ in examples), "utf-8")
    printed = output("example.py")
    for _, shown in examples:
        assert_shown(shown, printed)
    for commands, shown in blocks(page, "console"):
        assert_shown(
            shown, "".join(output("-m", *shlex.split(line)) for line in commands.splitlines())
        )
