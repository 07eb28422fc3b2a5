"""Widening a reading's bounds for the faults that its receiver has, or may have (rules 6 and 7).

Whatever a profile does not hold is treated as it is for an unknown receiver. Nothing here lowers the upper bound: a
profile holds the faults of its signal source too, so they may excuse a failure but never make a pass.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from band2.dsp.signal import Floats
from band2.dsp.spectrum import Spectrum, ratio
from band2.grading.bounds.reading import NAMED_SHARE, Reading
from band2.grading.layout import Layout
from band2.grading.reasons import Cause
from band2.grading.receiver import prediction
from band2.grading.receiver.passband import GainBounds
from band2.grading.receiver.phase_noise import falling_part, most_phase_noise
from band2.grading.receiver.profile import Distortion, PhaseNoise, ReceiverProfile
from band2.grading.receiver.quadrature import QuadratureShare

PHASE_NOISE_DRIFT_DB = 1.5
"""How far a receiver's phase noise may be above its profile, beyond the uncertainty that the profile states."""
DISTORTION_DRIFT_DB = 1.0
"""The same for its third-order products."""
BACKGROUND_SCATTER = 1.05
"""Smooth noise is at most this many times its own median."""
REGROWTH_SCATTER, LEAST_REGROWTH_SHARE = 1.3, 0.01
"""Regrowth comes in peaks, so its share is at most this many times what 0.2 s show, and this much more."""


@dataclass(frozen=True, eq=False)
class Evidence:
    """What a measurement shows of its receiver. Arrays are on the reading's offsets, before any correction."""

    background: Spectrum
    """The level without lines, bursts and clicks."""
    floor_noise: Floats | None
    """The receiver's noise with no signal, if a floor shows it."""
    floor_bound: Floats | float
    """What the fail bound has been lowered by already, for the floor."""
    gain: GainBounds
    own_noise: Floats | None
    """Without a floor, all that may be the receiver's noise."""
    neighbours: Floats | float
    """All that may come from the stations which the floor shows."""
    quadrature: Callable[[], QuadratureShare] | None
    """Tests for phase noise, which takes a while. A trace has no phase to test."""


def with_allowances(
    reading: Reading, evidence: Evidence, profile: ReceiverProfile, layout: Layout, *, may_fail: bool
) -> Reading:
    """Allow for all that the receiver may have done. Without `may_fail`, nothing is near enough its limit to excuse."""
    # Smooth noise of every kind together cannot be more than the smooth part of the level. So a spur keeps its power.
    room = np.nan_to_num(np.maximum(BACKGROUND_SCATTER * evidence.background.level - evidence.floor_bound, 0))
    as_sent = reading.spectrum
    if profile.passband:
        as_sent = Spectrum(reading.offset_hz, reading.level / evidence.gain.shown)

    smooth: dict[Cause, Floats] = {}
    quadrature = evidence.quadrature() if evidence.quadrature and may_fail else None
    if quadrature:
        reading = reading.diagnosed(quadrature)
    if profile.phase_noise:
        expected, highest = (each * _as_received(evidence, profile) for each in _skirts(as_sent, profile.phase_noise))
        reading, smooth[Cause.PHASE_NOISE] = replace(reading, floor=reading.floor + expected), highest
    elif may_fail:
        background = evidence.background
        by_kind = quadrature.upper_bound * background.level if quadrature else falling_part(background, layout)
        by_size = most_phase_noise(reading.spectrum, background, evidence.floor_noise, evidence.gain.lowest, layout)
        smooth[Cause.PHASE_NOISE] = np.fmin(BACKGROUND_SCATTER * by_kind, by_size)
    if evidence.own_noise is not None:
        smooth[Cause.FLOOR] = BACKGROUND_SCATTER * evidence.own_noise
    for cause, power in smooth.items():
        allowed = np.minimum(np.nan_to_num(power), room)
        # The test's own scatter is allowed for everywhere, and is no sign of phase noise.
        tested = cause is Cause.PHASE_NOISE and not profile.phase_noise
        shown = quadrature.estimate > NAMED_SHARE / 2 if quadrature and tested else True
        reading, room = reading.allowing_for(cause, allowed, shown), room - allowed
    if np.any(evidence.neighbours):
        reading = reading.allowing_for(Cause.NEIGHBOUR, BACKGROUND_SCATTER * np.asarray(evidence.neighbours))
    if profile.distortion and evidence.quadrature:
        reading = _with_distortion(reading, as_sent, evidence, profile, profile.distortion, layout, room)
    if profile.passband:
        reading = reading.scaled(1 / evidence.gain.shown)
    return reading.allowing_for_gain(Cause.DROOP, evidence.gain.lowest, evidence.gain.highest)


def _as_received(evidence: Evidence, profile: ReceiverProfile) -> Floats | float:
    """The mixer and the amplifiers lie ahead of the filters, so what they add passes through those."""
    return evidence.gain.shown if profile.passband else 1.0


def _skirts(signal: Spectrum, known: PhaseNoise) -> tuple[Floats, Floats]:
    """Return the phase noise that the profile predicts for a signal, and the most that it may be."""
    return (
        prediction.phase_noise_skirts(signal, known.dbc_hz_at),
        prediction.phase_noise_skirts(signal, lambda hz: known.dbc_hz_at(hz) + known.uncertainty_db_at(hz))
        * ratio(PHASE_NOISE_DRIFT_DB),
    )


def _with_distortion(
    reading: Reading,
    signal: Spectrum,
    evidence: Evidence,
    profile: ReceiverProfile,
    known: Distortion,
    layout: Layout,
    room: Floats,
) -> Reading:
    """The receiver's regrowth is coherent with the transmitter's, so the two add in amplitude and may also cancel.

    `room` is the smooth part of the level that nothing else has been allowed for.
    """
    hosts = [layout.channel_hz(part) for part in layout.parts if part.mask.kind == "fm"]
    power, allowance_db = prediction.total_power(signal), known.uncertainty_db + DISTORTION_DRIFT_DB
    products = prediction.third_order_products(signal, hosts[0] if hosts else None) * _as_received(evidence, profile)
    highest = products * prediction.cubic_coefficient(known, power, allowance_db) ** 2
    # Only what is not noise of the receiver's own can be regrowth, and a line never is.
    noise = 0.0 if evidence.floor_noise is None else evidence.floor_noise
    regrowth = np.maximum(np.nan_to_num(evidence.background.level) - noise, 0)
    limit, graded = (
        layout.limit(reading.offset_hz, layout.references(reading.spectrum)),
        layout.graded(reading.offset_hz),
    )
    if evidence.quadrature and np.any(
        (reading.upper_bound + highest + 2 * np.sqrt(regrowth * highest) > limit) & graded
    ):
        share = REGROWTH_SCATTER * evidence.quadrature().regrowth + LEAST_REGROWTH_SHARE
        regrowth = np.fmin(regrowth, share * evidence.background.level)
    cancelled = highest + 2 * np.sqrt(regrowth * highest)

    def most_added(both: Floats) -> Floats:
        """Return how much of the regrowth of transmitter and receiver together may be the receiver's doing."""
        return np.asarray(np.fmin(both - np.maximum(np.sqrt(both) - np.sqrt(highest), 0) ** 2, room))

    # What is left to the transmitter rises with the level. So it is least at the fail bound, which therefore loses only
    # what can have been added to a level that low. The cause is still named by what can have been added to the reading.
    reading = replace(
        reading.allowing_for(Cause.DISTORTION, most_added(regrowth)),
        lower_bound=reading.lower_bound - most_added(np.clip(reading.lower_bound, 0, regrowth)),
        upper_bound=reading.upper_bound + cancelled,
        floor=reading.floor
        + (0.0 if known.upper_bound else products * prediction.cubic_coefficient(known, power) ** 2),
        may_hide={**reading.may_hide, Cause.DISTORTION: cancelled > NAMED_SHARE * reading.level},
    )
    if not hosts:
        return reading
    loss = prediction.small_signal_loss(known, power, allowance_db)
    return reading.allowing_for_gain(Cause.DISTORTION, np.full_like(highest, 1 / loss), np.ones_like(highest))
