"""Signals whose spectrum is known by construction. Nothing here uses band2's own signal processing."""

import json
from pathlib import Path

import numpy as np

from band2.dsp.signal import Signal
from band2.recordings.recording import Recording, Stretch

CENTER_HZ = 98e6
TABLES = {
    "fm": [(0, 0), (100, 0), (200, -80), (300, -85), (500, -85)],
    "drm": [(0, -20), (50, -20), (60, -50), (181.25, -65), (200, -80), (300, -85), (500, -90)],
    "hd-100": [(50, -20), (57.5, -53), (100, -62), (150, -72.5), (181, -90), (500, -90)],
    "hd-70": [(35, -18.5), (42.5, -51.5), (100, -62), (135, -71), (166, -88.5), (500, -88.5)],
    "ravis-100": [(0, -20), (50, -20), (70, -50), (100, -70), (200, -80), (300, -85), (500, -85)],
    "ravis-200": [(0, -23), (100, -23), (120, -50), (150, -70), (200, -80), (300, -85), (500, -85)],
    "ravis-250": [(0, -24), (125, -24), (145, -50), (175, -70), (200, -80), (300, -85), (500, -85)],
}
"""Tables 7 to 13 of the supplement, in kHz and dBc."""


def limit_dbc(mask, offset_hz):
    return np.interp(np.abs(offset_hz) / 1e3, *zip(*TABLES[mask], strict=True))


class Scene:
    """Parts to add up. Levels are in dBc, and 0 dBc is `power_dbfs`."""

    def __init__(self, seconds=0.25, rate=1.28e6, seed=0, power_dbfs=-15.0):
        self.rate, self.count = rate, round(seconds * rate)
        self.random = np.random.default_rng(seed)
        self.amplitude = 10 ** (power_dbfs / 20)
        self.time = np.arange(self.count) / rate
        self.frequency = np.fft.fftfreq(self.count, 1 / rate)

    def block(self, width_hz=95e3, at_hz=0.0, dbc=0.0):
        """A flat block of exactly that power, with nothing outside it."""
        inside = np.flatnonzero(np.abs(self.frequency - at_hz) <= width_hz / 2)
        bins = np.zeros(self.count, complex)
        bins[inside] = np.exp(2j * np.pi * self.random.random(len(inside))) / np.sqrt(len(inside))
        return np.fft.ifft(bins, norm="forward") * self.amplitude * 10 ** (dbc / 20)

    def tone(self, at_hz, dbc):
        return self.amplitude * 10 ** (dbc / 20) * np.exp(2j * np.pi * (at_hz * self.time + self.random.random()))

    def fm(self, at_hz=0.0, deviation_hz=40e3, audio_hz=1e3, dbc=0.0):
        return self.tone(at_hz, dbc) * np.exp(1j * deviation_hz / audio_hz * np.sin(2 * np.pi * audio_hz * self.time))

    def noise(self, dbc_per_khz):
        """Gaussian noise, white or with a level that is a function of frequency."""
        white = self.random.standard_normal(2 * self.count).view(complex) * self.amplitude * np.sqrt(self.rate / 2e3)
        if callable(dbc_per_khz):
            return np.fft.ifft(white * 10 ** (dbc_per_khz(self.frequency) / 20), norm="ortho")
        return white * 10 ** (dbc_per_khz / 20)

    def recording(self, *channels, datatype="cf32_le", stretches=None, **more):
        signals = tuple(Signal.from_array(samples, self.rate) for samples in channels)
        stretches = stretches or (Stretch(0, len(channels[0]), CENTER_HZ),)
        return Recording("constructed", "sigmf", datatype, signals, stretches, **more)

    def write(self, path, *channels, center_hz=CENTER_HZ):
        """Write a SigMF pair by hand, and return the name of its metadata."""
        np.stack(channels, axis=1).astype("<c8").tofile(f"{path}.sigmf-data")
        head = {"core:datatype": "cf32_le", "core:sample_rate": self.rate, "core:version": "1.0.0"}
        captures = [{"core:sample_start": 0, "core:frequency": center_hz}]
        meta = {"global": head | {"core:num_channels": len(channels)}, "captures": captures, "annotations": []}
        Path(f"{path}.sigmf-meta").write_text(json.dumps(meta))
        return f"{path}.sigmf-meta"


def quantised(samples, bits):
    """Round and saturate, as a converter does."""
    scale = 2 ** (bits - 1)
    return (np.clip(np.rint(samples.astype(complex).view(float) * scale), -scale, scale - 1) / scale).view(complex)
