"""The figures that receivers measure. Each name is a key in the JSON and can take a limit."""

import math
from dataclasses import dataclass

from band2.dsp.ofdm_quality import combined_mer_db
from band2.systems.reception import Reception


@dataclass(frozen=True)
class Figure:
    """How a number is shown and judged."""

    title: str
    families: tuple[str, ...]
    """The families whose receivers measure it."""
    unit: str = ""
    format: str = ".1f"
    by_magnitude: bool = False
    """An error of either sign is as bad, so a limit applies to its magnitude."""


_OFDM, _HD, _FM = ("drm", "hd_radio", "ravis"), ("hd_radio",), ("fm",)

FIGURES = {
    "frequency_error_hz": Figure("Carrier error", _OFDM + _FM, "Hz", "+z.2f", by_magnitude=True),
    "clock_error_ppm": Figure("Sample-clock error", _OFDM, "ppm", "+z.2f", by_magnitude=True),
    "mer_db": Figure("MER", _OFDM, "dB"),
    "worst_carrier_mer_db": Figure("MER of the worst carrier", _OFDM, "dB"),
    "ripple_db": Figure("Amplitude ripple, peak to peak", _OFDM, "dB", ".2f"),
    "group_delay_us": Figure("Group delay, peak to peak", _OFDM, "µs", ".2f"),
    "bit_error_ratio": Figure("Bit error ratio", _OFDM, format=".3g"),
    "crc_failures": Figure("Blocks with a bad CRC", _OFDM + _FM, format=".0f"),
    "sync_losses": Figure("Losses of synchronisation", _OFDM, format=".0f"),
    "occupied_bandwidth_hz": Figure("Occupied bandwidth, 99 %", ("ravis",), "Hz", ".0f"),
    "symbol_period_us": Figure("Symbol period", ("ravis",), "µs", ".3f"),
    "level_dbfs": Figure("Level", _OFDM, "dBFS", ".2f"),
    "channel_error_ratio": Figure("Bit error ratio before decoding", _HD, format=".3g"),
    "lower_level_dbc": Figure("Lower block against the host", _HD, "dBc", ".2f"),
    "upper_level_dbc": Figure("Upper block against the host", _HD, "dBc", ".2f"),
    "lower_reference_mer_db": Figure("MER of the lower block's references", _HD, "dB"),
    "upper_reference_mer_db": Figure("MER of the upper block's references", _HD, "dB"),
    "peak_deviation_hz": Figure("Peak deviation", _FM, "Hz", ".0f"),
    "over_77khz_percent": Figure("Samples over 77 kHz", _FM, "%", ".3g"),
    "multiplex_power_dbr": Figure("Multiplex power", _FM, "dBr", "+.2f"),
    "pilot_deviation_hz": Figure("Pilot deviation", _FM, "Hz", ".0f"),
    "pilot_frequency_hz": Figure("Pilot frequency", _FM, "Hz", ".2f"),
    "stereo_separation_db": Figure("Stereo separation", _FM, "dB"),
}
"""In the order in which reports show them."""


def all_figures(reception: Reception) -> dict[str, float | None]:
    """Return the receiver's own figures and those that follow from its blocks, streams and checks."""
    figures: dict[str, float | None] = {}
    if blocks := reception.blocks:
        figures |= {
            "mer_db": combined_mer_db(blocks),
            "level_dbfs": 10 * math.log10(sum(10 ** (block.level_dbfs / 10) for block in blocks)),
            "worst_carrier_mer_db": min(block.worst_carrier_mer_db for block in blocks),
            "ripple_db": max(block.ripple_db for block in blocks),
            "group_delay_us": max(block.group_delay_us for block in blocks),
        }
    if reception.streams:
        figures["bit_error_ratio"] = reception.ber.ratio if reception.ber else None
    if counts := [count for count in reception.checks.values() if count.blocks]:
        figures["crc_failures"] = sum(count.blocks - count.good for count in counts)
    figures |= reception.figures
    return {name: figures[name] for name in sorted(figures, key=list(FIGURES).index)}
