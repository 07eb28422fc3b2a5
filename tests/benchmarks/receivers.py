"""Seeded benches whose receivers have the faults of real ones, with and without a profile."""

from dataclasses import replace

import numpy as np
from scipy import fft, ndimage, signal

from band2 import grade
from band2.radios.characterize.recorded import BenchRecordings, KnownFrequency, characterize_recordings
from tests.benchmarks.trials import Trial
from tests.constructed import quantised
from tests.imperfect import FREQUENCY_HZ, SIGNALS, Air, Receiver

FAULTS = (
    "none",
    "CIC droop",
    "IF filter",
    "frequency error",
    "phase noise",
    "splice",
    "start-up glitch",
    "gain step",
    "noise",
    "still converter",
    "neighbour",
    "distortion",
)
EMISSIONS = ("spur", "flat noise", "noise band", "burst", "regrowth")
UNKNOWN_S, CHARACTERIZED_S = 0.25, 0.5
TONES_S, NOISE_S = 0.25, 1.0
"""The lengths of the recordings from which a profile is measured."""
TWIN_CLEAR_DB = 0.3
"""A twin must lie this far on the other side of the limit, which is more than its margin scatters."""


class Bench:
    """A transmitter within 8 dB of its limit, and a flat receiver with noise 15 to 25 dB under the lowest limit."""

    def __init__(self, seed, seconds):
        draw = self.draw = np.random.default_rng([seed, 2])
        self.seed, self.kind, self.margin_db = seed, draw.choice(list(SIGNALS)), draw.uniform(-8, 8)
        # A constant envelope makes no regrowth.
        self.emission = draw.choice(EMISSIONS[: -1 if self.kind == "fm" else None])
        rate_hz, aside_hz = [(2.048e6, 0.0), (2.4e6, 0.0), (3.6e6, 700e3), (4e6, -750e3)][draw.integers(4)]
        self.air = Air(self.kind, rate_hz, fft.next_fast_len(round(seconds * rate_hz)), [seed, 3])
        self.lowest_dbc = float(self.air.limit_dbc(self.air.reach_hz))
        self.receiver = Receiver(aside_hz, self.lowest_dbc - draw.uniform(15, 25))
        self.sent = self.air.with_emission(self.emission, self.margin_db)

    def change(self, **faults):
        self.receiver = replace(self.receiver, **faults)

    def graded(self, samples, floor, **options):
        floor = None if floor is None else self.receiver.recording(self.air, floor)
        recording = self.receiver.recording(self.air, samples)
        return grade(recording, system=self.air.system, frequency_hz=FREQUENCY_HZ, floor=floor, **options)

    def trial(self, row, result, floor_error_db=None):
        floor = f"floor {result.floor_source}"
        details = f"{self.kind}, {self.emission}, {floor}, {self.air.rate_hz:g} S/s, {' '.join(result.causes)}"
        return Trial(self.seed, row, self.margin_db, str(result.verdict), details, floor_error_db)


def unknown_receiver(seed):
    """One fault at a time, and a floor capture on two benches in three."""
    bench, fault = Bench(seed, UNKNOWN_S), FAULTS[seed % len(FAULTS)]
    air, draw, late_dbc = bench.air, bench.draw, bench.receiver.noise_dbc - bench.draw.uniform(0, 20)
    filter_hz = abs(bench.receiver.aside_hz) + air.reach_hz * draw.uniform(0.6, 1.1)
    bench.change(
        **{
            "CIC droop": {"cic_stages": draw.choice([2, 4, 5]), "late_noise_dbc": late_dbc},
            "IF filter": {"filter_hz": filter_hz, "late_noise_dbc": late_dbc},
            "frequency error": {"ppm": draw.uniform(-95, 95)},
            "phase noise": {"lo_dbc_hz": draw.uniform(-115, -95), "loop_hz": draw.uniform(20e3, 200e3)},
            "noise": {"noise_dbc": bench.lowest_dbc + draw.uniform(-6, 30)},
            "still converter": {"noise_dbc": draw.uniform(-88, -78), "scale": 0.2},
            "distortion": {"im3_dbc": draw.uniform(-70, -50)},
        }.get(fault, {})
    )
    sent, leak, at = bench.sent, None, draw.integers(air.count // 20, air.count * 3 // 4)
    if fault == "neighbour":
        carrier = air.tone(draw.choice([-400e3, -300e3, 300e3, 400e3]), draw.uniform(-75, -55))
        sent = sent + carrier * air.fm(draw.uniform(5e3, 25e3))
        leak = carrier * air.fm(draw.choice([0.0, 10e3, 25e3])) * np.float32(10 ** (draw.uniform(-8, 8) / 20))
    samples, floor = bench.receiver.samples(air, sent), bench.receiver.samples(air, leak)
    if fault == "splice":
        samples = np.delete(samples, slice(at, at + draw.choice([61, 2044, 16_384, 131_072])))
    elif fault == "start-up glitch":
        first = draw.integers(round(0.006 * air.rate_hz))
        samples[first : first + draw.integers(5, 200)] += draw.uniform(0.1, 0.7)
    elif fault == "gain step":
        samples[at:] *= 10 ** (draw.choice([-6, -3, -1, 1, 3, 6]) / 20)
    elif fault == "still converter":
        # The filter of a decimation that keeps the whole span, which leaves no step in the values.
        taps = signal.firwin(31, 0.96)
        samples, floor = (signal.lfilter(taps, 1, quantised(each, 8))[99:] for each in (samples, floor))
    floored = fault in ("neighbour", "still converter") or (fault != "noise" and draw.random() < 2 / 3)
    return bench.trial(fault, bench.graded(samples, floor if floored else None))


def wrong_profile(seed):
    """Good and poor receivers in turn, whose profile is wrong by up to 1 dB in each part."""
    return _characterized(seed, seed % 2 == 0, lambda bench: bench.receiver.profile(bench.air, 1.0))


def measured_profile(seed):
    """A good receiver, whose profile `characterize` measures from four recordings of perfect sources."""
    return _characterized(seed, True, _measured)


def _measured(bench):
    rate_hz, receiver = bench.air.rate_hz, bench.receiver
    air, longer = (
        Air("fm", rate_hz, fft.next_fast_len(round(s * rate_hz)), [bench.seed, 4]) for s in (TONES_S, NOISE_S)
    )
    # The tones lie to one side of the receiver's 0 Hz.
    at_hz = 0.0 if receiver.aside_hz else 300e3
    samples = {
        "carrier": receiver.samples(air, air.tone(at_hz)),
        "two_tone": receiver.samples(air, air.tone(at_hz - 50e3, -3.01) + air.tone(at_hz + 50e3, -3.01)),
        "noise": receiver.samples(longer, longer.noise(-10 * np.log10(rate_hz / 1e3))),
        "floor": receiver.samples(air),
    }
    recordings = {name: receiver.recording(air, each) for name, each in samples.items()}
    return characterize_recordings(BenchRecordings(**recordings), KnownFrequency(FREQUENCY_HZ + at_hz))


def _characterized(seed, good, profile_of):
    """Every fault that a profile holds, at once."""
    bench = Bench(seed, CHARACTERIZED_S)
    air, draw = bench.air, bench.draw
    bench.change(
        ppm=draw.uniform(-30, 30),
        cic_stages=draw.choice([0, 2, 4]),
        loop_hz=draw.uniform(20e3, 100e3),
        lo_dbc_hz=draw.uniform(-125, -115) if good else draw.uniform(-115, -97),
        im3_dbc=draw.uniform(-80, -70) if good else draw.uniform(-70, -35),
        noise_dbc=bench.lowest_dbc + (-15 if good else draw.uniform(-15, 3)),
    )
    floor = bench.receiver.samples(air) if draw.random() < 0.5 else None
    result = bench.graded(bench.receiver.samples(air, bench.sent), floor, receiver=profile_of(bench))
    row = "good, HD Radio" if bench.air.system.startswith("hd") else "good, other systems"
    trial = bench.trial(row if good else "poor", result, _floor_error_db(bench, result))
    return replace(trial, has_twin=_has_twin(bench)) if good and trial.clear and not trial.decided else trial


def _has_twin(bench):
    """Say whether a bench on the other side of the limit gives the same samples and the same profile.

    A profile holds the size of a receiver's third-order term and not its phase, so the twin's receiver has another
    phase, and its transmitter makes up the difference. The phase noise may be the transmitter's and the profile's
    source's, and not the receiver's. No grader can decide such a bench without being wrong on its twin.
    """
    air, receiver, sent = bench.air, bench.receiver, bench.sent
    cubic = np.float32(2 * 10 ** (receiver.im3_dbc / 20)) * sent * np.abs(sent) ** 2
    differences = (cubic * np.complex64(np.exp(2j * np.pi * eighth / 8) - 1) for eighth in range(8))
    if bench.margin_db > 0:
        noisy = sent * air.phase(receiver.phase_noise_dbc_hz(air.hz))
        return any(air.smooth_margin_db(noisy + each) < -TWIN_CLEAR_DB for each in differences)
    return bench.emission == "regrowth" and any(
        air.smooth_margin_db(sent + each) > TWIN_CLEAR_DB for each in differences
    )


def _floor_error_db(bench, result):
    """Return how far the reported floor is from what the receiver really adds, where that is nearest to the limit."""
    air, receiver, curve = bench.air, bench.receiver, result.curve
    # Without its filter, the receiver gives what a perfect correction of the passband would.
    added = replace(receiver, cic_stages=0, aside_hz=0.0, ppm=0.0, scale=1.0).samples(air, bench.sent)
    gain = np.vdot(bench.sent, added) / np.vdot(bench.sent, bench.sent)
    bins = round(10e3 / air.rate_hz * air.count)
    power = np.abs(fft.fftshift(fft.fft(added / gain - bench.sent, norm="forward"))).astype(float) ** 2
    level = np.interp(curve.offset_hz, fft.fftshift(air.hz), ndimage.uniform_filter1d(power, bins) * bins / 10)
    clear = air.graded(curve.offset_hz, 8e3) & np.isfinite(curve.floor_dbc)
    worst = np.argmax(np.where(clear, level / 10 ** (curve.limit_dbc / 10), 0))
    nearby = clear & (np.abs(curve.offset_hz - curve.offset_hz[worst]) < 5e3)
    return float(10 * np.log10(np.mean(10 ** (curve.floor_dbc[nearby] / 10)) / level[nearby].mean()))
