"""Builds C++ projects against the checkout, with CMake, Ninja and Eigen from the `test` extra."""

import os
import subprocess
import sysconfig
from importlib.metadata import distribution
from pathlib import Path

from support.paths import ROOT

EIGEN = Path(str(distribution("cmeel-eigen").locate_file("cmeel.prefix")))


def attempt(*command: object, text: str | None = None) -> subprocess.CompletedProcess[str]:
    path = os.pathsep.join([sysconfig.get_path("scripts"), os.environ["PATH"]])
    return subprocess.run(
        list(map(str, command)),
        input=text,
        capture_output=True,
        text=True,
        env=os.environ | {"PATH": path},
    )


def run(*command: object, text: str | None = None) -> str:
    done = attempt(*command, text=text)
    if done.returncode != 0:
        raise RuntimeError(
            f"{command[0]} gave {done.returncode}:\n{done.stdout[-9000:]}{done.stderr}"
        )
    return done.stdout


def configure(source: Path, folder: Path, *options: str, prefix: Path | str = "") -> Path:
    paths = f"-DCMAKE_PREFIX_PATH={EIGEN};{prefix}"
    run("cmake", "-S", source, "-B", folder, "-G", "Ninja", paths, *options)
    return folder


def build(source: Path, folder: Path, *options: str, prefix: Path | str = "") -> Path:
    run("cmake", "--build", configure(source, folder, *options, prefix=prefix))
    return folder


def install(folder: Path, *options: str, compiled: bool = True) -> Path:
    """Installs the core under `folder`, and returns the prefix."""
    core = (build if compiled else configure)(ROOT, folder / "core", *options)
    run("cmake", "--install", core, "--prefix", folder / "prefix")
    return folder / "prefix"
