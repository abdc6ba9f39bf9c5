"""Files to text, whatever editor saved them."""

from __future__ import annotations

import codecs
import re
import stat
from pathlib import Path

from gridlang.errors import GridError, Span, did_you_mean, fault

MAX_FILE_BYTES = 500_000_000

_BYTE_ORDER_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),  # Before UTF-16, whose mark it starts with.
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8"),
)
_SIGNS_OF_OTHER_ENCODINGS = (
    rb"[\x80-\x9f\xa1-\xff]{4}",  # Other scripts make whole words of high bytes.
    rb"[\x81\x8d\x8f\x90\x9d]",  # These mean nothing in the Western code page.
    rb"[\xa3\xa5\xaf\xb3\xb9\xbf][a-z\xe0-\xff]",  # Its signs are letters in the Central European one.
    rb"[\xc2\xc3][\x80-\xbf]|\xe2[\x80-\xbf]{2}",  # UTF-8's accents and punctuation.
)
_NAME_THE_ENCODING = 'save it as UTF-8, or give a table its code page, such as `encoding = "cp1250"`'


def read_bytes(path: Path, at: Span | None) -> bytes:
    """The content of a file. `at` is the place that asked for it."""
    at = at or Span(str(path))
    try:
        status = path.stat()
        if not stat.S_ISREG(status.st_mode):
            raise fault(at, f"`{path}` is {'a folder, ' if path.is_dir() else ''}not a file")
        if status.st_size > MAX_FILE_BYTES:
            raise fault(at, f"`{path}` is larger than the limit of {MAX_FILE_BYTES // 10**6} MB")
        return path.read_bytes()
    except FileNotFoundError:
        raise fault(at, f"there is no file `{path}`", _similar_file(path)) from None
    except (OSError, ValueError) as error:
        raise fault(at, f"cannot read `{path}`: {getattr(error, 'strerror', error)}") from None


def read_text(path: Path, at: Span | None, encoding: str | None = None, *, lenient: bool = False) -> str:
    """The text of a file, without a byte-order mark and with `\\n` ending each line.

    With `lenient`, bytes that cannot be decoded become U+FFFD instead of a fault.
    """
    data = read_bytes(path, at)
    file = Span(str(path))
    encoding = _marked_encoding(data) or encoding or _unmarked_encoding(data)
    try:
        text = data.decode(encoding, "replace" if lenient else "strict")
    except UnicodeDecodeError as error:
        raise _undecodable(file, error, encoding) from None
    except (LookupError, ValueError):
        raise fault(at or file, f"unknown encoding `{encoding}`", "try `utf-8`, `cp1252` or `shift_jis`") from None
    if "\0" in text or data.startswith(b"PK\3\4"):
        raise fault(file, "this is not a text file", "check that its extension matches what it holds")
    return unix_lines(text.lstrip("\ufeff").removesuffix("\x1a"))


def unix_lines(text: str) -> str:
    if "\r" not in text:
        return text
    return text.replace("\r\r\n", "\n").replace("\r\n", "\n").replace("\r", "\n")


def _similar_file(path: Path) -> str | None:
    try:
        return did_you_mean(path.name, [sibling.name for sibling in path.parent.iterdir()])
    except OSError:
        return f"there is no folder `{path.parent}` either"


def _marked_encoding(data: bytes) -> str | None:
    return next((encoding for mark, encoding in _BYTE_ORDER_MARKS if data.startswith(mark)), None)


def _unmarked_encoding(data: bytes) -> str:
    head = data[:4096]
    even_zeros, odd_zeros = head[0::2].count(0), head[1::2].count(0)
    if max(even_zeros, odd_zeros) > len(head) / 4:
        return "utf-16-be" if even_zeros > odd_zeros else "utf-16-le"
    try:
        data.decode("utf-8")
    except UnicodeDecodeError:
        return "cp1252" if _reads_as_western(data) else "utf-8"
    return "utf-8"


def _reads_as_western(data: bytes) -> bool:
    """Western text has its accents among plain letters, and is not UTF-8 with a stray byte in it."""
    return not any(re.search(sign, data) for sign in _SIGNS_OF_OTHER_ENCODINGS)


def _undecodable(file: Span, error: UnicodeDecodeError, encoding: str) -> GridError:
    before = unix_lines(error.object[: error.start].decode(encoding, "replace")).split("\n")
    place = Span(file.file, len(before), len(before[-1]) + 1)
    return fault(place, f"the text here is not in the encoding {encoding.upper()}", _NAME_THE_ENCODING)
