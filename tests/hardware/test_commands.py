"""The real commands, through the real client libraries to each emulator."""

import json
import signal
import subprocess
import sys
import time
from contextlib import contextmanager
from functools import partial
from pathlib import Path

import pytest

from tests.emulators import pluto as pluto_emulator
from tests.emulators.native import Native
from tests.signals import default_signals

in_matrix = partial(pytest.param, marks=pytest.mark.matrix)

PLAN = """
[radios]
tx = "{bench.tx_uri}"
rx = "{bench.rx_uri}"
path_loss_db = 40

[sweep]
systems = ["drm-16qam"]
frequencies = ["107.8M", "98M"]
gains_db = [{bench.tx_gain_db}]
duration = "0.1s"
"""


def start(*arguments):
    command = [sys.executable, "-m", "band2", *map(str, arguments)]
    pipes = {"stdin": subprocess.DEVNULL, "stdout": subprocess.PIPE, "stderr": subprocess.PIPE}
    return subprocess.Popen(command, text=True, preexec_fn=default_signals, **pipes)


def transmit(bench):
    return (
        "transmit",
        "mask:drm",
        "--radio",
        bench.tx_uri,
        "--frequency=98M",
        f"--gain={bench.tx_gain_db}",
        "--loop=0.1s",
    )


@pytest.fixture
def sweep(band2, bench, monkeypatch):
    """Return a function that runs the plan on the bench, without the page: its plots cost more than the points."""
    monkeypatch.setattr("band2.reports.sweep.html.html_report", lambda run: "")

    def run(radios=""):
        Path("plan.toml").write_text(PLAN.format(bench=bench).replace("[radios]", f"[radios]\n{radios}"))
        return band2("sweep", "plan.toml", "-o", "run", "--allow-transmit", "--json", "-")

    return run


def inject(bench, fault):
    if isinstance(bench.emulator, Native):
        bench.emulator.fault(fault)
    else:
        bench.emulator.faults[fault] = 1000


def on_the_air(bench):
    process = start(*transmit(bench), "--allow-transmit", "--duration=60s")
    assert any("on the air" in line for line in process.stderr)
    assert "gain" in bench.emissions()
    return process


@pytest.mark.parametrize(
    ("bench", "verdict"),
    [("pluto", "pass"), in_matrix("usrp", "pass"), in_matrix("hackrf", "inconclusive")],
    indirect=["bench"],
)
def test_a_sweep_passes_a_clean_signal_if_the_converters_can_show_it_and_finds_a_spur(bench, verdict, sweep):
    inject(bench, "spur")
    outcome = sweep()
    assert outcome.status == 1, outcome.err
    clean, spurious = json.loads(outcome.out)["results"]
    assert (clean["verdict"], spurious["verdict"]) == (verdict, "fail"), clean["reasons"]
    # The spur is 40 dB under full scale, and the signal is backed off by 9 to 14 dB.
    assert -31 < spurious["worst"]["level_dbc"] < -26
    spur_hz = spurious["inputs"]["radios"]["tx"]["center_hz"] + 900e3
    assert spurious["worst"]["offset_hz"] == pytest.approx(spur_hz - 98e6, abs=1e3)
    assert not bench.emissions()


@pytest.mark.parametrize(("bench", "fault"), [("pluto", "short"), in_matrix("usrp", "underflow")], indirect=["bench"])
def test_lost_samples_give_no_verdict_and_leave_the_transmitter_off(bench, fault, sweep):
    inject(bench, fault)
    outcome = sweep(f"rx_gain_db = {bench.rx_gain_db}")
    assert (outcome.status, outcome.out, "samples were lost" in outcome.err) == (4, "", True), outcome.err
    assert not bench.emissions()


@pytest.mark.parametrize(
    ("bench", "ending"),
    [in_matrix("pluto", signal.SIGTERM), in_matrix("hackrf", signal.SIGHUP), ("usrp", signal.SIGINT)],
    indirect=["bench"],
)
def test_a_hail_of_signals_leaves_the_transmitter_off(bench, ending):
    with on_the_air(bench) as process:
        while process.poll() is None and bench.emissions():
            process.send_signal(ending)
            time.sleep(0.002)
        process.communicate(timeout=60)
    assert not bench.emissions()
    assert process.returncode in (130, -ending)


def test_a_stock_pluto_is_refused_before_it_transmits(make_pluto, band2, tmp_path):
    stock = make_pluto()
    (tmp_path / "plan.toml").write_text(PLAN.format(bench=stock))
    for command in (transmit(stock), ("sweep", "plan.toml", "-o", "run")):
        assert "fw_setenv attr_val ad9364" in band2(*command, "--allow-transmit").refusal()
    assert (stock.emulator.bursts, stock.emissions()) == ([], set())
    assert (pluto_emulator.POWERDOWN, "0") not in stock.emulator.writes


def test_without_consent_a_pluto_captures_two_channels_but_is_not_touched_to_transmit(make_pluto, band2):
    pluto = make_pluto(pluto_emulator.unlocked, pluto_emulator.with_two_receivers)
    assert "--allow-transmit" in band2(*transmit(pluto)).refusal()
    assert pluto.emulator.writes == []
    options = "--frequency=98M", "--duration=50ms", "--channels=2", "-o", "heard.sigmf-meta"
    assert band2("capture", "--radio", pluto.rx_uri, *options).status == 0
    assert band2("info", "heard.sigmf-meta", "--json", "-").result["samples"] == 200_000
    assert (pluto.emulator.bursts, pluto.emissions()) == ([], set())


def test_once_means_once(pluto, band2):
    outcome = band2(*transmit(pluto), "--once", "--allow-transmit")
    assert (outcome.status, "repeating" in outcome.out) == (0, False)
    assert ([gain_db for gain_db, _ in pluto.emulator.sent_once], pluto.emissions()) == ([-20], set())


def test_a_failure_to_switch_off_is_told_once(pluto, band2):
    pluto.emulator.faults[f"refuse {pluto_emulator.POWERDOWN}"] = 1000
    outcome = band2("off", "--radio", pluto.tx_uri)
    assert (outcome.status, outcome.err.lower().count("still be on"), outcome.err.count(pluto.tx_uri)) == (4, 1, 1)


@pytest.mark.parametrize("duration", ["2.08s", "3s"])
def test_two_channels_that_overfill_a_pluto_are_refused_before_it_is_tuned(make_pluto, band2, duration):
    pluto = make_pluto(pluto_emulator.unlocked, pluto_emulator.with_two_receivers)
    options = "--frequency=98M", f"--duration={duration}", "--channels=2", "-o", "heard"
    assert "captures at most" in band2("capture", "--radio", pluto.rx_uri, *options).refusal()
    assert pluto_emulator.RATE not in dict(pluto.emulator.writes)


@pytest.mark.parametrize("bench", ["pluto"], indirect=True)
def test_a_loop_that_bypasses_the_mixers_passes(bench, sweep, monkeypatch):
    monkeypatch.setattr(pluto_emulator, "_turning", lambda cycles_per_sample, count: 1)
    assert sweep().status == 0


def test_the_transmitter_is_off_before_the_progress_bar_can_wait_on_a_paused_terminal(pluto, band2, monkeypatch):
    at_last_write = []

    @contextmanager
    def progress(description):
        yield lambda share: None
        at_last_write.append(pluto.emissions())

    monkeypatch.setattr("band2.cli.transmit.progress", progress)
    assert band2(*transmit(pluto), "--duration=1ms", "--allow-transmit").status == 0
    assert at_last_write == [set()]
