"""Says why a replay that ran to its end gave less than was asked for."""

from collections.abc import Sequence
from dataclasses import dataclass, field

from feedcli.errors import Refusal, UsageError
from feedcli.run.run import Run
from feedcli.text import clip

Places = dict[str, set[tuple[str, str]]]  # for each pair wanted anywhere: the venues and ids of which any will do


@dataclass
class Outcome:
    """Of one input."""

    name: str
    has_started: bool = False
    objection: UsageError | None = None  # why a connection was skipped
    refusal: str | None = None
    damage: str | None = None  # why a record was unreadable
    optional: Places = field(default_factory=dict)

    def note(self, refusal: str | None, damage: str | None) -> None:
        self.refusal, self.damage = refusal or self.refusal, self.damage or damage


def account(run: Run, file: str, typed_pairs: Sequence[str], outcomes: Sequence[Outcome]) -> None:
    optional: Places = {}
    for each in outcomes:
        if each.objection and not each.has_started:
            if not any(other.has_started for other in outcomes):
                raise each.objection
            run.notice(f"warning: {each.name} was not played: {each.objection.cause}")
        for pair, places in each.optional.items():
            optional.setdefault(pair, set()).update(places)
    if run.selection.takes_wire and run.state.frames:
        return
    for each in () if run.markets_seen else outcomes:
        if each.refusal:
            raise Refusal(each.refusal, f"{each.name} holds nothing else.")
        if each.damage and run.selection.is_empty:
            raise UsageError(each.damage, "No record could be read.")
    if run.sources and run.markets_seen and not any(each.source for each in run.markets_seen):
        run.notice(f"warning: {file} holds no sources, so --source was ignored")
    explain(run, file, typed_pairs, optional)


def explain(run: Run, file: str, typed_pairs: Sequence[str], optional: Places) -> None:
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
