"""Turns the option schema into click's flags, and their values back into parsed keys."""

from collections import defaultdict
from collections.abc import Callable, Container, Iterable, Mapping, Sequence
from typing import Any

import click

from restore_cli import plugins
from restore_cli.cli.terminal import warn
from restore_cli.options import KEYS, override, parse_keys

_ALL = "help_all"
_SHORT = {"output": "-o", "jobs": "-j", "quiet": "-q", "verbose": "-v"}


def _flag(name: str, help: str | None = None, is_hidden: bool = False) -> click.Option:
    key, long = KEYS[name], name.replace("_", "-")
    spellings = [
        f"--{long}/--no-{long}" if key.is_negatable else f"--{long}",
        *filter(None, [_SHORT.get(name)]),
    ]
    kind: dict[str, Any] = {"is_flag": True} if key.metavar is None else {"metavar": key.metavar}
    return click.Option(spellings, default=None, help=help or key.help, hidden=is_hidden, **kind)


def _show_all(context: click.Context, _: click.Parameter, is_asked: bool) -> None:
    if is_asked and not context.resilient_parsing:
        context.meta[_ALL] = True
        click.echo(context.get_help())
        context.exit()


class SchemaCommand(click.Command):
    """A command with a flag for each key of the schema but those `without`.

    `--help` lists those that are `usual` or for `research`, and `--help-all` lists all by section, but for
    those `hidden`. `helps` has the keys that mean something else in this command.
    """

    def __init__(
        self,
        *arguments: Any,
        usual: Sequence[str],
        research: Sequence[str],
        without: Iterable[str],
        hidden: Container[str],
        helps: Mapping[str, str],
        **settings: Any,
    ) -> None:
        super().__init__(*arguments, **settings)
        self._short = {"Options": (*usual, "help", _ALL), "Experiments": research}
        config = click.Option(
            ["--config", "-c"],
            metavar="FILE",
            help="A YAML file of these keys, or an earlier --json report. Flags override it.",
        )
        plugin = click.Option(
            ["--plugin"],
            metavar="FILE.py",
            multiple=True,
            help="Run this file, and let --potential and --denoiser name its functions.",
        )
        self.params += [
            config,
            plugin,
            *(_flag(name, helps.get(name), name in hidden) for name in KEYS if name not in without),
        ]
        everything: dict[str, Any] = {
            "is_flag": True,
            "is_eager": True,
            "expose_value": False,
            "callback": _show_all,
        }
        self.params.append(click.Option(["--help-all"], help="List every option, and exit.", **everything))

    def invoke(self, ctx: click.Context) -> Any:
        with plugins.loaded(ctx.params.pop("plugin")):
            return super().invoke(ctx)

    def format_options(self, ctx: click.Context, formatter: click.HelpFormatter) -> None:
        records = {
            "help" if "--help" in one.opts else one.name: record  # click's own name for it varies
            for one in self.get_params(ctx)
            if (record := one.get_help_record(ctx))
        }
        if not ctx.meta.get(_ALL):
            for title in filter(self._short.get, self._short):
                with formatter.section(title):
                    formatter.write_dl([records[name] for name in self._short[title]])
            return
        sections = defaultdict(list)
        for name, record in records.items():
            sections[KEYS[name].section if name in KEYS else "Options"].append(record)
        for title in sorted(sections, key=lambda title: title not in ("Options", "Output")):
            with formatter.section(title):
                formatter.write_dl(sections[title])


def schema_command(
    name: str,
    usual: str,
    without: Iterable[str] = (),
    hidden: Container[str] = (),
    research: str = "",
    **helps: str,
) -> Callable[[Callable[..., Any]], click.Command]:
    return click.command(
        name,
        cls=SchemaCommand,
        usual=usual.split(),
        research=research.split(),
        without=tuple(without),
        hidden=hidden,
        helps=helps,
    )


def stated_keys(config: str | None, flags: Mapping[str, Any]) -> dict[str, Any]:
    """The config's keys with the flags laid over them."""
    if config is None:
        return parse_keys(flags)
    from restore_cli.files.configs import read_config

    return override(read_config(config, warn), parse_keys(flags))
