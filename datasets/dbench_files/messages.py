"""The wording that notes and errors share."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path

from dbench import InputError


def listed(names: Sequence[str], most: int = 12) -> str:
    shown = ", ".join(names[:most])
    return f"{shown} and {len(names) - most:,} more" if len(names) > most else shown


def counted(number: int, noun: str) -> str:
    return f"1 {noun}" if number == 1 else f"{number:,} {noun}s"


def lines_in_words(lines: Sequence[int]) -> str:
    word = "line" if len(lines) == 1 else "lines"
    return f"{word} {listed(list(map(str, lines)), most=5)}"


@contextmanager
def naming(path: Path | str) -> Iterator[None]:
    """Start each message from inside the block with the file's name."""
    try:
        yield
    except InputError as error:
        if str(error).startswith((f"{path}:", f"{path} ", f"The file {path} ")):
            raise
        raise InputError(f"{path}: {error}") from None


@contextmanager
def readable_as(kind: str) -> Iterator[None]:
    """For calls of a library, each of which has its own ways to report a damaged file."""
    try:
        yield
    except InputError:
        raise
    except Exception as error:
        raise InputError(f"It cannot be read as {kind}: {str(error)[:200]}") from None
