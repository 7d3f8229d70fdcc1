"""What people type from habit, and what does that here."""

import os

from feedcli.errors import UsageError

_STREAMS = ("watch", "ticker", "book", "trades", "kline", "sources", "funding", "liquidations")
_ALL = (*_STREAMS, "raw", "check", "serve", "venues", "symbols")

# The options, the commands for which the hint holds, and the hint. The first that fits is given.
_OPTIONS = (
    ("--csv --tsv", (*_STREAMS, "venues", "symbols"), "Write --format csv."),
    ("--limit --max --lines", ("kline",), "--history N gives N past candles."),
    ("--limit --max --lines", (*_STREAMS, "raw"), "-n N stops after N records."),
    ("-o --out --output", (*_STREAMS, "raw", "check"), "Write > FILE for the output, or --record for a capture."),
    ("-e --exchange", (*_STREAMS, "raw", "check", "symbols"), "Write --venue NAME."),
    ("--pair --symbol", (*_STREAMS, "check"), "A pair needs no option, as in `feedcli ticker BTC/USD`."),
    ("-f", (*_STREAMS, "raw", "check"), "Write --format for the output, or --replay to read a file."),
    ("--levels", ("book", "watch"), "Write --depth N."),
    ("--no-header", _STREAMS, "To append CSV without its header, add | tail -n +2."),
    ("--fault", _ALL, "`feedcli serve --fault NAME` misbehaves on request; reach it with --url."),
    ("--frame", _ALL, "`feedcli check --replay FILE --frame N` shows a frame."),
    ("--summary", _ALL, "`feedcli raw --summary` tells what a feed sends."),
)
_COMMANDS = {
    "replay": "Add --replay FILE to a command, as in `feedcli watch --replay FILE`.",
    "record": "Add --record FILE to a command, as in `feedcli watch BTC/USD --record FILE`.",
    "price": "`feedcli ticker BTC/USD --once` gives the price.",
    "demo": "Try `feedcli watch --demo`.",
}


def mistake(message: str, option: str | None, arguments: list[str], command: str) -> UsageError:
    """Of one that Typer found. `option` is set where the mistake is about one."""
    for options, commands, hint in _OPTIONS if message.startswith("No such option") else ():
        if option in options.split() and arguments[0] in commands:
            return UsageError(f"No such option: {option}", hint)
    if message.startswith("No such command") and arguments[0] in _COMMANDS:
        return UsageError(f"No such command '{arguments[0]}'.", _COMMANDS[arguments[0]])
    return UsageError(message, f"See `{command} --help`.")


def require_pairs(texts: list[str] | None, replayed: list[str] | None) -> None:
    for text in texts or ():
        if text.lower().startswith(("ws://", "wss://")):
            hint = "Give it with --url and --venue, or talk to it with `feedcli raw URL`."
            raise UsageError("an address stands where a pair does", hint)
        # An id such as spot.eth_btc may well be the name of the file that a script writes to.
        is_meant = text not in replayed if replayed else text.lower().endswith((".jsonl", ".gz", ".zst", ".har"))
        if is_meant and "." in text and os.path.isfile(text):
            raise UsageError(f"{text} is a file, and stands where a pair does", "Put --replay before each file.")
