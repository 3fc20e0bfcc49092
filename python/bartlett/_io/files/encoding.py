"""Detects a text file's encoding."""

import codecs
from collections.abc import Iterable

from bartlett._diagnostics import Diagnostic

FALLBACK_ENCODING = "cp1252"
GUESSED_ENCODING = Diagnostic(
    "encoding",
    "The file is not UTF-8, so it was read as Windows-1252. If names look wrong, give encoding=.",
)
_BYTE_ORDER_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF8: "utf-8-sig",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}


def marked_encoding(head: bytes) -> str:
    """Detects UTF-16 or UTF-32 from a byte-order mark or zero bytes. The default is UTF-8."""
    for mark, encoding in _BYTE_ORDER_MARKS.items():
        if head.startswith(mark):
            return encoding
    even, odd = head[:2000:2].count(0), head[1:2000:2].count(0)
    if max(even, odd) > len(head[:2000]) // 8:
        return "utf-16-be" if even > odd else "utf-16-le"
    return "utf-8"


def other_encoding(chunks: Iterable[bytes]) -> str | None:
    """Chooses an encoding for text that is not valid UTF-8.

    Returns None if the text also has many valid multi-byte characters, since it is then damaged
    UTF-8.
    """
    invalid = non_ascii = 0
    for decoded in codecs.iterdecode(chunks, "utf-8", "replace"):
        invalid += decoded.count("\ufffd")
        non_ascii += len(decoded) - len(decoded.encode("ascii", "ignore"))
    return FALLBACK_ENCODING if invalid > 10 * (non_ascii - invalid) else None
