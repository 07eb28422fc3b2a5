"""band2 transmit"""

from contextlib import ExitStack
from functools import partial
from pathlib import Path

import click

from band2.cli import options
from band2.cli.consent import confirmation
from band2.cli.output import answer, check_outputs, progress, tell
from band2.cli.param_types import DURATION, FREQUENCY, RATE, SYSTEM
from band2.cli.usage import Argument, Command
from band2.errors import InputError
from band2.quantities import format_frequency


@click.command("transmit", cls=Command)
@click.argument(
    "source",
    cls=Argument,
    type=SYSTEM,
    metavar="SYSTEM|FILE",
    help="A system (see band2 systems), mask:MASK or a recording.",
)
@options.radio
@click.option("--frequency", type=FREQUENCY, required=True, help="The signal's frequency.")
@click.option("--gain", type=float, metavar="DB", help="Transmit gain; by default the lowest.")
@click.option("--duration", type=DURATION, help="How long; by default a real radio runs until Ctrl-C.")
@click.option("--once", is_flag=True, help="Send the waveform once, to its end, and stop.")
@click.option("--loop", type=DURATION, help="How soon a system's waveform repeats; 2s by default.")
@options.settings
@options.interferers
@click.option("--seed", type=int, metavar="N", default=0, help="The seed of a system's payload.")
@click.option("--noise-shaping", is_flag=True, help="Move the converter's rounding noise out of the graded span.")
@options.papr
@options.predistort
@click.option("--radio-rate", type=RATE, help="The radio's sample rate.")
@click.option("--rate", type=RATE, help="Sample rate: of a file that does not state it, or for a system.")
@options.file_datatype
@options.file_center
@click.option("--variable", metavar="NAME", help="Which samples of a file that holds several.")
@options.file_start
@options.allow_transmit
@options.allow_out_of_band
@options.json
def command(
    source: str,
    radio: str,
    frequency: float,
    gain: float | None,
    duration: float | None,
    once: bool,
    loop: float | None,
    settings: tuple[str, ...],
    interferers: tuple[str, ...],
    seed: int,
    noise_shaping: bool,
    papr_db: float | None,
    predistort: Path | None,
    radio_rate: float | None,
    rate: float | None,
    datatype: str | None,
    center: float | None,
    variable: str | None,
    start: float | None,
    allow_transmit: bool,
    allow_out_of_band: bool,
    json_path: Path | None,
) -> None:
    """Transmit a system's signal or a recording. The transmitter is off again however this ends."""
    from band2.api.signal_source import source_files
    from band2.api.transmit import transmit
    from band2.radios.media import file_of
    from band2.radios.transmit import LOOP_S
    from band2.recordings.writing import output_files
    from band2.reports.radios.text import render_transmission

    if once and duration is not None:
        raise InputError("--once and --duration both say when to stop; give one")
    sink = file_of(radio)
    check_outputs(json_path, *(output_files(sink) if sink else ()), inputs=[*source_files(source), predistort])
    transmitting = transmit(
        radio,
        source,
        frequency_hz=frequency,
        gain_db=gain,
        allow_transmit=allow_transmit,
        allow_out_of_band=allow_out_of_band,
        confirm=confirmation(),
        loop_s=loop or (duration if duration and (sink or duration < LOOP_S) else LOOP_S),
        once=once,
        settings=options.parse_settings(settings),
        interferers=interferers,
        seed=seed,
        noise_shaping=noise_shaping,
        papr_db=papr_db,
        predistort=predistort,
        radio_rate_hz=radio_rate,
        rate_hz=rate,
        datatype=datatype,
        center_hz=center,
        variable=variable,
        start_s=start,
        warn=partial(tell, "warning"),
    )
    # The progress bar ends after the transmission: its last write waits on a terminal that Ctrl-S has paused.
    with ExitStack() as bar, transmitting as sent:
        facts = sent.radio
        if facts["kind"] == "real" and not once:
            tell("on the air", f"{sent.source} at {format_frequency(frequency)}; Ctrl-C stops it")
        sent.wait(duration, progress=bar.enter_context(progress("Transmitting")))
    result = {"source": sent.source, "frequency_hz": frequency, "period_s": sent.period_s, "radio": facts}
    answer(
        [result | {"notes": sent.notes}],
        json_path,
        lambda: render_transmission(sent.source, frequency, sent.period_s, facts, sent.notes, once=once),
    )
