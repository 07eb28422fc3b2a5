"""band2 protection measure"""

from collections.abc import Callable
from pathlib import Path
from typing import TYPE_CHECKING

import click

from band2 import declared
from band2.cli import options
from band2.cli.consent import consent
from band2.cli.declared import declared_options
from band2.cli.offsets import WithOffsets, offsets_option
from band2.cli.output import Status, answer, check_outputs, progress, tell, write_output
from band2.cli.param_types import FREQUENCY, MASK, PATH, SYSTEM, URI
from band2.cli.usage import Argument
from band2.errors import InputError, unknown_name
from band2.grading.options import ReceiverOptions
from band2.quantities import parse_radio_frequency
from band2.recordings.options import SampleOptions

if TYPE_CHECKING:
    from band2.protection.interfering_signal import InterferingSignal
    from band2.protection.measurement import ProtectionCurve
    from band2.radios.safety import Consent
    from band2.recordings.recording import Recording

RATIO_RANGE_DB = (-80.0, 50.0)
RADIO_OFFSET_HZ = 500e3
"""By default a radio is asked for no offset beyond this, which all the supported ones can hold."""


@click.command(cls=WithOffsets)
@click.argument(
    "source",
    cls=Argument,
    type=SYSTEM,
    required=False,
    metavar="[SYSTEM|FILE]",
    help="The interferer: a system, or a recording of it.",
)
@click.option("--mask", type=MASK, help="Alone: a mask-shaped interferer. With FILE: its mask.")
@click.option("--system", type=SYSTEM, help="What FILE holds; by default it is identified.")
@offsets_option
@click.option(
    "--bandwidth", "bandwidth_hz", type=FREQUENCY, help="The software receiver's width at 3 dB; 180k by default."
)
@click.option("--order", type=int, metavar="N", help="The order of its channel filter; 6 by default.")
@click.option(
    "--lowest",
    "lowest_db",
    type=float,
    metavar="DB",
    help="The lowest ratio to try; by default -60, or -20 with a radio.",
)
@click.option("--radio", type=URI, help="Transmit to a real receiver with this.")
@click.option("--wanted", "wanted_hz", type=FREQUENCY, help="The frequency that it is tuned to.")
@click.option("--audio-command", metavar="COMMAND", help="Writes 2 s of its audio to standard output as WAV.")
@click.option("--gain", "gain_db", type=float, metavar="DB", help="Transmit gain; by default the lowest.")
@options.allow_transmit
@options.allow_out_of_band
@options.settings
@click.option("--seed", type=click.IntRange(min=0), metavar="N", default=0, help="The seed of a generated interferer.")
@options.signal_frequency
@click.option("--floor", type=PATH, metavar="FILE", help="A capture like FILE with the signal off.")
@declared_options("reading", SampleOptions)
@declared_options("known", ReceiverOptions)
@options.json
@options.html
@options.plot
def measure(
    source: str | None,
    mask: str | None,
    system: str | None,
    offsets_hz: tuple[float, ...],
    bandwidth_hz: float | None,
    order: int | None,
    lowest_db: float | None,
    radio: str | None,
    wanted_hz: float | None,
    audio_command: str | None,
    gain_db: float | None,
    allow_transmit: bool,
    allow_out_of_band: bool,
    settings: tuple[str, ...],
    seed: int,
    frequency_hz: float | None,
    floor: Path | None,
    reading: SampleOptions,
    known: ReceiverOptions,
    json_path: Path | None,
    html: Path | None,
    plot: Path | None,
) -> None:
    """Measure protection ratios for FM stereo, after ITU-R BS.641.

    The status is 3 if a ratio could not be found.
    """
    from band2.masks.mask import load_mask
    from band2.protection.interfering_signal import recorded_interferer
    from band2.protection.measurement import offsets_for
    from band2.radios.media import file_of
    from band2.recordings.reading import input_files
    from band2.recordings.writing import output_files
    from band2.waveforms.composition import mask_of

    if source and not mask and (mask := mask_of(source)):
        source = None
    if lowest_db is not None and not RATIO_RANGE_DB[0] <= lowest_db <= RATIO_RANGE_DB[1]:
        raise InputError(f"--lowest cannot be {lowest_db:g}; use {RATIO_RANGE_DB[0]:g} to {RATIO_RANGE_DB[1]:g} dB")
    if radio is None:
        _refuse({"--wanted": wanted_hz, "--audio-command": audio_command, "--gain": gain_db}, "needs --radio; add it")
        on_receiver = _software_receiver(bandwidth_hz, order, lowest_db)
    else:
        _refuse({"--bandwidth": bandwidth_hz, "--order": order}, "sets the software receiver; leave it or --radio out")
        allowed = consent(allow_transmit, allow_out_of_band)
        on_receiver = _real_receiver(radio, wanted_hz, audio_command, gain_db, lowest_db, allowed)
    sink = file_of(radio) if radio else None
    inputs = [*(file for path in (source, floor) if path for file in input_files(path)), Path(mask) if mask else None]
    check_outputs(
        json_path, html, plot, *(output_files(sink) if sink else ()), inputs=[*inputs, *declared.files_of(known)]
    )

    stated = options.parse_settings(settings)
    if source and _is_file(source):
        interferer = recorded_interferer(
            _warned(reading.open_recording(source)),
            mask=load_mask(mask) if mask else None,
            system=system,
            settings=stated,
            frequency_hz=frequency_hz,
            floor=_warned(reading.open_recording(floor, whole=True)) if floor else None,
            receiver=known.loaded_receiver(),
        )
    else:
        of_files = {each.flag: value for each, value in (*declared.stated(reading), *declared.stated(known))}
        _refuse(
            of_files | {"--system": system, "--frequency": frequency_hz, "--floor": floor},
            "describes a recording, and none was given; leave it out",
        )
        interferer = _synthesised(source, mask, stated, seed)
    chosen_hz = offsets_for(interferer, offsets_hz)
    if radio and not offsets_hz:
        chosen_hz = [offset_hz for offset_hz in chosen_hz if abs(offset_hz) <= RADIO_OFFSET_HZ]
    _report(on_receiver(interferer, chosen_hz), json_path, html, plot)


def _refuse(flags: dict[str, object], why: str) -> None:
    for flag, value in flags.items():
        if value is not None:
            raise InputError(f"{flag} {why}")


def _is_file(source: str) -> bool:
    from band2.masks.names import BUILT_IN
    from band2.recordings.reading import input_files
    from band2.systems.catalogue import SYSTEMS

    if source.lower() in SYSTEMS:
        return False
    if Path(source).name == source and "." not in source and not input_files(source)[0].exists():
        if source.lower() in BUILT_IN:
            raise InputError(f"{source} is a mask; for an interferer of its shape, write --mask {source}")
        raise unknown_name("system or file", source, SYSTEMS)
    return True


def _synthesised(system: str | None, mask: str | None, settings: dict[str, str], seed: int) -> "InterferingSignal":
    from band2.masks.mask import load_mask
    from band2.protection.interfering_signal import generated_interferer, mask_shaped_interferer

    if system and not mask:
        return generated_interferer(system, settings, seed)
    if mask and not system:
        _refuse({"--set": settings or None}, "changes a system's options, and a mask has none; leave it out")
        return mask_shaped_interferer(load_mask(mask), seed)
    raise InputError("name one interferer: a system, a recording, or --mask, such as --mask drm")


def _warned(recording: "Recording") -> "Recording":
    for warning in recording.warnings:
        tell("warning", f"{recording.source}: {warning}")
    return recording


def _software_receiver(
    bandwidth_hz: float | None, order: int | None, lowest_db: float | None
) -> "Callable[[InterferingSignal, list[float]], ProtectionCurve]":
    from band2.protection.measurement import measure_in_software
    from band2.protection.software_receiver import LOWEST_RATIO_DB, Selectivity

    selectivity = Selectivity(
        Selectivity.bandwidth_hz if bandwidth_hz is None else bandwidth_hz,
        Selectivity.order if order is None else order,
    )
    lowest_ratio_db = LOWEST_RATIO_DB if lowest_db is None else lowest_db

    def run(interferer: "InterferingSignal", offsets_hz: list[float]) -> "ProtectionCurve":
        with progress("Measuring") as show:
            return measure_in_software(interferer, offsets_hz, selectivity, lowest_ratio_db, show)

    return run


def _real_receiver(
    radio: str,
    wanted_hz: float | None,
    audio_command: str | None,
    gain_db: float | None,
    lowest_db: float | None,
    allowed: "Consent",
) -> "Callable[[InterferingSignal, list[float]], ProtectionCurve]":
    from band2.protection.audio_command import AudioCommand
    from band2.protection.measurement import measure_protection
    from band2.protection.real_receiver import LOWEST_RATIO_DB, radio_listener, sent_channel
    from band2.radios.bench import open_bench
    from band2.radios.safety import check_band
    from band2.radios.transmit import TxSettings

    if wanted_hz is None or audio_command is None:
        raise InputError("--radio needs the receiver's frequency and its audio; add --wanted and --audio-command")
    parse_radio_frequency(wanted_hz)
    record, settings = AudioCommand.parse(audio_command).record, TxSettings(gain_db)
    lowest_ratio_db = LOWEST_RATIO_DB if lowest_db is None else lowest_db

    def run(interferer: "InterferingSignal", offsets_hz: list[float]) -> "ProtectionCurve":
        check_band(f"FM with {interferer.name}", wanted_hz, sent_channel(interferer, offsets_hz), allowed)
        with open_bench(radio, None, allowed) as bench, progress("Transmitting and measuring") as show:
            for warning in bench.transmitter.info.warnings:
                tell("warning", warning)
            listener = radio_listener(bench, wanted_hz, interferer, offsets_hz, record, settings, lowest_ratio_db)
            return measure_protection(interferer, listener, offsets_hz, show)

    return run


def _report(measurement: "ProtectionCurve", json_path: Path | None, html: Path | None, plot: Path | None) -> None:
    from band2.reports.protection.measured_text import render_measurement

    if plot:
        from band2.reports.plotting import png
        from band2.reports.protection.measured_html import ratio_figure

        write_output(plot, png(ratio_figure(measurement)))
    if html:
        from band2.reports.protection.measured_html import html_report

        write_output(html, html_report(measurement))
    answer(
        [point.as_dict() for point in measurement.points],
        json_path,
        lambda: render_measurement(measurement),
        reports=(html, plot),
        interferer={"source": measurement.interferer, "kind": measurement.kind},
        receiver=measurement.receiver,
        table=measurement.table.source if measurement.table else None,
        signal_to_noise_db=measurement.signal_to_noise_db,
        faults=measurement.faults,
        notes=measurement.notes,
    )
    raise click.exceptions.Exit(Status.PASS if measurement.complete else Status.INCONCLUSIVE)
