"""The visa: back end against each family's emulator, through the real PyVISA-py."""

import socket
import time
from itertools import product

import numpy as np
import pytest

from band2_hardware import visa
from band2_hardware.backends import open_radio, ratings_of
from band2_hardware.errors import RadioFaultError, RadioSettingError
from band2_hardware.radio import Tuning
from band2_hardware.traces import SweepSettings
from band2_hardware.visa.table import BUILT_IN, built_in, read_table
from tests.analysers.signals import FREQUENCY_HZ
from tests.emulators.analysers.instrument import Word
from tests.emulators.analysers.models import MODELS
from tests.emulators.analysers.physics import Signal

LINE_HZ = FREQUENCY_HZ + 20e3
TONE = Signal(np.full(1000, 0.1, np.complex64), 1e5, LINE_HZ)
"""−20 dBm."""


def sweep(radio, attenuation_db=10, center_hz=FREQUENCY_HZ):
    points = int(max(radio.info.traces.points.low, 401))
    half_hz = (points - 1) * 125
    return radio.sweep(SweepSettings(center_hz - half_hz, center_hz + half_hz, points, 1e3, 4, attenuation_db, 0))


@pytest.mark.parametrize(("model", "link"), [*product(MODELS, ["socket"]), ("rigol", "vxi11"), ("x-series", "hislip")])
def test_a_line_reads_true_whatever_the_last_user_left_and_the_analyser_is_left_safe(analyser, capsys, model, link):
    unit = analyser(model, TONE, link)
    mess = {"level_offset": 30, "frequency_offset": 1e6, "unit": "DBUV", "trigger": "EXT", "preamplifier": True}
    unit.state |= mess | {"attenuation": 0} | ({"generator": True} if "generator" in unit.state else {})
    unit.errors.append((-113, "Undefined header"))
    with open_radio(unit.uri) as radio:
        assert not unit.state.get("generator")
        trace = sweep(radio)
    unit.server.settle()
    assert capsys.readouterr() == ("", "")
    assert (trace.faults, trace.overloaded, radio.info.warnings) == ((), False, ())
    assert trace.frequency_hz[trace.level_dbm.argmax()] == LINE_HZ
    assert trace.level_dbm.max() == pytest.approx(-20, abs=0.1)
    assert (trace.read_back["RBW"], trace.read_back["attenuation"]) == ("1000", "10")
    assert (unit.unanswered, unit.sweeps[-1].detector, unit.state["continuous"]) == ([], "power", True)
    assert not unit.state.get("generator")
    assert unit.remote == (link == "socket" and model in ("x-series", "siglent")), "these have no command for it"
    if model == "fsw":
        assert (list(unit.channels), unit.state["level_offset"]) == (["'Spectrum'"], 30)
    else:
        assert unit.state["attenuation"] >= 30


def test_the_emulator_takes_long_and_short_forms_and_rejects_what_the_model_lacks():
    unit = MODELS["siglent"]()
    assert unit.handle(":SENSe:BWIDth:RESolution 2 kHz;:bwid?;:SYST:ERR?") == b'+1.000000000E+03;0,"No error"\n'
    for lacking in (":BAND:RES 1000", ":BWIDT:RES 1000", ":DET:TRAC1 RMS", ":TRAC:IQ:SRAT 1e6"):
        assert unit.handle(f"{lacking};:SYST:ERR?").startswith(b"-"), lacking
    rigol = MODELS["rigol"]()
    assert [rigol.handle(query) for query in (":SWE:POIN?", "*IDN?")] == [None, None]


@pytest.mark.parametrize(
    ("detector", "averaging", "noise_db"),
    [("AVER", "RMS", 0), ("AVER", "LOG", -2.51), ("AVER", "SCAL", -1.05), ("POS", "RMS", 7.4)],
)
def test_the_emulator_reads_noise_as_the_textbook_says(detector, averaging, noise_db):
    unit = MODELS["x-series"]()
    unit.handle(f":FREQ:SPAN 1e6;:BAND 1e3;:SWE:TIME 100;:DET:TRAC {detector};:AVER:TYPE {averaging};:INIT:CONT 0")
    level = np.array(unit.handle(":INIT;*OPC?;:TRAC? TRACE1").partition(b";")[2].split(b","), float)
    assert 10 * np.log10(np.mean(10 ** (level / 10))) == pytest.approx(-154 + 10 + 30.27 + noise_db, abs=0.15)


@pytest.mark.parametrize(
    ("model", "ignored", "named"),
    [
        ("fsw", "detector", "detector reads back as 'APE'"),
        ("x-series", "averaging", "averaging reads back as 'LOG'"),
        ("x-series", "points", "points reads back as '1001'"),
        ("siglent", "rbw", "RBW reads back as '1000000'"),
        ("siglent", "unit", "unit reads back as 'DBMV'"),
        ("siglent", "sweep_time", "sweep time reads back"),
        ("rigol", "attenuation", "attenuation reads back"),
        ("rigol", "center", "start frequency reads back"),
    ],
)
def test_a_setting_that_did_not_take_is_a_fault_of_the_trace(analyser, model, ignored, named):
    unit = analyser(model, TONE)
    unit.state["unit"] = "DBMV"
    unit.ignored.add(ignored)
    with open_radio(unit.uri) as radio:
        assert named in " ".join(sweep(radio, 20).faults)


@pytest.mark.parametrize(("code", "left_on", "faults"), [(-141, "EMI", 1), (-224, "GAUS", 0)])
def test_an_option_whose_value_is_refused_is_judged_by_its_read_back(analyser, monkeypatch, code, left_on, faults):
    monkeypatch.setattr("tests.emulators.analysers.instrument.ILLEGAL", (code, "Refused"))
    unit = analyser("siglent", TONE)
    unit.settings = unit.settings | {"[:SENSe]:FILTer:TYPE": ("filter", Word("GAUSsian", "EMI"))}
    unit.state["filter"] = left_on
    with open_radio(unit.uri) as radio:
        assert len(sweep(radio).faults) == faults


def test_an_fsv_that_does_not_know_its_sweeps_duration_is_used_all_the_same(analyser, monkeypatch):
    monkeypatch.setattr("band2_hardware.visa.session.TRIAL_S", 0.2)
    unit = analyser("fsw", TONE, "vxi11")
    unit.actions = {key: value for key, value in unit.actions.items() if value != "duration"}
    with open_radio(unit.uri) as radio:
        assert (sweep(radio).faults, unit.unanswered) == ((), [":SWE:DUR?"])


def test_an_analyser_that_hung_up_while_idle_is_reached_again_to_leave_it_sweeping(analyser):
    unit = analyser("siglent", greeting=b"Welcome\n>>")
    with open_radio(unit.uri):
        unit.server.hang_up()
        unit.server.settle()
    unit.server.settle()
    assert unit.state["continuous"]


@pytest.mark.parametrize("model", ["fsw", "x-series"])
def test_an_overload_that_ended_before_the_sweep_did_is_still_seen(analyser, model):
    unit = analyser(model, TONE)
    initiate = unit.initiate
    with open_radio(unit.uri) as radio:
        unit.overload_seen = True
        assert not sweep(radio).overloaded
        unit.initiate = lambda argument: (initiate(argument), setattr(unit, "overload_seen", True))[0]
        assert sweep(radio).overloaded


@pytest.mark.parametrize(
    ("model", "link", "fault", "said"),
    [
        ("fsw", "socket", "drop", "connection was dropped"),
        ("rigol", "vxi11", "drop", "connection was dropped"),
        ("fsw", "socket", "late", "no answer to :TRAC"),
        ("fsw", "socket", "short", "stops short of the 1604 bytes"),
        ("x-series", "vxi11", "short", "stops short of the 1604 bytes"),
        ("x-series", "hislip", "short", "stops short of the 1604 bytes"),
        ("x-series", "vxi11", "late", "no answer to :TRAC"),
        ("x-series", "vxi11", "garbage", r"is no binary block: it starts '\\x1b"),
        ("x-series", "socket", "error", "-300"),
        ("siglent", "socket", "short", "not a list of numbers|points instead of 751"),
        ("rigol", "vxi11", "short", "is cut short"),
        ("rigol", "socket", "frozen", "the trace of the last sweep again"),
    ],
)
def test_a_fault_on_the_link_is_one_message_and_never_a_stale_trace(analyser, model, link, fault, said):
    unit = analyser(model, TONE, link)
    with open_radio(unit.uri) as radio:
        sweep(radio)
        radio._session.link.timeout_s, unit.faults[fault] = 0.4, 1
        with pytest.raises(RadioFaultError, match=said) as raised:
            sweep(radio, center_hz=FREQUENCY_HZ + 1e3)
        assert str(raised.value).isprintable()
        if fault != "error":
            with pytest.raises(RadioFaultError, match="the connection is closed"):
                sweep(radio)
        radio._session.link.timeout_s = 10
    unit.server.settle()
    assert unit.state["continuous"], "it is reached again, to leave it sweeping"


@pytest.mark.parametrize("resource", ["TCPIP::127.0.0.1::{}::SOCKET", "TCPIP::127.0.0.1,{}::INSTR"])
@pytest.mark.parametrize("listens", [False, True])
def test_a_refused_port_or_a_silent_one_ends_with_status_4(analyser, band2, monkeypatch, resource, listens):
    monkeypatch.setattr("band2_hardware.visa.link.GRACE_S", 0.2)
    with socket.socket() as port:
        port.bind(("127.0.0.1", 0))
        if listens:
            port.listen()
        started, uri = time.monotonic(), f"visa:{resource.format(port.getsockname()[1])},timeout=0.2"
        outcome = band2("capture", "--radio", uri, "--frequency=98M", "-o", "t.csv")
    assert (outcome.status, outcome.out, outcome.err.count("\n")) == (4, "", 1)
    assert ("no answer" if listens else "refused") in outcome.err
    assert time.monotonic() - started < 60


def test_a_siglent_that_greets_and_knows_neither_doubtful_query_is_still_waited_for(analyser, monkeypatch):
    monkeypatch.setattr("band2_hardware.visa.session.TRIAL_S", 0.3)
    unit = analyser("siglent", TONE, greeting=b"Welcome to the SCPI instrument\n\0>>")
    unit.actions = {key: value for key, value in unit.actions.items() if value not in ("next_error", "finished")}
    unit.settings = {key: value for key, value in unit.settings.items() if value[0] != "unit"}
    unit.wait = lambda _: 0
    with open_radio(unit.uri) as radio:
        assert sweep(radio).level_dbm.max() == pytest.approx(-20, abs=0.1)
    assert "reset its unit" in radio.info.warnings[0]
    assert "no error queue" in radio.info.warnings[-1]
    assert unit.unanswered == [":SYST:ERR?", ":TRAC:SWE:STAT? 1", ":UNIT:POW?"]


def test_a_rigol_without_a_tracking_generator_is_never_asked_about_one(analyser):
    unit = analyser("rigol", TONE)
    unit.settings = {key: value for key, value in unit.settings.items() if value[0] != "generator"}
    with open_radio(unit.uri) as radio:
        assert sweep(radio).read_back["tracking_generator"] == "not on this unit"
    assert not unit.unanswered


def test_a_tracking_generator_that_stays_on_is_a_fault(analyser):
    unit = analyser("siglent")
    unit.state["generator"], unit.ignored = True, {"generator"}
    with pytest.raises(RadioFaultError, match="TRACKING GENERATOR IS STILL ON"):
        open_radio(unit.uri)


@pytest.mark.parametrize(("model", "link"), [("fsw", "socket"), ("x-series", "vxi11")])
def test_samples_have_the_right_frequency_sense_and_level_and_traces_still_follow(analyser, monkeypatch, model, link):
    monkeypatch.setattr("band2_hardware.visa.iq._PART_SAMPLES", 12_000)
    unit = analyser(model, TONE, link)
    with open_radio(unit.uri) as radio:
        tuning = radio.tune_rx(Tuning(FREQUENCY_HZ, 1e6, -10))
        [samples] = np.concatenate(list(radio.receive(20_000)), axis=1)
        assert sweep(radio).level_dbm.max() == pytest.approx(-20, abs=0.1)
    spectrum = np.abs(np.fft.fft(samples)) / 20_000
    assert (spectrum.argmax() * 50, tuning.details["usable_span_hz"]) == (20e3, 800e3)
    assert spectrum.max() == pytest.approx(0.1, rel=0.01)


def test_samples_are_refused_after_an_overload_or_a_setting_that_did_not_take(analyser):
    unit = analyser("x-series", TONE, overload_dbm=-25)
    with open_radio(unit.uri) as radio:
        radio.tune_rx(Tuning(FREQUENCY_HZ, 1e6, 0))
        with pytest.raises(RadioFaultError, match="overloaded"):
            next(radio.receive(1000))
        unit.ignored.add("center")
        with pytest.raises(RadioFaultError, match="centre frequency reads back"):
            radio.tune_rx(Tuning(99e6, 1e6, 0))


@pytest.mark.parametrize(
    ("identity", "table"),
    [
        ("Rohde&Schwarz,FSVA3044,1330.5000K44/1,1.50SP1", "rs-fsw"),
        ("Agilent Technologies, n9000a ,MY1,A.04.26,more", "keysight-x-series"),
        ("Siglent Technologies,SSA3032X Plus,1,3.2", "siglent-ssa3000x"),
        ("Rigol Technologies,DSA832,1,1", "rigol-dsa800"),
        ("Keysight Technologies,N9936B,MY1,A.11.55", None),
        ("Rohde&Schwarz,FPC1000,1328.6660K02/1,1.00", None),
        ("Rigol Technologies,RSA3045,1,00.01.00", None),
    ],
)
def test_the_table_is_chosen_by_the_identity(identity, table):
    found = visa.scpi.parse_identity(identity)
    assert [name for name in BUILT_IN if built_in(name).fits(found)] == ([table] if table else [])


OWN_TABLE = """based_on = "rigol-dsa800"
name = "Acme"
makers = ["Acme"]
models = ["SA-?"]
[limits]
damage_dbm = 20
[spectrum.settings]
filter = false
"""


def test_an_unknown_model_is_refused_untouched_until_the_user_gives_its_table(analyser, band2, tmp_path):
    unit = analyser("rigol", TONE)
    unit.identity = "Acme,SA-1,7,1.0"
    assert "write a command table for it in TOML" in band2("radios", unit.uri).refusal()
    assert unit.log == ["*IDN?"]
    (tmp_path / "acme.toml").write_text(OWN_TABLE, encoding="utf-16")
    uri = f"{unit.uri},table=acme.toml"
    assert (ratings_of(unit.uri).damage_dbm, ratings_of(uri).damage_dbm) == (6, 20)
    with open_radio(uri) as radio:
        assert sweep(radio).level_dbm.max() == pytest.approx(-20, abs=0.1)
    assert not any("EMIF" in command for command in unit.log)


def test_a_table_that_windows_saved_in_its_own_code_page_keeps_its_name(tmp_path):
    (tmp_path / "acme.toml").write_text(OWN_TABLE.replace('"Acme"\n', '"Prüfplatz 2"\n'), encoding="cp1252")
    assert read_table(tmp_path / "acme.toml").name == "Prüfplatz 2"


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16"])
def test_a_marked_table_opens_in_spite_of_a_stray_byte(tmp_path, encoding):
    (tmp_path / "acme.toml").write_bytes(f"{OWN_TABLE}# ".encode(encoding) + b"\xfc")
    assert read_table(tmp_path / "acme.toml").name == "Acme"


def test_a_users_table_cannot_have_a_wedging_query_sent(analyser, tmp_path):
    unit = analyser("rigol")
    settings = '[spectrum.settings]\ntrace_mode = ":TRACe1:MODE WRIT"'
    (tmp_path / "t.toml").write_text(f'based_on = "rigol-dsa800"\nnever_send = false\n{settings}')
    with open_radio(f"{unit.uri},table={tmp_path}/t.toml") as radio, pytest.raises(RadioSettingError, match="wedge"):
        sweep(radio)
    assert not unit.unanswered


@pytest.mark.parametrize(
    ("ending", "table", "said"),
    [
        ("", "", "does not name one instrument"),
        ("TCPIP::?*::INSTR", "", "does not name one instrument"),
        ("TCPIP::127.0.0.1::SOCKET", "", "no valid port"),
        ("TCPIP::127.0.0.1::1::SOCKET,timeout=soon", "", "seconds"),
        ("TCPIP::127.0.0.1::1::SOCKET,tabel=t.toml", "", "no option 'tabel'"),
        (None, "version = 2", "upgrade band2"),
        (None, "name = ", "not valid TOML"),
        (None, 'based_on = "hp"', "use one of rs-fsw"),
        (None, 'based_on = "rs-fsw"\n[spectrum]\nrwb = ":X"', "'spectrum.rwb': there is no such key"),
        (None, 'based_on = "rs-fsw"\n[spectrum.settings]\ndetector = false', "needs a detector"),
        (None, 'based_on = "rs-fsw"\n[spectrum]\nsweep = "INIT;*OPC?"', "must not be a query"),
    ],
)
def test_a_bad_address_or_table_is_refused_before_any_connection(tmp_path, ending, table, said):
    (tmp_path / "t.toml").write_text(table)
    with pytest.raises(RadioSettingError, match=said):
        ratings_of(f"visa:{f'TCPIP::127.0.0.1::1::SOCKET,table={tmp_path}/t.toml' if ending is None else ending}")


def test_without_pyvisa_it_says_what_to_install(monkeypatch):
    monkeypatch.setattr(visa, "find_spec", lambda name: None)
    with pytest.raises(RadioFaultError, match="pip install pyvisa pyvisa-py"):
        open_radio("visa:TCPIP::127.0.0.1::1::SOCKET")
    assert visa.search() == []
