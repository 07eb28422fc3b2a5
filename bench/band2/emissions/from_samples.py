"""A reading from a recording: its level less all that the receiver and chance can explain."""

import math
from dataclasses import replace

import numpy as np

from band2.dsp.signal import Floats
from band2.emissions.estimate import Estimate
from band2.emissions.floor import DRIFT_DB, Floor
from band2.emissions.layout import Layout
from band2.emissions.reading import FAIL_SIGMAS, PASS_SIGMAS, Reading
from band2.emissions.reasons import Cause, Reason
from band2.emissions.spectrum import Spectrum, ratio
from band2.quantities import format_duration
from band2.recordings.recording import Recording

SHORTEST_S = 50e-3
WORST_IMAGE_DB = -20.0
"""The strongest IQ image that a receiver is assumed to make."""
DC_REACH_HZ = 5e3
LEAST_COHERENCE = 0.9

_MOST_NOISE_SCATTERS = 3.0
"""A level that varies more than this many times as much as noise is a burst, and its mean is what is graded."""
_CARRIER_DBFS = -30.0
_CARRIER_OVER_NOISE_DB = 55.0
"""A line at 0 Hz counts as an FM carrier only if it is this strong and this clean; a receiver's own seldom is."""


def plain_reading(recording: Recording, estimate: Estimate, floor: Floor, layout: Layout) -> Reading:
    """Read the level as it is. A receiver only adds, so a pass needs no floor (rule 6)."""
    level = estimate.spectrum.level
    scatter, allowance = _relative_scatter(estimate)
    chance = np.hypot(level * -np.expm1(-allowance), PASS_SIGMAS * floor.scatter * floor.noise)
    reading = Reading(
        spectrum=estimate.spectrum,
        at_most=level,
        at_least=level - chance - floor.most,
        scatter=level * scatter,
        floor=floor.level,
        floor_source=floor.source,
        unit="dBFS",
        duration_s=estimate.duration_s,
        history=estimate.history,
        unsteady=_unsteady(estimate),
        obstacles=_obstacles(recording, estimate),
    )
    return (
        reading if recording.provenance.origin == "generated" else _with_receiver_artefacts(reading, estimate, layout)
    )


def subtracted_reading(plain: Reading, estimate: Estimate, floor: Floor, layout: Layout) -> Reading:
    """Subtract the measured floor's noise, and carry the uncertainty that this leaves."""
    scatter = np.hypot(
        np.maximum(plain.scatter, floor.noise * estimate.noise_scatter), floor.noise * floor.noise_scatter
    )
    drift = floor.noise * (ratio(DRIFT_DB) - 1)
    remainder = plain.level - floor.noise
    graded = layout.graded(plain.offset_hz) & np.isfinite(remainder)
    typical = Spectrum(plain.offset_hz, remainder).background(50e3).level
    if np.any((typical < -drift - 1.5 * scatter)[graded]):
        text = (
            "The floor lies above the recording itself, so it is not this receiver's at these settings and was not "
            "subtracted. Capture the floor again, straight before or after the signal."
        )
        return replace(plain, handicaps=(Reason(Cause.FLOOR, text),), notes=(*plain.notes, text))
    # A remainder that is lost in the scatter is reported at the scatter, not at a level that was never resolved.
    level = np.maximum(remainder, np.minimum(scatter, plain.level))
    return replace(
        plain,
        spectrum=Spectrum(plain.offset_hz, level),
        at_most=np.minimum(plain.at_most, np.maximum(remainder + PASS_SIGMAS * scatter + drift, level)),
        scatter=np.hypot(scatter, drift / 2),
        floor_removed=True,
    )


def correlated_reading(plain: Reading, estimate: Estimate, floor: Floor, layout: Layout) -> Reading:
    """Read what two receivers have in common. Noise that only one of them makes averages away."""
    assert estimate.cross is not None and estimate.second is not None  # noqa: PT018
    common = Spectrum(plain.offset_hz, estimate.cross)
    either = Spectrum(plain.offset_hz, np.sqrt(plain.level * estimate.second))
    scatter = np.hypot(either.level, common.level) * estimate.noise_scatter / math.sqrt(2)

    # The floor was measured on one channel. Its lines may be in both, and of its noise as much as the two share.
    graded = layout.graded(plain.offset_hz) & (either.level > 0)
    coherence = float(np.median(common.level[graded] / either.level[graded])) if graded.any() else 1.0
    shared = coherence if coherence > LEAST_COHERENCE else 0.0
    lines = np.where(
        floor.level > floor.noise * math.exp(min(FAIL_SIGMAS * floor.scatter, 10)), floor.most - floor.noise, 0
    )
    explained = np.maximum(shared * floor.most, lines if floor.source != "quantisation" else 0.0)
    at_least = common.level - FAIL_SIGMAS * scatter - explained
    for suspect in plain.suspect.values():
        at_least = np.where(suspect, 0.0, at_least)

    obstacles = plain.obstacles
    if sum(layout.references(common)) < LEAST_COHERENCE * sum(layout.references(either)):
        text = (
            "The two channels do not hold the same signal, so correlating them would average the emission away too. "
            "Feed both from one splitter, and run them from one LO and one clock."
        )
        obstacles += (Reason(Cause.SETTINGS, text),)
    note = "Cross-correlation cannot remove what the receivers share, such as the noise of a common LO or clock."
    return replace(
        plain,
        spectrum=common,
        at_most=np.minimum(either.level, common.level + PASS_SIGMAS * scatter),
        at_least=at_least,
        scatter=scatter,
        floor=np.maximum(explained, either.background(16e3).level * estimate.noise_scatter),
        floor_removed=True,
        obstacles=obstacles,
        notes=(*plain.notes, note),
    )


def _relative_scatter(estimate: Estimate) -> tuple[Floats, Floats]:
    """Return each level's relative standard deviation as the data show it, and the allowance that a failure needs.

    A steady tone has next to none. With few slices the measured scatter is itself unsure, so Student's t applies,
    unless the scatter of pure noise is the smaller bound.
    """
    level, noise, freedom = estimate.spectrum.level, estimate.noise_scatter, len(estimate.slices) - 1
    if freedom < 2:
        return np.full_like(level, noise), np.full_like(level, FAIL_SIGMAS * noise)
    shares = estimate.slices / np.maximum(level, 1e-300)
    measured = np.minimum(shares.std(axis=0, ddof=1) / math.sqrt(freedom + 1), _MOST_NOISE_SCATTERS * noise)
    student = math.sqrt(freedom * math.expm1(FAIL_SIGMAS**2 * (freedom - 1.5) / (freedom - 1) ** 2))
    return measured, np.minimum(student * measured, FAIL_SIGMAS * np.maximum(measured, noise))


def _unsteady(estimate: Estimate) -> np.ndarray:
    """Return where the mean level is over four times what most of the recording shows."""
    return np.asarray(estimate.spectrum.level > 4 * np.median(estimate.slices, axis=0))


def _obstacles(recording: Recording, estimate: Estimate) -> tuple[Reason, ...]:
    reasons = [
        Reason(Cause.CLIPPED if "clip" in fault.lower() else Cause.FAULT, fault)
        for fault in recording.provenance.faults
    ]
    if any(excursion.clipped for excursion in estimate.excursions) and Cause.CLIPPED not in (r.cause for r in reasons):
        text = (
            "The converter clipped, which spreads power over the whole spectrum. "
            "Lower the receiver's gain or add attenuation, and capture again."
        )
        reasons.append(Reason(Cause.CLIPPED, text))
    if estimate.duration_s < SHORTEST_S * (1 - 1e-9):
        text = (
            f"The capture is too short: {format_duration(estimate.duration_s)}, where a verdict needs "
            f"{format_duration(SHORTEST_S)}. Capture 250 ms or more."
        )
        reasons.append(Reason(Cause.TOO_SHORT, text))
    return tuple(reasons)


def _with_receiver_artefacts(reading: Reading, estimate: Estimate, layout: Layout) -> Reading:
    """Keep a direct-conversion receiver's DC line and IQ image from failing the transmitter."""
    spectrum, level = reading.spectrum, reading.level
    image = estimate.mirror * ratio(WORST_IMAGE_DB)
    on_dc = np.zeros(len(level), bool)
    for dc_hz in estimate.dc_offsets_hz:
        on_dc |= (np.abs(spectrum.offset_hz - dc_hz) <= DC_REACH_HZ) & (level <= 1.5 * spectrum.at(dc_hz))
    return replace(
        reading,
        at_least=np.where(on_dc, 0.0, reading.at_least - image),
        suspect={Cause.DC_LINE: on_dc, Cause.IMAGE: ~on_dc & (image > level / 2)},
        dc_line=_dc_line(spectrum, estimate.dc_offsets_hz[0], layout),
    )


def _dc_line(spectrum: Spectrum, dc_hz: float, layout: Layout) -> tuple[float, float] | None:
    """Return the offset and power of a line at 0 Hz, unless it is plainly an FM carrier."""
    nearby = spectrum.between(dc_hz - 4 * DC_REACH_HZ, dc_hz + 4 * DC_REACH_HZ)
    if not len(nearby) or not spectrum.at(dc_hz) > 3 * np.median(nearby):
        return None
    power = spectrum.at(dc_hz) - float(np.median(nearby))
    noise = float(np.quantile(spectrum.between(-np.inf, np.inf), 0.25))
    fm_there = any(
        part.mask.kind == "fm" and part.flat_top_hz[0] < dc_hz < part.flat_top_hz[1] for part in layout.parts
    )
    signal = max(sum(layout.references(spectrum)), power)
    carrier = fm_there and signal > ratio(_CARRIER_DBFS) and power > noise * ratio(_CARRIER_OVER_NOISE_DB)
    return None if carrier else (dc_hz, power)
