"""Tables of numbers among lines of text."""

import math
import re
from array import array
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np

from band2.dsp.signal import Floats
from band2.errors import InputError
from band2.recordings.trace import FREQUENCY_UNITS
from band2.recordings.traces.cells import MAX_VALUES, Sheet, number, over_limit, quantity, read_sheet, unit_named
from band2.recordings.traces.dialects import PLAIN, Dialect
from band2.recordings.traces.header import settings_in, units_in

MAX_TEXT_LINES = 100_000
MAX_TEXT_CHARACTERS = 1_000_000
"""Text is searched for every setting, which is far slower than reading points."""
MAX_HEADER_LINES = 5000
MAX_TABLES = 1000
MAX_COLUMNS = 64
"""Cells further to the right are not read."""

_LONGEST_TEXT = 400
_OF_ONE_TRACE = ("detector", "trace_mode", "points", "frames")
_TRACE_TITLE = re.compile(r"(?i)[#!\s]*(?:begin )?trace(?:[ \t]?(\d{1,3})|(?: name\ttrace)? ([a-f]))\b")
_FREQUENCY_NAME = re.compile(r"(?i)\bfr[eé][qck]|^f\b|^f_|^offset")
_COMMENT_MARKS = "#!%/"


@dataclass(frozen=True, eq=False)
class Table:
    """Rows of numbers, and what the text around them says."""

    values: Floats
    """Indexed [row, column]; NaN where a cell is empty or holds no number."""
    names: tuple[str, ...]
    """The heading of each column, or an empty string."""
    units: tuple[str | None, ...]
    """The unit of each column, from its cells or its heading."""
    frequency_column: int = 0
    """The column that is headed as the frequency, else the first."""
    settings: dict[str, str] = field(default_factory=dict)
    number: int | None = None
    """The trace number that the file gives it."""

    def frequencies_hz(self, unit: str) -> Floats:
        """Return the frequency column, taken to be in `unit`, to the microhertz."""
        with np.errstate(over="ignore"):
            return np.round(self.values[:, self.frequency_column] * FREQUENCY_UNITS[unit], 6)


def read_table(path: Path) -> Table:
    """Read the longest table in a CSV or similar file, whatever its encoding, delimiter and decimal mark."""
    return max(find_tables(read_sheet(path), PLAIN), key=lambda table: len(table.values))


def find_tables(sheet: Sheet, dialect: Dialect) -> list[Table]:
    """Return the tables of a file in order; there is at least one."""
    scanner = _Scanner(sheet, dialect)
    for place, cells in sheet.rows():
        scanner.take(place, cells)
    if not scanner.drafts and scanner.near_miss:
        place, line = scanner.near_miss
        raise sheet.error(place, f"has no frequency and level in {line[:40]!r}; write both as plain numbers")
    if not scanner.drafts:
        raise InputError(f"{sheet.source} holds no rows of frequency and level; export the trace again, as CSV or text")
    return [draft.table() for draft in scanner.drafts]


@dataclass
class _Draft:
    """A table that is still being read."""

    names: list[str]
    frequency_column: int
    settings: dict[str, str]
    number: int | None
    width: int
    values: "array[float]" = field(default_factory=lambda: array("d"))
    units: dict[int, str] = field(default_factory=dict)

    def add(self, cells: list[str]) -> None:
        try:
            row = [float(cell) for cell in cells[: self.width]]
        except ValueError:
            row = [self._value(cells, column) for column in range(min(len(cells), self.width))]
        self.values.extend(row + [math.nan] * (self.width - len(row)))

    def _value(self, cells: list[str], column: int) -> float:
        """Read a cell whose unit may follow it, there or in the next cell, and may change from row to row."""
        value, unit = quantity(cells[column]) or (None, None)
        if value is None:
            return math.nan
        if unit is None and column + 1 < len(cells) and cells[column + 1][:1].isalpha():
            unit = unit_named(cells[column + 1])
        if unit is None or (first := self.units.setdefault(column, unit)) == unit:
            return value
        if unit in FREQUENCY_UNITS and first in FREQUENCY_UNITS:
            return value * FREQUENCY_UNITS[unit] / FREQUENCY_UNITS[first]
        return math.nan

    def table(self) -> Table:
        names = (self.names + [""] * self.width)[: self.width]
        units = (self.units.get(column) or next(iter(units_in(name)), None) for column, name in enumerate(names))
        values = np.frombuffer(self.values).reshape(-1, self.width)
        return Table(values, tuple(names), tuple(units), self.frequency_column, self.settings, self.number)


class _Scanner:
    """Sorts rows into points and text, and starts a new table at each trace's title or new heading."""

    def __init__(self, sheet: Sheet, dialect: Dialect) -> None:
        self.sheet, self.dialect = sheet, dialect
        self.drafts: list[_Draft] = []
        self.open: _Draft | None = None
        self.in_data = dialect.data_after is None
        self.settings: dict[str, str] = {}
        self.names: list[str] = []
        self.frequency_column = 0
        self.number: int | None = None
        self.near_miss: tuple[int, str] | None = None
        self.text_lines = self.text_characters = self.values = 0

    def take(self, place: int, cells: list[str]) -> None:
        point = self._as_point(cells) if self.in_data else None
        if point is None:
            self._take_text(place, cells[:MAX_COLUMNS])
            return
        if self.open is None:
            self._check_commas(place, point)
            if len(self.drafts) == MAX_TABLES:
                raise over_limit(self.sheet.source, MAX_TABLES, "tables")
            width = min(max(len(point), len(self.names), 2), MAX_COLUMNS)
            self.open = _Draft(self.names, self.frequency_column, self.settings, self.number, width)
            self.drafts.append(self.open)
        self.open.add(point)
        self.values += self.open.width
        if self.values > MAX_VALUES:
            raise over_limit(self.sheet.source, MAX_VALUES, "values")

    def _as_point(self, cells: list[str]) -> list[str] | None:
        if self.dialect.point:
            match = re.match(self.dialect.point, "\t".join(cells)[:_LONGEST_TEXT], re.IGNORECASE)
            return [match["frequency"].replace("\t", " "), match["level"]] if match else None
        if len(cells) <= self.frequency_column or not math.isfinite(number(cells[self.frequency_column])):
            return None
        if len(cells) == 2 and " " in cells[1] and quantity(cells[1]) is None:
            cells = [cells[0], *cells[1].split()]  # A tinySA parts its further traces with spaces.
        # A title may start with a number too, so only a row with a second one opens a table.
        return cells if self.open or sum(map(_stands_for_number, cells[:MAX_COLUMNS])) > 1 else None

    def _take_text(self, place: int, cells: list[str]) -> None:
        line = (" " if self.sheet.delimiter == " " else "\t").join(cells)[:_LONGEST_TEXT]
        self._count_text(line)
        if self.open and self.in_data and _is_damaged_point(cells) and "\n" in self.sheet.text[place : place + 999]:
            raise self.sheet.error(place, f"has no readable frequency in {line[:40]!r}; mend or remove that line")
        if self.in_data and not self.near_miss and quantity(cells[0]):
            self.near_miss = place, line
        if title := _TRACE_TITLE.match(line):
            self._close()
            self.number = int(title[1]) if title[1] else ord(title[2].lower()) - ord("a") + 1
        if self.dialect.data_until and re.match(self.dialect.data_until, line, re.IGNORECASE):
            self._close()
        found = settings_in(line)
        if found.keys() == {"trace_mode"} and len(cells) > 1 and _frequency_column(cells) is not None:
            found = {}  # A heading: the mode is that of one column, not of all.
        for name, text in found.items():
            self._take_setting(name, text)
        if not found and not self.dialect.point:
            self._take_heading(cells, line)
        if self.dialect.data_after and re.match(self.dialect.data_after, line, re.IGNORECASE):
            self.in_data = True

    def _count_text(self, line: str) -> None:
        self.text_lines += 1
        self.text_characters += len(line)
        if self.text_characters > MAX_TEXT_CHARACTERS:
            raise over_limit(self.sheet.source, MAX_TEXT_CHARACTERS, "characters of text beside its points")
        if self.text_lines > MAX_TEXT_LINES:
            raise over_limit(self.sheet.source, MAX_TEXT_LINES, "lines of text")
        if self.text_lines > MAX_HEADER_LINES and not self.drafts:
            raise InputError(
                f"{self.sheet.source} has no frequency and level in its first {MAX_HEADER_LINES:,} lines, the limit "
                "for a header; check that it is a trace"
            )

    def _take_setting(self, name: str, text: str) -> None:
        own = f"own {name}"
        if name == "rbw" and self.settings.get(own, text) != text:
            text = f"{self.settings[own]} and {text}"[:80]  # A scan of several ranges has no one RBW.
        elif own in self.settings and (self.open or name in ("start", "stop", "center")):
            return
        self.settings[name] = self.settings[own] = text

    def _take_heading(self, cells: list[str], line: str) -> None:
        if self.sheet.delimiter == " " or len(cells) == 1:
            cells = _spaced_heading(line)
        cells = [re.sub(r"(?i)^[#!%/\s]*(?:data )?", "", cells[0]), *cells[1:]] if cells else []
        if len(cells) < 2 and not (cells and unit_named(cells[0])):
            return
        if any(quantity(cell) for cell in cells):
            return
        if all(cell in ("", "-") or unit_named(cell.strip("[]()")) for cell in cells) and not self.open:
            above = self.names + [""] * len(cells)
            self.names = [f"{name} {cell}".strip() for name, cell in zip(above, cells, strict=False)]
            return
        column = _frequency_column(cells)
        if column is None and (self.open or self.dialect is not PLAIN or line[0] in _COMMENT_MARKS):
            return
        if self.open and cells != self.names and self.dialect.data_after is None:
            self._close()
        if not self.open:
            self.names, self.frequency_column = cells, (column or 0) if self.dialect.data_after is None else 0

    def _close(self) -> None:
        """End the open table. The next inherits the settings that are not a trace's own, and may state them anew."""
        if self.open:
            shared = (name for name in self.settings if name not in _OF_ONE_TRACE and not name.startswith("own "))
            self.settings = {name: self.settings[name] for name in shared}
            self.open, self.number, self.in_data = None, None, self.dialect.data_after is None

    def _check_commas(self, place: int, point: list[str]) -> None:
        """Refuse rows like 98,1,-50,25, in which the decimal mark may be the delimiter too."""
        if self.sheet.delimiter != "," or len(point) <= max(len(self.names), 2) or self.drafts:
            return
        rows = [row for row in self.sheet.sample() if quantity(row[0])]
        whole = all(re.fullmatch(r"[+-]?\d+", cell) for row in rows for cell in row)
        if whole and all(row[-1].isdigit() for row in rows if len(row) == len(point)):
            raise self.sheet.error(
                place, "has commas that could part decimals or columns; save it with semicolons or decimal points"
            )


def _stands_for_number(cell: str) -> bool:
    return quantity(cell) is not None or cell.lower().lstrip("+-") in ("1.#inf", "1.#j", "nan(ind)", "n/a", "#n/a")


def _is_damaged_point(cells: list[str]) -> bool:
    return len(cells) > 1 and re.match(r"[+-]?\d", cells[0]) is not None and quantity(cells[1]) is not None


def _frequency_column(names: list[str]) -> int | None:
    by_name = [column for column, name in enumerate(names) if _FREQUENCY_NAME.search(name)]
    by_unit = [column for column, name in enumerate(names) if FREQUENCY_UNITS.keys() & units_in(name)]
    return next(iter(by_name + by_unit), None)


def _spaced_heading(line: str) -> list[str]:
    """Split a heading that has no delimiter: after each unit in brackets, else at spaces that no unit follows.

    >>> _spaced_heading("# frequency [Hz] power spectral density [dB/Hz]"), _spaced_heading("Freq MHz Level dBm")
    (['frequency [Hz]', 'power spectral density [dB/Hz]'], ['Freq MHz', 'Level dBm'])
    """
    line = line.lstrip(_COMMENT_MARKS + " ")
    if len(names := re.split(r"(?<=[\])])\s+|\s*[,;]\s*", line)) > 1:
        return names
    names = []
    for word in line.split():
        if names and unit_named(word.strip("[]()")) and not units_in(names[-1]):
            names[-1] += f" {word}"
        else:
            names.append(word)
    # A sentence that mentions a frequency is a title, not a heading.
    return names if len(names) <= 2 or _frequency_column(names) == 0 else []
