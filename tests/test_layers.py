"""Each layer of the source uses only the layers below it."""

import ast
import re

from support.paths import ROOT

CPP_LAYERS = [
    "numeric",
    "kernels",
    "columns",
    "fold",
    "models",
    "optimise",
    "solve",
    "inference",
    "scan",
    "api",
]

LAYERS = ["_io", "_design", "_formula", "_api", "_report", "_cli"]


def test_each_layer_includes_only_those_below_it():
    for path in (ROOT / "cpp" / "include" / "bartlett" / "detail").glob("*/*"):
        for layer in re.findall(r'#include "bartlett/detail/(\w+)/', path.read_text()):
            assert CPP_LAYERS.index(layer) <= CPP_LAYERS.index(path.parent.name), path


def test_imports_run_one_way():
    package = ROOT / "python" / "bartlett"

    def layer(name):
        return LAYERS.index(name) if name in LAYERS else -1

    for path in package.rglob("*.py"):
        if path.parent == package and path.stem in ("__init__", "__main__"):
            continue
        for node in ast.walk(ast.parse(path.read_bytes())):
            if isinstance(node, ast.ImportFrom) and node.module.startswith("bartlett."):
                assert layer(node.module.split(".")[1]) <= layer(
                    path.relative_to(package).parts[0]
                ), path


def test_only_its_own_module_reads_a_private_member():
    for path in (ROOT / "python" / "bartlett").rglob("*.py"):
        if path.parent.name in LAYERS[3:] and path.name != "fit.py":
            assert not re.findall(r"\bfit\w*\)?\._\w+", path.read_text("utf-8")), path
