"""One connection to a Pluto, and what pyadi-iio has no property for."""

import errno
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from functools import partial
from importlib import import_module
from typing import Any, Literal

from band2_hardware.errors import RadioFaultError
from band2_hardware.pluto import limits
from band2_hardware.radio import Range
from band2_hardware.real.driver import attempt_all

TIMEOUT_S = 5.0
"""libiio's own. The radio gives up after half of it."""
RX_LO, TX_LO = "altvoltage0", "altvoltage1"
STATUS_REGISTER, TX_UNDERFLOW = 0x8000_0088, 1
"""As in libiio's iio_adi_xflow_check. Its overflow bit says nothing here: it is set once our one buffer is full."""


def number(attribute: Any) -> float:
    """Read an attribute such as `-10.000000 dB`."""
    return float(attribute.value.split()[0])


@contextmanager
def if_supported() -> Iterator[None]:
    """Skip the rest of a block that uses what older firmware lacks or refuses. A lost link is still an error."""
    try:
        yield
    except ConnectionError:
        raise
    except (KeyError, OSError, ValueError):
        pass


def available(channel: Any, name: str) -> Range | None:
    """Return the range that a channel states for an attribute as `[min step max]`."""
    with if_supported():
        low, step, high = map(float, channel.attrs[f"{name}_available"].value.strip("[] \n").split())
        return Range(low, high, step)
    return None


def reading(attributes: Any, name: str) -> float | None:
    with if_supported():
        return number(attributes[name])
    return None


class Link:
    """A libiio context, pyadi-iio's device on it, and the IIO devices for control and for the two streams."""

    def __init__(self, address: str) -> None:
        adi = import_module("adi")
        # pyadi-iio would turn every reason for failing into "No device found".
        self.context: Any = import_module("iio").Context(address)
        self.phy, self.dac, self.adc = (
            self.context.find_device(name) for name in ("ad9361-phy", "cf-ad9361-dds-core-lpc", "cf-ad9361-lpc")
        )
        if not (self.phy and self.dac and self.adc):
            raise RadioFaultError("it has no AD936x transceiver; check that the address is a Pluto's")
        self.rx_channels = 2 if self.adc.find_channel("voltage3") else 1
        self.sdr = (adi.ad9361 if self.rx_channels == 2 else adi.Pluto)(self.context)
        self.sdr.tx_enabled_channels = [0]
        self.broken = False

    def output(self, channel: str) -> Any:
        return self.phy.find_channel(channel, True)

    @property
    def powerdown(self) -> Any | None:
        """The switch of the transmit LO, where the firmware has one."""
        return self.output(TX_LO).attrs.get("powerdown")

    @contextmanager
    def watched(self) -> Iterator[None]:
        """Note a dropped or silent link. A late answer would be taken for the next one, so it is not used again."""
        if self.broken:
            raise BrokenPipeError(errno.EPIPE, "The link was lost")
        try:
            yield
        except ConnectionError:
            self.broken = True
            raise

    @contextmanager
    def patient(self, seconds: float) -> Iterator[None]:
        """Allow a transfer `seconds` more than usual on the radio's side."""
        self.context.set_timeout(round(1000 * (TIMEOUT_S + 2 * seconds)))
        try:
            with self.watched():
                yield
        finally:
            with suppress(OSError), self.watched():
                self.context.set_timeout(round(1000 * TIMEOUT_S))

    def _destroy_tx_buffer(self) -> None:
        if self.broken and self.sdr._txbuf:
            # Otherwise libiio says goodbye and waits for the answer.
            self.sdr._txbuf.cancel()
        self.sdr.tx_destroy_buffer()

    def close(self) -> None:
        """pyadi-iio's own leaves the buffer playing. Left to the garbage collector, it can crash Python at exit."""
        self.broken = True
        if self.sdr:
            self._destroy_tx_buffer()
        self.context = self.phy = self.dac = self.adc = self.sdr = None

    def attenuators(self) -> list[Any]:
        channels = filter(None, map(self.output, ("voltage0", "voltage1")))
        return [channel.attrs["hardwaregain"] for channel in channels if "hardwaregain" in channel.attrs]

    def switch_off(self) -> None:
        """Without its buffer the DAC falls back to the FPGA's tone generators, and the LO leaks whatever it plays."""
        with self.watched():
            tones = [channel.attrs["scale"] for channel in self.dac.channels if channel.id.startswith("altvoltage")]
        attenuated = [(gain, limits.TX.gain_db.low) for gain in self.attenuators()]
        silenced = [(scale, 0.0) for scale in tones] + ([(self.powerdown, 1)] if self.powerdown else [])
        attempt_all(
            [
                *(partial(self._set, *setting) for setting in attenuated),
                self._destroy_tx_buffer,
                *(partial(self._set, *setting) for setting in silenced),
            ]
        )

    def _set(self, attribute: Any, value: float) -> None:
        with self.watched():
            attribute.value = str(value)
            if (actual := number(attribute)) != value:
                raise RadioFaultError(f"{attribute.name} reads {actual:g} after {value:g} was written")

    def hold_calibration(self) -> bool:
        """Keep the radio from calibrating its transmitter unasked, and return whether it agreed.

        Calibration wakes the LO and emits tones at full drive. In Analog Devices' ad9361.c, the mode `manual` only
        stops it after a retune; `manual_tx_quad` also stops it after a change of rate or bandwidth.
        """
        mode, modes = (self.phy.attrs.get(name) for name in ("calib_mode", "calib_mode_available"))
        if not mode or (modes and "manual_tx_quad" not in modes.value):
            return False
        self.set_calibration_mode("manual_tx_quad")
        # That driver confirms with the last calibration's phase. Any other server gets the documented mode.
        if mode.value.startswith("manual_tx_quad "):
            return True
        self.set_calibration_mode("manual")
        return bool(mode.value.strip() == "manual")

    def set_calibration_mode(self, mode: Literal["auto", "manual", "manual_tx_quad", "tx_quad"]) -> None:
        """`tx_quad` is no mode: it calibrates once, now."""
        with if_supported():
            self.phy.attrs["calib_mode"].value = mode

    def underflowed(self) -> bool:
        """Read and clear the transmitter's flag, where the firmware gives access to it."""
        flag = 0
        with if_supported():
            if flag := self.dac.reg_read(STATUS_REGISTER) & TX_UNDERFLOW:
                self.dac.reg_write(STATUS_REGISTER, flag)
        return bool(flag)

    def undo_leftovers(self) -> None:
        """Reset what other programs change and pyadi-iio takes for granted."""
        # Through the digital loop, a capture would pass without the transmitter's part in it.
        if reading(self.phy.debug_attrs, "loopback"):
            self.sdr.loopback = 0
        # Low rates are reached by a further factor of 8 in the FPGA.
        rate_hz = self.sdr.sample_rate
        for channel in (self.adc.find_channel("voltage0"), self.dac.find_channel("voltage0", True)):
            if (reading(channel.attrs, "sampling_frequency") or rate_hz) < rate_hz / 2:
                channel.attrs["sampling_frequency"].value = str(rate_hz)
