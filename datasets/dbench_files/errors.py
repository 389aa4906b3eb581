"""Why a file is refused: the kinds of error, the wording that notes share, and the size limits."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path

from dbench import InputError, Network

# Checked before the memory is taken.
MAX_FILE_BYTES = 2_000_000_000
MAX_CELLS = 250_000_000
MAX_NODES, MAX_EDGES = Network.MAX_NODES, Network.MAX_EDGES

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


class NoNumbersError(InputError):
    """The file holds prose, or a header alone."""


class UnclearGraphError(InputError):
    """The file holds a graph, but an option must say how."""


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


def check_bytes(size: int, state: str = "", subject: str = "It") -> None:
    if size > MAX_FILE_BYTES:
        raise InputError(
            f"{subject} holds {size / 1e9:,.1f} GB{state}, and the limit is "
            f"{MAX_FILE_BYTES / 1e9:g} GB."
        )


def check_cells(cells: int, subject: str = "It") -> None:
    if cells > MAX_CELLS:
        raise InputError(f"{subject} spans {cells:,} cells, and the limit is {MAX_CELLS:,}.")


def check_graph(nodes: int, edges: int = 0) -> None:
    if nodes > MAX_NODES:
        raise InputError(f"It has at least {nodes:,} nodes, and the limit is {MAX_NODES:,}.")
    if edges > MAX_EDGES:
        raise InputError(f"It has at least {edges:,} edges, and the limit is {MAX_EDGES:,}.")
