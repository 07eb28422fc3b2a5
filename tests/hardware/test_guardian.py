"""Real processes are signalled, suspended, killed and crashed on the air, and the emulator says what is left on."""

import os
import pty
import signal
import subprocess
import sys
from contextlib import contextmanager
from pathlib import Path

import pytest

from band2_hardware.errors import StillOnError
from band2_hardware.real import guardian
from band2_hardware.real.radio import UNGUARDED
from tests.emulators import pluto as pluto_emulator
from tests.hardware.benches import tone
from tests.hardware.processes import PATIENCE_S, eventually, guardian_of, has_ended, is_suspended
from tests.signals import default_signals

SCRIPT = """
import os, resource, sys, threading, numpy as np
from band2_hardware.backends import open_radio
from band2_hardware.radio import Loop, Tuning

def transmit():
    global radio
    radio = open_radio(sys.argv[1], allow_transmit=True)
    radio.tune_tx(Tuning(97.4e6, radio.info.tx.preferred_rate_hz, float(sys.argv[2])))
    radio.transmit(Loop(1000, lambda: iter([np.full(1000, 0.5, np.complex64)])))

def in_thread():
    thread = threading.Thread(target=transmit)
    thread.start()
    thread.join()

def in_lasting_thread():
    started = threading.Event()
    threading.Thread(target=lambda: (transmit(), started.set(), threading.Event().wait())).start()
    started.wait()

def fork_a_worker():
    if not os.fork():
        os.close(1), os.close(2), os.read(0, 1), os._exit(0)

resource.setrlimit(resource.RLIMIT_CORE, (0, 0))
exec(sys.argv[3])
print("on the air", file=sys.stderr, flush=True)
exec(sys.stdin.readline())
"""


@pytest.fixture
def no_guardian():
    """Here every radio has its guardian."""


@contextmanager
def running(*arguments, **options):
    """Start Python as a shell starts a job, in a process group of its own, and yield it once it is on the air."""
    pipes = dict.fromkeys(("stdin", "stdout", "stderr"), subprocess.PIPE)
    options = pipes | {"process_group": 0, "preexec_fn": default_signals} | options
    with subprocess.Popen([sys.executable, *map(str, arguments)], text=True, **options) as process:
        try:
            assert any("on the air" in line for line in process.stderr)
            yield process
        finally:
            process.kill()


def script(bench, start="transmit()", **options):
    return running("-c", SCRIPT, bench.tx_uri, bench.tx_gain_db, start, **options)


def command(bench, **more):
    options = f"--radio={bench.tx_uri}", f"--gain={bench.tx_gain_db}", "--frequency=98M", "--loop=0.1s"
    return running("-m", "band2", "transmit", "mask:drm", *options, "--allow-transmit", **more)


def test_ctrl_backslash_ends_the_command_as_ctrl_c_does(pluto):
    with command(pluto) as process:
        watcher = guardian_of(process)
        os.killpg(process.pid, signal.SIGQUIT)
        assert process.communicate(timeout=PATIENCE_S) == ("", "")
    assert (process.returncode, pluto.emissions(), has_ended(watcher)) == (130, set(), True)


def test_a_hang_up_ends_a_transmission_even_under_nohup(pluto):
    with command(pluto, preexec_fn=lambda: signal.signal(signal.SIGHUP, signal.SIG_IGN)) as process:
        process.send_signal(signal.SIGHUP)
        assert (process.wait(PATIENCE_S), pluto.emissions()) == (130, set())


@pytest.mark.parametrize(
    ("start", "ending"),
    [
        ("in_lasting_thread()", signal.SIGINT),
        ("transmit(); radio.close(); in_lasting_thread()", signal.SIGTERM),
    ],
)
def test_a_thread_does_not_transmit_on_after_a_signal_has_ended_the_main_one(pluto, start, ending):
    with script(pluto, start) as process:
        process.send_signal(ending)
        assert eventually(lambda: not pluto.emissions())
        assert process.poll() is None


def test_the_guardian_takes_over_a_switch_off_that_failed(pluto):
    radio = pluto.open_tx()
    radio.tune_tx(pluto.tx_tuning(radio))
    radio.transmit(tone())
    radio._driver.switch_off = lambda: 1 / 0
    with pytest.raises(StillOnError):
        radio.close()
    guardian.wait_for_guardian(pluto.tx_uri)
    assert eventually(lambda: not pluto.emissions())


def test_ctrl_z_switches_off_and_lets_go_of_the_radio_before_the_command_is_suspended(pluto):
    with command(pluto) as process:
        os.killpg(process.pid, signal.SIGTSTP)
        assert eventually(lambda: is_suspended(process.pid))
        assert not pluto.emissions()
        with pluto.transmitter() as later:
            later.transmit(tone())
            process.send_signal(signal.SIGCONT)
            assert process.wait(PATIENCE_S) == 130
            later.check_tx()


def test_ctrl_z_switches_a_bare_script_off_without_the_guardian(pluto):
    with script(pluto) as process:
        os.kill(guardian_of(process), signal.SIGKILL)
        process.send_signal(signal.SIGTSTP)
        assert eventually(lambda: is_suspended(process.pid))
        assert not pluto.emissions()
        process.send_signal(signal.SIGCONT)
        assert "switched off because this program was suspended" in process.communicate("radio.check_tx()\n")[1]


@pytest.mark.parametrize("bench", ["pluto", "hackrf", "usrp"], indirect=True)
def test_the_guardian_survives_a_kill_of_the_whole_job_and_switches_off(bench):
    with script(bench) as process:
        watcher = guardian_of(process)
        assert "gain" in bench.emissions()
        # As at a shutdown, the guardian is told to end too.
        os.kill(watcher, signal.SIGTERM)
        os.killpg(process.pid, signal.SIGKILL)
        assert f"switched {bench.tx_uri} off" in process.communicate(timeout=PATIENCE_S)[1]
    assert not bench.emissions()
    assert eventually(lambda: has_ended(watcher))


def test_a_native_crash_is_noticed_though_a_forked_worker_still_holds_the_guardians_pipe(pluto):
    reading, writing = os.pipe()
    with script(pluto, "transmit(); fork_a_worker()", stdin=reading) as process:
        try:
            os.kill(process.pid, signal.SIGSEGV)
            assert "switched" in process.stderr.readline()
            # The worker also holds the buffer's connection, but with the LO powered down nothing leaves the radio.
            assert (process.wait(), pluto.emissions()) == (-signal.SIGSEGV, {"buffer"})
        finally:
            os.close(reading), os.close(writing)


def test_closing_the_terminal_of_a_script_that_transmits_from_a_thread_switches_off(pluto):
    ours, theirs = pty.openpty()
    start = f"os.setsid(); os.close(os.open({os.ttyname(theirs)!r}, os.O_RDWR)); in_thread()"
    with script(pluto, start, process_group=None) as process:
        # Nor can the guardian's message go anywhere.
        process.stderr.close()
        os.close(theirs), os.close(ours)
        assert process.wait(PATIENCE_S) == -signal.SIGHUP
        assert eventually(lambda: not pluto.emissions())


@pytest.mark.parametrize("bench", ["hackrf"], indirect=True)
def test_a_program_that_is_stopped_while_it_holds_the_radio_is_woken_to_switch_off_and_stopped_again(bench):
    with script(bench, "in_thread()") as process:
        watcher = guardian_of(process)
        process.send_signal(signal.SIGSTOP)
        assert any("was suspended" in line for line in process.stderr)
        assert not bench.emissions()
        # The guardian could not have opened a real HackRF, which the program holds.
        assert "SoapySDR" not in Path(f"/proc/{watcher}/maps").read_text()
        assert eventually(lambda: is_suspended(process.pid))
        process.send_signal(signal.SIGCONT)
        assert "switched off because this program was suspended" in process.communicate("radio.check_tx()\n")[1]


def test_the_guardian_keeps_trying_a_busy_radio_and_a_later_run_waits_for_it(pluto):
    with script(pluto) as process:
        watcher = guardian_of(process)
        pluto.emulator.faults[f"refuse {pluto_emulator.TX_GAIN}"] = 4
        process.kill()
        assert eventually(guardian.marker_file(pluto.tx_uri).exists)
        with pluto.transmitter() as later:
            later.transmit(tone())
            assert eventually(lambda: has_ended(watcher))
            later.check_tx()
        assert "switched" in process.stderr.readline()


def test_a_program_that_dies_off_the_air_does_not_silence_the_next(pluto):
    with script(pluto, "transmit(); radio.stop_tx()") as process, pluto.transmitter() as later:
        later.transmit(tone())
        process.kill()
        assert process.communicate(timeout=PATIENCE_S) == ("", "")
        later.check_tx()


@pytest.mark.parametrize("bench", ["pluto", "hackrf", pytest.param("usrp", marks=pytest.mark.matrix)], indirect=True)
def test_off_silences_what_a_kill_of_the_program_and_its_guardian_left_on(bench, band2):
    with script(bench) as process:
        os.kill(guardian_of(process), signal.SIGKILL)
    assert "gain" in bench.emissions()
    outcome = band2("off", "--radio", bench.tx_uri)
    assert (outcome.status, outcome.err, bench.emissions()) == (0, "", set())


def test_the_guardian_says_so_when_it_cannot_switch_off(pluto, monkeypatch, capfd):
    from band2_hardware.real import guardian_process

    monkeypatch.setattr(guardian_process, "RETRY_S", 0)
    assert not guardian_process._switch_off(pluto.tx_uri, "the serial number of another unit", "it died")
    assert "THE TRANSMITTER MAY STILL BE ON" in capfd.readouterr().err
    assert not guardian.marker_file(pluto.tx_uri).exists()


def test_a_radio_warns_if_no_guardian_can_start(pluto, monkeypatch):
    monkeypatch.setattr(sys, "executable", "/bin/false")
    with pluto.transmitter() as tx:
        tx.transmit(tone())
        assert UNGUARDED in tx.info.warnings
