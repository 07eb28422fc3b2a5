"""The FM transmitter."""

import math

from band2.dsp.signal import Signal
from band2.systems.fm import rds
from band2.systems.fm.carrier import modulate_carrier
from band2.systems.fm.multiplex import multiplex
from band2.systems.fm.options import FmOptions
from band2.systems.fm.parameters import AUDIO_TOP_HZ, MULTIPLEX_RATE_HZ, PILOT_HZ
from band2.systems.fm.programme import programme
from band2.systems.modulator import Fidelity, Modulator

HOST = FmOptions(rds=False, power_dbr=-3)
"""The host of a hybrid. RDS groups do not fit an HD Radio frame, and a louder programme would reach the blocks."""


def fm_signal(options: FmOptions, duration_s: float, rate_hz: float, seed: int = 0) -> Signal:
    """Return a loop of round(duration_s × rate_hz) samples. With RDS, the duration must be whole frames.

    The pilot and a tone move to the nearest frequency that has whole cycles in the loop.
    """
    pilot_cycles = max(1, round(duration_s * PILOT_HZ))
    audio = programme(options, 2 * pilot_cycles, seed)
    return modulate_carrier(multiplex(audio, options), options, rate_hz, round(duration_s * rate_hz))


def host_signal(duration_s: float, rate_hz: float, seed: int) -> Signal:
    """Return a stereo programme of unit power that loops after any duration, to sit between HD Radio blocks."""
    return fm_signal(HOST, duration_s, rate_hz, seed)


def _frame_s(options: FmOptions) -> float:
    if options.rds:
        return rds.NAME_S
    if options.audio == "tone":
        return 1 / math.gcd(round(options.tone), 1000)
    return 0.05


def _least_rate_hz(options: FmOptions) -> float:
    """Carson's bandwidth for the audio, with a quarter more for the weaker sidebands of the subcarriers."""
    return max(2.5 * (options.deviation + AUDIO_TOP_HZ), MULTIPLEX_RATE_HZ)


MODULATORS = {
    "fm": Modulator(
        defaults=FmOptions(),
        fidelity=Fidelity(
            summary="follows BS.450 and EN 50067; the programme-like noise is a stand-in for that of BS.559",
            standard=("pre-emphasis and stereo multiplex (ITU-R BS.450)", "RDS groups 0A (EN 50067)"),
            stand_ins=("programme-like noise, in place of the coloured noise of ITU-R BS.559",),
        ),
        frame_s=_frame_s,
        least_rate_hz=_least_rate_hz,
        modulate=lambda options, frames, rate_hz, seed: fm_signal(options, frames * _frame_s(options), rate_hz, seed),
        constant_envelope=True,
    )
}
