"""The table of commands, and the one place where errors become exit statuses."""

import gc
import signal
import sys
import traceback
from collections.abc import Sequence
from functools import partial
from importlib import import_module
from typing import Any

import click

from band2.cli.output import Status, tell
from band2.cli.process import replace_closed_streams, tune_process
from band2.cli.usage import Group
from band2.errors import InputError
from band2.version import __version__
from band2_hardware.errors import RadioFaultError, RadioSettingError
from band2_hardware.signals import ENDING, REQUESTS_TO_END, replace_default_action

COMMANDS = (
    "demo",
    "systems",
    "masks",
    "radios",
    "selftest",
    "generate",
    "info",
    "convert",
    "grade",
    "analyze",
    "check",
    "transmit",
    "capture",
    "characterize",
    "monitor",
    "off",
    "sweep",
    "scan",
    "screen",
    "amplifier",
    "protection",
)
"""Each is a module of this package, with a Click command or group named `command`."""


class _LazyGroup(Group):
    """Imports only the command that runs."""

    def list_commands(self, ctx: click.Context) -> list[str]:
        return list(COMMANDS)

    def get_command(self, ctx: click.Context, cmd_name: str) -> click.Command | None:
        return import_module(f"band2.cli.{cmd_name}").command if cmd_name in COMMANDS else None

    def invoke(self, ctx: click.Context) -> Any:
        try:
            return super().invoke(ctx)
        except KeyboardInterrupt:
            # Click would first write to standard error, which fails if a hang-up took the terminal away.
            raise click.Abort from None


def _completion(ctx: click.Context, param: click.Parameter, asked: bool) -> None:
    if asked and not ctx.resilient_parsing:
        from band2.cli.completion import install, show

        (install if param.name == "install_completion" else show)(ctx.command)
        ctx.exit()


_completion_option = partial(click.option, is_flag=True, expose_value=False, callback=_completion)


@click.group(cls=_LazyGroup, context_settings={"help_option_names": ["-h", "--help"], "show_default": True})
@click.version_option(__version__, message="band2 %(version)s", help="Show the version.")
@_completion_option("--install-completion", help="Install completion for the shell that SHELL names.")
@_completion_option("--show-completion", help="Show that completion script, to copy or adapt it.")
def band2() -> None:
    """A test bench for VHF Band II: does this transmitter meet its mask, and can this bench tell?

    Exit status: 0 pass or done, 1 fail, 2 bad usage or input, 3 inconclusive, 4 radio fault, 130 interrupted.
    """


def run(arguments: Sequence[str]) -> int:
    """Run one command line and return its exit status."""
    try:
        return int(band2.main(list(arguments) or ["--help"], prog_name="band2", standalone_mode=False) or 0)
    except click.UsageError as error:
        help_for = f"band2 {arguments[0]}" if arguments[0] in COMMANDS else "band2"
        message = " ".join(error.format_message().split()).rstrip(".")
        tell("error", f"{message}{' See' if message.endswith(('?', '?)')) else '; see'} {help_for} --help")
        return Status.BAD_INPUT
    except (InputError, RadioSettingError) as error:
        tell("error", str(error))
        return Status.BAD_INPUT
    except RadioFaultError as error:
        tell("radio fault", str(error))
        return Status.RADIO_FAULT
    except (KeyboardInterrupt, click.Abort):
        return Status.INTERRUPTED
    except OSError as error:
        tell("error", f"{error.filename or 'input or output'}: {error.strerror or error}; check the path and the disk")
        return Status.BAD_INPUT
    except Exception:
        # Python's own status for a crash is 1, which a script would take for a failed transmitter.
        traceback.print_exc()
        tell("internal error", "this is a fault in band2 and no verdict; please report it with the lines above")
        return Status.INTERNAL_ERROR


def main() -> None:
    """The entry point. Being told to end unwinds like Ctrl-C, so radios are switched off and partial files removed."""
    replace_closed_streams()
    tune_process()
    replace_default_action(ENDING, signal.default_int_handler)
    # A script's background job inherits these as ignored, and would then transmit on after the script was ended.
    for number in REQUESTS_TO_END:
        signal.signal(number, signal.default_int_handler)
    # Under nohup other commands carry on to their end, but this one may have none.
    if sys.argv[1:2] == ["transmit"] and hasattr(signal, "SIGHUP"):
        signal.signal(signal.SIGHUP, signal.default_int_handler)
    status = run(sys.argv[1:])
    # Spares the interpreter a last collection over every module.
    gc.freeze()
    sys.exit(status)
