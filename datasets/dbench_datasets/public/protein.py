"""The paper's real data."""

import hashlib
from pathlib import Path

from dbench import InputError, Param
from dbench_datasets.public import downloads
from dbench_datasets.tabular.regression import Regression, select
from dbench_datasets.tabular.table import DealtRows
from dbench_files import read_table

UCI_ID = 265
ARCHIVE_URL = (
    "https://archive.ics.uci.edu/static/public/265/"
    "physicochemical+properties+of+protein+tertiary+structure.zip"
)
FILE_SHA256 = "4277cfcb4e91a181746cbc654f001b57951c9e6a80f4f795fdb5c807e0848f40"
# ucimlrepo hands over a table and not the file, so that route is checked by its numbers.
VALUES_SHA256 = "ac78a524a1c2f508368e10e3afee44d9f8c80b5541d460c5b385142c812d2d09"

_FEATURES = [f"F{number}" for number in range(1, 10)]
_ROWS_IN_THE_PAPER = 45_720


class Protein(DealtRows):
    """The paper's real data: nine properties of protein structures, predicting RMSD.

    The first 45,720 rows are used, as in the paper. Without `path` the file is downloaded once.
    """

    name = "protein"
    citation = (
        "P. Rana (2013), Physicochemical Properties of Protein Tertiary Structure, UCI Machine "
        "Learning Repository, doi:10.24432/C5QW3H, CC BY 4.0"
    )
    path: Path | None = Param(None, help="CASP.csv, if you have it")

    def source(self) -> str:
        return str(self.path or "protein")

    def rows_used(self, available: int) -> int:
        return min(available, _ROWS_IN_THE_PAPER)

    def load(self) -> Regression:
        data = _read(self.path or _download(), self.sort_by)
        if values_checksum(data) != VALUES_SHA256:
            data.table.notes.append("These are not the 45,730 rows that UCI publishes.")
        return data


def values_checksum(data: Regression) -> str:
    # In single precision, since CSV readers differ in the last bit of a double.
    return hashlib.sha256(data.values.astype("<f4").tobytes()).hexdigest()


def _read(path: Path, sort_by: str | None = None) -> Regression:
    table = read_table(path)
    if not {"RMSD", *_FEATURES} <= {column.name.upper() for column in table.columns}:
        raise InputError(
            "It lacks the protein data's columns, RMSD and F1 to F9. For any other table, "
            "use table:path=..."
        )
    return select(table, "RMSD", _FEATURES, node="none", sort_by=sort_by)


def _download() -> Path:
    def through_ucimlrepo() -> bytes:
        frame = downloads.fetch_from_ucimlrepo(UCI_ID).data.original
        return str(frame.to_csv(index=False)).encode()

    def from_archive() -> bytes:
        content = downloads.fetch_zip_member(ARCHIVE_URL, "CASP.csv")
        if hashlib.sha256(content).hexdigest() != FILE_SHA256:
            raise ValueError("CASP.csv has the wrong checksum")
        return content

    def validate(file: Path) -> None:
        if values_checksum(_read(file)) != VALUES_SHA256:
            raise InputError("what arrived is not the published data")

    advice = f"Get CASP.csv from {ARCHIVE_URL} and pass it with --dataset protein:path=CASP.csv."
    routes = {"ucimlrepo": through_ucimlrepo, "UCI's archive": from_archive}
    return downloads.cached_download("CASP.csv", routes, validate, advice)
