"""What a monitor costs: the whole command on one core, replaying what the simulator gave beforehand."""

import json
import os
import re
import subprocess
import sys
import threading
from contextlib import suppress
from http.client import HTTPConnection, HTTPException
from pathlib import Path

SHORT_S, LONG_S = 6, 21
"""Two runs, whose difference leaves out start-up, the first analysis, the filling of the history and the report."""
CASES = (("drm-16qam", "20M", False), ("drm-16qam", "20M", True), ("fm", "20M", False), ("drm-16qam", "3.2M", False))
"""The system, the rate, and whether the amplifier is overdriven. A failing window costs more to grade."""
LIKE_A_RADIO = """
from band2.cli.main import main
from band2.cli.process import tune_process
tune_process()
from band2.monitor.buffer import SampleBuffer
SampleBuffer.wait_for_grader = lambda buffer: None
main()
"""
"""The command, but for its replay, which does not wait for the grader. So what is not graded in time is lost."""


def follow(port):
    """Ask for frames as the page does, until the run ends."""
    connection, frame = HTTPConnection("127.0.0.1", port), {"serial": 0, "ended": False}
    with suppress(OSError, HTTPException):
        while not frame["ended"]:
            connection.request("GET", f"/frame?after={frame['serial']}")
            frame = json.load(connection.getresponse())


def run(system, seconds, *, page):
    """Return the CPU seconds, the peak megabytes and the result of one run."""
    folder = f"run-{len(list(Path().glob('run-*')))}"
    line = f"monitor --radio file:x --frequency 98M --system {system} --duration {seconds} --port 0 -o {folder}"
    with subprocess.Popen(
        [sys.executable, "-c", LIKE_A_RADIO, *line.split()],
        stdout=subprocess.DEVNULL,
        stderr=subprocess.PIPE,
        text=True,
        preexec_fn=lambda: os.sched_setaffinity(0, {min(os.sched_getaffinity(0))}),
    ) as process:
        port = int(re.search(r":(\d+)/", process.stderr.readline())[1])
        if page:
            threading.Thread(target=follow, args=(port,), daemon=True).start()
        process.stderr.read()
        _, _, usage = os.wait4(process.pid, 0)
    [result] = json.loads(Path(folder, "results.json").read_text())["results"]
    return usage.ru_utime + usage.ru_stime, usage.ru_maxrss / 1024, result


def rows(once):
    """`once` runs a command and returns its cost."""

    def band2(line, expected_status=0):
        return once([sys.executable, "-m", "band2", *line.split()], one_core=True, expected_status=expected_status)

    def per_second(system, page):
        short_s, (long_s, megabytes, result) = run(system, SHORT_S, page=page)[0], run(system, LONG_S, page=page)
        return (long_s - short_s) / (LONG_S - SHORT_S), megabytes, result["coverage"]

    for system, rate, overdriven in CASES:
        radio = f"sim:dut={system}{',saturation_db=-38' if overdriven else ''}"
        band2(f"capture --radio {radio} --frequency 98M --rate {rate} --duration {LONG_S} -o x")
        grading = (band2(f"grade x --system {system} --duration {each}", int(overdriven)) for each in (SHORT_S, LONG_S))
        short_s, long_s = (cost.cpu_s for cost in grading)
        grading_s = (long_s - short_s) / (LONG_S - SHORT_S)
        (alone_s, megabytes, coverage), (watched_s, _, watched) = (per_second(system, page) for page in (False, True))
        costs = f"{alone_s:.2f}", f"{alone_s / grading_s:.1f}", f"{watched_s:.2f}"
        name = f"`{system}` at {rate[:-1]} MS/s{', failing throughout' if overdriven else ''}"
        yield name, *costs, f"{min(coverage, watched):g}", f"{megabytes:.0f}"
