"""Text files, in whatever encoding an editor or a spreadsheet saved them."""

import codecs
import io
import os
import re
from importlib import import_module
from typing import NamedTuple

from ..common.errors import InputError

MAX_BYTES = 2**30

# The little-endian mark of UTF-32 begins with that of UTF-16, so it is tried first.
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8"),
)
_COMPRESSED = {
    "gzip": re.compile(rb"\x1f\x8b"),
    "bz2": re.compile(rb"BZh\d(1AY&SY|\x17rE8P)"),
    "lzma": re.compile(rb"\xfd7zXZ\0"),
}
_CODE_PAGES = ["cp1252", "cp1250", "cp1251", "cp1253", "cp1254", "cp932", "cp936", "cp949", "cp950"]


class Decoded(NamedTuple):
    """A file's text. If its encoding was `guessed`, only the ASCII characters can be relied on."""

    text: str
    guessed: bool


def read_text(path: str | os.PathLike[str], max_bytes: int = MAX_BYTES) -> str:
    """The text of a file, with no byte-order mark and with every kind of line end turned into a newline."""
    return decode_file(path, max_bytes).text


def decode_file(path: str | os.PathLike[str], max_bytes: int = MAX_BYTES) -> Decoded:
    """Like `read_text`, for callers that must know whether a code page was guessed."""
    data = _read_bytes(path, max_bytes)
    encoding = _marked_encoding(data)
    try:
        text, guessed = data.decode(encoding or "utf-8"), False
    except UnicodeDecodeError as error:
        if encoding:
            raise InputError(
                f"{path} begins as {encoding.upper()} but is damaged at byte {error.start}. Save it again as UTF-8."
            ) from None
        text, guessed = data.decode(_code_page(data), errors="replace"), True
    if "\0" in text:
        raise InputError(f"{path} is not a text file: it holds null bytes. Save it as plain text in UTF-8.")
    # DOS programs end a file with Ctrl-Z.
    text = text.lstrip("\ufeff").removesuffix("\x1a")
    return Decoded(text.replace("\r\n", "\n").replace("\r", "\n"), guessed)


def _read_bytes(path: str | os.PathLike[str], max_bytes: int) -> bytes:
    try:
        with open(path, "rb") as file:
            # A pipe has no size to check beforehand.
            if os.fstat(file.fileno()).st_size <= max_bytes and len(data := file.read(max_bytes + 1)) <= max_bytes:
                return _unpacked(path, data, max_bytes)
    except InputError:
        raise
    except OSError as error:
        raise InputError(f"Cannot read {path}: {error.strerror}.") from None
    except ValueError as error:
        raise InputError(f"Cannot read {os.fspath(path)!r}: {error}.") from None
    raise InputError(f"{path} is larger than the limit of {max_bytes:,} bytes.")


def _unpacked(path: str | os.PathLike[str], data: bytes, max_bytes: int) -> bytes:
    """The data, uncompressed if they begin as gzip, bzip2 or xz do. No more than the limit is ever unpacked."""
    if not (module := next((name for name, start in _COMPRESSED.items() if start.match(data)), None)):
        return data
    try:
        with import_module(module).open(io.BytesIO(data)) as file:
            unpacked: bytes = file.read(max_bytes + 1)
    except Exception as error:
        raise InputError(f"{path} is compressed, but damaged or cut short: {error}. Fetch or pack it again.") from None
    if len(unpacked) > max_bytes:
        raise InputError(f"{path}, unpacked, is larger than the limit of {max_bytes:,} bytes.")
    return unpacked


def _marked_encoding(data: bytes) -> str | None:
    """The encoding shown by a byte-order mark, or by the nulls that UTF-16 puts beside ASCII characters."""
    for mark, encoding in _MARKS:
        if data.startswith(mark):
            return encoding
    start = data[:4096]
    even, odd = start[::2].count(0), start[1::2].count(0)
    if max(even, odd) > len(start) / 4 and min(even, odd) < len(start) / 32:
        return "utf-16-be" if even > odd else "utf-16-le"
    return None


def _code_page(data: bytes) -> str:
    """The likeliest Windows code page. A few accents fit many of them, so the Western one wins whenever it fits."""
    from charset_normalizer import from_bytes

    matches = from_bytes(data, cp_isolation=_CODE_PAGES)
    best = matches.best()
    if best is None or any("cp1252" in match.could_be_from_charset for match in matches):
        return "cp1252"
    return best.encoding
