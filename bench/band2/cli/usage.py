"""Click's classes, with a --help that describes the arguments and lists the options under headings."""

from typing import Any

import click

from band2.errors import unknown_name


class Argument(click.Argument):
    """An argument with a description, which Click itself takes only from 8.5 on."""

    def __init__(self, *args: Any, help: str, **kwargs: Any) -> None:
        super().__init__(*args, **kwargs)
        self.description = help

    def get_help_record(self, ctx: click.Context) -> tuple[str, str]:
        return " ".join(self.get_usage_pieces(ctx)), self.description + ("  [required]" if self.required else "")


class Option(click.Option):
    """An option with a heading of its own."""

    def __init__(self, *args: Any, heading: str, **kwargs: Any) -> None:
        super().__init__(*args, **kwargs)
        self.heading = heading


class Command(click.Command):
    def format_options(self, ctx: click.Context, formatter: click.HelpFormatter) -> None:
        sections: dict[str, list[tuple[str, str]]] = {"Arguments": [], "Options": []}
        for param in self.get_params(ctx):
            if row := param.get_help_record(ctx):
                plain = "Arguments" if isinstance(param, Argument) else "Options"
                sections.setdefault(param.heading if isinstance(param, Option) else plain, []).append(row)
        for heading, rows in sections.items():
            if rows:
                with formatter.section(heading):
                    formatter.write_dl(rows)

    def shell_complete(self, ctx: click.Context, incomplete: str) -> list[Any]:
        from click.shell_completion import CompletionItem

        # Bash splits words at : and =, so the path in file:PATH or audio=PATH belongs to no parameter.
        return super().shell_complete(ctx, incomplete) or [CompletionItem(incomplete, type="file")]


class Group(click.Group):
    """Lists its commands in the order given, and refuses a missing or unknown one in one line."""

    command_class = Command

    def __init__(self, name: str, **kwargs: Any) -> None:
        super().__init__(name, no_args_is_help=False, **kwargs)

    def list_commands(self, ctx: click.Context) -> list[str]:
        return list(self.commands)

    def resolve_command(
        self, ctx: click.Context, args: list[str]
    ) -> tuple[str | None, click.Command | None, list[str]]:
        if args[0] not in self.list_commands(ctx) and not ctx.resilient_parsing:
            raise unknown_name("command", args[0], self.list_commands(ctx))
        return super().resolve_command(ctx, args)
