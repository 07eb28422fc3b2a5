"""Speed and memory of whole processes, beside the peers that are installed.

Run `python -m tests.benchmarks.speed [SECTION]...`.
It needs 5 GB in the temporary folder, and 8 GB of memory for welch.
"""

import compileall
import json
import os
import shutil
import subprocess
import sys
import tempfile
import time
from contextlib import chdir
from dataclasses import dataclass
from pathlib import Path

from band2.systems.catalogue import SYSTEMS
from tests.benchmarks import monitoring, page

BAND2 = [sys.executable, "-m", "band2"]
PEERS = str(Path(__file__).with_name("peers.py"))
RUNS = 5


@dataclass(frozen=True)
class Cost:
    wall_s: float
    cpu_s: float
    megabytes: float


def once(command, one_core=False, expected_status=0):
    pin = (lambda: os.sched_setaffinity(0, {min(os.sched_getaffinity(0))})) if one_core else None
    start = time.perf_counter()
    with subprocess.Popen(command, stdout=subprocess.DEVNULL, preexec_fn=pin) as process:
        _, status, usage = os.wait4(process.pid, 0)
    if os.waitstatus_to_exitcode(status) != expected_status:
        sys.exit(f"{' '.join(command)} ended with status {os.waitstatus_to_exitcode(status)}")
    return Cost(time.perf_counter() - start, usage.ru_utime + usage.ru_stime, usage.ru_maxrss / 1024)


def best(command, runs=RUNS):
    return best_in_turn({"": command}, runs)[""]


def best_in_turn(commands, runs=RUNS):
    """Run those that are installed by turns, so that a busy spell of the machine slows them alike."""
    rounds = [{name: once(command) for name, command in commands.items() if command} for _ in range(runs)]
    return {name: min((costs[name] for costs in rounds), key=lambda cost: cost.wall_s) for name in rounds[0]}


def band2(line):
    return [*BAND2, *line.split()]


def peer(module, *arguments):
    """Return a peer's command under the first Python that has it, as distributions install GNU Radio for their own."""
    for python in filter(shutil.which, (sys.executable, "/usr/bin/python3")):
        if subprocess.run([python, "-c", f"import {module}"], capture_output=True).returncode == 0:
            return [python, PEERS, *arguments]
    print(f"({module} is not installed, so {arguments[0]} is left out)\n")
    return None


def table(headers, rows):
    print(f"| {' | '.join(headers)} |\n|---|{'--:|' * (len(headers) - 1)}")
    for row in rows:
        print(f"| {' | '.join(row)} |", flush=True)
    print()


def generated_s(name):
    head = json.loads(Path(f"{name}.sigmf-meta").read_text())["global"]
    return head["band2:samples"] / head["core:sample_rate"]


def grading():
    once(band2("generate drm-16qam -o short.cs16 --rate 8M --duration 12s"))
    os.sync()
    costs = best_in_turn(
        {
            "`band2 grade`": band2("grade short.cs16 --rate 8M --mask drm"),
            "GNU Radio FFT flowgraph": peer("gnuradio.fft", "flowgraph", "short.cs16"),
        },
        runs=3 * RUNS,
    )
    ours = costs["`band2 grade`"]
    costs["`scipy.signal.welch`"] = best([sys.executable, PEERS, "welch", "short.cs16"], 2)
    with Path("long.cs16").open("wb") as long:
        for _ in range(10):
            with Path("short.cs16").open("rb") as short:
                shutil.copyfileobj(short, long)
    os.sync()
    costs["`band2 grade`, ten times the length"] = best(band2("grade long.cs16 --rate 8M --mask drm"), 2)
    rows = [
        (name, f"{cost.wall_s:.2f}", f"{cost.wall_s / ours.wall_s:.2f}", f"{cost.cpu_s:.2f}", f"{cost.megabytes:.0f}")
        for name, cost in costs.items()
    ]
    table(("96 M ci16 samples at 8 MS/s", "Wall s", "× band2", "CPU s", "MB"), rows)


def start():
    ours = best(band2("--help"))
    costs = {"`band2 --help`": ours, "`import scipy.signal`": best([sys.executable, "-c", "import scipy.signal"])}
    table(
        ("Start", "Wall s", "× band2"),
        [(name, f"{cost.wall_s:.2f}", f"{cost.wall_s / ours.wall_s:.1f}") for name, cost in costs.items()],
    )


def systems():
    def rows():
        for system in (*SYSTEMS, "hd-mp1 --set host=fm"):
            making = best(band2(f"generate {system} -o x --duration 20s --datatype ci16_le"), 3)
            seconds = generated_s("x")
            long = once(band2("analyze x"), one_core=True)
            once(band2(f"generate {system} -o x --duration 5s --datatype ci16_le"))
            short = once(band2("analyze x"), one_core=True)
            speeds = f"{seconds / making.wall_s:.1f}", f"{making.cpu_s / seconds:.3f}", f"{seconds / long.wall_s:.1f}"
            yield f"`{system}`", *speeds, f"{short.megabytes:.0f}", f"{long.megabytes:.0f}"

    table(
        (
            "20 s at 2.4 MS/s",
            "`generate`, × real time",
            "CPU s per s",
            "`analyze` on one core, × real time",
            "`analyze` MB, 5 s",
            "20 s",
        ),
        rows(),
    )


def hd_radio():
    ours = best(band2("generate hd-mp1 -o x --rate 744187.5 --duration 59s"), 3)
    seconds = generated_s("x")
    costs = {"`band2 generate`": ours}
    if command := peer("nrsc5", "gr-nrsc5", "x.cf32", str(seconds)):
        costs["gr-nrsc5"] = best(command, 3)
    rows = [(name, f"{cost.cpu_s / seconds:.3f}", f"{cost.cpu_s / ours.cpu_s:.2f}") for name, cost in costs.items()]
    table(("MP1 at 744 187.5 Hz", "CPU s per s", "× band2"), rows)


def sweeping():
    def cost(system, points):
        shutil.rmtree("run", ignore_errors=True)
        frequencies = [f"{90 + point}M" for point in range(points)]
        sweep = f'systems = ["{system}"]\nfrequencies = {frequencies}\nduration = "0.5s"'
        Path("plan.toml").write_text(f'[radios]\ntx = "sim:"\nrx = "sim:"\n[sweep]\n{sweep}\n')
        return once(band2("sweep plan.toml -o run")).wall_s

    rows = (
        (f"`{system}`", f"{(cost(system, 12) - cost(system, 2)) / 10 / 0.5:.2f}")
        for system in ("fm", "drm-16qam", "hd-mp11")
    )
    table(("A further sweep point on `sim:`", "× its duration"), rows)


def monitor():
    table(
        ("`monitor` on one core", "CPU s per s", "× `grade`", "With a page open", "Coverage", "MB"),
        monitoring.rows(once),
    )


def browser():
    if not shutil.which("chromedriver"):
        print("(chromedriver is not installed, so the monitor's page is left out)\n")
        return
    table(("The page, on `sim:`", "Updates a second", "Seconds to fail", "Seconds to pass again"), page.rows())


SECTIONS = {section.__name__: section for section in (grading, start, systems, hd_radio, sweeping, monitor, browser)}

if __name__ == "__main__":
    # An installed package has its bytecode, and an editable one may not.
    for package in ("bench", "hardware"):
        compileall.compile_dir(Path(__file__).parents[2] / package, quiet=1)
    print(f"{os.cpu_count()} cores, Python {sys.version.split()[0]}\n")
    for name in sys.argv[1:] or SECTIONS:
        with tempfile.TemporaryDirectory() as folder, chdir(folder):
            SECTIONS[name]()
