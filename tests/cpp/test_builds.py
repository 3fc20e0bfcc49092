"""Builds and runs the C++ tests and the examples, with Eigen from the test requirements."""

import platform
import re
import sys

import pytest

import bartlett as bt
from bartlett import _core
from support import agreement
from support.native import EIGEN, attempt, build, configure, install, run
from support.paths import ROOT

pytestmark = pytest.mark.compiler

STRICT = "-DCMAKE_CXX_FLAGS=-Wall -Wextra -Wpedantic -Wshadow -Werror"
INCLUDE = ROOT / "cpp" / "include"
COMPILE = ["c++", "-std=c++17", f"-I{INCLUDE}", "-isystem", EIGEN / "include" / "eigen3"]
SUITES = [
    name
    for path in sorted((ROOT / "tests" / "cpp").glob("*.cpp"))
    for name in re.findall(r'\bSuite\s+\w+\s*[({]\s*"([^"]+)"', path.read_text("utf-8"))
]


def sanitized(folder, sanitizers, target, *options):
    flags = f"{STRICT} -O0 -fsanitize={sanitizers} -fno-sanitize-recover=all"
    run(
        "cmake",
        "--build",
        configure(ROOT / "tests" / "cpp", folder, flags, *options),
        "--target",
        target,
    )
    return folder / target


@pytest.fixture(scope="module")
def core_tests(tmp_path_factory):
    return sanitized(tmp_path_factory.mktemp("address"), "address,undefined", "core_tests")


@pytest.fixture(scope="module")
def compiled(tmp_path_factory):
    return install(tmp_path_factory.mktemp("compiled"), STRICT)


@pytest.mark.parametrize("suite", SUITES)
def test_the_core_under_sanitizers(core_tests, suite):
    printed = run(core_tests, suite)
    if printed.startswith("skipped"):
        assert suite in {"avx2", "avx512"} - set(_core.instruction_sets())
        pytest.skip(f"this processor lacks {suite}")
    assert "no check failed" in printed


def test_the_core_under_thread_sanitizer(tmp_path):
    # A second file shows any definition that is not inline.
    second = tmp_path / "second.o"
    run(*COMPILE, "-c", "-o", second, "-xc++", "-", text="#include <bartlett/bartlett.hpp>\n")
    program = sanitized(
        tmp_path, "thread", "thread_tests", f"-DCMAKE_CXX_STANDARD_LIBRARIES={second}"
    )
    # Older runtimes cannot start in an address space as random as newer kernels make it.
    fixed = (
        ["setarch", "-R"]
        if sys.platform == "linux" and attempt("setarch", "-R", "true").returncode == 0
        else []
    )
    assert "no check failed" in run(*fixed, program)


def test_cpp_agrees_with_python(compiled, tmp_path):
    program = (
        build(ROOT / "tests" / "cpp" / "agreement", tmp_path, STRICT, prefix=compiled) / "agreement"
    )
    counts, faults = agreement.compare(program, range(320))
    assert not faults and counts["results"] > 1000 and counts["resamples"] > 2000


def numbers(program):
    return [float(line.split(": ")[1]) for line in run(program).splitlines()]


def assert_example(program):
    x = [[1, dose] for dose in range(6)]
    fit = bt.glm_fit(x, [0, 1, 1, 3, 4, 7], trials=[8] * 6)
    epsilon, test = bt.epsilon(x, fit.predict(type="link"), weights=[8] * 6), bt.lrtest(fit, 1)
    expected = [fit.coef.iloc[1], test.factor, test.pvalue, *[epsilon] * 3]
    assert numbers(program) == pytest.approx(expected, rel=1e-5)


def test_the_examples_against_the_compiled_library(compiled, tmp_path):
    build(ROOT / "cpp" / "example", tmp_path, STRICT, prefix=compiled)
    assert "libbartlett_compiled" in (tmp_path / "build.ninja").read_text()
    assert_example(tmp_path / "example")
    data = {"X": [[1, 0, 0], [1, 1, 0], [1, 0, 1], [1, 1, 1]], "y": [4, 9, 0, 0]}
    fit, firth = (bt.glm_fit(**data, trials=[30, 25, 12, 8], method=m) for m in ("ml", "firth"))
    tests = [bt.lrtest(fit, 2).pvalue, bt.exact_test(fit, 2).pvalue]
    expected = [*fit.coef[1:], *tests, bt.confint(fit, 2).iloc[0, 1], firth.coef.iloc[2]]
    assert numbers(tmp_path / "fit_once") == pytest.approx(expected, rel=1e-5)


def test_the_headers_alone_can_be_installed(tmp_path):
    """The builds under the sanitizers are the ones that compile them."""
    prefix = install(tmp_path, compiled=False)
    build = (
        configure(ROOT / "cpp" / "example", tmp_path / "b", prefix=prefix) / "build.ninja"
    ).read_text()
    assert "libbartlett_compiled" not in build and str(prefix / "include") in build
    installed = [flag for flag in COMPILE if flag != f"-I{INCLUDE}"] + [f"-I{prefix / 'include'}"]
    assert "FittedModel::lr_test" in run(*installed, "-E", ROOT / "cpp" / "example" / "main.cpp")
    with pytest.raises(RuntimeError, match="only the headers are installed"):
        configure(ROOT / "tests" / "cpp" / "agreement", tmp_path / "needs_library", prefix=prefix)


@pytest.mark.parametrize("flag", ["-ffast-math", "-ffinite-math-only"])
@pytest.mark.parametrize("header", ["glm", "epsilon"])
def test_inexact_arithmetic_is_refused(flag, header):
    done = attempt(*COMPILE, flag, "-E", "-xc++", "-", text=f"#include <bartlett/{header}.hpp>\n")
    assert done.returncode != 0 and "IEEE" in done.stderr


@pytest.mark.skipif(
    (sys.platform, platform.machine()) != ("linux", "x86_64"), reason="needs ELF and -mavx"
)
@pytest.mark.parametrize(
    ("shared", "first", "links"),
    [
        ([], ["-mavx"], False),
        (["-flto"], [], True),
        (["-DEIGEN_MAX_ALIGN_BYTES=64"], ["-mavx"], True),
    ],
)
def test_objects_with_two_allocators_do_not_link(shared, first, links, tmp_path):
    for name, flags, code in (("a.o", first, "int main() {}"), ("b.o", [], "")):
        options = [
            *shared,
            *flags,
            "-DBARTLETT_COMPILED",
            "-c",
            "-o",
            tmp_path / name,
            "-xc++",
            "-",
        ]
        run(*COMPILE, *options, text=f"#include <bartlett/glm.hpp>\n{code}")
    done = attempt("c++", *shared, tmp_path / "a.o", tmp_path / "b.o", "-o", tmp_path / "program")
    assert (done.returncode == 0) == links and ("same_march" in done.stderr) != links
