"""Things that are printed once: the verdict of `check`, and lists."""

from collections.abc import Iterable, Mapping, Sequence
from statistics import median
from typing import Any

from rich import box
from rich.console import Console, Group, RenderableType
from rich.padding import Padding
from rich.segment import Segment, Segments
from rich.style import Style
from rich.table import Table
from rich.text import Text

from feedcli.channels.lags import lag_text
from feedcli.text import counted
from feedcli.views.canvas import BAD, BOLD, DIM, DOWN, GOOD, NEUTRAL, PLAIN, UP, WARY, Line, Look, shortened, width_of
from feedcli.views.table import Column
from feedcli.views.table import Table as FittingTable
from feedcli.views.view import FEW_VENUES

LONG_SILENCE = 10  # seconds, on each of a venue's channels

HighLags = Mapping[tuple[str, str], float]  # medians in milliseconds, by venue and channel

_VERDICT_STYLES = {"healthy": UP, "faulty": DOWN + BOLD, "unreachable": Style(color="yellow")}


def rendered(what: RenderableType, width: int, look: Look, *, is_terminal: bool) -> str:
    console = Console(width=width, force_terminal=is_terminal, no_color=not look.color, highlight=False)
    with console.capture() as capture:
        console.print(what)
    return "".join(line.rstrip() + "\n" for line in capture.get().split("\n")[:-1])


def listing(rows: Sequence[Mapping[str, str | None]], look: Look) -> RenderableType:
    table = Table(box=box.SIMPLE_HEAD if look.unicode else None, show_edge=False, pad_edge=False, header_style=DIM)
    for at, title in enumerate(rows[0]):
        table.add_column(title, overflow="fold", no_wrap=not at, style=PLAIN if at else BOLD)
    for row in rows:
        table.add_row(*(Text(look.text(cell or "")) for cell in row.values()))
    return table


def lone_row(cells: Sequence[str], widths: Sequence[int], look: Look, *, is_header: bool) -> RenderableType:
    """Of a table whose further rows are not known yet. What does not fit runs on in the next line."""
    padded = (look.text(cell).ljust(width) for cell, width in zip(cells, (*widths, 0), strict=True))
    return Text("  ".join(padded), DIM if is_header else PLAIN, overflow="fold")


def compact(rows: Sequence[Mapping[str, str]], look: Look, width: int) -> RenderableType:
    """One line a row however narrow the screen: the last columns go first."""
    columns = [
        Column(title, [look.text(row[title]) for row in rows], PLAIN if at else BOLD, drop=at, is_left=True)
        for at, title in enumerate(rows[0])
    ]
    return _lines((FittingTable().lay_out(columns, max(width, *(len(e or "") for e in columns[0].cells))) or ([],))[0])


def card(name: str, title: str, facts: Mapping[str, str], look: Look) -> RenderableType:
    grid = Table.grid(padding=(0, 1))
    grid.add_column(style=DIM, min_width=9, no_wrap=True)
    grid.add_column(overflow="fold")
    for label, fact in facts.items():
        if fact:
            grid.add_row(label, Text(look.text(fact)))
    return Group(Text.assemble((look.text(name), BOLD), f"  {look.text(title)}"), Padding(grid, (0, 0, 0, 2)))


def verdict(report: Mapping[str, Any], high_lags: HighLags, look: Look, width: int) -> RenderableType:
    facts = [counted(report["frames"], "frame") + (f" in {report['seconds']:.1f} s" if report["seconds"] else "")]
    facts.append(counted(report["reconnects"], "reconnect"))
    badge = (" HEALTHY ", GOOD) if report["ok"] else (" NOT HEALTHY ", BAD)
    simulated = (" SIMULATED " if report["simulated"] else "", NEUTRAL)
    checks = report["checks"]
    parts: list[RenderableType] = [Text.assemble(badge, simulated, " ", ", ".join(facts)), ""]
    if len(report["venues"]) > 1:
        parts += [_venues(report, look, width), ""]
    is_brief = len(report["venues"]) > FEW_VENUES
    if report["channels"] and not is_brief:
        parts += [_channels(report["channels"], high_lags, look, width), ""]
    verified = counted(checks["checksums"], "checksum"), counted(checks["sequence_steps"], "sequence step")
    parts.append(Text(f"Verified: {', '.join(verified)}"))
    if high_lags:
        parts += ["", _high_lags(high_lags, look, is_error=any(each["code"] == "lag" for each in report["findings"]))]
    for each in report["findings"]:
        severity = (f" {each['severity']} ", BAD if each["severity"] == "error" else WARY)
        where = f", first at frame {each['first_frame']}" if each["first_frame"] else ""
        parts += ["", Text.assemble(severity, " ", (each["code"], DOWN + BOLD), f" x{each['count']:,}{where}")]
        details = dict.fromkeys((each["message"], each["sample"]))
        parts += [Padding(Text(look.text(text), DIM if at else PLAIN), (0, 2)) for at, text in enumerate(details)]
    if is_brief:
        parts += [Text("--json has each channel, and what could not be checked.", DIM)]
    elif report["not_checked"]:
        parts += ["", Text("Not checked", BOLD)]
        parts += [Padding(Text(look.text(each)), (0, 2)) for each in report["not_checked"]]
    return Group(*parts)


def _high_lags(high_lags: HighLags, look: Look, *, is_error: bool) -> RenderableType:
    """Each is named, since a finding names only the first."""
    head = Text.assemble((" high lag ", WARY), "" if is_error else " --max-lag makes it an error")
    rows = (f"{venue} {name}: median {lag_text(median)}" for (venue, name), median in high_lags.items())
    return Group(head, *(Padding(Text(look.text(row)), (0, 2)) for row in rows))


def _channels(channels: Sequence[Mapping[str, Any]], high_lags: HighLags, look: Look, width: int) -> RenderableType:
    def numbers(values: Iterable[float | None], pattern: str) -> list[str | None]:
        return [None if value is None else pattern.format(value) for value in values]

    def lag(key: str) -> list[str | None]:
        return numbers((each["lag_ms"] and each["lag_ms"][key] for each in channels), "{:,.0f} ms")

    lag_styles = [DOWN + BOLD if (each["venue"], each["channel"]) in high_lags else PLAIN for each in channels]
    columns = [
        Column("venue", [look.text(each["venue"]) for each in channels], PLAIN, drop=1, is_left=True),
        Column("channel", [each["channel"] for each in channels], BOLD, is_left=True),
        Column("messages", numbers((each["messages"] for each in channels), "{:,}"), PLAIN),
        Column("msg/s", numbers((each["per_second"] for each in channels), "{:,.1f}"), PLAIN, drop=2),
        Column("lag p50", lag("p50"), lag_styles, drop=3),
        Column("p99", lag("p99"), PLAIN, drop=5),
        Column("max", lag("max"), PLAIN, drop=6),
        Column("silence", numbers((each["longest_silence_s"] for each in channels), "{:,.1f} s"), PLAIN, drop=4),
    ]
    rows, _ = FittingTable().lay_out(columns, width) or ([], 0)
    return _lines(rows)


def _venues(report: Mapping[str, Any], look: Look, width: int) -> RenderableType:
    rows, name_width = [], max(len(look.text(each["venue"])) for each in report["venues"])
    for each in report["venues"]:
        name, channels = each["venue"], [c for c in report["channels"] if c["venue"] == each["venue"]]
        lags = [channel["lag_ms"]["p50"] for channel in channels if channel["lag_ms"]]
        facts = [" ".join(channel["channel"] for channel in channels), each["book_check"], *each["codes"]]
        facts += [f"lag {median(lags):,.0f} ms"] if lags else []
        silence = min((channel["longest_silence_s"] or 0 for channel in channels), default=0)
        facts[:0] = [f"silent for {silence:.0f} s"] if silence >= LONG_SILENCE else []
        text = (each["cause"] or "").removeprefix(f"{name}:").strip() or ", ".join(filter(None, facts))
        head = [Segment(look.text(name).ljust(name_width + 2), BOLD)]
        head.append(Segment(each["verdict"].ljust(13), _VERDICT_STYLES.get(each["verdict"], DIM)))
        rows.append([*head, Segment(shortened(look.text(text), max(0, width - width_of(head))))])
    return _lines(rows)


def _lines(rows: Iterable[Line]) -> RenderableType:
    return Group(*(Segments([*row, Segment.line()]) for row in rows))
