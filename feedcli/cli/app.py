"""The commands, by name."""

from collections.abc import Callable
from importlib import import_module
from typing import Annotated, Any

import typer

from feedcli import __version__
from feedcli.cli.options import with_option_groups

# The module of each command, and its panel in the help.
COMMANDS = {
    **{name: (name, "Watch a market") for name in ("ticker", "book", "trades", "kline", "sources")},
    **{name: (name, "Watch perpetuals") for name in ("funding", "liquidations")},
    **dict.fromkeys(("venues", "symbols"), ("listings", "Look up")),
    **{name: (name, "Debug a feed") for name in ("raw", "check", "serve")},
}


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
      feedcli book BTC/USD
      feedcli book ETH/BTC --demo
      feedcli trades coinbase:BTC/USD | jq .price
    """
    if context.invoked_subcommand is None:
        print(context.get_help(), end="")
        raise typer.Exit(2)


def command_for(arguments: list[str]) -> Any:
    """Only the command that is named gets built, which is most of the start-up time."""
    app = typer.Typer(pretty_exceptions_enable=False, context_settings={"help_option_names": ["-h", "--help"]})
    app.callback(invoke_without_command=True)(_root)
    for name in arguments[:1] if arguments and arguments[0] in COMMANDS else COMMANDS:
        module, panel = COMMANDS[name]
        function: Callable[..., None] = getattr(import_module(f"feedcli.cli.commands.{module}"), name)
        app.command(name, rich_help_panel=panel)(with_option_groups(function))
    return typer.main.get_command(app)
