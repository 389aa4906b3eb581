"""From bytes to text with plain line ends."""

import codecs
import re
from mmap import mmap

import numpy as np

from dbench import InputError

_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}
_WINDOWS_PAGES = ["cp1252", "cp1250", "cp1251", "cp1253", "cp1254", "cp932", "gb18030", "cp949"]
_SAMPLE_BYTES = 65_536


def as_utf8(content: bytes | mmap, encoding: str | None, notes: list[str]) -> bytes | mmap:
    """The text of `decode` as UTF-8. A plain file is not copied on the way."""
    is_ascii = np.frombuffer(content, np.uint8).max() < 128
    if encoding or not is_ascii or max(content.find(b"\0"), content.find(b"\x1a")) >= 0:
        return decode(content[:], encoding, notes).encode(errors="replace")
    if content.find(b"\r") >= 0:
        return content[:].replace(b"\r\r\n", b"\n").replace(b"\r\n", b"\n").replace(b"\r", b"\n")
    return content


def decode(content: bytes, encoding: str | None, notes: list[str]) -> str:
    encoding = encoding or _unicode_encoding(content)
    try:
        text = content.decode(encoding or "utf-8")
    except LookupError:
        raise InputError(f"There is no text encoding called '{encoding}'.") from None
    except UnicodeError as error:
        if encoding:
            raise InputError(f"It is not {encoding} text: {error}.") from None
        _refuse_damaged_utf8(content)
        text = _decode_code_page(content, notes)
    if "\0" in text.rstrip("\0"):
        line = text.count("\n", 0, text.index("\0")) + 1
        raise InputError(f"It has a zero byte on line {line}: it is damaged, or not text.")
    return _tidied(text)


def decode_roughly(start: bytes) -> str:
    return _tidied(start.decode(_unicode_encoding(start) or "utf-8", errors="replace"))


def _tidied(text: str) -> str:
    if "\r" in text:
        text = text.replace("\r\r\n", "\n").replace("\r\n", "\n").replace("\r", "\n")
    # Byte-order marks also turn up inside files that were joined; Ctrl-Z ends old DOS files.
    return text.replace("\ufeff", "").rstrip("\0\x1a")


def _unicode_encoding(content: bytes) -> str | None:
    for mark, encoding in _MARKS.items():
        if content.startswith(mark):
            return encoding
    # Digits in UTF-16 have a zero in every other byte.
    even, odd = (content[start:400:2].count(0) for start in (0, 1))
    if max(even, odd) > len(content[:400]) / 4 and min(even, odd) < max(even, odd) / 4:
        return "utf-16-le" if odd > even else "utf-16-be"
    return None


def _refuse_damaged_utf8(content: bytes) -> None:
    """Read as a code page, UTF-8 with one bad byte would have all its other accents garbled."""
    text = content.decode(errors="replace")
    bad = text.count("\ufffd")
    if len(text) - len(text.encode("ascii", errors="ignore")) - bad > 2 * bad:
        line = text.count("\n", 0, text.index("\ufffd")) + 1
        raise InputError(f"It is UTF-8, but line {line} is not. Correct it, or set encoding=.")


def _decode_code_page(content: bytes, notes: list[str]) -> str:
    from charset_normalizer import from_bytes

    # Lines of digits say nothing about the code page, and would drown the few that do.
    telling = b"\n".join(line for line in content.splitlines() if not line.isascii())
    matches = from_bytes(telling[:_SAMPLE_BYTES], cp_isolation=_WINDOWS_PAGES, threshold=1.0)
    guesses = [match.encoding for match in matches]
    # Western text has its accents one by one, and is too short here for statistics to place it.
    if not re.search(rb"[\x80-\xff]{3}", telling):
        guesses.insert(0, "cp1252")
    for guess in guesses:
        try:
            text = content.decode(guess)
        except UnicodeError:
            continue
        notes.append(f"It is not Unicode; read as {guess}. If names look wrong, set encoding=.")
        return text
    raise InputError("It is not text in any usual encoding. Set encoding=, or use UTF-8.")
