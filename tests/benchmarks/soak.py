"""An hour of `band2 monitor` on a simulated transmitter 3 dB inside its mask: its events, its memory and its disk.

Run `python -m tests.benchmarks.soak [DURATION]`, on Linux. The exit status is 1 unless the run passes with no event.
"""

import json
import re
import subprocess
import sys
import tempfile
import time
from contextlib import chdir
from pathlib import Path

from tests.benchmarks.speed import band2, table

RADIO = "--frequency 98M --gain 40 --radio sim:"
TRANSMITTER = "dut=drm-16qam,noise_dbc=-93"
"""Its noise lies 3 dB under the ends of the mask. A floor is given, so that noise over the limit would fail."""
FIRST_MINUTES = (1, 2, 5)


def resident_megabytes(process):
    resident = re.search(r"VmRSS:\s*(\d+)", Path(f"/proc/{process.pid}/status").read_text())
    return int(resident[1]) / 1024 if resident else None


def soak(duration):
    """Return the run's result, and the memory that it held in each minute."""
    subprocess.run(band2(f"capture {RADIO} --duration 1s -o floor"), check=True, stdout=subprocess.DEVNULL)
    line = f"monitor {RADIO}{TRANSMITTER} --system drm-16qam --floor floor --duration {duration} --port 0 -o run"
    megabytes = []
    with subprocess.Popen(band2(line), stdout=subprocess.DEVNULL) as process:
        while time.sleep(1) or process.poll() is None:
            megabytes.append(resident_megabytes(process))
    [result] = json.loads(Path("run/results.json").read_text())["results"]
    # The last seconds are those of the report.
    return result, [max(megabytes[first : first + 60]) for first in range(0, len(megabytes) - 75, 60)]


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as folder, chdir(folder):
        result, megabytes = soak(*sys.argv[1:] or ["1h"])
        disk_megabytes = sum(path.stat().st_size for path in Path("run").iterdir()) / 1e6
    windows = result["windows"]
    counts = [
        f"{each:g}" for each in (sum(windows.values()), windows["pass"], result["event_count"], result["coverage"])
    ]
    table(
        ("Soak", "Windows", "Passed", "Events", "Coverage", "Worst margin dB", "Disk MB"),
        [(f"{result['duration_s']:g} s", *counts, f"{result['worst']['margin_db']:.2f}", f"{disk_megabytes:.1f}")],
    )
    minutes = [each for each in (*FIRST_MINUTES, *range(10, len(megabytes), 10)) if each < len(megabytes)]
    minutes += [len(megabytes)] * bool(megabytes)
    table(("Minute", *map(str, minutes)), [("Most MB held", *(f"{megabytes[each - 1]:.0f}" for each in minutes))])
    sys.exit(result["verdict"] != "pass" or result["event_count"] > 0)
