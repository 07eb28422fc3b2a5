"""The frequency response of a cable, coupler or filter, from a Touchstone file or a table."""

import re
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from band2.dsp.signal import Floats
from band2.errors import InputError
from band2.recordings.trace import FREQUENCY_UNITS
from band2.recordings.traces.cells import MAX_BYTES
from band2.recordings.traces.table import read_table
from band2.text import read_text

_UNITS = {unit.lower(): scale for unit, scale in FREQUENCY_UNITS.items()}
_TWO_PORT_ROW = 9
_MOST_GAIN_DB = 300.0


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
    lines = [line.partition("!")[0].strip().lower() for line in read_text(path, MAX_BYTES).splitlines()]
    options = next((line[1:].split() for line in lines if line.startswith("#")), [])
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
    try:
        numbers = np.array(
            " ".join(line for line in lines if not line.startswith("#")).replace(",", ".").split(), float
        )
    except ValueError as error:
        raise InputError(f"{path} has a value that is no number ({str(error)[-40:]}); export it again") from error
    # Noise parameters may follow the S parameters, and begin where the frequency stops rising.
    falls = np.flatnonzero(np.diff(numbers[::_TWO_PORT_ROW]) <= 0)
    count = (falls[0] + 1) * _TWO_PORT_ROW if len(falls) else len(numbers)
    if count % _TWO_PORT_ROW or (len(numbers) - count) % 5:
        raise InputError(
            f"{path} does not have {_TWO_PORT_ROW} numbers for each frequency; it may be cut short, so export it again"
        )
    rows = numbers[:count].reshape(-1, _TWO_PORT_ROW)
    first, second = rows[:, 5:7].T if keywords.get("two-port data order") == "12_21" else rows[:, 3:5].T
    with np.errstate(all="ignore"):
        gain_db = first if "db" in options else 20 * np.log10(np.hypot(first, second) if "ri" in options else first)
        return rows[:, 0] * next((_UNITS[word] for word in options if word in _UNITS), 1e9), gain_db


def _table(path: Path) -> tuple[Floats, Floats]:
    table = read_table(path)
    others = [column for column in range(len(table.names)) if column != table.frequency_column]
    named = [column for column in others if re.search(r"(?i)s21|gain|loss|atten", table.names[column])]
    column = (named or others)[0]
    values = table.values[:, column]
    if not named and np.nanmedian(values) > 0:
        raise InputError(
            f"{path} holds positive decibels, which could be gain or loss; head that column gain_db or loss_db"
        )
    is_loss = re.search(r"(?i)loss|atten", table.names[column])
    if is_loss and np.nanmedian(values) < 0:
        raise InputError(f"{path} has a column of loss that is negative; if it is S21, head it gain_db")
    unit = table.units[table.frequency_column]
    # A wrong guess is a factor of a million out, and is refused when the table misses the signal's frequency.
    guess = "Hz" if np.nanmax(table.values[:, table.frequency_column]) > 1e6 else "MHz"
    return table.frequencies_hz(unit if unit in FREQUENCY_UNITS and unit else guess), -values if is_loss else values
