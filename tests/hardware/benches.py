"""A transmitter cabled to a receiver, of every kind, and the signals that the tests send through them."""

from collections.abc import Callable
from contextlib import contextmanager
from dataclasses import dataclass
from typing import Any

import numpy as np

from band2_hardware.backends import open_pair, open_radio
from band2_hardware.media import Media
from band2_hardware.radio import Loop, Tuning

TX_LO_HZ, RX_LO_HZ = 97.4e6, 97.3e6
HACKRFS = [f"soapy:driver=hackrf,serial={unit:032x}" for unit in (1, 2)]


@dataclass
class Bench:
    tx_uri: str
    rx_uri: str
    tx_gain_db: float
    rx_gain_db: float
    """An emulated cable loses what these two gain."""
    emulator: Any = None
    emissions: Callable[[], set[str]] | None = None
    """What keeps the transmitter from being off, as the emulator sees it."""
    media: Media | None = None

    @property
    def environment(self):
        return getattr(self.emulator, "environment", {})

    def open_tx(self, allow_transmit=True):
        return open_radio(self.tx_uri, allow_transmit=allow_transmit, media=self.media)

    def open_rx(self):
        return open_radio(self.rx_uri, media=self.media)

    def tx_tuning(self, radio):
        return Tuning(TX_LO_HZ, radio.info.tx.preferred_rate_hz, self.tx_gain_db)

    def rx_tuning(self, radio):
        return Tuning(RX_LO_HZ, radio.info.rx.preferred_rate_hz, self.rx_gain_db)

    @contextmanager
    def tuned(self):
        with open_pair(self.tx_uri, self.rx_uri, allow_transmit=True, media=self.media) as (tx, rx):
            tx.tune_tx(self.tx_tuning(tx))
            rx.tune_rx(self.rx_tuning(rx))
            yield tx, rx

    @contextmanager
    def transmitter(self):
        with self.open_tx() as tx:
            tx.tune_tx(self.tx_tuning(tx))
            yield tx

    @contextmanager
    def receiver(self):
        with self.open_rx() as rx:
            rx.tune_rx(self.rx_tuning(rx))
            yield rx


def loop_of(samples):
    samples = np.asarray(samples, np.complex64)
    return Loop(len(samples), lambda: iter(np.array_split(samples, 3)))


def tone(cycles=100, length=1001, amplitude=0.5):
    """The length is odd and fits no block, so every seam falls somewhere else."""
    return loop_of(amplitude * np.exp(2j * np.pi * cycles * np.arange(length) / length))


def take(rx, count=1 << 15):
    return np.concatenate(list(rx.receive(count)), axis=1)


def spectrum_dbfs(samples):
    """Return the level that a tone at each bin would have."""
    window = np.kaiser(len(samples), 12)
    return 20 * np.log10(np.abs(np.fft.fft(samples * window)) / window.sum() + 1e-15)


def level_dbfs(samples):
    return 10 * np.log10(np.mean(np.abs(samples) ** 2) + 1e-30)
