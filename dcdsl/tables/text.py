"""The one place where bytes become text and text becomes lines."""

from __future__ import annotations

import codecs
import io
import re
from collections.abc import Iterator
from itertools import chain

from dcdsl.errors import InputError
from dcdsl.tables import limits
from dcdsl.tables.notes import note

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8"),
)
_XML_ENCODING = re.compile(rb"<\?xml[^>]{0,100}encoding=.([-\w]{1,30})")
_UTF8_LETTER = re.compile(rb"\xc3[\x80-\xbf]")
_NAME_THE_ENCODING = "Save it as UTF-8, or name its encoding with --encoding."
_CHUNK = 1 << 18


def decoded(data: bytes, name: str, encoding: str | None = None) -> str:
    """Decode, and end every line in "\\n". `encoding` is for what is not plainly Unicode."""
    if declared := _XML_ENCODING.match(data):
        encoding = encoding or declared[1].decode()
    try:
        "a".encode(encoding or "ascii")
    except (LookupError, TypeError, ValueError):
        raise InputError(f"There is no encoding {encoding!r}. Try utf-8 or cp1252.") from None
    codec = next((codec for mark, codec in _MARKS if data.startswith(mark)), None)
    if codec is None and b"\0" in data:
        codec = _unmarked_utf16(data) or encoding or "latin-1"
    try:
        text = data.decode(codec) if codec else _utf8_or_code_page(data, name, encoding)
    except UnicodeError as error:
        line = data.count(b"\n", 0, getattr(error, "start", 0)) + 1
        tried = codec or encoding or "UTF-8 or Windows-1252"
        raise InputError(
            f"{name}, line {line}: this is not {tried} text. {_NAME_THE_ENCODING}"
        ) from None
    if "\0" in text:
        raise InputError(f"{name}: this is not a text file, since it holds zero bytes.")
    text = text.lstrip("\ufeff").removesuffix("\x1a")  # DOS ends a file with Ctrl-Z
    if "\r" in text:
        # Python's csv module on Windows doubles the "\r", unless it is told not to.
        text = text.replace("\r\r\n", "\n").replace("\r\n", "\n").replace("\r", "\n")
    return text


def lines_of(text: str, name: str) -> Iterator[str]:
    """Give the lines with their ends, without holding all of them at once."""
    return chain.from_iterable(map(io.StringIO, _chunks(text, name)))


def _chunks(text: str, name: str) -> Iterator[str]:
    start = 0
    while start < len(text):
        end = text.find("\n", start + _CHUNK) + 1 or len(text)
        last_line = text.rfind("\n", 0, end - 1) + 1
        if end - last_line > limits.MAX_LINE_LENGTH:
            line = text.count("\n", 0, last_line) + 1
            place = f"{name}, line {line}"
            limits.require_at_most(limits.MAX_LINE_LENGTH, end - last_line, "characters", place)
        yield text[start:end]
        start = end


def _unmarked_utf16(data: bytes) -> str | None:
    """Digits, separators and line ends leave a zero in every other byte."""
    even, odd = data[0:2000:2].count(0), data[1:2000:2].count(0)
    if max(even, odd) <= max(4 * min(even, odd), len(data[:2000]) // 10):
        return None
    return "utf-16-le" if odd > even else "utf-16-be"


def _utf8_or_code_page(data: bytes, name: str, encoding: str | None) -> str:
    try:
        return data.decode("utf-8")
    except UnicodeDecodeError as error:
        start = error.start
    if encoding:
        return data.decode(encoding)
    line = data.count(b"\n", 0, start) + 1
    if _UTF8_LETTER.search(data):
        # One label would be read as two.
        raise InputError(
            f"{name}, line {line}: this is not UTF-8, though other parts of the file seem to be. "
            + _NAME_THE_ENCODING
        )
    text = data.decode("cp1252")
    sample = text[max(start - 12, text.rfind("\n", 0, start) + 1) : start + 12].splitlines()[0]
    note(
        f"{name} is not UTF-8, so it was read as Windows-1252. If {sample!r} on line {line} "
        "looks wrong, name the encoding with --encoding."
    )
    return text
