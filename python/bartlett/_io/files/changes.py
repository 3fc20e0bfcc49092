"""Notices when a file or folder changes while it is in use."""

import mmap
import os
from pathlib import Path
from typing import Any


def data_files(path: str) -> list[Path]:
    """The file itself, or a folder's files without the hidden ones and markers like _SUCCESS."""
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


class Watch:
    def __init__(self, path: str) -> None:
        self.path = path
        self._seen = self._look()

    def _look(self) -> list[tuple[Path, int, int]] | None:
        try:
            return [(f, (s := os.stat(f)).st_size, s.st_mtime_ns) for f in data_files(self.path)]
        except OSError:
            return None

    def check(self) -> None:
        if self._look() != self._seen:
            raise ValueError(
                f"{self.path} has changed since it was first read; fit the model again"
            )


def check_mapped(array: Any) -> None:
    """Touching a page that a memory map's file has lost would kill the process.

    The map is asked, not its path: a file that has been deleted is still whole.
    """
    while (base := getattr(array, "base", None)) is not None and not isinstance(base, mmap.mmap):
        array = base
    if (
        base is not None
        and hasattr(array, "filename")
        and base.size() < array.offset + array.nbytes
    ):
        raise ValueError(f"{array.filename} has changed since it was mapped: it is now too short")
