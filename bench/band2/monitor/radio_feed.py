"""Streaming from a radio to the monitor, through lost samples, changes of gain and a pulled cable."""

import math
from contextlib import closing
from dataclasses import replace
from threading import Event

import numpy as np

from band2.dsp.signal import Samples, Signal
from band2.grading.options import GradingOptions
from band2.grading.result import Grade
from band2.monitor.buffer import SampleBuffer, SampleRun
from band2.monitor.clock import MOST_CLOCK_ERROR, Clock, Shortfall
from band2.monitor.connection import RETRY_S, Connection
from band2.monitor.feed import Feed, SuppliedFloor
from band2.monitor.gain import HEADROOM_DB, GainWatch
from band2.monitor.options import MonitorOptions
from band2.monitor.windows import Gap, GapCause
from band2.radios import receive
from band2.radios.bench import describe
from band2.radios.capture import RxSettings, extent_of, plan_rx
from band2.radios.profiled import at_profile_settings
from band2.recordings.recording import Provenance, Recording, Stretch
from band2_hardware.errors import RadioFaultError, RadioSettingError, SamplesLostError

MOST_AHEAD_S = 1.0
"""No radio gets this far ahead of the clock. A driver that makes up its samples is held to it."""
_SILENT_LOSS = "The radio gave fewer samples than the clock says it should; lower the rate or the computer's load."


class RadioFeed(Feed):
    """A real or simulated radio that gives samples."""

    def __init__(
        self, connection: Connection, options: MonitorOptions, grading: GradingOptions, subject: Provenance
    ) -> None:
        """Tune the radio, as for the floor if there is one. With a floor or a profile the gain is set once only."""
        self._connection, self._options, self._subject = connection, options, subject
        self._floor, profile, bench = SuppliedFloor(grading), grading.loaded_profile(), connection.bench
        self._real = bench.receiver.info.kind == "real"
        self._end_s = options.duration_s or math.inf
        self._clock = Clock()
        floor = self._floor.recording
        gain_db = floor.provenance.rx_gain_db if floor and options.gain_db is None else options.gain_db
        rate_hz = options.rate_hz or (floor.sample_rate_hz if floor and not profile else None)
        settings = RxSettings(options.window_s, gain_db, rate_hz, 2 if grading.cross_correlate else 1)
        if profile:
            settings = at_profile_settings(bench, settings, profile)
        self._follows_level = settings.gain_db is None and grading.floor is None and profile is None
        self._request = plan_rx(bench, options.frequency_hz, extent_of(subject), settings)
        if floor and floor.center_hz is not None and abs(options.frequency_hz - floor.center_hz) < floor.half_span_hz:
            self._request = replace(self._request, center_hz=floor.center_hz)
        self._tune(find_gain=settings.gain_db is None)

    def notice(self, grade: Grade) -> None:
        self._gain_watch.notice(grade)

    @property
    def clock_s(self) -> float:
        return min(self._clock.now_s, self._end_s) if self._real else 0.0

    def close(self) -> None:
        self._connection.close()

    def fill(self, buffer: SampleBuffer, stop: Event) -> None:
        self._clock.set(0.0)
        while self._goes_on(buffer, stop):
            before_s = buffer.newest_s
            try:
                self._stream(buffer, stop)
                if self._goes_on(buffer, stop):
                    self._tune(find_gain=True)
                    reason = f"The level changed, and the receiver's gain was set to {self._request.gain_db:g} dB."
                    self._add_gap(buffer, GapCause.GAIN_CHANGE, reason)
            except SamplesLostError as error:
                # Some drivers report a radio that has gone as a stream that breaks before its first sample.
                if self._real and buffer.newest_s == before_s:
                    self._reconnect(buffer, stop, error)
                else:
                    self._add_gap(buffer, GapCause.LOST_SAMPLES, f"The receiver lost samples: {error}.")
                    self._keep_pace(buffer, stop)
            except RadioFaultError as error:
                self._reconnect(buffer, stop, error)

    def _goes_on(self, buffer: SampleBuffer, stop: Event) -> bool:
        samples_left = (self._end_s - buffer.newest_s) * self._template.sample_rate_hz
        return samples_left > 0.5 and not stop.is_set()

    def _tune(self, *, find_gain: bool) -> None:
        bench = self._connection.bench
        radio, gains = bench.receiver, bench.rx_limits.gain_db
        if find_gain:
            best_db = receive.tune_with_best_gain(radio, self._request).gain_db
            self._request = replace(self._request, gain_db=gains.floor(best_db - HEADROOM_DB))
        tuning = radio.tune_rx(self._request)
        provenance = replace(
            self._subject,
            origin="captured" if self._real else "simulated",
            frequency_hz=self._options.frequency_hz,
            radios={"rx": describe(radio, bench.rx_limits, tuning)},
            notes=radio.info.warnings,
        )
        template = Recording(
            radio.info.uri,
            "live",
            receive.datatype_for(radio),
            (Signal.from_array(np.zeros(0), tuning.sample_rate_hz),),
            (Stretch(0, 0, tuning.center_hz),),
            receive.usable_span_hz(radio, tuning),
            provenance,
        )
        self._template = self._floor.stored_in(template)
        self._gain_watch = GainWatch(
            can_fall=self._follows_level and self._request.gain_db > gains.low,
            can_rise=self._follows_level and self._request.gain_db < gains.high,
        )

    def _stream(self, buffer: SampleBuffer, stop: Event) -> None:
        """Add samples until the run is over or the gain must change."""
        rate_hz, run = self._template.sample_rate_hz, None
        unsettled, shortfall = round(receive.SETTLE_S * rate_hz), Shortfall(self._clock.now_s)
        with closing(self._connection.bench.receiver.stream()) as blocks:
            for received in blocks:
                block, unsettled = received[:, unsettled:], max(0, unsettled - received.shape[1])
                if not block.size:
                    continue
                block_s = block.shape[1] / rate_hz
                if run is None:
                    run = self._start_run(buffer, self._first_block_start_s(buffer, block_s))
                elif self._real and (missing_s := shortfall.missing_s(self._clock.now_s, buffer.newest_s + block_s)):
                    end_s = min(buffer.newest_s + missing_s, self._end_s)
                    buffer.add_gap(Gap(buffer.newest_s, end_s, GapCause.LOST_SAMPLES, _SILENT_LOSS))
                    run = self._start_run(buffer, end_s)
                block = block[:, : round(min(block.shape[1], (self._end_s - buffer.newest_s) * rate_hz))]
                if block.size:
                    buffer.add_samples(block, _clipped_at(block))
                    self._keep_pace(buffer, stop)
                if not self._goes_on(buffer, stop) or self._gain_watch.change_is_due:
                    return

    def _first_block_start_s(self, buffer: SampleBuffer, block_s: float) -> float:
        if buffer.newest_s == 0:
            # The run starts with the first sample, however long the radio took to give it.
            self._clock.set(block_s)
            return 0.0
        return max(buffer.newest_s, self.clock_s - block_s)

    def _start_run(self, buffer: SampleBuffer, start_s: float) -> SampleRun:
        gain_db, lowest_db = self._request.gain_db, self._connection.bench.rx_limits.gain_db.low
        cure = "fit more attenuation" if gain_db <= lowest_db else "lower the receiver's gain or fit more attenuation"
        run = SampleRun(start_s, self._template, f"the receiver clipped at a gain of {gain_db:g} dB; {cure}")
        buffer.start_run(run)
        return run

    def _keep_pace(self, buffer: SampleBuffer, stop: Event) -> None:
        if self._real:
            stop.wait(max(0.0, buffer.newest_s * (1 - MOST_CLOCK_ERROR) - MOST_AHEAD_S - self._clock.now_s))
        else:
            self._clock.pace(buffer.newest_s, stop)
            buffer.wait_for_grader()

    def _add_gap(self, buffer: SampleBuffer, cause: GapCause, reason: str) -> None:
        """End the run. The gap lasts at least as long as the next run takes to settle."""
        end_s = max(buffer.newest_s + receive.SETTLE_S, self.clock_s)
        buffer.add_gap(Gap(buffer.newest_s, min(end_s, self._end_s), cause, reason))

    def _reconnect(self, buffer: SampleBuffer, stop: Event, fault: RadioFaultError) -> None:
        """Try until the radio is back at its old settings, saying meanwhile that it has gone."""
        reason = f"The radio was disconnected: {fault}. band2 keeps trying to reconnect."
        self._add_gap(buffer, GapCause.DISCONNECTED, reason)
        while self._goes_on(buffer, stop):
            try:
                if self._real:
                    self._connection.reopen()
                self._tune(find_gain=False)
            except (RadioFaultError, RadioSettingError):
                stop.wait(min(RETRY_S, max(0.0, self._end_s - self._clock.now_s)))
            else:
                return
            finally:
                self._add_gap(buffer, GapCause.DISCONNECTED, reason)


def _clipped_at(block: Samples) -> tuple[int, int] | None:
    if receive.peak(block) < receive.RAIL:
        return None
    at_rail = np.flatnonzero((np.maximum(np.abs(block.real), np.abs(block.imag)) >= receive.RAIL).any(axis=0))
    return int(at_rail[0]), int(at_rail[-1])
