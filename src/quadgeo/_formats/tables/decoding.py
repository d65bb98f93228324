"""The bytes of a text file as text."""

import codecs
import re
from collections.abc import Iterable, Sequence
from typing import Any

from quadgeo._base.diagnostics import Kind

CODE_PAGE = Kind(
    "code_page",
    "the text is not UTF-8, and reads {cell!r} as Windows-1252: "
    "give its code page with {arg:encoding}, such as cp1250, cp1251, gbk, cp932 or cp949",
)

# UTF-32 comes first: its little-endian mark begins with that of UTF-16.
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8-sig"),
)
_SAMPLE_BYTES = 4096
_DOS_END_OF_FILE = "\x1a"
# From Latin-1 to Windows-1252, whose five unassigned bytes stay as they are.
_WESTERN = {byte: bytes([byte]).decode("cp1252", "ignore") or chr(byte) for byte in range(128, 160)}
# What other code pages look like in Windows-1252: runs of accented letters, and symbols inside words.
_NOT_WESTERN = re.compile(r"[^\x00-\x7f]{3,}|[\x80-\x9f]|[£¥³¹¾¯¬¦¤ƒ‚†‡ˆ‰‹›Ÿ][^\W\d]")


def _as_western(error: Any) -> tuple[str, int]:
    """Any byte that is not UTF-8 counts as Windows-1252: files edited on two systems hold both."""
    return error.object[error.start : error.end].decode("latin-1").translate(_WESTERN), error.end


codecs.register_error("quadgeo.western", _as_western)


def declared_encoding(data: bytes) -> str | None:
    """The encoding that a byte-order mark, or the zero bytes of unmarked UTF-16, give away."""
    for mark, encoding in _MARKS:
        if data.startswith(mark):
            return encoding
    sample = data[:_SAMPLE_BYTES]
    even, odd = sample[0::2].count(0), sample[1::2].count(0)
    if max(even, odd) > len(sample) / 4 and min(even, odd) < len(sample) / 40:
        return "utf-16-le" if odd > even else "utf-16-be"
    return None


def decode(data: bytes, encoding: str | None = None) -> str:
    """Text with ``\\n`` line ends, from UTF-8, UTF-16, UTF-32 or else Windows-1252.

    Raises ValueError if the bytes are not text, or not in the `encoding` given or marked.
    """
    encoding = declared_encoding(data) or encoding
    try:
        text = data.decode(encoding or "utf-8", "strict" if encoding else "quadgeo.western")
    except LookupError:
        raise ValueError(f"unknown encoding {encoding!r}") from None
    except UnicodeError as error:
        raise ValueError(f"the file is damaged, or is not {encoding} text: {error}") from None
    if "\0" in text:
        raise ValueError("the file is binary or damaged, not text")
    if "\r" in text:
        text = text.replace("\r\r\n", "\n").replace("\r\n", "\n").replace("\r", "\n")
    return text.lstrip("\ufeff").rstrip(_DOS_END_OF_FILE)


def check_guessed_text(data: bytes, columns: Iterable[Sequence[str]]) -> None:
    """Refuse cells that `decode` had to take as Windows-1252, if they do not look like it."""
    if data.isascii() or declared_encoding(data) or data.decode(errors="ignore").encode() == data:
        return
    for column in columns:
        if _NOT_WESTERN.search("\n".join(column)):
            cell = next(filter(_NOT_WESTERN.search, column))
            raise CODE_PAGE(cell=cell[:40]).exception()
