"""Builds and runs the C++ tests and the example, with Eigen from the test requirements."""

import os
import subprocess
import sysconfig
from importlib.metadata import distribution
from pathlib import Path

import pytest

import bartlett as bt
from helpers import ROOT

EIGEN = distribution("cmeel-eigen").locate_file("cmeel.prefix")
STRICT = "-Wall -Wextra -Wpedantic -Wshadow -Werror"


def run(*command):
    path = os.pathsep.join([sysconfig.get_path("scripts"), os.environ["PATH"]])
    done = subprocess.run(
        list(map(str, command)), capture_output=True, text=True, env=os.environ | {"PATH": path}
    )
    assert done.returncode == 0, done.stdout + done.stderr
    return done.stdout


def configure(source, build, *options, prefix=""):
    run(
        "cmake",
        "-S",
        source,
        "-B",
        build,
        "-G",
        "Ninja",
        f"-DCMAKE_PREFIX_PATH={EIGEN};{prefix}",
        *options,
    )


def test_the_core_under_sanitizers(tmp_path):
    sanitizers = "-O0 -fsanitize=address,undefined -fno-sanitize-recover=all"
    configure(ROOT / "tests" / "cpp", tmp_path, f"-DCMAKE_CXX_FLAGS={STRICT} {sanitizers}")
    run("cmake", "--build", tmp_path)
    assert "no check failed" in run(tmp_path / "core_tests")


def test_the_example_against_installed_headers(tmp_path):
    configure(ROOT, tmp_path / "core")
    run("cmake", "--install", tmp_path / "core", "--prefix", tmp_path / "prefix")
    configure(
        ROOT / "cpp" / "example",
        tmp_path / "example",
        f"-DCMAKE_CXX_FLAGS={STRICT}",
        prefix=tmp_path / "prefix",
    )
    run("cmake", "--build", tmp_path / "example")
    printed = dict(line.split(": ") for line in run(tmp_path / "example" / "example").splitlines())
    x = [[1, dose] for dose in range(6)]
    fit = bt.glm_fit(x, [0, 1, 1, 3, 4, 7], trials=[8] * 6)
    epsilon = bt.epsilon(x, fit.predict(type="link"), weights=[8] * 6)
    expected = [
        fit.coef.iloc[1],
        bt.lrtest(fit, 1).factor,
        bt.lrtest(fit, 1).pvalue,
        *[epsilon] * 3,
    ]
    assert list(map(float, printed.values())) == pytest.approx(expected, rel=1e-5)


def test_the_wheel_carries_the_headers():
    def headers(folder):
        return {path.relative_to(folder) for path in Path(folder).rglob("*.*")}

    assert headers(bt.get_include()) == headers(ROOT / "cpp" / "include")
