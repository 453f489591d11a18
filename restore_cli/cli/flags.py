"""Turns the option schema into click's flags, and their values back into parsed keys."""

from collections import defaultdict
from collections.abc import Callable, Iterable, Mapping
from typing import Any

import click

from restore_cli.options import KEYS, override, parse_keys

_SHORT = {"output": "-o", "jobs": "-j", "quiet": "-q"}


def _flag(name: str) -> click.Option:
    key, long = KEYS[name], name.replace("_", "-")
    spellings = [
        f"--{long}/--no-{long}" if key.is_negatable else f"--{long}",
        *filter(None, [_SHORT.get(name)]),
    ]
    kind: dict[str, Any] = {"is_flag": True} if key.metavar is None else {"metavar": key.metavar}
    return click.Option(spellings, default=None, help=key.help, **kind)


class SchemaCommand(click.Command):
    """A command with a flag for each key of the schema but those `without`, listed by section."""

    def __init__(self, *arguments: Any, without: Iterable[str] = (), **settings: Any) -> None:
        super().__init__(*arguments, **settings)
        config = click.Option(
            ["--config", "-c"], metavar="FILE", help="A YAML file of these keys. Flags override it."
        )
        self.params += [config, *(_flag(name) for name in KEYS if name not in without)]

    def format_options(self, ctx: click.Context, formatter: click.HelpFormatter) -> None:
        sections = defaultdict(list)
        for parameter in self.get_params(ctx):
            if record := parameter.get_help_record(ctx):
                sections[KEYS[parameter.name].section if parameter.name in KEYS else "Options"].append(record)
        for title in sorted(sections, key=lambda title: title not in ("Options", "Output")):
            with formatter.section(title):
                formatter.write_dl(sections[title])


def schema_command(name: str, without: Iterable[str] = ()) -> Callable[[Callable[..., Any]], click.Command]:
    return click.command(name, cls=SchemaCommand, without=tuple(without))


def stated_keys(config: str | None, flags: Mapping[str, Any]) -> dict[str, Any]:
    """The config's keys with the flags laid over them."""
    if config is None:
        return parse_keys(flags)
    from restore_cli.files.configs import read_config

    return override(read_config(config), parse_keys(flags))
