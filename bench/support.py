"""Lets a benchmark import `support.name` from tests/support, by standing in for that package."""

from pathlib import Path

__path__ = [str(Path(__file__).resolve().parents[1] / "tests" / "support")]
