"""The constants of the FM multiplex (ITU-R BS.450) and of its measurement."""

MAX_DEVIATION_HZ = 75e3
AUDIO_TOP_HZ = 15e3
PILOT_HZ = 19e3
PILOT_SHARE = 0.09
"""Of the deviation. BS.450 allows 8 to 10 %."""
RDS_SHARE = 2e3 / MAX_DEVIATION_HZ
"""EN 50067 recommends ±2.0 kHz."""
STEREO_TOP_HZ = 2 * PILOT_HZ + AUDIO_TOP_HZ
MULTIPLEX_TOP_HZ = 60e3
"""Just above the upper RDS sideband."""
MULTIPLEX_RATE_HZ = 8 * PILOT_HZ
AUDIO_RATE_HZ = 2 * PILOT_HZ
REFERENCE_POWER_HZ2 = 19e3**2 / 2
"""0 dBr of multiplex power: the mean square of a sine that deviates by ±19 kHz (ITU-R BS.412)."""
