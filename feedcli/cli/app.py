"""The commands, by name."""

from collections.abc import Callable
from contextlib import suppress
from copy import copy
from importlib import import_module
from typing import Annotated, Any

import typer
from typer.core import TyperCommand, TyperGroup

from feedcli import __version__
from feedcli.cli.options import with_option_groups
from feedcli.cli.unused import warnings

# The module of each command, and its panel in the help.
COMMANDS = {
    **{name: (name, "Watch a market") for name in ("watch", "ticker", "book", "trades", "kline", "sources")},
    **{name: (name, "Watch perpetuals") for name in ("funding", "liquidations")},
    **dict.fromkeys(("venues", "symbols"), ("listings", "Look up")),
    **{name: (name, "Debug a feed") for name in ("raw", "check", "serve")},
}
ALIASES = {"candles": "kline", "ohlc": "kline", "orderbook": "book", "depth": "book", "tape": "trades"}


class _Command(TyperCommand):
    def parse_args(self, ctx: Any, args: list[str]) -> list[str]:
        given = self.make_parser(ctx).parse_args(list(args))[2]
        rest = super().parse_args(ctx, args)
        for text in () if ctx.resilient_parsing or ctx.params.get("quiet") else warnings(self.name or "", given):
            with suppress(OSError):
                typer.echo(f"feedcli: warning: {text}", err=True)
        return rest

    def collect_usage_pieces(self, ctx: Any) -> list[str]:
        return [each + "..." * (each == "[PAIR]") for each in super().collect_usage_pieces(ctx)]

    def format_help(self, ctx: Any, formatter: Any) -> None:
        _hide_types(self.get_params(ctx))
        super().format_help(ctx, formatter)


class _Group(TyperGroup):
    def format_help(self, ctx: Any, formatter: Any) -> None:
        _hide_types(self.get_params(ctx))
        super().format_help(ctx, formatter)


def _hide_types(parameters: list[Any]) -> None:
    """Typer shows the Python type of an argument, and of its own flags."""
    for each in parameters:
        if each.param_type_name != "argument":
            each.metavar = each.metavar or ""
        elif hasattr(each, "display_type_rich"):  # from Typer 0.29 on
            each.display_type_rich = lambda ctx: None
        else:
            each.type = copy(each.type)  # which all text shares
            each.type.get_metavar = lambda **_: ""


def _show_version(is_asked: bool) -> None:
    if is_asked:
        print(f"feedcli {__version__}")
        raise typer.Exit


def _root(
    context: typer.Context,
    version: Annotated[
        bool, typer.Option("--version", callback=_show_version, metavar="", is_eager=True, help="Show the version.")
    ] = False,
) -> None:
    """Inspect market-data feeds: live views on a terminal, JSON lines in a pipe.

    \b
      feedcli watch ETH/BTC --demo
      feedcli book BTC/USD
      feedcli trades coinbase:BTC/USD | jq .price
    """
    if context.invoked_subcommand is None:
        print(context.get_help(), end="")
        raise typer.Exit(2)


def without_alias(arguments: list[str]) -> list[str]:
    return [ALIASES.get(each, each) for each in arguments[:1]] + arguments[1:]


def command_for(arguments: list[str]) -> Any:
    """Only the command that is named gets built, which is most of the start-up time."""
    settings = {"help_option_names": ["-h", "--help"]}
    app = typer.Typer(cls=_Group, pretty_exceptions_enable=False, context_settings=settings)
    app.callback(invoke_without_command=True)(_root)
    for name in arguments[:1] if arguments and arguments[0] in COMMANDS else COMMANDS:
        module, panel = COMMANDS[name]
        function: Callable[..., None] = getattr(import_module(f"feedcli.cli.commands.{module}"), name)
        app.command(name, cls=_Command, rich_help_panel=panel)(with_option_groups(function))
        for alias in () if arguments[:1] == [name] else (word for word, each in ALIASES.items() if each == name):
            app.command(alias, hidden=True)(with_option_groups(function))  # for completion and suggestions
    return typer.main.get_command(app)
