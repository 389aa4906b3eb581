"""Text as people really save it: from bytes to lines, and from lines to rows of cells."""

import codecs
import csv
import io
import re
from collections import Counter
from collections.abc import Iterable, Iterator
from contextlib import suppress
from mmap import mmap
from typing import NamedTuple

import numpy as np

from dbench import InputError
from dbench_files.cells import COMMENT_MARKS, is_number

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
    if encoding or not is_ascii or max(map(content.find, (b"\0", b"\x1a", b"\r"))) >= 0:
        return decode(content[:], encoding, notes).encode(errors="replace")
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


def _decode_code_page(content: bytes, notes: list[str]) -> str:
    from charset_normalizer import from_bytes

    # Read as a code page, UTF-8 with one bad byte would have all its other accents garbled.
    text = content.decode(errors="replace")
    if len(text) - len(text.encode("ascii", errors="ignore")) > 3 * text.count("\ufffd"):
        line = text.count("\n", 0, text.index("\ufffd")) + 1
        raise InputError(f"It is UTF-8, but line {line} is not. Correct it, or set encoding=.")
    # Lines of digits say nothing about the code page, and would drown the few that do.
    telling = b"\n".join(line for line in content.splitlines() if not line.isascii())
    matches = from_bytes(telling[:_SAMPLE_BYTES], cp_isolation=_WINDOWS_PAGES, threshold=1.0)
    guesses = [match.encoding for match in matches]
    # Western text has its accents one by one, and is too short here for statistics to place it.
    if not re.search(rb"[\x80-\xff]{3}", telling):
        guesses.insert(0, "cp1252")
    for guess in guesses:
        with suppress(UnicodeError):
            text = content.decode(guess)
            notes.append(f"It is not Unicode; read as {guess}. If names look wrong, set encoding=.")
            return text
    raise InputError("It is not text in any usual encoding. Set encoding=, or use UTF-8.")


BLANKS = " "  # as a delimiter: any run of spaces and tabs
DELIMITERS = {"tab": "\t", "semicolon": ";", "pipe": "|", "comma": ",", "space": BLANKS}

_LINES_JUDGED = 60
_CHARACTERS_JUDGED = 2**20
_SEP_LINE = re.compile(r'"?sep=(.)"?[ ,;]*(?=\n)', re.IGNORECASE)  # Excel's


class Row(NamedTuple):
    line: int
    cells: list[str]

    @property
    def filled(self) -> list[str]:
        """Without the empty cells at its end."""
        return self.cells[: filled_length(self.cells)]

    def at(self, places: Iterable[int]) -> list[str]:
        """The cells in those of the places that it reaches."""
        return [self.cells[place] for place in places if place < len(self.cells)]


def lines_of(text: str, comments: tuple[str, ...]) -> list[tuple[int, str]]:
    """Numbered and trimmed, without those that are blank or start as a comment does."""
    lines = enumerate(map(str.strip, text.split("\n")), 1)
    return [(number, line) for number, line in lines if line and not line.startswith(comments)]


def with_delimiter(text: str, chosen: str | None) -> tuple[str, str]:
    """The text with any `sep=` line made blank, and its delimiter: chosen, declared or found."""
    if declared := _SEP_LINE.match(text):
        return text[declared.end() :], DELIMITERS.get(chosen or "", declared[1])
    return text, DELIMITERS.get(chosen or "") or _find_delimiter(text[:_CHARACTERS_JUDGED])


def _find_delimiter(head: str) -> str:
    """The delimiter that gives rows of one length and, among those, the most numbers.

    General sniffers do not know that the cells should be numbers, and split 1,5;2,5 at commas.
    """
    lines = [line for line in head.split("\n") if line.strip(" \t,;|")]
    uncommented = [line for line in lines if not line.lstrip().startswith(COMMENT_MARKS)]
    sample = "\n".join((uncommented if len(uncommented) > 1 else lines)[-_LINES_JUDGED:])
    return max(DELIMITERS.values(), key=lambda delimiter: _fitness(sample, delimiter))


def _fitness(sample: str, delimiter: str) -> tuple[bool, float]:
    rows = [row.cells for row in split_rows(sample, delimiter, forgiving=True)]
    split = [cells for cells in rows if len(cells) > 1]
    if len(split) <= len(rows) / 2 - 0.5 or not split:
        return False, 0.0
    filled = [cell for cells in split for cell in cells if cell]
    commonest = Counter(map(len, split)).most_common(1)[0][1]
    numbers: float = sum(map(is_number, filled))
    # "Room 1,Room 2" and "Hall;Attic;1,5" have more numbers in them once they are torn apart.
    marks = {BLANKS: "[,;|]", ",": "[;|\t]"}.get(delimiter, "(?!)")
    torn = sum(bool(re.search(rf"\w{marks}[^\W\d]|[^\W\d]{marks}\w", cell)) for cell in filled)
    if delimiter == BLANKS:
        torn += 2 * len(re.findall(r"\S \S+\t[^\W\d]\S* \w", sample))
        numbers -= torn
    numbers /= 4 if 2 * torn >= len(rows) else 1
    # Rounded, so that the order of DELIMITERS settles near ties.
    return True, round(2 * numbers / max(len(filled), 1) + commonest / len(rows), 1)


def split_rows(
    text: str, delimiter: str, first_line: int = 1, forgiving: bool = False
) -> Iterator[Row]:
    """The rows that are not blank, with their cells trimmed."""
    lines: Iterator[str] = io.StringIO(text)
    if delimiter == BLANKS:
        lines = (line.replace("\t", " ").strip() for line in lines)
    reader = csv.reader(lines, delimiter=delimiter, skipinitialspace=True)
    line = first_line
    try:
        for cells in reader:
            if len(cells) == 1 and cells[0].count("\n") > 1 and not forgiving:
                raise csv.Error("a quotation mark is not closed")
            if any(trimmed := [cell.strip() for cell in cells]):
                yield Row(line, trimmed)
            line = first_line + reader.line_num
    except csv.Error as error:
        if not forgiving:
            raise InputError(f"Line {line} cannot be split into fields: {error}.") from None


def filled_length(cells: list[str]) -> int:
    """The length of a row without its empty trailing cells."""
    return next((i + 1 for i in reversed(range(len(cells))) if cells[i]), 0)
