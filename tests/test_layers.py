"""Each layer of the source uses only the layers below it, and no test uses a benchmark."""

import ast
import re
from importlib.util import resolve_name

from support.paths import ROOT

DETAIL = ROOT / "cpp" / "include" / "bartlett" / "detail"
PACKAGE = ROOT / "python" / "bartlett"

# Lowest first. "." stands for the files beside the folders. A nested folder needs its own entry.
CPP_LAYERS = [
    ".",
    "numeric",
    "kernels",
    "columns",
    "passes",
    "model",
    "model/glm",
    "model/clogit",
    "model/cpoisson",
    "fit",
    "hypothesis",
    "diagnostics",
    "inference",
    "inference/lr",
    "inference/wald",
    "inference/profile",
    "inference/saddlepoint",
    "inference/bootstrap",
    "inference/exact",
    "inference/auto",
    "inference/marginal",
    "scan",
    "api",
]
PYTHON_LAYERS = [".", "datasets", "_io", "_design", "_formula", "_api", "_report", "_cli"]


def imported_names(path, package):
    """The full name of everything that a file imports. `from a import b` gives a.b."""
    for node in ast.walk(ast.parse(path.read_bytes())):
        if isinstance(node, ast.Import):
            yield from (alias.name for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            module = resolve_name("." * node.level + (node.module or ""), package)
            yield from (f"{module}.{alias.name}" for alias in node.names)


def test_each_layer_includes_only_those_below_it():
    def layer(path):
        return path.parent.relative_to(DETAIL).as_posix()

    files = list(DETAIL.rglob("*.*"))
    assert set(map(layer, files)) == set(CPP_LAYERS)
    for path in files:
        text = path.read_text("utf-8")
        assert not re.findall(r'#\s*include\s*"(?!bartlett/).*', text), path
        for name in re.findall(r'#\s*include\s*["<]bartlett/detail/([^">]+)', text):
            included = DETAIL / name
            assert CPP_LAYERS.index(layer(included)) <= CPP_LAYERS.index(layer(path)), (path, name)


def python_layer(name):
    """The package itself and its public names are in the top layer, since they load any other."""
    member = name.partition(".")[2].partition(".")[0]
    if not member.startswith("_") or member in ("__init__", "__main__"):
        return member if member in PYTHON_LAYERS else PYTHON_LAYERS[-1]
    return member if (PACKAGE / member).is_dir() else "."


def test_imports_run_one_way():
    files = {
        ".".join(path.relative_to(PACKAGE.parent).with_suffix("").parts): path
        for path in PACKAGE.rglob("*.py")
    }
    packages = {name.split(".")[1] for name in files if name.count(".") > 1}
    assert packages == set(PYTHON_LAYERS[1:])
    for module, path in files.items():
        allowed = PYTHON_LAYERS[: PYTHON_LAYERS.index(python_layer(module)) + 1]
        for name in imported_names(path, module.rpartition(".")[0]):
            if name.partition(".")[0] == "bartlett":
                assert python_layer(name) in allowed, f"{module} imports {name}"


def test_only_its_own_module_reads_a_private_member_of_a_fit():
    readers = [
        path.name
        for path in PACKAGE.rglob("*.py")
        if re.search(r"\bfit\w*\)?\._[a-z]", path.read_text("utf-8"))
    ]
    assert readers == ["fit.py"]


def test_no_test_imports_a_benchmark(pytestconfig):
    # bench/support.py only points the benchmarks to tests/support.
    benchmarks = {"bench", *(path.stem for path in (ROOT / "bench").glob("*.py"))} - {"support"}
    assert "common" in benchmarks and pytestconfig.getini("pythonpath") == [ROOT / "tests"]
    for path in (ROOT / "tests").rglob("*.py"):
        names = {name.partition(".")[0] for name in imported_names(path, "support")}
        assert not names & benchmarks, path
