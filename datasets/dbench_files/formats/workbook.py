"""Workbooks of Excel and LibreOffice (xlsx, xls, xlsb and ods), read by calamine."""

import re
import zipfile
from xml.etree import ElementTree

import numpy as np

from dbench import InputError
from dbench_files import limits
from dbench_files.formats import Format
from dbench_files.graphs.rows import links_from_rows
from dbench_files.messages import listed, readable_as
from dbench_files.source import Source
from dbench_files.tables.columns import Table
from dbench_files.text.cells import cell_text
from dbench_files.text.delimited import table_row_by_row
from dbench_files.text.dialect import Row
from dbench_files.text.layout import DECIMAL_COMMAS, HEAD_ROWS, find_layout
from dbench_files.unpacking import is_workbook, zipped_names

_PLACE = rb"([A-Z]{1,3})([0-9]{1,9})"
_CORNER = re.compile(rb'dimension ref="\w+:' + _PLACE)
_FILLED_CELL = re.compile(rb'c r="' + _PLACE + rb'"[^>]*(?<!/)>\s*<(?!/)')


def _rows(source: Source) -> list[Row]:
    from python_calamine import CalamineWorkbook, SheetTypeEnum, SheetVisibleEnum

    with readable_as("a workbook"):
        book = CalamineWorkbook.from_filelike(source.open())
        tabs = [tab for tab in book.sheets_metadata if tab.typ == SheetTypeEnum.WorkSheet]
        if (wanted := source.options.sheet) is not None:
            names = [tab.name for tab in tabs if tab.name.strip().casefold() == wanted.casefold()]
            if not names:
                raise InputError(f"It has no sheet '{wanted}', only {listed(book.sheet_names)}.")
        else:
            names = [tab.name for tab in tabs if tab.visible == SheetVisibleEnum.Visible]
        _check_spans(source, names)
        sheets = {name: book.get_sheet_by_name(name) for name in names}
        filled = [name for name, each in sheets.items() if each.height > 1 and each.width > 1]
        if len(filled) > 1:
            raise InputError(
                f"The sheets {listed(filled)} all hold tables. Choose one, as in sheet={filled[0]}."
            )
        hidden = [tab.name for tab in tabs if tab.name not in names]
        if hidden and not filled and wanted is None:
            raise InputError(
                f"No visible sheet holds a table. To read a hidden one, set sheet={hidden[0]}."
            )
        chosen = sheets[(filled or names)[0]]
        if len(book.sheet_names) > 1:
            source.notes.append(f"Read the sheet '{chosen.name}'.")
        rows = [[cell_text(cell) for cell in row] for row in chosen.to_python()]
    first_row = chosen.start[0] + 1 if chosen.start else 1
    return [Row(line, cells) for line, cells in enumerate(rows, first_row) if any(cells)]


def _check_spans(source: Source, sheets: list[str]) -> None:
    """A sheet is read as one block, so a single far-off value could take all the memory."""
    if "xl/workbook.xml" not in zipped_names(source):
        return
    archive = zipfile.ZipFile(source.open())
    relations = ElementTree.fromstring(archive.read("xl/_rels/workbook.xml.rels"))
    targets = {each.get("Id"): each.get("Target", "") for each in relations}
    for sheet in ElementTree.fromstring(archive.read("xl/workbook.xml")).iterfind(".//{*}sheet"):
        if sheet.get("name") in sheets:
            relation = next(value for key, value in sheet.items() if key.endswith("}id"))
            with archive.open("xl/" + targets[relation].lstrip("/").removeprefix("xl/")) as file:
                start = file.read(4096)
                # The declared corner also counts cells that have a format and no value.
                if not 0 < _span(_CORNER.findall(start)) <= limits.MAX_CELLS:
                    limits.check_cells(_span(_FILLED_CELL.findall(start + file.read())))


def _span(places: list[tuple[bytes, bytes]]) -> int:
    last = max((column for column, _ in places), key=lambda name: (len(name), name), default=b"")
    columns: int = sum((letter - 64) * 26**place for place, letter in enumerate(last[::-1]))
    return columns * max((int(row) for _, row in places), default=0)


def _table(source: Source) -> Table:
    rows = _rows(source)
    # Remarks often stand to the right of a table, beyond an empty column.
    filled = np.array([[bool(cell) for cell in row.cells] for row in rows[:HEAD_ROWS]], ndmin=2)
    shares = filled.mean(axis=0)
    gaps = [i for i in range(1, len(shares)) if not shares[i] and shares[i:].max() < 0.25]
    trimmed = [Row(row.line, row.cells[: min(gaps, default=None)]) for row in rows]
    try:
        head = [row for row in trimmed[:HEAD_ROWS] if any(row.cells)]
        layout = find_layout(head, source.options, source.warnings)
        if gaps:
            layout.notes.append(f"Ignored the cells to the right of column {gaps[0]}.")
        table = table_row_by_row([r for r in trimmed if r.line >= layout.first_line], layout)
    except InputError as error:  # a workbook has no separators to go wrong
        advice = "Give every column a name, or move the other cells away."
        raise InputError(str(error).replace(DECIMAL_COMMAS, advice)) from None
    table.line_word = "row"
    return table


FORMAT = Format(
    title="a workbook",
    signature=lambda s: s.starts_with(b"\xd0\xcf\x11\xe0") or is_workbook(zipped_names(s)),
    endings=(".xlsx",),
    table=_table,
    graph=lambda source: links_from_rows(_rows(source), source.options),
)
