"""band2 generate"""

import os
from pathlib import Path

import click

from band2.cli import options
from band2.cli.output import answer, check_outputs, progress, tell
from band2.cli.param_types import DATATYPE, DURATION, FREQUENCY, RATE, SYSTEM
from band2.cli.usage import Argument, Command


@click.command("generate", cls=Command)
@click.argument(
    "system",
    cls=Argument,
    type=SYSTEM,
    help="One that band2 systems lists, or mask:MASK for noise that follows a mask.",
)
@options.output(metavar="FILE", required=True, help="SigMF, or by its extension WAV, .wv, .npy or raw.")
@click.option("--rate", "rate_hz", type=RATE, help="Sample rate; 2.4M by default.")
@click.option("--duration", "duration_s", type=DURATION, help="Rounded up to whole frames; 1s by default.")
@click.option(
    "--datatype", type=DATATYPE, help="cf32_le, ci16_le, ci8 or cu8; by default the extension's, else cf32_le."
)
@click.option("--frequency", "frequency_hz", type=FREQUENCY, help="The frequency to state for 0 Hz.")
@click.option("--seed", type=int, metavar="N", default=0, help="The same seed gives the same samples.")
@options.settings
@options.interferers
@click.option("--cn", "cn_db", type=float, metavar="DB", help="Add white noise, at this C/N in the signal's channel.")
@click.option("--frequency-offset", "offset_hz", type=FREQUENCY, help="Move the signal off 0 Hz.")
@click.option("--echo", "echoes", metavar="DELAY:DB[:DEGREES]", multiple=True, help="Add an echo, such as 50us:-6.")
@click.option("--noise-shaping", is_flag=True, help="Move an integer type's rounding noise out of the masks' span.")
@options.papr
@options.predistort
@options.json
def command(
    system: str,
    output: Path,
    rate_hz: float | None,
    duration_s: float | None,
    datatype: str | None,
    frequency_hz: float | None,
    seed: int,
    settings: tuple[str, ...],
    interferers: tuple[str, ...],
    cn_db: float | None,
    offset_hz: float | None,
    echoes: tuple[str, ...],
    noise_shaping: bool,
    papr_db: float | None,
    predistort: Path | None,
    json_path: Path | None,
) -> None:
    """Write a system's signal to a file that loops without a seam."""
    from band2.recordings.writing import losses, output_files
    from band2.reports.waveforms.generated import generated_result, render_generated
    from band2.waveforms.composition import Interferer, mask_of, synthesise, with_interferers
    from band2.waveforms.generate import DEFAULT_DURATION_S, DEFAULT_RATE_HZ, with_impairments, write_waveform
    from band2.waveforms.impairments import Echo, Impairments
    from band2.waveforms.peak_reduction import peak_reduced, peak_reduction_warnings

    stated = options.parse_settings(settings)
    impairments = Impairments(tuple(map(Echo.parse, echoes)), offset_hz or 0.0, cn_db)
    others = [Interferer.parse(text) for text in interferers]
    # A payload, a programme or a mask is a file that an option or a signal names.
    named = [*stated.values(), mask_of(system) or ""]
    named += [value for other in others for value in (*other.settings.values(), mask_of(other.source) or "")]
    inputs = [Path(value) for value in named if os.path.isfile(value)]  # noqa: PTH113 (no error on long text)
    check_outputs(*output_files(output), json_path, inputs=[*inputs, predistort])
    waveform = synthesise(
        system,
        rate_hz=rate_hz or DEFAULT_RATE_HZ,
        duration_s=duration_s or DEFAULT_DURATION_S,
        seed=seed,
        settings=stated,
    )
    model = None
    if predistort:
        from band2.amplifier.predistortion import check_rate, model_warnings, predistorted
        from band2.amplifier.storage import load_model

        model = load_model(predistort)
        check_rate(waveform, waveform.signal.rate_hz)
    if papr_db is not None:
        with progress("Reducing the peaks") as advance:
            waveform = peak_reduced(waveform, papr_db, advance)
    warnings = list(peak_reduction_warnings(waveform.provenance.conditioning, papr_db))
    with progress(f"Generating {waveform.name}") as advance:
        whole = with_interferers(with_impairments(waveform, impairments), others)
        if model:
            warnings += model_warnings(model, whole)
            whole = predistorted(whole, model)
        generated = write_waveform(
            whole,
            output,
            datatype=datatype,
            frequency_hz=frequency_hz,
            noise_shaping=noise_shaping,
            progress=advance,
        )
    for warning in (*warnings, *generated.warnings(), *losses(output, generated.recording)):
        tell("warning", warning)
    result = generated_result(generated, impairments.as_applied_to(waveform.signal))
    answer([result], json_path, lambda: render_generated(generated))
