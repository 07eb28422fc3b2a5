from pathlib import Path

import pytest

from band2.sweep import measuring

pytestmark = pytest.mark.usefixtures("no_page")


def sweep(band2, plan, tx, rx, **keys):
    radios = f'rx = "sim:{rx}"' + ("" if tx is None else f'\ntx = "sim:{tx}"')
    return band2("sweep", plan(radios, duration='"100ms"', **keys), "-o", "out", "--json", "-").result


@pytest.mark.parametrize(
    ("tx", "rx", "verdict", "culprit"),
    [
        ("overdriven", "", "fail", "transmitter"),
        ("spur=480k,spur_dbc=-88.5", "", "fail", "transmitter"),
        ("noise_dbc=-85", "", "fail", "transmitter"),
        ("burst=2ms,burst_period=100ms", "", "fail", "transmitter"),
        ("", "rx_saturation_db=-4", "pass", "receiver"),
        ("", "rx_saturation_db=-20", "inconclusive", "receiver"),
        (None, "dut=drm-16qam,rx_spur=1100k,rx_spur_dbfs=-90", "inconclusive", "receiver"),
        (None, "dut=drm-16qam,adc_noise_lsb=100", "inconclusive", "receiver"),
        (None, "dut=drm-16qam,noise_figure_db=45", "inconclusive", "unknown"),
    ],
)
def test_a_failure_stands_only_if_the_transmitter_made_it(band2, plan, tx, rx, verdict, culprit):
    result = sweep(band2, plan, tx, rx)
    assert (result["verdict"], result["blame"]["culprit"]) == (verdict, culprit)
    again = band2("grade", Path("out", result["capture"]), "--system", "drm-16qam", "--json", "-").result
    assert (again["verdict"], again["worst"]) == (verdict, result["worst"])


def test_the_receivers_distortion_does_not_excuse_the_transmitters_spur(band2, plan):
    result = sweep(band2, plan, "spur=480k,spur_dbc=-87", "rx_saturation_db=-4")
    assert (result["verdict"], result["blame"]["culprit"]) == ("fail", "transmitter")
    assert result["worst"]["offset_hz"] == pytest.approx(480e3, abs=1e3)


def test_a_failure_that_goes_away_by_itself_is_not_turned_into_a_pass(band2, plan, monkeypatch):
    loopback = measuring.loopback

    def mended_after_one_capture(bench, *arguments, **keys):
        recording = loopback(bench, *arguments, **keys)
        bench.tx._settings = bench.rx._settings
        return recording

    monkeypatch.setattr(measuring, "loopback", mended_after_one_capture)
    result = sweep(band2, plan, "spur=480k", "")
    assert (result["verdict"], "comes and goes" in result["blame"]["text"]) == ("fail", True)
