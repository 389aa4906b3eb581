"""Sizes beyond which a file is refused, before the memory for it is taken."""

from dbench import InputError, Network

MAX_FILE_BYTES = 2_000_000_000
MAX_CELLS = 250_000_000
MAX_NODES, MAX_EDGES = Network.MAX_NODES, Network.MAX_EDGES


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
