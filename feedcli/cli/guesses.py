"""What people type from habit, and what does that here."""

import os

from feedcli.errors import UsageError

_CSV, _COUNT = "Write --format csv.", "-n N stops after N records."
_TO_FILE = "Send the records to a file with > FILE; --record FILE keeps the wire's traffic."
_OPTIONS = {
    **dict.fromkeys(("--csv", "--tsv"), _CSV),
    **dict.fromkeys(("--limit", "--max", "--lines"), _COUNT),
    **dict.fromkeys(("-o", "--out", "--output"), _TO_FILE),
    **dict.fromkeys(("--exchange", "-e"), "Write --venue NAME, or the venue before the pair, as in okx:BTC/USDT."),
    **dict.fromkeys(("--pair", "--symbol"), "A pair needs no option, as in `feedcli ticker BTC/USD`."),
    "-f": "Write --format for the output, or --replay to read a file.",
    "--levels": "`book` and `watch` have --depth N.",
    "--no-header": "To append CSV without its header, add | tail -n +2.",
    "--fault": "`feedcli serve --fault NAME` misbehaves on request; reach it with --url.",
    "--frame": "`feedcli check --replay FILE --frame N` shows a frame.",
    "--summary": "`feedcli raw --summary` tells what a feed sends.",
}
_COMMANDS = {
    "replay": "Add --replay FILE to a command, as in `feedcli watch --replay FILE`.",
    "record": "Add --record FILE to a command, as in `feedcli watch BTC/USD --record FILE`.",
    "price": "`feedcli ticker BTC/USD --once` gives the price.",
    "demo": "Try `feedcli watch --demo`.",
}


def mistake(message: str, option: str | None, arguments: list[str], command: str) -> UsageError:
    """Of one that Typer found. `option` is set where the mistake is about one."""
    if message.startswith("No such option") and option in _OPTIONS:
        return UsageError(f"No such option: {option}", _OPTIONS[option])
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
