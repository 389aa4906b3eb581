"""The wording that notes and errors share."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path

from dbench import InputError

OTHER_TABLES = "Save it as CSV or Parquet, or load it in Python and give a DataFrame as dataset=."
OTHER_GRAPHS = (
    "Save it as GraphML or as an edge list, or load it in Python and give a networkx graph as "
    "topology=."
)


class FileError(InputError):
    """Its message names the file already."""

    def __init__(self, message: str, path: Path | str = "") -> None:
        super().__init__(message)
        self.path = str(path)


class UnreadableError(InputError):
    """No option would help: the file, or the part of it that is wanted, is of another kind."""


def listed(names: Sequence[str], most: int = 12) -> str:
    shown = ", ".join(names[:most])
    return f"{shown} and {len(names) - most:,} more" if len(names) > most else shown


def either(option: str, values: Sequence[str]) -> str:
    """The first few settings, side by side, so that none is recommended."""
    return " or ".join(f"{option}={value}" for value in values[:6])


def counted(number: int, noun: str) -> str:
    return f"1 {noun}" if number == 1 else f"{number:,} {noun}s"


def lines_listed(lines: Sequence[int]) -> str:
    return f"{'line' if len(lines) == 1 else 'lines'} {listed(list(map(str, lines)), most=5)}"


@contextmanager
def naming(path: Path | str) -> Iterator[None]:
    """Start each message from inside the block with the file's name."""
    try:
        yield
    except InputError as error:
        if isinstance(error, FileError) and error.path == str(path):
            raise
        raise FileError(f"{path}: {error}", path) from None


@contextmanager
def readable_as(kind: str) -> Iterator[None]:
    """For calls of a library, each of which has its own ways to report a damaged file."""
    try:
        yield
    except InputError:
        raise
    except Exception as error:
        raise UnreadableError(
            f"It cannot be read as {kind}: {str(error)[:200].rstrip('.')}."
        ) from None
