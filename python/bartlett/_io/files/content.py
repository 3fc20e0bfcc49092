"""Reads a file's bytes, and decompresses them if necessary."""

import bz2
import gzip
import lzma
import re
import shutil
import tempfile
import zipfile
import zlib
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path, PurePosixPath
from typing import IO, Any

from bartlett._errors import listing
from bartlett._io.files.base import read_errors

_DECOMPRESSORS: dict[bytes, Callable[..., Any]] = {
    rb"\x1f\x8b": gzip.open,
    rb"BZh\d(1AY|\x17rE)": bz2.open,
    rb"\xfd7zXZ": lzma.open,
}
_WORKBOOKS = {"xl/workbook.xml", "xl/workbook.bin", "content.xml"}
_ARCHIVE_ERRORS = (EOFError, OSError, zlib.error, lzma.LZMAError, zipfile.BadZipFile, RuntimeError)


@dataclass(frozen=True)
class Content:
    path: str
    opener: Callable[..., Any] = open
    member: str | None = None  # the file's name inside a zip archive

    @classmethod
    def of(cls, path: str) -> "Content":
        start = cls(path).head(10)
        for pattern, opener in _DECOMPRESSORS.items():
            if re.match(pattern, start):
                return cls(path, opener)
        if not start.startswith((b"PK\3\4", b"PK\5\6")):
            return cls(path)
        with read_errors(path, *_ARCHIVE_ERRORS), zipfile.ZipFile(path) as archive:
            names = archive.namelist()
        if not _WORKBOOKS.isdisjoint(name.lower().replace("\\", "/") for name in names):
            return cls(path)
        files = [
            name
            for name in names
            if not name.endswith("/")
            and not any(p[0] == "." or p == "__MACOSX" for p in PurePosixPath(name).parts)
        ]
        if len(files) != 1:
            held = f"{listing(files)}; unpack the one that you want" if files else "no file"
            raise ValueError(f"{path} is a zip archive of {held}")
        return cls(path, member=files[0])

    @property
    def compressed(self) -> bool:
        return self.opener is not open or self.member is not None

    @contextmanager
    def open(self) -> Iterator[IO[bytes]]:
        with read_errors(self.path, *(_ARCHIVE_ERRORS if self.compressed else ())):
            if self.member is None:
                with self.opener(self.path, "rb") as stream:
                    yield stream
            else:
                with zipfile.ZipFile(self.path) as archive, archive.open(self.member) as stream:
                    yield stream

    def head(self, size: int) -> bytes:
        with self.open() as stream:
            return stream.read(size)

    @contextmanager
    def on_disk(self) -> Iterator[str]:
        """Yields the path of the uncompressed bytes, for a reader that must seek."""
        if not self.compressed:
            yield self.path
            return
        with tempfile.TemporaryDirectory() as folder:
            with self.open() as stream, (path := Path(folder, "data")).open("wb") as copy:
                shutil.copyfileobj(stream, copy)
            yield str(path)
