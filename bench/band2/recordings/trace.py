"""A spectrum that an analyser saved."""

from dataclasses import dataclass
from typing import Literal

from band2.dsp.signal import Floats


@dataclass(frozen=True, eq=False)
class Trace:
    """One trace, with the settings that its file or the user states. An unknown setting is None."""

    source: str
    format: str
    frequency_hz: Floats
    """Strictly rising."""
    level: Floats
    """In `level_unit`; NaN where nothing was measured. Repeated sweeps are averaged in power."""
    level_unit: str | None = None
    """Such as "dBm", "dBuV" or "dBm/Hz"."""
    center_hz: float | None = None
    rbw_hz: float | None = None
    rbw_edge_db: Literal[3, 6] = 3
    """How far down the filter is where its width is stated."""
    vbw_hz: float | None = None
    detector: Literal["rms", "sample", "average", "peak", "quasi-peak", "normal", "minimum"] | None = None
    trace_mode: Literal["write", "average", "max-hold", "min-hold"] | None = None
    averaging: Literal["power", "voltage", "log"] | None = None
    """The scale on which the analyser averaged sweeps or video."""
    sweeps: int | None = None
    """How many sweeps the levels are the average of."""
    sweep_time_s: float | None = None
    faults: tuple[str, ...] = ()
    """What rules out a verdict, each with its cure: fewer points than declared, say."""
    warnings: tuple[str, ...] = ()
