"""The frequency response of a cable, coupler or filter, from a Touchstone file or a table."""

import re
from dataclasses import dataclass
from itertools import islice
from pathlib import Path

import numpy as np

from band2.dsp.signal import Floats
from band2.errors import InputError
from band2.recordings.trace import FREQUENCY_UNITS
from band2.recordings.traces.cells import MAX_BYTES, MAX_LINES, MAX_VALUES, over_limit
from band2.recordings.traces.table import Table, read_table
from band2.text import read_text

_UNITS = {unit.lower(): scale for unit, scale in FREQUENCY_UNITS.items()}
_TWO_PORT_ROW = 9
_NOISE_ROW = 5
_MOST_GAIN_DB = 300.0
_TRANSMISSION = re.compile(r"(?i)s21|gain|loss|atten")
_LOSS = re.compile(r"(?i)loss|atten")
_ANOTHER_QUANTITY = re.compile(r"(?i)return|refl|swr|s11|s22|phase|angle|deg|delay")
_LINEAR = re.compile(r"(?i)(?<![a-z])(?:re|im|real|imag|imaginary|lin|linear|linmag)(?![a-z])")


@dataclass(frozen=True, eq=False)
class Response:
    """A path's gain against frequency. A loss is negative."""

    source: str
    frequency_hz: Floats
    gain_db: Floats

    def __post_init__(self) -> None:
        sound = np.all(np.abs(self.frequency_hz) < 1e13) and np.all(np.abs(self.gain_db) < _MOST_GAIN_DB)
        if len(self.frequency_hz) < 2 or not sound or not np.all(np.diff(self.frequency_hz) > 0):
            raise InputError(
                f"{self.source} needs two or more rows, each with its own frequency and a finite gain; mend the file"
            )

    def gain_db_at(self, frequency_hz: Floats) -> Floats:
        """Interpolate in dB. Nothing is extrapolated: beyond the table the gain is NaN."""
        return np.asarray(np.interp(frequency_hz, self.frequency_hz, self.gain_db, left=np.nan, right=np.nan))


def read_response(path: Path) -> Response:
    """Read S21 from a two-port Touchstone file, or else a table of frequency and gain or loss in dB."""
    touchstone = re.fullmatch(r"\.(s\d+p|ts)", path.suffix.lower())
    frequency_hz, gain_db = _touchstone(path) if touchstone else _table(path)
    order = np.argsort(frequency_hz)
    return Response(str(path), frequency_hz[order], gain_db[order])


def _touchstone(path: Path) -> tuple[Floats, Floats]:
    text = read_text(path, MAX_BYTES)
    if text.count("\n") > MAX_LINES:
        raise over_limit(str(path), MAX_LINES, "lines")
    lines = [line.partition("!")[0].strip().lower() for line in text.split("\n")]
    options = next((line[1:200].split() for line in lines if line.startswith("#")), [])
    keywords = {
        key: value.strip() for key, _, value in (line[1:].partition("]") for line in lines if line.startswith("["))
    }
    if path.suffix.lower() not in (".s2p", ".ts") or keywords.get("number of ports", "2") != "2":
        raise InputError(f"{path} is not a two-port file; export the path's S21 as .s2p")
    if set(options) & set("yzhg") or keywords.get("matrix format", "full") != "full":
        raise InputError(f"{path} holds no full matrix of S parameters; export the path's S21 as .s2p")
    if "[network data]" in lines:
        lines = lines[lines.index("[network data]") + 1 :]
        lines = lines[: next((index for index, line in enumerate(lines) if line.startswith("[")), None)]
    rows = _two_port_rows(path, " ".join(line for line in lines if not line.startswith("#")))
    first, second = rows[:, 5:7].T if keywords.get("two-port data order") == "12_21" else rows[:, 3:5].T
    with np.errstate(all="ignore"):
        gain_db = first if "db" in options else 20 * np.log10(np.hypot(first, second) if "ri" in options else first)
        return rows[:, 0] * next((_UNITS[word] for word in options if word in _UNITS), 1e9), gain_db


def _two_port_rows(path: Path, text: str) -> Floats:
    words = islice(re.finditer(r"\S+", text.replace(",", ".")), MAX_VALUES + 1)
    try:
        numbers = np.fromiter((float(word[0]) for word in words), float)
    except ValueError as error:
        raise InputError(f"{path} has a value that is no number ({str(error)[-40:]}); export it again") from error
    if len(numbers) > MAX_VALUES:
        raise over_limit(str(path), MAX_VALUES, "values")
    # Noise parameters may follow the S parameters, and begin where the frequency stops rising.
    frequencies = numbers[::_TWO_PORT_ROW]
    falls = np.flatnonzero(frequencies[1:] <= frequencies[:-1])
    count = (falls[0] + 1) * _TWO_PORT_ROW if len(falls) else len(numbers)
    noise_frequencies = numbers[count::_NOISE_ROW]
    if np.any(noise_frequencies[1:] <= noise_frequencies[:-1]):
        raise InputError(f"{path} has rows that are incomplete, repeated or out of order; export it again")
    if count % _TWO_PORT_ROW or (len(numbers) - count) % _NOISE_ROW:
        raise InputError(
            f"{path} does not have {_TWO_PORT_ROW} numbers for each frequency; it may be cut short, so export it again"
        )
    return numbers[:count].reshape(-1, _TWO_PORT_ROW)


def _gain_column(path: Path, table: Table) -> int:
    """Choose the column of transmission in decibels: a network analyser exports much else beside it."""
    usable = [
        column
        for column, name in enumerate(table.names)
        if column != table.frequency_column and not _ANOTHER_QUANTITY.search(name) and not _LINEAR.search(name)
    ]
    if not usable:
        raise InputError(f"{path} has no column of transmission in dB; export S21 in dB, or as .s2p")
    return max(
        usable, key=lambda column: (bool(_TRANSMISSION.search(table.names[column])), table.units[column] == "dB")
    )


def _table(path: Path) -> tuple[Floats, Floats]:
    table = read_table(path)
    column = _gain_column(path, table)
    name, values = table.names[column], table.values[:, column]
    if not np.isfinite(values).any():
        raise InputError(f"{path} has no numbers in its column of gain; mend the file")
    if not _TRANSMISSION.search(name) and np.nanmedian(values) > 0:
        raise InputError(
            f"{path} holds positive decibels, which could be gain or loss; head that column gain_db or loss_db"
        )
    if (
        re.search(r"(?i)s21|mag", name)
        and "db" not in f"{name} {table.units[column]}".lower()
        and np.nanmin(values) >= 0
    ):
        raise InputError(f"{path} has a positive S21 that could be a ratio or decibels; give it in dB, headed gain_db")
    is_loss = _LOSS.search(name)
    if is_loss and np.nanmedian(values) < 0:
        raise InputError(f"{path} has a column of loss that is negative; if it is S21, head it gain_db")
    unit = table.units[table.frequency_column]
    # A wrong guess is a factor of a million out, and is refused when the table misses the signal's frequency.
    guess = "Hz" if np.nanmax(table.values[:, table.frequency_column]) > 1e6 else "MHz"
    return table.frequencies_hz(unit if unit in FREQUENCY_UNITS and unit else guess), -values if is_loss else values
