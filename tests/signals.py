"""Signals for the processes that tests start."""

import signal


def default_signals():
    """A shell's background job passes some on as ignored, and so does nohup. Give this to Popen as `preexec_fn`."""
    for number in (signal.SIGINT, signal.SIGQUIT, signal.SIGHUP, signal.SIGTSTP):
        signal.signal(number, signal.SIG_DFL)
