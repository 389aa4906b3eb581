"""What a caller can say about how a file is to be read."""

import re
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Literal

from dbench import InputError

Delimiter = Literal["tab", "semicolon", "pipe", "comma", "space"]

_HEADER_WORDS = {"true": "1", "yes": "1", "false": "none", "no": "none", "0": "none"}


@dataclass(frozen=True, kw_only=True)
class ReadOptions:
    header: str = "auto"
    delimiter: Delimiter | None = None
    encoding: str | None = None
    sheet: str | None = None
    member: str | None = None
    """Which file of a zip archive."""

    # For tables.
    footer: int | None = None
    """How many of the last rows are summaries, if the user says."""
    named: Sequence[str] = ()
    """The columns or variables that the caller will ask for, the response first."""
    only_named: bool = False
    """Whether it will ask for no others."""
    aside: Sequence[str] = ()
    """Variables that are no part of the table."""
    expects_ids: bool = False
    """Whether the columns are sensors, which are often named by numbers."""
    axes: Sequence[str] | None = None
    """The order of features, nodes and slots in an array, or of nodes and slots in a matrix."""

    # For graphs.
    format: str = "auto"
    """edges, adjacency, positions, or the name of a format."""
    columns: Sequence[str] | None = None
    variable: str | None = None
    weight: str | None = None
    degrees: str = "auto"
    has_radius: bool = False
    """Whether the nodes will be linked by their distances."""
    only_start: bool = False
    """Whether the first rows will do, since only the kind of file is wanted."""

    @property
    def wants_positions(self) -> bool:
        return self.format == "positions" or (self.format == "auto" and self.has_radius)

    @property
    def allows_matrix(self) -> bool:
        return self.format == "adjacency" or (self.format == "auto" and not self.columns)

    @property
    def order_of_axes(self) -> str:
        return ",".join(self.axes or ()).lower()

    @property
    def header_line(self) -> str:
        """auto, none, or a line number."""
        choice = _HEADER_WORDS.get(self.header.lower(), self.header.lower())
        if not re.fullmatch("auto|none|[1-9][0-9]{0,6}", choice):
            raise InputError(
                f"header={self.header} is not valid: give auto, none or a line number."
            )
        return choice

    @property
    def header_number(self) -> int:
        """The header's line if the user gave one, and otherwise 0."""
        return int(self.header_line) if self.header_line.isdigit() else 0
