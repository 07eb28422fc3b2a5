"""The monitor as a process of its own."""

import re
import subprocess
import sys
from contextlib import contextmanager

from tests.signals import default_signals


@contextmanager
def running(radio, *more, folder="run"):
    """Yield the process and the address of its page, and kill it afterwards."""
    arguments = ["monitor", "--radio", radio, "--frequency", "98M", "--port", "0", "-o", folder, *more]
    pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE, "text": True}
    with subprocess.Popen([sys.executable, "-m", "band2", *arguments], preexec_fn=default_signals, **pipes) as process:
        try:
            yield process, re.search(r"http://127\.0\.0\.1:\d+/", process.stderr.readline())[0]
        finally:
            process.kill()
