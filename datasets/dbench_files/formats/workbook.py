"""Workbooks of Excel and LibreOffice (xlsx, xls, xlsb and ods), read by calamine.

calamine refuses a sheet whose values span over 100,000,000 cells before it takes the memory.
"""

import re
import zipfile
from typing import Any
from xml.etree import ElementTree

import numpy as np
import pyarrow as pa

from dbench import InputError
from dbench_files.cells import cell_text
from dbench_files.errors import either, listed, readable_as
from dbench_files.formats import Format
from dbench_files.formats.delimited import table_row_by_row
from dbench_files.graph_rows import graph_from_rows
from dbench_files.layout import HEAD_ROWS, find_layout, without_summaries
from dbench_files.opening import OpenFile, is_workbook, zipped_names
from dbench_files.table import Column, Table
from dbench_files.text import Row

# A cell that holds an error, or a formula that was never calculated.
_FAILED_CELL = re.compile(
    rb'c r="([A-Z]+)[0-9]+"(?:[^>]*t="e"|(?![^>]*t="str")[^>]*>'
    rb"<f\b[^>]*(?:/>|>[^<]*</f>)(?!<v>[^<]))"
)


@readable_as("a workbook")
def _sheet(file: OpenFile) -> Any:
    from python_calamine import CalamineWorkbook, SheetTypeEnum, SheetVisibleEnum

    # Told the format by a path, calamine gives its reason for refusing an .ods file.
    is_ods = file.path and file.ending == ".ods" and "content.xml" in zipped_names(file)
    book = CalamineWorkbook.from_object(str(file.path) if is_ods else file.open())
    wanted = file.options.sheet
    tabs = [tab for tab in book.sheets_metadata if tab.typ == SheetTypeEnum.WorkSheet]
    names = [
        tab.name
        for tab in tabs
        if (
            tab.name.strip().casefold() == wanted.casefold()
            if wanted
            else tab.visible == SheetVisibleEnum.Visible
        )
    ]
    if wanted and not names:
        raise InputError(f"It has no sheet '{wanted}', only {listed(book.sheet_names)}.")
    sheets = {name: book.get_sheet_by_name(name) for name in names}
    filled = [name for name, each in sheets.items() if each.height > 1 and each.width > 1]
    if len(filled) > 1:
        raise InputError(
            f"The sheets {listed(filled)} all hold tables. Set {either('sheet', filled)}."
        )
    if not (filled or wanted) and (hidden := [tab.name for tab in tabs if tab.name not in names]):
        raise InputError(
            f"No visible sheet holds a table. For a hidden one, set {either('sheet', hidden)}."
        )
    chosen = sheets[(filled or names)[0]]
    if len(book.sheet_names) > 1:
        file.notes.append(f"Read the sheet '{chosen.name}'.")
    return chosen


@readable_as("a workbook")
def _rows(sheet: Any) -> list[Row]:
    rows = enumerate(sheet.to_python(), sheet.start[0] + 1 if sheet.start else 1)
    filled = ((line, row) for line, row in rows if row.count("") < len(row))
    return [Row(line, cells) for line, row in filled if any(cells := [*map(cell_text, row)])]


@readable_as("a workbook")
def _failed_columns(file: OpenFile, sheet: Any) -> set[int] | None:
    """Those with errors or uncalculated formulas, which calamine leaves blank. Only xlsx tells."""
    if "xl/workbook.xml" not in zipped_names(file):
        return None
    archive = zipfile.ZipFile(file.open())
    tabs = ElementTree.fromstring(archive.read("xl/workbook.xml")).iterfind(".//{*}sheet")
    tab = next(each for each in tabs if each.get("name") == sheet.name)
    relation = next(value for key, value in tab.items() if key.endswith("}id"))
    relations = ElementTree.fromstring(archive.read("xl/_rels/workbook.xml.rels"))
    target = next(each.attrib["Target"] for each in relations if each.get("Id") == relation)
    content = archive.read("xl/" + target.lstrip("/").removeprefix("xl/"))
    return {
        sum((letter - 64) * 26**place for place, letter in enumerate(name[::-1]))
        - 1
        - sheet.start[1]
        for name in set(_FAILED_CELL.findall(content))
    }


def _table(file: OpenFile) -> Table:
    rows = _rows(sheet := _sheet(file))
    # Remarks often stand to the right of a table, beyond an empty column.
    filled = np.array([[bool(cell) for cell in row.cells] for row in rows[:HEAD_ROWS]], ndmin=2)
    shares = filled.mean(axis=0)
    gaps = [i for i in range(1, len(shares)) if not shares[i] and shares[i:].max() < 0.25]
    rows = [Row(row.line, row.cells[: min(gaps, default=None)]) for row in rows]
    layout = find_layout([row for row in rows[:HEAD_ROWS] if row.filled], file.options)
    if gaps:
        layout.notes.append(f"Ignored the cells to the right of column {gaps[0]}.")
    table = table_row_by_row([row for row in rows if row.line >= layout.first_line], layout)
    table.line_word = "row"
    table = without_summaries(table, file.options.footer)
    if empty := [i for i, column in enumerate(table.columns) if column.marked([""]).all()]:
        failed = _failed_columns(file, sheet)
        for place in empty:
            if table.columns[place].name if failed is None else place in failed:
                table.columns[place] = Column(
                    layout.names[place], pa.repeat("#N/A", len(table.lines))
                )
    return table


WORKBOOK = Format(
    "a workbook",
    lambda file: file.content[:4] == b"\xd0\xcf\x11\xe0" or is_workbook(zipped_names(file)),
    (".xlsx",),
    table=_table,
    graph=lambda file: graph_from_rows(_rows(_sheet(file)), file.options),
)
