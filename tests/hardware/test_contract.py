"""What every Radio promises. `pytest -m radio` runs this on physical ones."""

from dataclasses import replace

import numpy as np
import pytest

from band2_hardware.errors import RadioSettingError
from tests.hardware.benches import RX_LO_HZ, TX_LO_HZ, loop_of, spectrum_dbfs, take, tone

REAL = ["pluto", "hackrf", "usrp", pytest.param("yours", marks=pytest.mark.radio)]
every_radio = pytest.mark.parametrize("bench", [*REAL, "sim", "file"], indirect=True)
with_a_cable = pytest.mark.parametrize("bench", [*REAL, "sim"], indirect=True)

REFERENCES_APART_HZ = 5e3


def line_dbfs(tx, rx, cycles):
    """Return the level of what is heard where the tone of `cycles` should be, and of the strongest line elsewhere."""
    samples = take(rx)[0]
    offsets_hz = np.fft.fftfreq(len(samples), 1 / rx.info.rx.preferred_rate_hz)
    tone_hz = cycles / 1001 * tx.info.tx.preferred_rate_hz + TX_LO_HZ - RX_LO_HZ
    there, levels = np.abs(offsets_hz - tone_hz) < REFERENCES_APART_HZ, spectrum_dbfs(samples)
    beside_the_los = np.abs(offsets_hz) > 2 * (TX_LO_HZ - RX_LO_HZ)
    return levels[there].max(), levels[~there & beside_the_los].max()


@every_radio
def test_settings_are_read_back(bench):
    with bench.open_tx() as tx:
        assert tx.info.uri == bench.tx_uri
        asked = bench.tx_tuning(tx)
        pairs = [(asked, tx.tune_tx(asked)), (asked, tx.transmit(tone()))]
    with bench.open_rx() as rx:
        pairs.append((bench.rx_tuning(rx), rx.tune_rx(bench.rx_tuning(rx))))
    for asked, actual in pairs:
        assert actual.center_hz == pytest.approx(asked.center_hz, abs=100)
        assert actual.sample_rate_hz == pytest.approx(asked.sample_rate_hz, rel=1e-6)
        assert actual.gain_db == pytest.approx(asked.gain_db, abs=0.1)


@every_radio
def test_settings_out_of_range_are_refused(bench):
    wrong = [{"center_hz": -1.0}, {"sample_rate_hz": 2e9}, {"gain_db": 200}, {"gain_db": np.nan}, {"channels": 3}]
    with bench.open_tx() as tx:
        for change in wrong:
            with pytest.raises(RadioSettingError, match="cannot"):
                tx.tune_tx(replace(bench.tx_tuning(tx), **change))
    with bench.open_rx() as rx:
        for change in wrong:
            with pytest.raises(RadioSettingError, match="cannot"):
                rx.tune_rx(replace(bench.rx_tuning(rx), **change))


@every_radio
def test_an_untuned_radio_neither_transmits_nor_receives(bench):
    with bench.open_tx() as tx, pytest.raises(RadioSettingError, match="tune_tx"):
        tx.transmit(tone())
    with bench.open_rx() as rx, pytest.raises(RadioSettingError, match="tune_rx"):
        take(rx)


@every_radio
def test_overload_and_nan_are_refused(bench):
    with bench.transmitter() as tx:
        for sample in (1.001, -1.001j, np.nan, complex(0, np.inf)):
            with pytest.raises(RadioSettingError, match=r"NaN|full scale"):
                tx.transmit(loop_of([*np.zeros(999), sample]))
        assert not (bench.emissions and bench.emissions())


@every_radio
def test_a_capture_has_exactly_the_length_asked_for(bench):
    with bench.receiver() as rx:
        for count in (1, 4097, 300_001):
            samples = take(rx, count)
            assert (samples.shape, samples.dtype) == ((1, count), np.complex64)


@every_radio
def test_an_unfinished_capture_does_not_disturb_the_next(bench):
    with bench.receiver() as rx:
        unfinished = rx.receive(600_000)
        next(unfinished)
        assert take(rx, 1000).shape == (1, 1000)


@every_radio
def test_stopping_and_closing_are_safe_at_any_time(bench):
    with bench.open_tx(allow_transmit=False) as tx:
        tx.stop_tx()
        tx.stop_tx(drain=True)
        tx.check_tx()
    tx.close()
    tx.stop_tx()
    with pytest.raises(RadioSettingError):
        tx.transmit(tone())


@with_a_cable
def test_a_capture_holds_what_is_sent_now_and_nothing_older(bench):
    with bench.tuned() as (tx, rx):
        for cycles in (100, -150):
            tx.transmit(tone(cycles))
            line, strongest_other = line_dbfs(tx, rx, cycles)
            # An earlier tone, a seam in the loop or swapped I and Q would each be stronger than this.
            assert strongest_other < line - 25
            tx.check_tx()
        tx.stop_tx()
        assert line_dbfs(tx, rx, cycles)[0] < line - 30


@with_a_cable
def test_tuning_the_transmitter_leaves_it_silent(bench):
    with bench.tuned() as (tx, rx):
        tx.transmit(tone())
        line, _ = line_dbfs(tx, rx, 100)
        tx.tune_tx(bench.tx_tuning(tx))
        assert line_dbfs(tx, rx, 100)[0] < line - 30


@pytest.mark.parametrize("bench", REAL, indirect=True)
def test_a_real_radio_needs_consent_to_transmit(bench):
    with bench.open_tx(allow_transmit=False) as tx:
        assert tx.info.kind == "real"
        with pytest.raises(RadioSettingError, match="--allow-transmit"):
            tx.tune_tx(bench.tx_tuning(tx))
        with pytest.raises(RadioSettingError, match="--allow-transmit"):
            tx.transmit(tone())
