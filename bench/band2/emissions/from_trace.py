"""A reading from an analyser's trace: its level in 1 kHz, with bounds as wide as its settings leave them."""

import math
from dataclasses import dataclass

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from band2.dsp.signal import Floats
from band2.emissions.floor import Floor, measured_floor
from band2.emissions.layout import Layout
from band2.emissions.reading import FAIL_SIGMAS, Reading
from band2.emissions.reasons import Cause, Reason
from band2.emissions.spectrum import BANDWIDTH_HZ, Spectrum, decibels, ratio
from band2.errors import InputError
from band2.quantities import format_frequency
from band2.recordings.trace import Trace

NOISE_BANDWIDTHS = {3: 1.065, 6: 0.753}
"""A Gaussian filter's noise bandwidth over its width at 3 dB and at 6 dB."""
AVERAGING_BIAS_DB = {"power": 0.0, "voltage": 1.05, "log": 2.51}
"""How far each scale of averaging reads noise too low. A line reads true on all."""
WIDEST_TO_PASS_HZ = 3e3
WIDEST_TO_FAIL_HZ = 30e3
WIDEST_SPACING_RBWS = {"rms": 2.0, "average": 2.0, "sample": 1.0}
"""Beyond this, a line could hide between two points. A peak detector misses none."""

FILLER_DB = -200.0
"""Far below thermal noise in any unit: a level this low stands for a point that was not measured."""

_UNAVERAGED_DB = 12.0
"""Even one sample of noise is this far over its mean as seldom as a failure may be wrong."""
_MOST_POINTS = 200_000


@dataclass(frozen=True)
class _Handicap:
    """A setting that falls short, and which verdicts it rules out."""

    text: str
    no_pass: bool = False
    no_fail: bool = False


def trace_spectrum(trace: Trace, center_hz: float, reach_hz: float) -> Spectrum:
    """Return the trace as levels in 1 kHz, taking all of it for noise. A narrower RBW is integrated up to 1 kHz."""
    first_hz, last_hz = trace.frequency_hz[0], trace.frequency_hz[-1]
    if not first_hz - 2 * reach_hz <= center_hz <= last_hz + 2 * reach_hz or len(trace.frequency_hz) < 2:
        raise InputError(
            f"{format_frequency(center_hz)} is outside {trace.source}, which holds {format_frequency(first_hz)} to "
            f"{format_frequency(last_hz)}; check --frequency"
        )
    offset_hz, spacing_hz = trace.frequency_hz - center_hz, _spacing_hz(trace)
    # The grid is laid through a point of the trace, so that evenly spaced points are kept as they are.
    step_hz = (
        spacing_hz / math.ceil(spacing_hz / 5e3)
        if spacing_hz > 2 * reach_hz / _MOST_POINTS
        else 2 * reach_hz / _MOST_POINTS
    )
    anchor_hz = offset_hz[np.argmin(np.abs(offset_hz))] % step_hz
    grid = anchor_hz + step_hz * np.arange(-math.ceil(reach_hz / step_hz) - 1, math.ceil(reach_hz / step_hz) + 1)
    density = (
        10 ** (np.where(trace.level > FILLER_DB, np.minimum(trace.level, 300), np.nan) / 10)
        * BANDWIDTH_HZ
        / _noise_bandwidth_hz(trace)
    )
    level = _resampled(offset_hz, density, grid, spacing_hz)

    extra_hz = math.sqrt(max(0.0, BANDWIDTH_HZ**2 - _line_bandwidth_hz(trace) ** 2) / (2 * math.pi))
    if extra_hz > step_hz / 2:
        kernel = np.exp(
            -0.5 * (np.arange(-(reach := math.ceil(5 * extra_hz / step_hz)), reach + 1) * step_hz / extra_hz) ** 2
        )
        seen = np.isfinite(level)
        weight = np.maximum(np.convolve(seen, kernel, "same"), 1e-300)
        level = np.where(seen, np.convolve(np.nan_to_num(level), kernel, "same") / weight, np.nan)
    return Spectrum(grid, level)


def trace_reading(
    trace: Trace, center_hz: float, spectrum: Spectrum, layout: Layout, floor: Trace | None, reference_db: float | None
) -> Reading:
    """Bound the true level. What is exact for noise is not for a line, and only an RMS detector reads mean power."""
    level = spectrum.level
    line_gain = max(1.0, _line_bandwidth_hz(trace) / BANDWIDTH_HZ)
    bias = ratio(_bias_db(trace))
    scatter = _scatter(spectrum, layout)
    known = _floor(trace, floor, center_hz, spectrum, scatter)
    handicaps = _handicaps(trace, reference_db is not None)

    at_most = np.fmax(level * line_gain, _with_whole_lines(spectrum, trace)) * bias
    # A line scatters only by what the noise beneath it adds.
    share = np.sqrt(np.minimum(2 * spectrum.background(20 * max(BANDWIDTH_HZ, spectrum.step_hz)).level / level, 1))
    chance = np.minimum(np.exp(FAIL_SIGMAS * scatter * share), ratio(_UNAVERAGED_DB))
    at_least = level / chance - known.most * math.exp(3 * scatter)
    if reference_db is None:
        at_least /= bias
    wide = line_gain > 1.2
    if bias > 1:
        handicaps.append(
            _Handicap(
                f"Averaging that is not in power reads noise up to {_bias_db(trace)} dB low. "
                "Use the RMS detector with power averaging."
            )
        )
    elif wide and not handicaps:
        handicaps.append(
            _Handicap(
                "With an RBW over 1 kHz the level depends on whether it is a line or noise. Set the RBW to 1 kHz."
            )
        )
    fallback = (
        "The trace is too close to the limit for its scatter and point spacing. "
        "Lengthen the sweep or average more sweeps, with two or more points to an RBW."
    )
    return Reading(
        spectrum=spectrum,
        at_most=np.full_like(level, np.inf) if any(each.no_pass for each in handicaps) else at_most,
        at_least=np.zeros_like(level) if any(each.no_fail for each in handicaps) else at_least,
        scatter=level * np.hypot(scatter * share, (bias * line_gain - 1) / 2),
        floor=known.level,
        floor_source=known.source,
        unit=(trace.level_unit or "dB").removesuffix("/Hz"),
        reference=None if reference_db is None else ratio(reference_db),
        blur_hz=max(3 * (trace.rbw_hz or 0.0) * wide, _spacing_hz(trace) * (_spacing_hz(trace) > BANDWIDTH_HZ)),
        obstacles=(
            *(Reason(Cause.FAULT, fault) for fault in trace.faults),
            *(Reason(Cause.SETTINGS, each.text) for each in handicaps if each.no_pass and each.no_fail),
        ),
        handicaps=(
            *(Reason(Cause.SETTINGS, each.text) for each in handicaps if not (each.no_pass and each.no_fail)),
            Reason(Cause.SCATTER, fallback),
        ),
    )


def _handicaps(trace: Trace, reference_given: bool) -> list[_Handicap]:
    found, rbw = [], format_frequency(trace.rbw_hz or 0.0)
    if trace.rbw_hz is None:
        found.append(_Handicap("The trace states no RBW. Pass --rbw, for example --rbw 1k.", True, True))
    elif _line_bandwidth_hz(trace) > NOISE_BANDWIDTHS[3] * WIDEST_TO_PASS_HZ:
        text = f"An RBW of {rbw} is too wide for a mask in 1 kHz. Set the RBW to 1 kHz."
        found.append(_Handicap(text, True, trace.rbw_hz > WIDEST_TO_FAIL_HZ))

    if trace.detector is None:
        found.append(
            _Handicap("The trace states no detector. Pass --detector, for example --detector rms.", True, True)
        )
    elif trace.detector in ("normal", "minimum", "quasi-peak") or trace.trace_mode == "min-hold":
        setting = "Minimum hold" if trace.trace_mode == "min-hold" else f"The {trace.detector} detector"
        found.append(
            _Handicap(
                f"{setting} does not read mean power. Use the RMS detector, and write or average the trace.", True, True
            )
        )
    elif trace.detector == "peak" or trace.trace_mode == "max-hold":
        text = (
            f"{'A peak detector' if trace.detector == 'peak' else 'Max hold'} reads noise-like signals high, "
            "so it proves no excess and gives no 0 dBc. Use the RMS detector without max hold"
        )
        found.append(
            _Handicap(f"{text}." if reference_given else f"{text}, or pass --reference.", not reference_given, True)
        )

    spacing_hz, most = _spacing_hz(trace), WIDEST_SPACING_RBWS.get(trace.detector or "", math.inf)
    if trace.rbw_hz and spacing_hz > 1.001 * most * trace.rbw_hz:
        text = (
            f"The point spacing of {format_frequency(spacing_hz)} is too coarse for an RBW of {rbw}: "
            f"a line could lie between points. Use more sweep points, at most {rbw} apart."
        )
        # Points so sparse may miss an FM carrier too, and then everything else would seem too high.
        found.append(_Handicap(text, True, spacing_hz > 10e3 or (trace.detector == "sample" and not reference_given)))
    return found


def _bias_db(trace: Trace) -> float:
    """Return how far the trace may read noise low. Averaging on a scale that is not stated is taken at its worst."""
    averaged = trace.trace_mode == "average" or (trace.vbw_hz or math.inf) < (trace.rbw_hz or 0.0)
    if trace.detector == "rms":
        return AVERAGING_BIAS_DB[trace.averaging or "power"] if averaged else 0.0
    single_sweep = trace.trace_mode == "write" and (trace.sweeps or 1) == 1 and not averaged
    if trace.detector == "average" or (trace.detector == "sample" and not single_sweep):
        return AVERAGING_BIAS_DB[trace.averaging or "log"]
    return 0.0


def _line_bandwidth_hz(trace: Trace) -> float:
    """The noise bandwidth of the analyser's filter."""
    return trace.rbw_hz * NOISE_BANDWIDTHS[trace.rbw_edge_db] if trace.rbw_hz else BANDWIDTH_HZ


def _noise_bandwidth_hz(trace: Trace) -> float:
    """The bandwidth that the trace's levels are stated in."""
    return 1.0 if (trace.level_unit or "").endswith("/Hz") else _line_bandwidth_hz(trace)


def _spacing_hz(trace: Trace) -> float:
    return float(np.median(np.diff(trace.frequency_hz)))


def _resampled(offset_hz: Floats, density: Floats, grid: Floats, spacing_hz: float) -> Floats:
    """Put the points on an even grid, keeping their power. A hole in the trace stays a hole."""
    step_hz = grid[1] - grid[0]
    nearest = np.rint((offset_hz - grid[0]) / step_hz).clip(-1, len(grid)).astype(int) + 1
    counts, sums = (np.bincount(nearest, weights, len(grid) + 2)[1:-1] for weights in (None, density))
    after = np.searchsorted(offset_hz, grid).clip(1, len(offset_hz) - 1)
    bridged = offset_hz[after] - offset_hz[after - 1] < 1.5 * spacing_hz
    between = np.where(bridged, np.interp(grid, offset_hz, density, left=np.nan, right=np.nan), np.nan)
    return np.where(counts > 0, sums / np.maximum(counts, 1), between)


def _with_whole_lines(spectrum: Spectrum, trace: Trace) -> Floats:
    """Return the level with each line at its full power, which is the sum of what it adds to the points about it."""
    level, step_hz = spectrum.level, spectrum.step_hz
    bandwidth_hz = max(BANDWIDTH_HZ, _line_bandwidth_hz(trace))
    if not bandwidth_hz / 10 < step_hz <= 2 * NOISE_BANDWIDTHS[3] * WIDEST_TO_PASS_HZ:
        return level
    reach = math.ceil(1.2 * bandwidth_hz / step_hz) + 1
    window = sliding_window_view(np.pad(level, reach, "edge"), 2 * reach + 1)
    beside = np.fmax(window[:, 0], window[:, -1])
    line = np.nansum(np.maximum(window - beside[:, None], 0), axis=1) * step_hz / BANDWIDTH_HZ
    if trace.detector == "sample":
        # Samples of a Gaussian sum to its area only within the first term of Poisson's formula.
        line /= 1 - min(0.5, 2 * math.exp(-math.pi * (_line_bandwidth_hz(trace) / _spacing_hz(trace)) ** 2))
    return np.where(level >= np.fmax.reduce(window, axis=1), beside + line, level)


def _scatter(spectrum: Spectrum, layout: Layout) -> float:
    """Return a point's relative scatter, from how far the graded points lie off the line between their neighbours."""
    apart = math.ceil(2 * BANDWIDTH_HZ / spectrum.step_hz)
    level_db = decibels(np.where(layout.graded(spectrum.offset_hz), spectrum.level, np.nan))
    bends = level_db[apart:-apart] - (level_db[: -2 * apart] + level_db[2 * apart :]) / 2
    if not np.isfinite(bends).any():
        return 0.0
    return float(np.nanmedian(np.abs(bends)) / 0.6745 / math.sqrt(1.5) * math.log(10) / 10)


def _floor(trace: Trace, floor: Trace | None, center_hz: float, spectrum: Spectrum, scatter: float) -> Floor:
    if floor is None:
        nothing = np.zeros_like(spectrum.level)
        return Floor("none", nothing, nothing, nothing)
    for setting in ("rbw_hz", "detector", "level_unit"):
        if getattr(floor, setting) != getattr(trace, setting):
            raise InputError(
                f"the floor {floor.source} has {setting} {getattr(floor, setting)} and {trace.source} has "
                f"{getattr(trace, setting)}; save the floor at the same settings, with the signal off"
            )
    quiet = trace_spectrum(floor, center_hz, float(spectrum.offset_hz[-1]))
    level = np.nan_to_num(np.interp(spectrum.offset_hz, quiet.offset_hz, quiet.level))
    return measured_floor(Spectrum(spectrum.offset_hz, level), "capture", scatter)
