"""FM as a textbook writes it, with nothing of band2's modulator or receiver in it."""

import numpy as np


def fm(lines, rate_hz, duration_s, carrier_hz=0.0, extra_hz=None):
    """Return a carrier deviated by the sum of a·sin(2πft + φ) for each (a, f, φ), integrated in closed form."""
    t = np.arange(round(rate_hz * duration_s)) / rate_hz
    phase = 2 * np.pi * carrier_hz * t
    for deviation_hz, frequency_hz, angle in lines:
        phase -= deviation_hz / frequency_hz * np.cos(2 * np.pi * frequency_hz * t + angle)
    if extra_hz is not None:
        phase += 2 * np.pi * np.cumsum(extra_hz(t)) / rate_hz
    return np.exp(1j * phase)


def stereo_lines(left, right, pilot_deviation_hz=6750.0, pilot_hz=19e3, subcarrier_angle=0.0):
    """Return the lines of (L + R)/2 + (L − R)/2 · sin 2θ + pilot · sin θ, for tones (deviation, frequency)."""
    lines = [(pilot_deviation_hz, pilot_hz, 0.0)]
    for sign, (deviation_hz, tone_hz) in ((1, left), (-1, right)):
        lines += [
            (deviation_hz / 2, tone_hz, 0.0),
            (sign * deviation_hz / 4, 2 * pilot_hz - tone_hz, subcarrier_angle + np.pi / 2),
            (-sign * deviation_hz / 4, 2 * pilot_hz + tone_hz, subcarrier_angle + np.pi / 2),
        ]
    return lines


def true_peak_hz(lines, period_s):
    t = np.linspace(0, period_s, 20_000)
    return np.abs(sum(a * np.sin(2 * np.pi * f * t + angle) for a, f, angle in lines)).max()


def rds_block(word, offset):
    remainder = word << 10
    for place in range(25, 9, -1):
        if remainder >> place & 1:
            remainder ^= 0x5B9 << place - 10
    return [int(bit) for bit in f"{word << 10 | remainder ^ offset:026b}"]


def rds_signal(pi, names, clock=1.0):
    """Return RDS as a function of time: version B groups with text groups between, and one sine cycle to a bit."""
    bits = []
    for name in names:
        for segment in range(4):
            pair = int.from_bytes(name[2 * segment : 2 * segment + 2])
            for words in ((pi, 0x0800 | segment, pi, pair), (pi, 0x2800 | segment, pi, 0x5858)):
                for word, offset in zip(words, (0x0FC, 0x198, 0x350, 0x1B4), strict=True):
                    bits += rds_block(word, offset)
    symbols = 1 - 2 * (np.cumsum(bits) % 2)

    def deviation_hz(t):
        place = 1187.5 * clock * t + 17.3
        biphase = symbols[place.astype(int) % len(symbols)] * np.sin(2 * np.pi * place)
        return 2e3 * biphase * np.cos(2 * np.pi * 57e3 * clock * t)

    return deviation_hz


def frequency_hz(loop, rate_hz):
    """Return the frequency between each pair of samples of a loop, the pair across its seam included."""
    samples = loop.astype(np.complex128)
    return np.angle(samples * np.roll(samples, 1).conj()) * rate_hz / (2 * np.pi)


def line(multiplex, rate_hz, at_hz):
    """Return a·exp(jφ) for the component a·sin(2πft + φ) of what `frequency_hz` gave."""
    t = np.arange(len(multiplex)) / rate_hz
    return 2j * np.mean(multiplex * np.exp(-2j * np.pi * at_hz * t)) / np.sinc(at_hz / rate_hz)


def noise(count, power, seed=1):
    return np.sqrt(power / 2) * np.random.default_rng(seed).standard_normal(2 * count).view(np.complex128)
