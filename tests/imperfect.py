"""Transmitters with a known margin, heard through imperfect receivers. Nothing here uses band2's signal processing.

The faults are models, not measurements of any product.
"""

from dataclasses import dataclass

import numpy as np
from scipy import fft, ndimage

from band2.dsp.signal import Signal
from band2.grading.receiver.profile import Distortion, Noise, Passband, PhaseNoise, ReceiverProfile
from band2.recordings.recording import Recording, Stretch
from tests.constructed import TABLES, limit_dbc

FREQUENCY_HZ = 98.1e6
HD_70_HZ, HD_100_HZ = 163_881.1, 150_073.0
SIGNALS = {
    "fm": ("fm", [("fm", 0, 0, 1)]),
    "drm": ("drm-16qam", [("drm", 94.67e3, 0, 1)]),
    "ravis-100": ("ravis-100", [("ravis-100", 95.6e3, 0, 1)]),
    "ravis-200": ("ravis-200", [("ravis-200", 195.11e3, 0, 1)]),
    "ravis-250": ("ravis-250", [("ravis-250", 245.8e3, 0, 1)]),
    "hd-mp1": ("hd-mp1", [("hd-70", 69.4e3, -HD_70_HZ, 0.5), ("hd-70", 69.4e3, HD_70_HZ, 0.5)]),
    "hd-mp11": ("hd-mp11", [("hd-100", 97.02e3, -HD_100_HZ, 0.5), ("hd-100", 97.02e3, HD_100_HZ, 0.5)]),
    "hd-mp9": ("hd-mp9", [("hd-70", 69.4e3, HD_70_HZ, 1)]),
    "hybrid": ("hd-mp1", [("hd-70", 69.4e3, -HD_70_HZ, 0.02), ("fm", 0, 0, 0.96), ("hd-70", 69.4e3, HD_70_HZ, 0.02)]),
}
"""The system's name, and for each part its mask, width, centre and share of the power."""


class Air:
    """Signals of unit power about 0 Hz. Levels are in dBc, in 1 kHz for noise."""

    def __init__(self, kind="drm", rate_hz=4e6, count=1 << 19, seed=0):
        self.system, self.parts = SIGNALS[kind]
        self.rate_hz, self.count, self.random = rate_hz, count, np.random.default_rng(seed)
        self.hz, self.time_s = fft.fftfreq(count, 1 / rate_hz), np.arange(count) / rate_hz
        self.reach_hz = 500e3 + max(abs(centre) for _, _, centre, _ in self.parts)

    def perfect(self, rms_deviation_hz=20e3):
        return sum(
            (self.block(width, centre) if width else self.fm(rms_deviation_hz)) * np.float32(np.sqrt(share))
            for _, width, centre, share in self.parts
        )

    def block(self, width_hz, centre_hz=0.0):
        inside, bins = np.abs(self.hz - centre_hz) < width_hz / 2, np.zeros(self.count, np.complex64)
        bins[inside] = np.exp(2j * np.pi * self.random.random(inside.sum())) / np.sqrt(inside.sum())
        return fft.ifft(bins, norm="forward")

    def fm(self, rms_deviation_hz=20e3):
        audio = self.block(16e3).real.astype(float)
        audio -= audio.mean()
        return self.phasor(np.cumsum(audio / audio.std() * rms_deviation_hz) / self.rate_hz)

    def phasor(self, turns):
        angle = (2 * np.pi * (turns % 1)).astype(np.float32)
        return np.cos(angle) + 1j * np.sin(angle)

    def tone(self, hz, dbc=0.0):
        cycles = round(hz * self.count / self.rate_hz)
        return self.phasor(cycles / self.count * np.arange(self.count)) * np.float32(10 ** (dbc / 20))

    def noise(self, dbc):
        """White, or with a level for each of `hz`."""
        white = self.random.standard_normal(2 * self.count, np.float32).view(np.complex64)
        scale = np.float32(np.sqrt(10 ** (np.asarray(dbc) / 10) * self.rate_hz / 2e3))
        return fft.ifft(white * scale, norm="ortho") if np.ndim(dbc) else white * scale

    def phase(self, dbc_hz):
        """An oscillator with that phase noise at each of `hz`."""
        return self.phasor(self.noise(dbc_hz + 30).real * np.sqrt(2) / (2 * np.pi))

    def limit_dbc(self, hz):
        masks = [share * 10 ** (limit_dbc(mask, hz - centre) / 10) for mask, _, centre, share in self.parts]
        return 10 * np.log10(np.sum(masks, axis=0))

    def graded(self, hz, clear_hz=0.0):
        """Say which offsets the masks cover, at least `clear_hz` from every flat top."""
        centres = [centre for _, _, centre, _ in self.parts]
        inside = (hz > min(centres) - 500e3) & (hz < max(centres) + 500e3)
        for mask, _, centre, _ in self.parts:
            top_hz = max(offset for offset, level in TABLES[mask] if level == TABLES[mask][0][1]) * 1e3
            inside &= np.abs(hz - centre) > top_hz + clear_hz
        return inside

    def with_emission(self, kind, margin_db):
        """Return the signal with an emission whose highest level lies `margin_db` under the limit."""
        signal, places_hz = self.perfect(), np.arange(-660e3, 660e3, 97.0)
        at_hz = self.random.choice(places_hz[self.graded(places_hz, 25e3) & self.graded(1.02 * places_hz)])
        level_dbc, lowest_dbc = (
            self.limit_dbc(at_hz) - margin_db,
            self.limit_dbc(places_hz[self.graded(places_hz)]).min(),
        )
        if kind == "spur":
            return signal + self.tone(at_hz, level_dbc)
        if kind == "burst":
            start_s, length_s = self.random.uniform(0.1, 0.6) * self.time_s[-1], self.random.uniform(0.01, 0.04)
            envelope = np.sin(np.pi * np.clip((self.time_s - start_s) / length_s, 0, 1), dtype=np.float32) ** 2
            return signal + self.tone(at_hz, level_dbc) * envelope / np.sqrt(np.mean(envelope**2))
        if kind == "flat noise":
            return signal + self.noise(lowest_dbc - margin_db)
        if kind == "regrowth":
            return signal + self.regrowth(signal, margin_db)
        within = self.graded(self.hz, 2e3) & (np.abs(self.hz - at_hz) < 8e3)
        return signal + self.noise(np.where(within, self.limit_dbc(self.hz) - margin_db, -300))

    def regrowth(self, signal, margin_db):
        """Return an amplifier's third-order products, with some AM/PM, less their share of the signal itself."""
        products = signal * np.abs(signal) ** 2
        products -= signal * (np.vdot(signal, products) / np.vdot(signal, signal))
        over_db = -self.smooth_margin_db(products)
        return -products * np.complex64(np.exp(1j * self.random.uniform(-1, 1)) / 10 ** ((over_db + margin_db) / 20))

    def smooth_margin_db(self, samples):
        """Return the true margin of what is smooth over 5 kHz, such as noise and regrowth."""
        bins, graded = round(5e3 / self.rate_hz * self.count), self.graded(self.hz, 3e3)
        level = ndimage.uniform_filter1d(np.abs(fft.fft(samples, norm="forward")).astype(float) ** 2, bins, mode="wrap")
        return -10 * np.log10(np.max(level[graded] * bins / 5 / 10 ** (self.limit_dbc(self.hz[graded]) / 10)))


@dataclass(frozen=True)
class Receiver:
    """Tuned `aside_hz` under the signal. The faults come in the order of a real one's stages."""

    aside_hz: float = 700e3
    noise_dbc: float = -108.0
    late_noise_dbc: float = -300.0
    """Added after the filter, as a converter's is."""
    ppm: float = 0.0
    lo_dbc_hz: float = -300.0
    """At 100 kHz, from a PLL with a flat floor 25 dB lower."""
    loop_hz: float = 40e3
    im3_dbc: float = -300.0
    cic_stages: int = 0
    filter_hz: float = np.inf
    """Half the width of a fifth-order Butterworth filter, which delays as an analogue one does."""
    scale: float = 0.12

    def phase_noise_dbc_hz(self, hz):
        shape = (1 + (100e3 / self.loop_hz) ** 2) / (1 + (hz / self.loop_hz) ** 2) + 10**-2.5
        return self.lo_dbc_hz + 10 * np.log10(shape)

    def response(self, hz, rate_hz):
        poles = np.exp(1j * np.pi * (np.arange(5) + 3) / 5) if self.filter_hz < np.inf else []
        return np.sinc(hz / rate_hz) ** self.cic_stages / np.prod([1 - 1j * hz / self.filter_hz / p for p in poles], 0)

    def samples(self, air, signal=None):
        """Return what the receiver makes of a signal, or of none."""
        heard = air.noise(self.noise_dbc)
        if signal is not None:
            signal = signal * air.tone(self.aside_hz + self.ppm * 1e-6 * FREQUENCY_HZ)
            signal *= air.phase(self.phase_noise_dbc_hz(air.hz)) if self.lo_dbc_hz > -200 else 1
            heard += signal
            # Two tones of unit total power each get a product at im3_dbc.
            heard *= 1 - np.float32(2 * 10 ** (self.im3_dbc / 20)) * np.abs(heard) ** 2
        if self.cic_stages or self.filter_hz < np.inf:
            heard = fft.ifft(fft.fft(heard) * self.response(air.hz, air.rate_hz).astype(np.complex64))
        return (heard + air.noise(self.late_noise_dbc) if self.late_noise_dbc > -200 else heard) * np.float32(
            self.scale
        )

    def recording(self, air, samples, **more):
        stretches = (Stretch(0, len(samples), FREQUENCY_HZ - self.aside_hz),)
        return Recording(
            "constructed", "sigmf", "cf32_le", (Signal.from_array(samples, air.rate_hz),), stretches, **more
        )

    def profile(self, air, wrong_db=0.0):
        """Return the truth about the receiver, with each part up to `wrong_db` off and stated as nearly exact."""
        errors_db = air.random.uniform(-wrong_db, wrong_db, 4)
        span_hz, skirt_hz = np.linspace(-0.45, 0.45, 181) * air.rate_hz, np.geomspace(1e3, 2e6, 34)
        gain_db = 20 * np.log10(np.abs(self.response(span_hz, air.rate_hz)) + np.zeros(181))
        noise_dbc = 10 * np.log10(10 ** ((self.noise_dbc + gain_db) / 10) + 10 ** (self.late_noise_dbc / 10))
        tilt_db = errors_db[0] * np.clip((span_hz - self.aside_hz) / air.reach_hz, -1, 1)
        level_dbfs = 20 * np.log10(self.scale)
        # Two tones lose some of their own gain, and are measured as they come out.
        tones_db = 20 * np.log10(1 - 3 * 10 ** (self.im3_dbc / 20))
        return ReceiverProfile(
            sample_rate_hz=air.rate_hz,
            passband=Passband(span_hz, gain_db + tilt_db, np.full(181, 0.05)),
            phase_noise=PhaseNoise(skirt_hz, self.phase_noise_dbc_hz(skirt_hz) + errors_db[1], np.full(34, 0.2)),
            distortion=Distortion(max(self.im3_dbc, -120) - tones_db + errors_db[2], level_dbfs + tones_db, 0.2),
            noise=Noise(span_hz, noise_dbc + level_dbfs + errors_db[3]),
            frequency_error_ppm=self.ppm + errors_db[0],
            frequency_uncertainty_ppm=0.1,
        )
