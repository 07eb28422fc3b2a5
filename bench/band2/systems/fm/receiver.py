"""The FM measuring receiver."""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass, field

from band2.dsp.resample import resample
from band2.dsp.signal import Signal
from band2.quantities import format_duration, format_frequency
from band2.systems.fm import rds, rds_decoder
from band2.systems.fm.acquisition import CHANNEL_RATE_HZ, FILTERS_HZ, SETTLING_S, FilteredFm, acquire
from band2.systems.fm.demodulator import decode_stereo, discriminate, multiplex_of, recover_pilot
from band2.systems.fm.deviation import OVER_HZ, POWER_WINDOW_S, DeviationMeter
from band2.systems.fm.rds_decoder import RdsDecoder
from band2.systems.fm.stereo import StereoMeter
from band2.systems.reception import ALSO, Identity, Receiver, Reception, TunedSamples

DEVIATION_ACCURACY = 0.005
"""Peak deviation is not judged if errors may add more than this fraction. The tests hold the meter to it."""
CARRIER_ACCURACY_HZ = 1.0
"""The carrier error is not judged if it is less certain than this. The tests hold the meter to it on a programme."""
SLIP_HZ = 15e3
"""With errors this large the phase can slip by whole turns, which move the mean frequency."""
NOTABLE_SUBCARRIER_ERROR_DEG = 10.0
"""A subcarrier phase error of this size limits the stereo separation to 42 dB, and gets a note."""
_PIECE_S = 0.5
"""Short enough for one bit timing to hold: 100 ppm of clock error is a sixteenth of an RDS bit."""


@dataclass
class _Meters:
    deviation: DeviationMeter = field(default_factory=lambda: DeviationMeter(CHANNEL_RATE_HZ))
    stereo: StereoMeter | None = None
    data: RdsDecoder = field(default_factory=RdsDecoder)
    narrowest_hz: float = CHANNEL_RATE_HZ
    interrupted: bool = False

    @property
    def measured_s(self) -> float:
        return self.deviation.samples / CHANNEL_RATE_HZ

    @property
    def is_short(self) -> bool:
        """Whether under 60 s was measured.

        The filters' settling time at the two ends is not held against a recording.
        """
        return self.measured_s < POWER_WINDOW_S - 3 * SETTLING_S


def identify(tuning: TunedSamples) -> Identity | None:
    """Recognise a carrier of constant envelope that is frequency-modulated by audio or by a stereo multiplex.

    Spectral inversion cannot be detected: it only inverts the audio in both channels, and RDS is coded differentially.
    """
    channel = acquire(tuning)
    return Identity("fm", "FM in stereo" if channel.has_pilot else "FM in mono") if channel else None


def measure(stretches: Sequence[TunedSamples], identity: Identity) -> Reception | None:
    """Measure wherever the carrier is on."""
    meters = _Meters()
    for tuning in stretches:
        if channel := acquire(tuning):
            _measure_channel(channel, meters)
        else:
            meters.interrupted = True
    return _reception(meters, identity) if meters.deviation.samples else None


def _measure_channel(channel: FilteredFm, meters: _Meters) -> None:
    top_hz = min(channel.top_hz, 0.45 * channel.signal.rate_hz)
    discriminated = discriminate(channel.signal, top_hz)
    if discriminated.rate_hz != CHANNEL_RATE_HZ:
        discriminated = resample(discriminated, CHANNEL_RATE_HZ, pass_hz=top_hz)
    discriminated = _cached(discriminated)
    multiplex = _cached(multiplex_of(discriminated))
    pilot = _cached(recover_pilot(multiplex))
    stereo = pilot, decode_stereo(multiplex, pilot), decode_stereo(multiplex, pilot, quadrature=True)
    data = rds_decoder.matched_baseband(multiplex)

    runs = list(channel.steady_runs())
    meters.narrowest_hz = min(meters.narrowest_hz, channel.pass_hz)
    meters.interrupted |= sum(end - begin for begin, end in runs) < channel.signal.duration_s - 3 * SETTLING_S
    for begin_s, end_s in runs:
        first, length = _span(discriminated, begin_s, end_s)
        pieces = max(1, round((end_s - begin_s) / _PIECE_S))
        for index in range(pieces):
            from_s, to_s = (begin_s + (end_s - begin_s) * edge / pieces for edge in (index, index + 1))
            start, count = _span(discriminated, from_s, to_s)
            meters.deviation.add(discriminated.read(start - 1, count + 2), channel.offset_hz, start - first, length)
            if channel.has_pilot:
                meters.stereo = meters.stereo or StereoMeter()
                meters.stereo.add(*(signal.read(*_span(signal, from_s, to_s)) for signal in stereo))
            _read_rds(data, from_s, to_s, meters.data)


def _read_rds(data: Signal, from_s: float, to_s: float, decoder: RdsDecoder) -> None:
    """Start one group early, so that no block is lost between pieces. A block that is read twice does no harm."""
    group_s = rds_decoder.GROUP_BITS / rds.BIT_RATE_HZ
    decoder.add(rds_decoder.detect_bits(data.read(*_span(data, from_s - group_s, to_s + SETTLING_S))))


def _span(signal: Signal, from_s: float, to_s: float) -> tuple[int, int]:
    start = round(from_s * signal.rate_hz)
    return start, round(to_s * signal.rate_hz) - start


def _cached(signal: Signal) -> Signal:
    """Keep the last few pieces of a signal that several meters read, each a little ahead or behind."""
    # Each stage runs up to a frame ahead of the next, so with long frames the first would outrun what is kept.
    size, kept = (round(pieces * _PIECE_S * signal.rate_hz) for pieces in (1 / 4, 6))
    return Signal.from_frames(
        lambda index: signal.read(index * size, size),
        size,
        signal.length,
        signal.rate_hz,
        periodic=False,
        kept_samples=kept,
    )


def _reception(meters: _Meters, identity: Identity) -> Reception:
    deviation, stereo = meters.deviation, meters.stereo
    figures = {
        "frequency_error_hz": deviation.carrier_hz,
        "peak_deviation_hz": deviation.peak_hz,
        "over_77khz_percent": deviation.over_percent,
        "multiplex_power_dbr": deviation.power_dbr,
        "pilot_deviation_hz": stereo.pilot_deviation_hz if stereo else None,
        "pilot_frequency_hz": stereo.pilot_frequency_hz if stereo else None,
        "stereo_separation_db": stereo.separation_db if stereo else None,
    }
    return Reception(
        identity,
        meters.measured_s,
        figures,
        label=meters.data.name,
        signalling={"stereo": stereo is not None, "rds_pi": meters.data.pi},
        notes=(*_method_notes(meters), *_stereo_notes(stereo), *_rds_notes(meters.data)),
        provisional=_provisional(meters),
    )


def _provisional(meters: _Meters) -> dict[str, str]:
    """Return every reason for which each figure cannot decide a limit."""
    deviation, reasons = meters.deviation, defaultdict[str, list[str]](list)
    if meters.is_short:
        reasons["multiplex_power_dbr"].append(
            f"{format_duration(meters.measured_s)} is shorter than the 60 s that ITU-R BS.412 asks for; record longer"
        )
    if deviation.carrier_uncertainty_hz > CARRIER_ACCURACY_HZ:
        reasons["frequency_error_hz"].append(
            f"the programme leaves it uncertain by about {deviation.carrier_uncertainty_hz:.0f} Hz; record longer"
        )
    if deviation.error_peak_hz > SLIP_HZ:
        reasons["frequency_error_hz"].append(
            "the envelope dips so far that cycles may be lost; record a cleaner signal"
        )
    if deviation.error_peak_hz > DEVIATION_ACCURACY * deviation.peak_hz:
        noise = (
            f"noise, interference or cut sidebands may add about {deviation.error_peak_hz:.0f} Hz; "
            "record a stronger signal, on its own"
        )
        reasons["peak_deviation_hz"].append(noise)
        if abs(deviation.peak_hz - OVER_HZ) < deviation.error_peak_hz:
            reasons["over_77khz_percent"].append(noise)
    if meters.interrupted:
        missed = "the carrier was absent or unsteady in part of the recording, which was left out; record again"
        reasons["peak_deviation_hz"].append(missed)
        reasons["over_77khz_percent"].append(missed)
    return {figure: ALSO.join(each) for figure, each in reasons.items()}


def _method_notes(meters: _Meters) -> list[str]:
    notes = []
    if meters.is_short:
        notes.append(
            f"The recording is shorter than the method asks: {format_duration(meters.measured_s)} against 60 s for "
            "multiplex power. On a programme, a longer one may also show a higher peak deviation."
        )
    if meters.narrowest_hz <= FILTERS_HZ[0][0]:
        notes.append(f"The signal was measured within ±{format_frequency(meters.narrowest_hz)} of its carrier.")
    return notes


def _stereo_notes(stereo: StereoMeter | None) -> list[str]:
    if stereo is None:
        return []
    notes = []
    if stereo.separation_db is None:
        notes.append("Stereo separation needs a tone or noise in one channel alone, and none was found.")
    if (error_deg := stereo.subcarrier_error_deg or 0.0) > NOTABLE_SUBCARRIER_ERROR_DEG:
        notes.append(f"The 38 kHz subcarrier is {error_deg:.0f}° from the phase that the pilot gives it.")
    return notes


def _rds_notes(data: RdsDecoder) -> list[str]:
    if data.pi is None:
        return ["No RDS was decoded."]
    if data.name is None:
        return [f"RDS was decoded but not the whole name, which takes {format_duration(rds.NAME_S)} or more to send."]
    return ["The RDS name changes; the one most often sent is given."] if data.name_changes else []


RECEIVER = Receiver(identify, measure)
