"""Whether the signal that a mask is for is there at all (rule 6)."""

import numpy as np

from band2.emissions.layout import Layout, Placement
from band2.emissions.reading import Reading
from band2.emissions.reasons import Cause, Reason
from band2.emissions.spectrum import BANDWIDTH_HZ, Spectrum, ratio
from band2.quantities import format_frequency

_OVER_NOISE_DB = 6.0
_UNDER_SURROUNDINGS_DB = -20.0
_UNDER_OTHER_BLOCK_DB = -30.0
_UNDER_HOST_DB = -45.0
_LINE_REACH_HZ = 3e3


def missing_signal(reading: Reading, layout: Layout) -> list[Reason]:
    """Return why there is no 0 dBc to grade against, if that is so."""
    spectrum = _without_dc_line(reading)
    unseen = [part for part in layout.parts if not spectrum.covers(*part.flat_top_hz)]
    if unseen and reading.reference is None:
        text = (
            f"The usable span does not hold the whole channel of the {unseen[0].name}, so 0 dBc is unknown. "
            "Widen the span, or tune closer to the signal."
        )
        return [Reason(Cause.SPAN, text)]
    reasons = (_absent(reading, spectrum, layout, part) or _too_narrow(spectrum, part) for part in layout.parts)
    return [reason for part, reason in zip(layout.parts, reasons, strict=True) if reason and part not in unseen]


def _absent(reading: Reading, spectrum: Spectrum, layout: Layout, part: Placement) -> Reason | None:
    powers = dict(zip(layout.parts, layout.references(spectrum), strict=True))
    outside = np.where(layout.graded(spectrum.offset_hz), spectrum.level, np.nan)
    where = "in the channel" if len(powers) == 1 else f"where the {part.name} belongs"
    cure = "Check --frequency and the system, and that the transmitter is on."

    if np.nansum(outside) * spectrum.step_hz / BANDWIDTH_HZ * ratio(_UNDER_SURROUNDINGS_DB) > sum(powers.values()) and (
        np.nanmax(outside) > 4 * np.nanmedian(outside)
    ):
        strongest = format_frequency(round(spectrum.offset_hz[np.nanargmax(outside)], -3), signed=True)
        return Reason(
            Cause.NO_SIGNAL, f"There is no signal {where} to match a far stronger one near {strongest}. {cure}"
        )

    noise = float(np.nanquantile(outside, 0.25)) if np.isfinite(outside).any() else 0.0
    measured = reading.floor_source in ("capture", "stored")
    floor = Spectrum(spectrum.offset_hz, reading.floor).power_between(*part.flat_top_hz) if measured else 0.0
    others = [
        power * ratio(_UNDER_HOST_DB if other.mask.kind == "fm" else _UNDER_OTHER_BLOCK_DB)
        for other, power in powers.items()
    ]
    if _densest(spectrum, part) > noise * ratio(_OVER_NOISE_DB) and powers[part] > max(2 * floor, *others):
        return None
    line = reading.dc_line and part.flat_top_hz[0] < reading.dc_line[0] < part.flat_top_hz[1]
    but = ", only a line at 0 Hz that may be the receiver's DC line" if line else ""
    return Reason(Cause.NO_SIGNAL, f"There is no signal above the noise {where}{but}. {cure}")


def _densest(spectrum: Spectrum, part: Placement) -> float:
    """Return the highest mean level over 20 kHz of a part's channel."""
    levels = spectrum.between(*part.flat_top_hz)
    count = min(len(levels), max(1, round(20e3 / spectrum.step_hz)))
    return float(np.convolve(levels, np.ones(count) / count, "valid").max()) if count else 0.0


def _too_narrow(spectrum: Spectrum, part: Placement) -> Reason | None:
    levels = np.sort(spectrum.between(*part.flat_top_hz))[::-1]
    if part.mask.kind == "fm" or not len(levels):
        return None
    # The width of a flat block whose strongest points would hold nine tenths of the power, as these do.
    filled = (np.searchsorted(np.cumsum(levels), 0.9 * levels.sum()) + 1) / 0.9 / len(levels)
    if filled >= 0.5:
        return None
    text = (
        f"The {part.name} fills {filled:.0%} of the width of the {part.mask.name} mask, under half, "
        "as a bare carrier or a narrower system would. Switch the modulation on, or check the mask."
    )
    return Reason(Cause.TOO_NARROW, text)


def _without_dc_line(reading: Reading) -> Spectrum:
    if reading.dc_line is None:
        return reading.spectrum
    on_line = np.abs(reading.offset_hz - reading.dc_line[0]) < _LINE_REACH_HZ
    return Spectrum(reading.offset_hz, np.where(on_line, reading.spectrum.background(40e3).level, reading.level))
