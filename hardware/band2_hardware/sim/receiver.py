"""The simulated receiver: one LO, and for each channel its own gain stage, noise, mixer and converter."""

from collections.abc import Iterator

import numpy as np

from band2_hardware.radio import Samples, Tuning
from band2_hardware.sim import effects
from band2_hardware.sim.effects import BLOCK
from band2_hardware.sim.settings import SimSettings
from band2_hardware.sim.transmitter import FULL_SCALE_DBM

INPUT_FULL_SCALE_DBM = 32.0
"""The input that fills the converter at a gain of 0 dB."""
THERMAL_DBM_PER_HZ = -174.0


def digitise(
    arriving: Iterator[Samples], tuning: Tuning, settings: SimSettings, random: np.random.Generator
) -> Iterator[Samples]:
    """Yield for ever the converters' output, indexed [channel, sample]."""
    rate_hz = tuning.sample_rate_hz
    gain = effects.amplitude(tuning.gain_db + FULL_SCALE_DBM - INPUT_FULL_SCALE_DBM)
    thermal_dbfs = THERMAL_DBM_PER_HZ + settings.noise_figure_db + tuning.gain_db - INPUT_FULL_SCALE_DBM
    noise_power = 10 ** (thermal_dbfs / 10) * rate_hz + 2 * (settings.adc_noise_lsb / 2 ** (settings.bits - 1)) ** 2
    heard = settings.rx_spur is not None and abs(settings.rx_spur) < rate_hz / 2
    spur = effects.tone((settings.rx_spur or 0) / rate_hz)

    for block, carrier in zip(arriving, effects.oscillator(random, settings.phase_noise_dbc, rate_hz), strict=False):
        amplified = effects.compressed(block * carrier * gain, settings.rx_saturation_db)
        mixed = effects.unbalanced(amplified, settings.image_dbc, settings.dc_dbfs)
        if heard:
            mixed += next(spur) * effects.amplitude(settings.rx_spur_dbfs)
        noisy = np.stack([mixed + effects.noise(random, BLOCK, noise_power) for _ in range(tuning.channels)])
        yield effects.quantised(noisy, settings.bits)
