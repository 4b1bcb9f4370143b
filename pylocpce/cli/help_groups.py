"""A command whose --help lists its options under headings."""

from collections.abc import Callable
from typing import Any

import click

from pylocpce.cli.options import together
from pylocpce.cli.repeats import CarefulCommand

Decorator = Callable[[Any], Any]


def group(heading: str, *options: Decorator) -> Decorator:
    """The options, listed under this heading by a `GroupedCommand`."""

    def decorate(command: Any) -> Any:
        earlier = len(getattr(command, "__click_params__", ()))
        command = together(*options)(command)
        for option in command.__click_params__[earlier:]:
            option.heading = heading
        return command

    return decorate


class GroupedCommand(CarefulCommand):
    def format_options(
        self, ctx: click.Context, formatter: click.HelpFormatter
    ) -> None:
        groups: dict[str, list[tuple[str, str]]] = {}
        heading = "Options"
        for parameter in self.get_params(ctx):
            heading = getattr(parameter, "heading", heading)  # --help joins the last
            if (record := parameter.get_help_record(ctx)) is not None:
                groups.setdefault(heading, []).append(record)
        for heading, records in groups.items():
            with formatter.section(heading):
                formatter.write_dl(records, col_max=26)
