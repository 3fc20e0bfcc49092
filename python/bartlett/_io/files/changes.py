"""Detects that a file or folder has changed while it is in use."""

import mmap
import os
from pathlib import Path
from typing import Any


def data_files(path: str) -> list[Path]:
    """Returns the file itself, or a folder's files except hidden ones and markers like _SUCCESS."""
    root = Path(path)
    if not root.is_dir():
        return [root]
    return sorted(
        file
        for file in root.rglob("*")
        if file.is_file()
        and file.name.lower() not in ("desktop.ini", "thumbs.db")
        and not any(part[0] in "._" for part in file.relative_to(root).parts)
    )


class ChangeDetector:
    """Compares the files' sizes and modification times with those first seen."""

    def __init__(self, path: str) -> None:
        self.path = path
        self._initial = self._stat()

    def _stat(self) -> list[tuple[Path, int, int]] | None:
        try:
            return [(f, (s := os.stat(f)).st_size, s.st_mtime_ns) for f in data_files(self.path)]
        except OSError:
            return None

    def check(self) -> None:
        if self._stat() != self._initial:
            raise ValueError(
                f"{self.path} has changed since it was first read; fit the model again"
            )


def check_mapped(array: Any) -> None:
    """Raises if a memory-mapped file has shrunk, since reading past its end kills the process.

    The size comes from the map and not the path, because a deleted file can still be read.
    """
    while (base := getattr(array, "base", None)) is not None and not isinstance(base, mmap.mmap):
        array = base
    mapped = hasattr(array, "filename")
    if base is not None and mapped and base.size() < array.offset + array.nbytes:
        raise ValueError(f"{array.filename} has changed since it was mapped: it is now too short")
