"""Says why a replay that ran to its end gave less than was asked for."""

from collections.abc import Mapping, Sequence

from feedcli.errors import UsageError
from feedcli.run.run import Run
from feedcli.text import clip


def explain(run: Run, file: str, typed_pairs: Sequence[str], optional: Mapping[str, set[tuple[str, str]]] = {}) -> None:
    """`optional` has, for some of those pairs, the venues and ids of which any will do."""
    selection, asked = run.selection, run.selection.expected
    held = {(market.venue, market.id): market.symbol for market in run.markets_seen}
    channels = sorted(set().union(*run.markets_seen.values()))
    listing = clip(", ".join(sorted(set(held.values()))), 160)
    if held and (asked or optional) and not asked.union(*optional.values()) & held.keys():
        raise UsageError(f"{file} holds no {', '.join(typed_pairs)}", f"It holds {listing}.")
    missing = sorted(id for _, id in asked - held.keys())
    missing += [pair for pair, places in optional.items() if not places & held.keys()]
    missing += [each for each in selection.required if each not in channels]
    for each in missing if held else ():
        selection.lacks(f"{file} holds no {each}", f"It holds {listing}.", run.state.now)
    if selection.is_empty:
        contents = f", which holds {', '.join(channels)} of {listing}" if held else ""
        run.notice(f"no record came of {file}{contents if run.state.frames else ', which holds no received message'}")
        for what in run.passed_over:
            run.notice(f"not read: {what}")
