"""Options that have no effect on a run. A script may hold them, so they get a warning and no error."""

from collections import Counter
from collections.abc import Iterable, Iterator
from typing import Any

# Not --token and --header: in a replay they still name secrets to mask.
_OF_A_CONNECTION = "url rest_url account proxy ca_file insecure cert key subprotocol compressed retries"

_NEEDS = {"force": "record"}
_RULES_OUT = {  # when this one is given, these are ignored for that reason
    "replay": (_OF_A_CONNECTION, "a replay makes no connection"),
    "demo": ("rest_url account token", "the demo has its own address and login"),
    "raw": ("numbers base_units", "--raw writes the wire's messages as they are"),
}
_SERVE_NEEDS = {"speed": "replay"}
_SERVE_RULES_OUT = {"replay": ("seed", "a capture is played as it is")}


def warnings(command: str, given: Iterable[Any]) -> Iterator[str]:
    """`given` has Typer's parameter for each one that was typed."""
    counts = Counter(each for each in given if each.opts[0].startswith("-"))
    flags = {each.name: max(each.opts, key=len) for each in counts}
    for each, count in counts.items():
        if count > 1 and not (each.multiple or each.is_flag):
            yield f"{flags[each.name]} was given {count} times; only the last counts"
    needs, rules_out = (_SERVE_NEEDS, _SERVE_RULES_OUT) if command == "serve" else (_NEEDS, _RULES_OUT)
    for name, needed in needs.items():
        if name in flags and needed not in flags:
            yield f"{flags[name]} is ignored without --{needed}"
    for cause, (names, reason) in rules_out.items():
        if cause in flags and (ignored := [flags[each] for each in names.split() if each in flags]):
            yield f"{reason}, so {' and '.join(ignored)} {'is' if len(ignored) == 1 else 'are'} ignored"
