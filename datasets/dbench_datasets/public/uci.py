"""Regression data from the UCI Machine Learning Repository."""

import io
import json
from pathlib import Path
from typing import Any

from dbench import InputError, Param
from dbench_datasets.columns import node_column
from dbench_datasets.public import downloads
from dbench_datasets.tabular.regression import Regression
from dbench_datasets.tabular.table import ChosenColumns
from dbench_files import Table, read_table

_ABOUT = b"dbench"  # the Parquet metadata key under which UCI's description is kept
_NO_QUANTITIES = ("categorical", "date")


class Uci(ChosenColumns):
    """Any regression set that ucimlrepo offers, downloaded once.

    The response and features default to those that UCI declares, less its categories and dates.
    """

    name = "uci"
    citation = "The UCI Machine Learning Repository; each set has its own authors and licence"
    id: int = Param(ge=1, help="the set's number at UCI")

    def source(self) -> str:
        return f"UCI set {self.id}"

    def load(self) -> Regression:
        advice = (
            f"Get the file from https://archive.ics.uci.edu/dataset/{self.id} and pass it with "
            "--dataset table:path=FILE."
        )
        routes = {"UCI's catalogue": self._fetch}
        path = downloads.cached_download(f"uci-{self.id}.parquet", routes, _description, advice)
        about, table = _description(path), read_table(path)
        if "types" not in about:
            table.notes.append(
                f"This copy lacks the variables' types, so coded categories count as quantities. "
                f"Delete {path} to download it again."
            )
        response = self.response or _declared_target(about)
        features = self.features or self._quantities(table, about, response)
        table.notes.append(f"It is '{about['name']}', doi:{about['doi']}.")
        return self.select(table, response, features)

    def _quantities(self, table: Table, about: Any, response: str) -> list[str]:
        """The declared features, whatever they are called, that are amounts of something."""
        taken = [*table.find(response), node_column(table, self.node)]
        declared = {table.find(name)[0]: _type_of(name, about) for name in about["features"]}
        kept, left_out = [], []
        for column in (c for c in table.columns if c in declared and c not in taken):
            if declared[column] in _NO_QUANTITIES:
                left_out.append(f"{column.name} ({declared[column]})")
            elif table.content(column, self.missing or ()) == "numbers":
                kept.append(column.name)
        if not kept:
            raise InputError("UCI declares no feature that is a quantity. Choose with features=.")
        if left_out:
            table.notes.append(f"No quantities, as UCI declares them: {', '.join(left_out)}.")
        return kept

    def _fetch(self) -> bytes:
        import pyarrow as pa
        from pyarrow import parquet

        metadata, frame = downloads.fetch_uci_table(self.id)
        variables = metadata["variables"]
        about = {
            "name": metadata["name"],
            "doi": metadata.get("dataset_doi"),
            "targets": [each["name"] for each in variables if each["role"] == "Target"],
            "features": [each["name"] for each in variables if each["role"] == "Feature"],
            "types": {each["name"]: each.get("type") for each in variables},
        }
        if absent := [name for name in about["targets"] + about["features"] if name not in frame]:
            raise ValueError(f"the table lacks its column '{absent[0]}'")
        texts = {name: "string" for name in frame if frame[name].dtype == object}
        table = pa.Table.from_pandas(frame.astype(texts), preserve_index=False)
        content = io.BytesIO()
        table = table.replace_schema_metadata({_ABOUT: json.dumps(about)})
        parquet.write_table(table, content, write_page_checksum=True)
        return content.getvalue()


def _type_of(name: str, about: Any) -> str:
    return str(about.get("types", {}).get(name)).lower()


def _declared_target(about: Any) -> str:
    if len(about["targets"]) != 1:
        targets = ", ".join(about["targets"]) or "none"
        raise InputError(f"Choose a column with response=. The targets declared: {targets}.")
    target = str(about["targets"][0])
    if (kind := _type_of(target, about)) in _NO_QUANTITIES:
        raise InputError(
            f"UCI declares the target '{target}' as {kind}, so it is no quantity to regress on. "
            f"Choose another with response=, or insist with response={target}."
        )
    return target


def _description(file: Path) -> Any:
    from pyarrow import parquet

    try:
        table = parquet.ParquetFile(file, page_checksum_verification=True).read()
        return json.loads(table.schema.metadata[_ABOUT])
    except (OSError, ValueError, KeyError, TypeError) as error:
        raise InputError(f"the table is damaged ({error})") from None
