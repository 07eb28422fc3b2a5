"""The audio that an FM signal carries. Left is the real part of each signal here and right the imaginary part."""

from dataclasses import replace
from pathlib import Path

import numpy as np

from band2.dsp.fading import faded
from band2.dsp.filters import filtered
from band2.dsp.mixing import tone
from band2.dsp.resample import resample
from band2.dsp.signal import Floats, Samples, Signal
from band2.errors import InputError
from band2.quantities import format_duration
from band2.systems.fm.filters import bin_frequencies
from band2.systems.fm.options import FmOptions
from band2.systems.fm.parameters import AUDIO_RATE_HZ

NOISE_SIDE_DB = -10.0
"""The difference signal of the noise against its sum."""
FADE_S = 5e-3
"""Where a file is cut or starts again it is faded, or the click would set the peak deviation."""
_ROUTINGS = {"both": 1 + 1j, "left": 1, "right": 1j, "opposite": 1 - 1j}
_SILENT = 2e-5
"""Under one step of a 16-bit file."""
_NOISE_FRAME = 1 << 14
_NOISE_TAPS = 6145


def programme(options: FmOptions, length: int, seed: int) -> Signal:
    """Return `length` samples of audio that loop, at the audio rate, with no mean and a peak near 1."""
    if options.audio == "silence":
        return Signal(AUDIO_RATE_HZ, length, lambda start, count: np.zeros(count, np.complex64), periodic=True)
    if options.audio == "noise":
        source = _noise(length, seed)
    elif options.audio == "tone":
        source = _tone(options.tone, length)
    else:
        source = _file(Path(options.audio), length)
    audio = _routed(source, options)
    total, peak = 0j, 0.0
    for block in audio.blocks():
        total, peak = total + complex(block.sum(dtype=np.complex128)), max(peak, float(np.abs(block).max()))
    if peak < _SILENT:
        raise InputError(
            f"{options.audio} is silent{'' if options.stereo else ', or its channels cancel in mono,'} "
            f"for the first {format_duration(audio.duration_s)}; lengthen --duration or give another file"
        )
    mean = np.complex64(total / length)
    return replace(audio, fetch=lambda start, count: (audio.fetch(start, count) - mean) / np.float32(peak))


def _routed(audio: Signal, options: FmOptions) -> Signal:
    if options.stereo and options.channel == "both":
        return audio
    routing = np.complex64(_ROUTINGS[options.channel if options.stereo else "both"])

    def fetch(start: int, count: int) -> Samples:
        pair = audio.fetch(start, count)
        return ((pair.real + pair.imag) * routing).astype(np.complex64)

    return replace(audio, fetch=fetch)


def _noise_response(frequency_hz: Floats) -> Floats:
    """A spectrum like that of music, of our own making: it stands in for the coloured noise of ITU-R BS.559."""
    # Nothing lies under 30 Hz, so that a short recording still shows where the carrier is.
    bass = np.clip(frequency_hz / 50 - 0.9, 0, 1)
    return np.asarray(bass / np.sqrt((1 + (frequency_hz / 1.5e3) ** 2) * (1 + (frequency_hz / 7e3) ** 4)))


def _noise(length: int, seed: int) -> Signal:
    def frame(index: int) -> Samples:
        middle, side = np.random.default_rng([seed % 2**64, index]).standard_normal((2, _NOISE_FRAME), np.float32)
        return np.asarray(middle * (1 + 1j) + side * (10 ** (NOISE_SIDE_DB / 20) * (1 - 1j)), np.complex64)

    frequency_hz = bin_frequencies(_NOISE_TAPS, AUDIO_RATE_HZ)
    taps = np.fft.fftshift(np.fft.irfft(_noise_response(frequency_hz), _NOISE_TAPS)) * np.kaiser(_NOISE_TAPS, 7)
    return filtered(Signal.from_frames(frame, _NOISE_FRAME, length, AUDIO_RATE_HZ, periodic=True), taps)


def _tone(frequency_hz: float, length: int) -> Signal:
    step = max(1, round(frequency_hz * length / AUDIO_RATE_HZ)) / length
    both = np.complex64(1 + 1j)
    return Signal(AUDIO_RATE_HZ, length, lambda start, count: np.asarray(tone(step, start, count).imag * both), True)


def _file(path: Path, length: int) -> Signal:
    """Return the start of a file, or the file over and over if it is too short."""
    whole = faded(_open(path), FADE_S)
    period = faded(whole.cut(0, max(1, round(length / AUDIO_RATE_HZ * whole.rate_hz))), FADE_S)
    return replace(resample(period, length / period.duration_s), rate_hz=AUDIO_RATE_HZ)


def _open(path: Path) -> Signal:
    import soundfile

    def fetch(start: int, count: int) -> Samples:
        with path.open("rb") as stream:
            frames, _ = soundfile.read(stream, count, start, dtype="float32", always_2d=True, fill_value=0)
        if not np.isfinite(frames).all():
            raise InputError(f"{path} holds samples that are not numbers; export it again")
        return np.asarray(frames[:, 0] + 1j * frames[:, min(1, frames.shape[1] - 1)], np.complex64)

    try:
        with path.open("rb") as stream:
            header = soundfile.info(stream)
    except soundfile.LibsndfileError as error:
        raise InputError(f"cannot read {path} as audio ({error.error_string.rstrip('.')}); give a WAV file") from None
    if header.duration < 2 * FADE_S:
        raise InputError(f"{path} holds under {2e3 * FADE_S:.0f} ms of audio; give a longer file")
    size = 1 << 17
    return Signal.from_frames(
        lambda index: fetch(index * size, size), size, header.frames, header.samplerate, periodic=False
    )
