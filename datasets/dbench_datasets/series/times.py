"""When each row was taken, in a file with a column for each sensor and in a log alike.

Columns that could tell the time are put together and parsed in every way that fits them. The
interpretation that tells most rows apart, in the most regular steps, wins. It is then checked
against the order of the file, and whatever stays in doubt is a question.
"""

import re
import zoneinfo
from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from dbench import Array, InputError
from dbench_datasets.columns import (
    CLOCK_NAME,
    COUNTER,
    CYCLE,
    calendar_parts,
    is_index,
    pattern_of,
    steps_within,
)
from dbench_files import INDEX, TIMES, Column, Table, counted, listed

_DAY = 86_400
_SECONDS_IN = {
    "day": _DAY,
    "doy": _DAY,
    "week": 7 * _DAY,
    "quarter": 91 * _DAY,
    "minute": 60,
    "second": 1,
}

_COUNTER_NAME = re.compile(r"(step|timestep|sample|weekday)s?|(slot|row)([ _(\[].*)?", re.I)
# These could as well be a temperature or a duration, so their values must run one way.
_LOOSE_NAME = re.compile(r"t|ts|dt|utc|unix.*|.*(time|date|stamp|_at|_ts)", re.I)
_LOOKS_WRITTEN = re.compile(
    r"\d{1,4}[-/. ]\w{1,9}[-/. ]\d|\d{4}[-/]\d\d|\d\d?/\d{4}|(.* )?\d\d?:\d\d|"
    r"(19|20)\d{6}[T:_ -]\d{4}|"
    r"(.* )?(jan|feb|mar|apr|may|jun|jul|aug|sep|oct|nov|dec)(\w*y|ch|il|e|ust|\w*ber)?\W+\d",
    re.I,
)
_LOOKS_PACKED = re.compile(r"(19|20)\d\d(0[1-9]|1[0-2])[0-3]\d(\d\d){0,3}")
# The time of day within a cell, and its offset. A zone's name is dropped.
_TIME_OF_DAY = (
    r"(?:^|[T_,: ]+)(\d\d?:\d\d[\d:.,]*(?: ?[AaPp]\.?[Mm]\b\.?)?)"
    r" ?(?:[A-Z]{1,5}\b)? ?([-+]\d[\d:]*)?"
)
# The formats to try on a date of each shape. Here / stands for its own separator.
_FORMATS = {
    r"\d{6}": ("%Y%m", "%y%m%d", "%d%m%y", "%m%d%y"),
    r"\d{7}": ("%Y%j",),
    r"\d{8}": ("%Y%m%d", "%d%m%Y", "%m%d%Y", "%y%m%d%H"),
    r"\d{10}": ("%Y%m%d%H", "%y%m%d%H%M"),
    r"\d{12}": ("%Y%m%d%H%M", "%y%m%d%H%M%S"),
    r"\d{14}": ("%Y%m%d%H%M%S",),
    r"\d{8}([\W_])\d{4}": ("%Y%m%d/%H%M",),
    r"\d{8}([\W_])\d{6}": ("%Y%m%d/%H%M%S",),
    r"\d\d?(\W)\d\d?\W\d{4}": ("%m/%d/%Y", "%d/%m/%Y"),
    r"\d\d?(\W)\d\d?\W\d\d": ("%m/%d/%y", "%d/%m/%y", "%y/%m/%d"),
    r"[A-Za-z]{3}(\W)\d\d": ("%b/%y", "mixed"),
    r"-?\d*\.?\d*(e.*)?": (),
    r".*": ("mixed",),
}
_CALENDAR_FORMATS = [year + month for year in ("%Y", "%y") for month in ("", " %m", " %b", " %B")]
# Between them, these put their clocks back at the local times at which most countries do.
_ZONES = {"Europe/London", "Europe/Berlin", "Europe/Athens", "America/New_York", "Australia/Sydney"}


@dataclass
class Time:
    """One interpretation of the columns that tell the time."""

    columns: list[Column]
    seconds: Array
    """For each row, or NaN. Where the file has plain numbers, a unit counts as a day."""
    node: Array
    form: str
    """The `time_format` that selects it."""
    is_cyclic: bool = False
    """Whether it starts anew by nature, as a time of day without a date does."""

    @cached_property
    def order(self) -> Array:
        """The rows by node, and then by time."""
        return np.lexsort((self.seconds, self.node))

    @cached_property
    def steps(self) -> Array:
        return steps_within(self.seconds[self.order], self.node[self.order])

    @cached_property
    def flaws(self) -> tuple[int, bool, float, bool]:
        """Less is better, and the first that differs decides."""
        moves, in_file = self.steps[self.steps > 0], steps_within(self.seconds, self.node)
        return (
            -len(moves),
            self.form in ("number", "") and not np.diff(moves).any(),  # a counter hides gaps
            min(is_jump(moves).sum(), len(moves) / 10),  # uneven times are all alike
            bool((in_file < 0).any() and (in_file > 0).any()),
        )

    def agrees_with(self, other: "Time") -> bool:
        """Whether both give the same order and the same gaps."""
        gaps = [j & (10 * j.sum() <= len(j)) for j in (is_jump(self.steps), is_jump(other.steps))]
        return np.array_equal(self.order, other.order) and np.array_equal(*gaps)


def is_jump(steps: Array) -> Array:
    """Whether rows seem to be missing at each step. Months of 28 to 31 days pass as alike."""
    return steps > 1.6 * (np.median(steps) if len(steps) else 0)


class _FileOrder:
    """How each node's rows stand in the file, and what sorting them by time would do."""

    def __init__(self, time: Time) -> None:
        self.time, self.rows = time, np.argsort(time.node, kind="stable")
        # These say something of each step from one of the `rows` to the next.
        self.in_node = np.diff(time.node[self.rows]) == 0
        self.steps = np.where(self.in_node, np.diff(time.seconds[self.rows]), 0)
        self.direction = -1 if (self.steps < 0).sum() > (self.steps > 0).sum() else 1
        self.is_turn = self.direction * self.steps < 0
        self.is_cut = self.in_node & (np.abs(np.diff(np.argsort(time.order)[self.rows])) != 1)
        """Where sorting would part two neighbours."""

    def is_shuffled(self) -> bool:
        """Then it has no order that could be meant."""
        steps = self.in_node.sum()
        return bool(20 * self.is_turn.sum() > steps and 4 * self.is_cut.sum() > 3 * steps)

    def has_blocks_out_of_turn(self) -> bool:
        """Long pieces, such as months."""
        pieces = np.diff(np.flatnonzero(np.r_[True, self.is_cut | ~self.in_node, True]))
        return self._sorting_fills_gaps() and pieces.min() > max(1, pieces.max() / 10)

    def has_few_late_rows(self) -> bool:
        """A 00:00 that closes its day would fill a gap too, but is not late."""
        is_midnight = self.time.seconds[self.rows] % _DAY == 0
        closes_days = is_midnight[1:][self.is_turn].any() and not is_midnight.all()
        are_few = self.is_cut.sum() <= max(3, len(self.rows) / 10)
        return bool(are_few and not closes_days and self._sorting_fills_gaps())

    def _sorting_fills_gaps(self) -> bool:
        gaps = is_jump(np.abs(self.steps[self.in_node])).sum()
        return not self.time.is_cyclic and is_jump(self.time.steps).sum() < gaps


class TimeFinder:
    """Finds the time of a table's rows, and says in the table's notes what it did.

    Args:
        table: The table.
        spare: Those of its columns that have no other use.
        node: Each row's node in a log, and otherwise None.
        decimal: The decimal mark.
    """

    def __init__(self, table: Table, spare: list[Column], node: Array | None, decimal: str):
        self.table, self.spare, self.decimal, self.is_log = table, spare, decimal, node is not None
        self.node = np.zeros(len(table.lines), int) if node is None else node
        self.roles: dict[Column, str] = {}
        """For each column of times: its part of the calendar, `stamp` or `counter`."""
        has_calendar = sum(bool(calendar_parts(column)) for column in spare) > 2
        for column in spare:
            if role := self._role(column, has_calendar):
                self.roles[column] = role

    def find(
        self, named: list[Column] | None, form: str | None, sort: bool, is_no_log: bool
    ) -> Time | None:
        """The checked time, or None if the rows stay in the file's order.

        Args:
            named: The columns that the user named, or None to look for them.
            form: The user's `time_format`.
            sort: Whether the user wants the rows sorted, however that moves them.
            is_no_log: Whether the user has said that rows may share a time.
        """
        found = sorted(self._interpretations(named, form), key=lambda time: time.flaws)
        if not found and (named or form):
            raise InputError(
                "The time cannot be put together. Name its columns with time=, and give "
                "time_format= in the codes of strptime, with a blank between columns."
            )
        if not found:
            self.table.notes.append("The rows are taken to be in time order.")
            return None
        time = self._in_its_zone(found[0])
        if (is_unread := np.isnan(time.seconds)).any():
            said = f"{self._cell(time, is_unread.argmax())} cannot be read as a time"
            if self.is_log or form or (steps_within(time.seconds, None) < 0).any():
                raise InputError(
                    f"{said}. Correct it, give time_format= in the codes of strptime, or keep the "
                    "file's order with time=none."
                )
            self.table.warnings.append(f"{said}, so the rows stay in the file's order.")
            return None
        rivals = [t for t in found if t.flaws == time.flaws and not t.agrees_with(time)]
        if rivals and time.steps.all():
            ways = [
                f"time={','.join(c.name for c in t.columns)}"
                + f",time_format={t.form}" * ("%" in t.form or t.form == "number")
                for t in (time, *rivals)
            ]
            raise InputError(
                f"{self._cell(time, 0)} is one of several ways to tell the time, which are equally "
                f"regular and differ in the order or the gaps. Set {' or '.join(ways)}."
            )
        self.table.notes.append(f"Time: {listed([c.name for c in time.columns])}.")
        return self._checked(time, sort, is_no_log)

    def _role(self, column: Column, has_calendar: bool) -> str | None:
        name, content = column.name.lower(), self.table.content(column, ())
        cells = column.text[:20].to_pylist() if content == "text" else []
        if _COUNTER_NAME.fullmatch(name):
            return "counter"
        is_named = CLOCK_NAME.fullmatch(name) and content != "empty"
        if is_named or column.declared in (TIMES, "dates") or any(map(_LOOKS_WRITTEN.match, cells)):
            return "stamp"
        parts = [part for part in calendar_parts(column) if part not in self.roles.values()]
        is_loose = _LOOSE_NAME.fullmatch(name)
        if content != "numbers" or not (column.clean_numbers is not None or parts or is_loose):
            return "month" if cells and name == "month" else None
        values = self._numbers(column)
        if parts and (  # a short name, such as min or HR, could be a sensor's
            name.removesuffix("s") in (parts[0], "sec", "hhmm")
            or pattern_of(values, self.node)
            or (has_calendar and len(name) < 5 and _could_be(parts[0], values))
        ):
            return parts[-1] if "hour" in self.roles.values() else parts[0]
        signs = np.sign(steps_within(values, self.node) if is_loose else [])
        sample = (f"{value:.15g}" for value in values[:: len(values) // 50 + 1])
        if abs(signs.sum()) > max(0.9 * len(signs), 3) or all(map(_LOOKS_PACKED.fullmatch, sample)):
            return "stamp"
        is_even = column is self.table.columns[0] and pattern_of(values) == COUNTER
        return "counter" if is_even or column.declared == INDEX or is_index(column) else None

    def _candidates(self, named: list[Column] | None) -> dict[Column, str]:
        if named is not None:  # those whose names say nothing come from the largest unit down
            is_stamp = len(named) < 2 or not self._numbers(named[0])[0] <= 9999
            order = [
                *(["stamp"] if is_stamp else ["year", "month", "day"]),
                "hour",
                "minute",
                "second",
            ]
            return {
                column: part if (role := self.roles.get(column, "counter")) == "counter" else role
                for column, part in zip(named, order, strict=False)
            }
        telling = {column: role for column, role in self.roles.items() if role != "counter"}
        if any(len(column.few_labels(1)) != 1 for column in telling):
            return telling
        # Counters are the last resort, and serve a log only if its nodes share their values.
        return {
            column: "counter"
            for column in self.spare
            if (values := column.clean_numbers) is not None
            if self.roles.get(column) == "counter"
            or (not self.is_log and pattern_of(values) in (COUNTER, CYCLE))
            if not self.is_log or len(np.unique(values)) < len(values)
        }

    def _interpretations(self, named: list[Column] | None, form: str | None) -> Iterator[Time]:
        """Each date with each time of day, in each way that it can be read."""
        roles = self._candidates(named)

        def having(*parts: str) -> tuple[Column, ...]:
            return tuple(column for part in parts for column in roles if roles[column] == part)

        calendars = [
            having("year", *way) for way in (("month", "day"), ["doy"], ["week"], ["quarter"])
        ]
        dates = [*zip(having("stamp", "counter")), *calendars]
        clocks = [(), having("hour", "minute", "second"), *zip(having("stamp"))]
        if named and form and form != "number":
            yield Time(named, _parsed(self._text(named), form), self.node, form)
        for date, clock in dict.fromkeys((d, c) for d in (*dates, ()) for c in clocks if d != c):
            if len(columns := [*date, *clock]) < len(named or ()):
                continue
            if form and form != "number":
                yield Time(columns, _parsed(self._text(columns), form), self.node, form)
            of_day = sum(self._duration(column, roles[column]) for column in clock)
            for time in () if np.isnan(of_day).all() else self._dates(list(date), roles, form):
                # A date that has a time of day of its own takes no second one.
                if named or not clock or len(np.unique(time.seconds % _DAY)) <= 2:
                    yield replace(time, columns=columns, seconds=time.seconds + of_day)

    def _dates(
        self, columns: list[Column], roles: dict[Column, str], form: str | None
    ) -> Iterator[Time]:
        if len(columns) == 1 and form in (None, "number"):
            values = self._numbers(columns[0])
            is_cyclic = pattern_of(values, self.node) == CYCLE
            yield Time(columns, values * _DAY, self.node, "number", is_cyclic)
        written = [column for column in columns if roles[column] not in _SECONDS_IN]
        days = sum(self._duration(c, roles[c]) - _DAY for c in columns if c not in written)
        if not written and not form:
            yield Time(columns, days + np.zeros(len(self.node)), self.node, "", is_cyclic=True)
        if not written or form == "number":
            return
        text, has_year = self._text(written), roles[written[0]] != "month"
        if (
            not form
            and re.match(r"\d{4}-\d\d-\d\d.\d\d:", text[0].as_py())
            and not np.isnan(seconds := _parsed(text, "ISO8601")).any()
        ):
            yield Time(columns, seconds, self.node, "ISO8601")  # the commonest form, read quickly
            return
        text = text if has_year else _replaced(text, "^", "2001 ")
        text = _replaced(text, r"(\d{4} \d\d?)\.(\d\d)\.(\d\d)$", r"\1:\2:\3")
        date = pc.utf8_trim_whitespace(_replaced(text, _TIME_OF_DAY, " "))
        is_calendar = roles[written[0]] in ("year", "month")
        forms = _CALENDAR_FORMATS if is_calendar else _formats_for(date[:20].to_pylist())
        for each in [form] if form else forms:
            if np.isnan(_parsed(date[:20], each)).mean() <= 0.5:
                seconds = _parsed(date, each) + days + _time_of_day(text)
                yield Time(columns, seconds, self.node, each, is_cyclic=not has_year)

    def _duration(self, column: Column, role: str) -> Array:
        """In seconds. A time of day is written, packed, or in the largest unit that fits a day."""
        if self.table.content(column, ()) != "numbers":
            is_clock = pc.match_substring_regex(column.text, r"^\d\d?(:\d\d|\.\d\d\.\d\d$)")
            text = _replaced(pc.if_else(is_clock, column.text, ""), r"^(\d+)\.(\d+)\.", r"\1:\2:")
            return np.where(is_clock, _time_of_day(text), np.nan)
        values = self._numbers(column)
        if role in _SECONDS_IN:
            return values * _SECONDS_IN[role]
        most = np.nanmax(values, initial=0)
        digits = values * (100 if most <= 2400 else 1)
        minutes, seconds = digits // 100 % 100, digits % 100
        if 100 <= most <= 240_000 and not ((minutes >= 60) | (seconds >= 60)).any():
            return np.asarray(3600 * (digits // 10_000) + 60 * minutes + seconds)
        units = (unit for unit in (3600, 1800, 900, 600, 300, 60, 1) if most * unit <= _DAY)
        return values * next(units, np.nan)

    def _numbers(self, column: Column) -> Array:
        """All NaN if it holds anything else."""
        try:
            return self.table.numbers(column, (), self.decimal)
        except InputError:
            return np.full(len(self.node), np.nan)

    def _text(self, columns: list[Column]) -> Any:
        """Their cells with blanks between, and with the leading zeros that numbers have lost."""
        texts = []
        for column in columns:
            if (values := column.clean_numbers) is None:
                texts.append(pc.cast(column.text, pa.string()))
            else:
                is_whole = (np.abs(values) < 1e18) & (values == np.floor(values))
                digits = pa.array(np.where(is_whole, values, 0).astype(np.int64), mask=~is_whole)
                text = pc.fill_null(pc.cast(digits, pa.string()), "?")
                width = pc.max(pc.utf8_length(text)).as_py()
                texts.append(pc.utf8_lpad(text, width + (width in (1, 5, 9, 11)), "0"))
        return pc.binary_join_element_wise(*texts, " ")

    def _in_its_zone(self, time: Time) -> Time:
        """With daylight saving undone, if that makes its steps more regular."""
        import pandas as pd

        is_flawed = not time.steps.all() or 0 < time.flaws[2] < len(time.steps) / 10
        if not is_flawed or time.is_cyclic or not (np.abs(time.seconds) < 4e9).all():
            return time
        keep: Any = "last" if np.median(steps_within(time.seconds, self.node)) < 0 else "first"
        is_summer = ~pd.DataFrame({0: self.node, 1: time.seconds}).duplicated(keep=keep).to_numpy()
        local = pd.to_datetime(time.seconds, unit="s")
        ways = {"": time} | {
            zone: replace(time, seconds=_seconds(local.tz_localize(zone, is_summer, "NaT")))
            for zone in sorted(_ZONES & zoneinfo.available_timezones())
        }
        if zone := min(ways, key=lambda zone: ways[zone].flaws):
            self.table.notes.append(f"Its clocks change for daylight saving, as in {zone}.")
        return ways[zone]

    def _checked(self, time: Time, sort: bool, is_no_log: bool) -> Time:
        """Against the file's order, which takes the place of a time that starts anew."""
        stored = _FileOrder(time)
        repeats = time.order[1:][stored.in_node & (np.diff(time.seconds[time.order]) == 0)]
        is_guessed = time.is_cyclic and time.columns[0] not in self.roles
        if 3 * len(repeats) >= len(self.node) and not (is_no_log or is_guessed):
            self._refuse_labelled_repeats(time)

        turns = stored.rows[1:][stored.is_turn]
        turn = self._cell(time, turns[0]) if len(turns) and not sort else ""
        starts_anew = time.is_cyclic or is_no_log
        if not len(repeats):
            starts_anew = time.is_cyclic and not stored.is_shuffled()
        if turn and starts_anew and not self.is_log:
            is_forward = stored.direction > 0
            how = (
                "stay in the file's order" if is_forward else "are read from the last to the first"
            )
            self.table.warnings.append(f"{turn} starts the time anew, so the rows {how}.")
            return replace(time, seconds=stored.direction * stored.rows.astype(float))

        if len(repeats):
            self._check_repeats(time, repeats, may_repeat=sort or is_no_log)
        if turn and stored.is_cut.any():
            self._check_sorting(stored, turn)
        if (stored.steps < 0).any():
            self.table.notes.append("The rows were put in time order.")
        return time

    def _check_repeats(self, time: Time, rows: Array, may_repeat: bool) -> None:
        if self.is_log or not may_repeat:
            unused = listed([c.name for c in self.roles if c not in time.columns])
            raise InputError(
                f"{self._cell(time, rows[0])} repeats "
                f"{'a time of its node' if self.is_log else 'a time'}. Correct it, or keep every "
                "row in the file's order with time=none. If other columns tell the time, name "
                f"them with time={f' (it also has {unused})' * bool(unused)}."
            )
        self.table.warnings.append(
            f"The time stands still on {counted(len(rows), 'row')}; all are kept."
        )

    def _check_sorting(self, stored: _FileOrder, turn: str) -> None:
        """Whether rows may move in among others. `turn` is the first that is out of order."""
        if stored.is_shuffled() or stored.has_blocks_out_of_turn():
            return
        advice = "If the file's order is right, set time=none; if the times are, sort=true."
        if not stored.has_few_late_rows():
            raise InputError(
                f"{turn} is out of order, and sorting would move rows in among others. {advice}"
                + ("" if self.is_log else " If a column names each row's sensor, set node=.")
            )
        self.table.warnings.append(
            f"{turn} is out of order. Sorting fills a gap, so the times were trusted. {advice}"
        )

    def _refuse_labelled_repeats(self, time: Time) -> None:
        """Rows that share their times and differ in a label are readings of different things."""
        moments = np.stack([self.node, time.seconds])
        _, moment, counts = np.unique(moments, axis=1, return_inverse=True, return_counts=True)
        labels = [
            column.name
            for column in self.spare
            if column not in self.roles and (few := column.few_labels(2 * counts.max()))[1:]
            if self.table.content(column, ()) == "text" or all(map(str.isdigit, few))
            if len(np.unique(moment.ravel() * (len(few) + 1) + self.table.labels(column)[1]))
            > 0.95 * len(self.node)
        ]
        if labels:
            ways = " or ".join(f"node={name}" for name in labels)
            advice = f"If it names each row's sensor, set {ways}; if not, node=none."
            raise InputError(
                f"Its times repeat up to {counts.max():,} times, and column {' or '.join(labels)} "
                f"tells those rows apart. {'Keep the rows of one kind.' if self.is_log else advice}"
            )

    def _cell(self, time: Time, row: Any) -> str:
        cells = " ".join(str(c.cells[int(row)]).removesuffix(".0") for c in time.columns)
        place = self.table.place(time.columns[0], np.arange(len(self.node)) == row)
        return f"{place} with '{cells[:60]}',"


def _could_be(part: str, values: Array) -> bool:
    """Minutes and seconds never pass on their range alone, since a minimum or rain would too."""
    most = {"year": 2200, "month": 12, "day": 31, "hour": 24}.get(part, -1)
    return bool(np.isin(values, range(most + 1)).all())


def _replaced(text: Any, pattern: str, replacement: str) -> Any:
    cells = pc.unique(text)
    new = pc.replace_substring_regex(cells, pattern, replacement, max_replacements=1)
    return new.take(pc.index_in(text, cells))


def _time_of_day(text: Any) -> Array:
    """Midnight where there is none."""
    clock = _replaced(text, f"^.*?{_TIME_OF_DAY}.*$|^.*$", r"1970-01-01 \1\2")
    return _parsed(clock, "mixed")


def _formats_for(dates: list[str]) -> list[str]:
    date = max(dates, key=lambda date: sum(len(other) == len(date) for other in dates))
    found = next(filter(None, (re.fullmatch(shape, date, re.S) for shape in _FORMATS)))
    return [form.replace("/", found[found.re.groups] or "") for form in _FORMATS[found.re.pattern]]


def _parsed(text: Any, form: str) -> Array:
    """Seconds, or NaN. 24:00 closes its day, and a year of two digits lies before 2050."""
    import pandas as pd

    def parse(cells: Any) -> Array:
        texts, codes = cells.to_pylist(), form
        if "%d" in form and not re.search("%[YyGcx]", form):  # Python will stop supplying a year
            texts, codes = [f"1900;{text}" for text in texts], f"%Y;{form}"
        return _seconds(pd.to_datetime(texts, format=codes, utc=True, errors="coerce"))

    cells = pc.unique(text)
    try:
        is_unread = np.isnan(seconds := parse(cells))
    except (ValueError, re.error) as error:
        raise InputError(f"time_format={form} is not valid: {error}.") from None
    unread = cells.filter(pa.array(is_unread))
    closing = _replaced(unread, r"^(.*)24([:.0 ]*(?:[Z+-].*)?)$", r"\100\2")
    seconds[is_unread] = parse(closing) + _DAY
    if "%y" in form or not np.any(pc.match_substring_regex(cells, r"\d{4}")):
        seconds[seconds >= 29_220 * _DAY] -= 36_525 * _DAY
    return np.asarray(seconds[np.asarray(pc.index_in(text, cells))])


def _seconds(dates: Any) -> Array:
    return np.asarray(
        (dates.tz_convert(None).to_numpy() - np.datetime64(0, "s")) / np.timedelta64(1, "s")
    )
