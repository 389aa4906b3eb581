"""What all streams of measured data share."""

from collections.abc import Sequence
from pathlib import Path
from typing import Literal

import dbench_files
from dbench import DataStream, Param
from dbench_files import Delimiter, ReadOptions


class MeasuredData(DataStream):
    """Data with no known truth, for which a least-squares solution stands in."""

    normalize: Literal["zscore", "minmax", "none"] = Param("zscore", help="scaling of all columns")
    intercept: bool = Param(False, help="add a constant feature")
    holdout: float = Param(0.0, ge=0, lt=1, help="share of the rows, the last, kept for test_mse")
    truth: Literal["pooled", "own"] = Param(
        "pooled", help="score against the solution on all rows, or on each node's own"
    )

    def rows_held_out(self, rows: int) -> int:
        """Of so many rows. One always stays for training."""
        return min(round(self.holdout * rows), max(rows - 1, 0))


class UsersFile(DataStream):
    """The parameters that say how a file is read."""

    path: Path = Param(help="the file")
    header: str = Param("auto", help="auto, none, or the header's line number")
    delimiter: Delimiter | None = Param(None, help="what separates fields; found by default")
    decimal: Literal["auto", "point", "comma"] = Param("auto", help="the decimal mark")
    encoding: str | None = Param(None, help="such as cp1252; found by default")
    sheet: str | None = Param(None, help="which sheet of a workbook")
    member: str | None = Param(None, help="which file of a zip archive")

    def source(self) -> str:
        return str(self.path)

    def read(
        self,
        named: Sequence[str | None],
        only_named: bool,
        axes: Sequence[str] | None = None,
        expects_ids: bool = False,
    ) -> "dbench_files.Table":
        """`named` are the columns that options name, the one that sets the rows first."""
        options = ReadOptions(
            header=self.header,
            delimiter=self.delimiter,
            encoding=self.encoding,
            sheet=self.sheet,
            member=self.member,
            named=[name for name in named if name and name.lower() != "none"],
            only_named=only_named,
            axes=axes,
            expects_ids=expects_ids,
        )
        return dbench_files.read_table(self.path, options)
