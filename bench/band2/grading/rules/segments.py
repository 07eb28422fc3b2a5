"""The verdict on each segment of a mask (rule 6)."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from band2.dsp.signal import Floats
from band2.dsp.spectrum import Spectrum, finite_db, ratio
from band2.grading.bounds.reading import Flags, Reading
from band2.grading.layout import Layout, MaskSegment
from band2.grading.reasons import Cause
from band2.grading.receiver.floor import DRIFT_DB, LINE_DRIFT_DB
from band2.grading.result import Point, Segment
from band2.grading.rules.decision import FAIL_SIGMAS, PASS_SIGMAS, DecisionRule
from band2.grading.rules.diagnosis import likely_cause
from band2.grading.spectrum.resolution import SKIRT_GAIN, SKIRT_HZ
from band2.verdict import Verdict

BACKGROUND_HZ = 8e3
"""The level without its lines is the median over this width, which still follows the steepest part of a mask."""
STEP_RATIO = 10.0
"""A limit that changes by 10 dB within the reach of the resolution filter is treated as a step."""
FLOOR_OVER_LIMIT, FLOOR_OVER_LEVEL = 0.25, 0.5
"""The floor is named as the cause where it is within 6 dB of the limit, or may be half of the level."""
HIGHEST_OF_MANY_SIGMAS = 3.5
"""How high the highest of a segment's few hundred independent points tends to lie."""
LONGEST_ADVISED_S = 3600.0
_INSIDE_HZ = 1e-3
"""A segment's ends are taken this far inside it, which picks the right side of a step."""


@dataclass(frozen=True)
class Comparison:
    """A reading against the limits of a layout."""

    reading: Reading
    layout: Layout
    rule: DecisionRule

    @cached_property
    def references(self) -> list[float]:
        """Each part's 0 dBc. A stated one is the whole signal's, shared out as the spectrum shows."""
        powers, stated = self.layout.references(self.reading.spectrum), self.reading.reference
        if stated is None:
            return powers
        return [stated * (power / sum(powers) if sum(powers) else 1 / len(powers)) for power in powers]

    @cached_property
    def references_without_dc(self) -> list[float]:
        """The same without a line that may be the receiver's, which would otherwise raise the limits."""
        line_hz, line_power = self.reading.dc_line or (np.inf, 0.0)
        channels = map(self.layout.channel_hz, self.layout.parts)
        return [
            max(power - line_power, 0.0) if low < line_hz < high else power
            for power, (low, high) in zip(self.references, channels, strict=True)
        ]

    @cached_property
    def lowest_references(self) -> list[float]:
        """The same without anything that may be no part of the signal. A pass rests on these."""
        foreign = Spectrum(self.reading.offset_hz, np.zeros_like(self.reading.level) + self.reading.not_the_signal)
        powers = zip(self.references_without_dc, self.layout.references(foreign), strict=True)
        return [max(power - foreign_power, 0.0) for power, foreign_power in powers]

    @cached_property
    def background(self) -> Spectrum:
        return self.reading.spectrum.background(BACKGROUND_HZ)

    def segments(self) -> list[Segment]:
        return [_SegmentComparison(self, each).judged() for each in self.layout.segments()]


class _SegmentComparison:
    """The comparison at the points of one segment, both of its ends included."""

    def __init__(self, comparison: Comparison, segment: MaskSegment) -> None:
        self.comparison, self.segment, self.reading = comparison, segment, comparison.reading
        grid, layout = self.reading.offset_hz, comparison.layout
        low, high = segment.low_hz + _INSIDE_HZ, segment.high_hz - _INSIDE_HZ
        points = np.r_[low, grid[(grid > low) & (grid < high)], high]
        # An end that touches the flat top is left out: between it and the next point lies the channel's own edge.
        touching = layout.on_flat_top(points - 2 * _INSIDE_HZ) | layout.on_flat_top(points + 2 * _INSIDE_HZ)
        self.offset_hz = points if touching.all() else points[~touching]
        self.level, self.floor, self.scatter, self.upper_bound, self.lower_bound = (
            self.sample(getattr(self.reading, name))
            for name in ("level", "floor", "scatter", "upper_bound", "lower_bound")
        )
        self.seen = np.isfinite(self.level)
        self.limit = np.maximum(layout.limit(self.offset_hz, comparison.references), 1e-300)
        self.decision = comparison.rule.decide(
            level=self.level,
            scatter=self.scatter,
            upper_bound=self.upper_bound,
            lower_bound=self.lower_bound,
            pass_limit=layout.limit(self.offset_hz, comparison.lowest_references),
            # That reading is never under the limit, and takes a while to work out.
            fail_limit=self.highest_compliant_reading() if np.any(self.lower_bound > self.limit) else self.limit,
        )

    def sample(self, values: Floats) -> Floats:
        return np.asarray(np.interp(self.offset_hz, self.reading.offset_hz, values, left=np.nan, right=np.nan))

    def touches(self, where: Flags) -> Flags:
        return self.sample(where.astype(float)) > 0

    def judged(self) -> Segment:
        comparison, segment = self.comparison, self.segment
        passing = Segment(
            segment.part.name, round(segment.low_hz, 1), round(segment.high_hz, 1), Verdict.PASS, self.worst(self.seen)
        )
        if self.decision.failing.any():
            worst = self.worst(self.decision.failing)
            cause = likely_cause(self.reading, comparison.background, comparison.layout, segment, worst.offset_hz or 0)
            return replace(passing, verdict=Verdict.FAIL, worst=worst, causes=(cause,))
        causes = ([] if self.seen.all() else [Cause.SPAN]) + self.inconclusive_causes()
        if not causes and passing.worst.margin_db is None:
            # With no finite level against a finite limit, there is nothing to have passed.
            causes = [Cause.NO_SIGNAL]
        if not causes:
            return passing
        settle_s = self.settle_s() if set(causes) <= {Cause.SCATTER, Cause.FLOOR} else None
        return replace(passing, verdict=Verdict.INCONCLUSIVE, causes=tuple(causes), settle_s=settle_s)

    def worst(self, among: Flags) -> Point:
        reference = sum(self.comparison.references)
        if not among.any() or not reference > 0:
            return Point()
        index = int(np.argmax(np.where(among, self.level / self.limit, -1)))
        level_dbc = finite_db(max(self.level[index] / reference, 1e-30))
        limit_dbc = finite_db(self.limit[index] / reference)
        return Point(
            offset_hz=round(float(self.offset_hz[index]), 1),
            level_dbc=level_dbc,
            limit_dbc=limit_dbc,
            margin_db=None if level_dbc is None or limit_dbc is None else round(limit_dbc - level_dbc, 3),
            floor_dbc=finite_db(self.floor[index] / reference),
            uncertainty_db=round(float(self.decision.uncertainty_db[index]), 3),
        )

    def highest_compliant_reading(self) -> Floats:
        """Return the most that a signal within the mask can read, as a filter also passes higher limits nearby."""

        def limit(offset_hz: Floats) -> Floats:
            return self.comparison.layout.limit(offset_hz, self.comparison.references)

        if smearing_hz := self.reading.smearing_hz:
            shifts_hz = np.linspace(-smearing_hz, smearing_hz, 21)
            return np.asarray(np.max([limit(self.offset_hz + shift) for shift in shifts_hz], axis=0))
        nearby = np.maximum(limit(self.offset_hz - SKIRT_HZ[-1]), limit(self.offset_hz + SKIRT_HZ[-1]))
        steep = nearby > STEP_RATIO * self.limit
        if not steep.any():
            return self.limit
        through_filter = limit(np.add.outer(SKIRT_HZ, self.offset_hz[steep]).ravel()).reshape(len(SKIRT_HZ), -1)
        highest = self.limit.copy()
        highest[steep] = np.max(through_filter * SKIRT_GAIN[:, None], axis=0)
        return highest

    def inconclusive_causes(self) -> list[Cause]:
        """Give each undecided point the first explanation that fits it."""
        causes, unexplained = [], self.seen & ~self.decision.passing
        for cause, fits in self._explanations() if unexplained.any() else ():
            if (unexplained & fits).any() and cause not in causes:
                causes.append(cause)
            unexplained = unexplained & ~fits
        return causes

    def _explanations(self) -> Iterator[tuple[Cause, Flags]]:
        reading, comparison = self.reading, self.comparison
        yield Cause.GUARD_BAND, self.decision.in_guard_band
        if reading.dc_line:
            limit_without_dc = comparison.layout.limit(self.offset_hz, comparison.references_without_dc)
            yield Cause.DC_LINE, (self.upper_bound <= self.limit) & (self.upper_bound > limit_without_dc)
        yield Cause.DISCONTINUITY if reading.discontinuities else Cause.NEIGHBOUR, self.upper_bound <= self.limit
        reads_under = self.level + PASS_SIGMAS * self.scatter * reading.floor_removed <= self.limit
        unfit_settings = Cause.SETTINGS in (each.cause for each in reading.bound_widening_reasons)
        yield Cause.SETTINGS, unfit_settings & (reads_under | np.isinf(self.upper_bound))
        for cause, where in reading.may_hide.items():
            yield cause, reads_under & self.touches(where)
        for cause, where in reading.may_add.items():
            if cause is not Cause.DROOP:
                yield cause, self.touches(where)
        yield Cause.SETTINGS, unfit_settings & self.seen
        yield Cause.MASK_STEP, self.lower_bound > self.limit
        beyond_scatter = self.level - FAIL_SIGMAS * self.scatter
        if Cause.DROOP in reading.may_add:
            yield (
                Cause.DROOP,
                (beyond_scatter - self.floor > self.limit) & self.touches(reading.may_add[Cause.DROOP]),
            )
        put_down_to_floor = beyond_scatter - self.lower_bound
        yield (
            Cause.FLOOR,
            (self.floor > FLOOR_OVER_LIMIT * self.limit) | (put_down_to_floor > FLOOR_OVER_LEVEL * self.level),
        )
        yield Cause.SCATTER, self.seen

    def settle_s(self) -> float | None:
        """Return the length at which the scatter, falling with its square root, would no longer reach the limit."""
        reading = self.reading
        if reading.duration_s is None or not self.seen.all():
            return None
        lines = self.level - FAIL_SIGMAS * self.scatter
        level = np.maximum(self.sample(self.comparison.background.level), lines)
        scatter = self.sample(Spectrum(reading.offset_hz, reading.scatter).background(BACKGROUND_HZ).level)
        drift = self.floor * (ratio(DRIFT_DB) - 1)
        if reading.floor_removed:
            # The level is held up at the scatter, which a longer capture lowers too.
            level = np.sqrt(np.maximum(level**2 - 2 * scatter**2, 0))
            over, under = level - drift - self.limit, self.limit - level - drift
        else:
            # What is put down to the receiver stays so however long the capture is.
            excused = np.maximum(self.floor * ratio(LINE_DRIFT_DB), lines - self.lower_bound)
            over, under = level - excused - self.limit, self.limit - level
        if (under > 0).all():
            need = np.max((HIGHEST_OF_MANY_SIGMAS + PASS_SIGMAS * reading.floor_removed) * scatter / under)
        elif (over > 0).any():
            need = np.min(FAIL_SIGMAS * scatter[over > 0] / over[over > 0])
        else:
            return None
        seconds = reading.duration_s * max(2.0, float(need) ** 2)
        return float(f"{seconds:.2g}") if seconds <= LONGEST_ADVISED_S else None
