"""What a real radio can do, what it can put out and what damages it, known from its URI before it is opened."""

from dataclasses import dataclass, replace

from band2_hardware.backends import parse_uri
from band2_hardware.pluto import check_address
from band2_hardware.pluto import limits as pluto
from band2_hardware.radio import PathLimits, RadioInfo
from band2_hardware.soapy import device_arguments
from band2_hardware.soapy.device import Direction
from band2_hardware.soapy.limits import KNOWN


@dataclass(frozen=True)
class Rating:
    """The defaults, for a radio that we know nothing of, are the worst among those we do: a USRP B2xx's."""

    output_dbm: float = 20.0
    damage_dbm: float = -15.0


def rating(uri: str) -> Rating:
    """
    >>> rating("soapy:driver=hackrf"), rating("soapy:driver=other")
    (Rating(output_dbm=15, damage_dbm=-5), Rating(output_dbm=20.0, damage_dbm=-15.0))
    """
    backend, address = parse_uri(uri)
    if backend.name == "pluto":
        levels = [pluto.TX.max_power_dbm, pluto.RX.max_power_dbm]
    else:
        arguments = device_arguments(address)
        known = KNOWN.get(arguments.get("remote:driver", arguments["driver"]), {})
        levels = [known.get(direction, {}).get("max_power_dbm") for direction in (Direction.TX, Direction.RX)]
    output_dbm, damage_dbm = levels
    return Rating(
        Rating.output_dbm if output_dbm is None else output_dbm, Rating.damage_dbm if damage_dbm is None else damage_dbm
    )


def best_of_its_kind(uri: str) -> RadioInfo | None:
    """Return the most that any radio at this URI can do, or None if only the radio can say. A bad URI is refused."""
    backend, address = parse_uri(uri)
    if backend.name == "pluto":
        check_address(address)
        return RadioInfo(uri, "A Pluto", "real", pluto.TX, replace(pluto.RX, channels=2), True, shared_rate=True)
    if backend.name == "soapy" and device_arguments(address)["driver"] == "hackrf":
        tx, rx = (PathLimits(**KNOWN["hackrf"][direction]) for direction in (Direction.TX, Direction.RX))
        return RadioInfo(uri, "A HackRF", "real", tx, rx, full_duplex=False)
    return None
