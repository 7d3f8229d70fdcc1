"""Says why a replay that ran to its end gave less than was asked for."""

from collections.abc import Sequence

from feedcli.errors import UsageError
from feedcli.events import Status
from feedcli.feed.session import Run
from feedcli.text import clip


def explain(run: Run, file: str, typed_pairs: Sequence[str]) -> None:
    pipeline, job = run.pipeline, run.pipeline.job
    held = {(market.venue, market.id): market.symbol for market in pipeline.markets_seen}
    asked = {pair[:2] for pair in pipeline.selector.expected}
    channels = sorted(set().union(*pipeline.markets_seen.values()))
    listing = clip(", ".join(sorted(set(held.values()))), 160)
    if held and asked and not asked & held.keys():
        raise UsageError(f"{file} holds no {', '.join(typed_pairs)}", f"It holds {listing}.")
    missing = sorted(id for _, id in asked - held.keys())
    if pipeline.observe and not job.whichever_exist:
        missing += [each for each in job.channels if each not in channels]
    for each in missing if held else ():
        text = f"{file} holds no {each}"
        if job.once:
            raise UsageError(text, f"It holds {listing}.")
        if pipeline.observe:
            pipeline.report(Status("", pipeline.state.now, "no_data", text))
        else:
            run.notice(f"warning: {text}")
    if not pipeline.selector.written and not pipeline.observe:
        contents = f", which holds {', '.join(channels)} of {listing}" if held else ""
        run.notice(
            f"no record came of {file}{contents if pipeline.state.frames else ', which holds no received message'}"
        )
        for what in pipeline.passed_over:
            run.notice(f"not read: {what}")
