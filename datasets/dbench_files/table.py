"""A table as named columns, and their conversion to numbers without guessing."""

import contextlib
from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from dbench import Array, InputError
from dbench_files.cells import (
    FORMULA_ERROR,
    INFINITY,
    MISSING_MARKS,
    TYPOGRAPHY,
    WITH_COMMA,
    WITH_POINT,
    caseless,
    check_distinct,
    node_label,
    place_of,
)

# A number with a sign or unit attached, such as $5, (5), 5% or 5 kg.
_DRESSED = rf"[^\w\s]{{0,2}} ?(?:{WITH_POINT}|{WITH_COMMA}) ?[^0-9\s]{{0,4}}"


INDEX = "pandas' index"
CATEGORIES = "categories"
TIMES = "times"


class CellError(InputError):
    """A cell is no number. `fault` says so without the advice, whose options are a table's."""

    def __init__(self, fault: str, advice: str = "") -> None:
        super().__init__(f"{fault} {advice}".strip())
        self.fault = fault


def _matching(cells: Any, pattern: str) -> Array:
    return np.asarray(pc.match_substring_regex(cells, f"^(?:{pattern})$"), dtype=bool)


@dataclass(eq=False)
class Column:
    name: str
    cells: Any
    """An Arrow array of text, or a NumPy array of numbers."""
    variable: str | None = None
    """The array that it comes from, in a .mat or .npz file."""
    declared: str | None = None
    """What the file says that it holds, if that is no quantity: categories, say, or an index."""
    is_mostly_cut_off: bool = False
    """Whether most rows end before it."""

    @cached_property
    def clean_numbers(self) -> Array | None:
        """The numbers, if the column holds nothing else and writes them in the usual way."""
        if isinstance(self.cells, np.ndarray):
            return self.cells.astype(float, copy=False)
        with contextlib.suppress(pa.ArrowInvalid):
            pc.cast(self.cells[:100], pa.float64())  # fails fast on a column of text
            return np.asarray(pc.cast(self.cells, pa.float64()))
        return None

    @property
    def arrow(self) -> Any:
        return pa.array(self.cells) if isinstance(self.cells, np.ndarray) else self.cells

    @cached_property
    def text(self) -> Any:
        text = self.cells
        if not pc.all(pc.string_is_ascii(text)).as_py():
            for fancy, simple in TYPOGRAPHY.items():
                text = pc.replace_substring(text, fancy, simple)
        return pc.utf8_trim_whitespace(text)

    @cached_property
    def forms(self) -> tuple[Array, Array]:
        """Which cells are numbers with a decimal point, and which with a decimal comma."""
        point, comma = (f"{form}|{INFINITY}" for form in (WITH_POINT, WITH_COMMA))
        return _matching(self.text, point), _matching(self.text, comma)

    def few_labels(self, most: int) -> list[str]:
        """Its distinct cells as labels, or none if there are more."""
        distinct = pc.unique(self.arrow)
        labels = map(node_label, distinct.to_pylist()) if len(distinct) <= most else ()
        return [label for label in dict.fromkeys(labels) if label not in ("", "nan")]

    def marked(self, marks: Sequence[str]) -> Array:
        lowered = pa.array([mark.lower() for mark in marks], self.text.type)
        return np.asarray(pc.is_in(pc.utf8_lower(self.text), lowered), dtype=bool)


@dataclass
class Table:
    columns: list[Column]
    lines: Array
    """Where each row stands in the file."""
    notes: list[str] = field(default_factory=list)
    line_word: str = "line"
    checksum: str = ""
    """SHA-256 of the file."""
    warnings: list[str] = field(default_factory=list)
    has_names: bool = True
    """False if the columns' names only count them."""
    numbers_nodes: bool = False
    """True if the node column only counts the nodes, which the file does not name."""
    response: Column | None = None
    """The column that the format means to be predicted."""
    files: Array | None = None
    """The file that each row comes from, in a folder."""

    def find(self, name: str) -> list[Column]:
        """The column that `place_of` finds, or the columns of a matrix."""
        headings, own = [column.name for column in self.columns], f".{caseless(name)}"
        parts = [c for c in self.columns if c.variable == name] or [
            c for c in self.columns if c.variable and f".{caseless(c.variable)}".endswith(own)
        ]
        if parts and caseless(name) not in map(caseless, headings):
            return parts
        return [self.columns[place_of(name, headings)]]

    def content(self, column: Column, missing: Sequence[str]) -> str:
        """numbers, text, empty, or errors if it holds only formulas that gave no value.

        A column of numbers with stray words is still numbers.
        """
        if column.clean_numbers is not None:
            return "empty" if np.isnan(column.clean_numbers).all() else "numbers"
        numeric = np.logical_or(*column.forms)
        words = ~numeric & ~column.marked([*MISSING_MARKS, *missing])
        failed = _matching(column.text, FORMULA_ERROR)
        if failed.any() and not (numeric | words & ~failed).any():
            return "errors"
        if not words.any():
            return "numbers" if numeric.any() else "empty"
        kinds_of_word = len(pc.unique(column.text.filter(pa.array(words))))
        if numeric.any() and (5 * numeric.sum() >= words.sum() or kinds_of_word <= 3):
            return "numbers"
        return "numbers" if _matching(column.text, _DRESSED)[words].mean() > 0.5 else "text"

    def numbers(self, column: Column, missing: Sequence[str] = (), decimal: str = "auto") -> Array:
        """Floats, with NaN for missing values. Anything else in the column is an error."""
        if column.is_mostly_cut_off:
            raise InputError(
                f"Most rows end before column '{column.name}'. Complete them, or leave it out "
                f"with ignore={column.name}."
            )
        values = column.clean_numbers
        if values is None or (  # where commas are decimal, a point may mark thousands
            not isinstance(column.cells, np.ndarray)
            and (decimal == "comma" or (decimal == "auto" and self._has_decimal_commas))
        ):
            values = self._parse(column, missing, decimal)
        for mark in missing:
            with contextlib.suppress(ValueError):
                values = np.where(values == float(mark), np.nan, values)
        if np.isinf(values).any():
            raise CellError(
                f"{self.place(column, np.isinf(values))} is infinite.",
                f"Correct it, or drop such rows with missing={values[np.isinf(values)][0]}.",
            )
        return values

    def labels(self, column: Column, missing: Sequence[str] = ()) -> tuple[list[str], Array]:
        """The distinct labels, and each row's index among them, or -1 where it has none."""
        distinct = pc.unique(column.arrow)
        spelled = [node_label(cell) for cell in distinct.to_pylist()]
        labels = [each for each in dict.fromkeys(spelled) if each not in ("", "nan", *missing)]
        check_distinct(labels)
        index = {label: place for place, label in enumerate(labels)}
        places = np.array([index.get(label, -1) for label in spelled])
        return labels, places[np.asarray(pc.index_in(column.arrow, distinct))]

    @cached_property
    def _has_decimal_commas(self) -> bool:
        unusual = [column for column in self.columns if column.clean_numbers is None]
        with_commas = [c for c in unusual if pc.any(pc.match_substring(c.cells, ",")).as_py()]
        return any((c.forms[1] & ~c.forms[0]).any() for c in with_commas)

    @cached_property
    def _has_decimal_points(self) -> bool:
        return any(
            (c.cells % 1 > 0 if isinstance(c.cells, np.ndarray) else c.forms[0] & ~c.forms[1]).any()
            for c in self.columns
        )

    def _parse(self, column: Column, missing: Sequence[str], decimal: str) -> Array:
        absent = column.marked([*MISSING_MARKS, *missing])
        is_comma = decimal == "comma" or (decimal == "auto" and self._uses_comma(column))
        if (stray := ~column.forms[is_comma] & ~absent).any():
            word = column.text[int(stray.argmax())].as_py()
            is_other = column.forms[not is_comma][stray.argmax()]
            style = f" with a decimal {'comma' if is_comma else 'point'}" if is_other else ""
            raise CellError(
                f"{self.place(column, stray)} holds '{word[:40]}', which is not a number{style}.",
                "Correct it, name it with missing= if it marks a missing value, or leave the "
                f"column out with ignore={column.name}.",
            )
        text = pc.if_else(pa.array(absent), "nan", column.text)
        text = pc.replace_substring_regex(text, "[.' ]" if is_comma else "[,' ]", "")
        text = pc.replace_substring_regex(pc.replace_substring(text, ",", "."), "[dD]", "e")
        return np.asarray(pc.cast(text, pa.float64()))

    def _uses_comma(self, column: Column) -> bool:
        point, comma = column.forms
        if (point != comma).any():
            return bool(comma.sum() > point.sum())
        # Left are cells such as 1,234 and 1.234, which both ways of writing allow.
        commas, points = (comma & _matching(column.text, f".*[{mark}].*") for mark in ",.")
        if not commas.any() and not (points.any() and self._has_decimal_commas):
            return False
        if not points.any() and self._has_decimal_commas != self._has_decimal_points:
            return self._has_decimal_commas
        doubtful = commas | points
        raise CellError(
            f"{self.place(column, doubtful)} holds '{column.text[int(doubtful.argmax())]}', "
            "which could have decimals or thousands.",
            "Set decimal=point or decimal=comma.",
        )

    def place(self, column: Column, rows: Array) -> str:
        """The first cell that `rows` marks, as the start of a sentence."""
        file = "" if self.files is None else f" of {self.files[rows.argmax()]}"
        return f"Column '{column.name}', {self.line_word} {self.lines[rows.argmax()]}{file},"
