"""One update of the page, as JSON. Long arrays are little-endian float32 in base 64, in which NaN is unknown."""

import math
from base64 import b64encode
from typing import Any

import numpy as np
from numpy.typing import NDArray

from band2.json_values import plain
from band2.monitor.display import WATERFALL_BOTTOM_DBC, WATERFALL_STEP_DB, View
from band2.monitor.result import MonitorResult
from band2.monitor.saving import Saver
from band2.monitor.session import Monitor
from band2.monitor.windows import Window
from band2.text import printable
from band2.verdict import Verdict

MOST_POINTS = 3000
"""That is two or three to the resolution bandwidth, and keeps a frame small enough for an SSH tunnel."""
LISTED_PERIODS = 20


def frame(monitor: Monitor, saver: Saver, after_serial: int) -> dict[str, Any]:
    """Return the present state, with the rows of the waterfall that came after a serial number."""
    display, ended = monitor.display, monitor.ended
    serial, view = display.serial, display.view(after_serial)
    state = {
        "serial": max([serial, *(row.serial for row in view.rows[-1:])]) if view else serial,
        "ended": ended,
        "radio": printable(monitor.uri),
        "frequency_hz": monitor.options.frequency_hz,
        "step_s": monitor.options.step_s,
        "interruption": monitor.interruption,
        "drive_db": monitor.source.drive_db,
        "averaging_s": display.averaging_s,
        "averaging_choices_s": display.averaging_choices_s,
        "restart_on_change": display.restart_on_change,
        "soak": _soak(monitor.result()),
        "quality": _quality(monitor),
    }
    if view is None:
        return state
    return state | {
        "reading": _reading(view.reading) | {"key": saver.offer(view.reading)},
        "latest": _reading(view.latest),
        "spectrum": _spectrum(view),
        "waterfall": {"bottom_dbc": WATERFALL_BOTTOM_DBC, "step_db": WATERFALL_STEP_DB},
        "rows": [vars(row) | {"levels": b64encode(row.levels).decode()} for row in view.rows],
    }


def _reading(window: Window) -> dict[str, Any]:
    grade = window.grade
    return {
        "verdict": grade.verdict,
        "system": grade.system,
        "masks": sorted({printable(part.mask) for part in grade.figures.parts}),
        "duration_s": window.duration_s,
        "worst": plain(grade.worst),
        "reasons": [printable(reason) for reason in grade.reasons],
        "notes": [printable(note) for note in grade.notes],
        "power": {"db": grade.figures.channel_power_db, "unit": grade.figures.level_unit},
        "segments": [
            {"from_hz": each.from_hz, "to_hz": each.to_hz, "verdict": each.verdict}
            for each in grade.segments
            if each.verdict is not Verdict.PASS
        ],
    }


def _spectrum(view: View) -> dict[str, Any]:
    """Of each few points the one nearest its limit is sent, so every point is a graded one and no spur is lost."""
    curve = view.latest.grade.curve
    count = len(curve.offset_hz)
    group = max(1, math.ceil(count / MOST_POINTS))
    starts = np.arange(0, count, group)
    excess_db = np.nan_to_num(view.level_dbc - curve.limit_dbc, nan=-1e9)
    chosen = starts + np.pad(excess_db, (0, -count % group), constant_values=-np.inf).reshape(-1, group).argmax(axis=1)
    return {
        "averaged_s": view.averaged_s,
        "offset_hz": _packed(curve.offset_hz[chosen]),
        "level_dbc": _packed(view.level_dbc[chosen]),
        "limit_dbc": _packed(curve.limit_dbc[chosen]),
        "floor_dbc": _packed(curve.floor_dbc[chosen]),
        "hold_dbc": _packed(np.fmax.reduceat(view.hold_dbc, starts)),
        "graded": b64encode(np.asarray(curve.graded, np.uint8)[chosen].tobytes()).decode(),
    }


def _soak(result: MonitorResult) -> dict[str, Any]:
    periods = sorted(
        (
            (period.start_s, kind, period)
            for kind, listed in (("event", result.events), ("gap", result.gaps), ("inconclusive", result.inconclusive))
            for period in listed[-LISTED_PERIODS:]
        ),
        key=lambda item: item[0],
        reverse=True,
    )
    names = ("started", "verdict", "coverage", "duration_s", "event_count", "gap_count", "folder", "worst")
    return {name: plain(getattr(result, name)) for name in names} | {
        "periods": [plain(period) | {"kind": kind} for _, kind, period in periods],
        "timeline": [(point.time_s, point.margin_db, point.verdict) for point in result.timeline],
    }


def _quality(monitor: Monitor) -> dict[str, Any]:
    quality = monitor.quality
    modulation, latest = quality.modulation, monitor.display.latest
    return {
        "label": quality.label and printable(quality.label),
        "fm": plain(quality.fm.figures),
        "mer_db": plain(modulation.mer_db) if modulation else None,
        "age_s": latest.end_s - modulation.end_s if modulation and latest else None,
        "outdated": modulation is not None and modulation.start_s < monitor.display.changed_s,
        "problem": modulation.problem if modulation else None,
        "constellation": _packed(modulation.constellation.copy().view(np.float32)) if modulation else "",
    }


def _packed(values: NDArray[Any]) -> str:
    return b64encode(values.astype("<f4").tobytes()).decode()
