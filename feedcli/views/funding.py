"""The table of funding rates. Its figures are rounded alike, so that venues can be compared at a glance."""

from decimal import Decimal

from rich.segment import Segment

from feedcli.market.events import Market
from feedcli.market.numbers import EXACT, Number
from feedcli.market.records import Funding
from feedcli.market.times import SECOND
from feedcli.views.canvas import ACCENT, BOLD, DIM, PLAIN, Line, by_sign, fitted, shortened
from feedcli.views.status import age_text
from feedcli.views.table import Column, Table
from feedcli.views.view import View, too_narrow, waiting

PRICE_DIGITS = 7
ROOMY = 90  # columns from which the gaps are wide

_LEGEND = "A positive rate: longs pay shorts.", "Open interest is in coins.", "Figures are rounded."


class FundingView(View[Funding]):
    def setup(self) -> None:
        self._rows: dict[Market, Funding] = {}
        self._table = Table()

    def take(self, record: Funding) -> None:
        self.arrived(record.time, record.received)
        self._rows[record.market] = record

    def render(self, width: int, height: int) -> list[Line]:
        if not self._rows:
            return waiting(width)
        markets = sorted(self._rows, key=lambda market: (market.coin, market.venue, market.symbol))
        coins = list(dict.fromkeys(market.coin for market in markets))
        title = [[Segment(shortened(self.look.text(coins[0]), width), BOLD)]] if len(coins) == 1 else []
        room = len(markets) if self.is_static else height - 2 - len(title)
        rows = [self._rows[market] for market in self.page(markets, room)]
        is_told_apart = len({(market.coin, market.venue) for market in markets}) == len(markets)
        columns = self._columns(rows, width, needs_coin=not title, needs_pair=not is_told_apart)
        for column in columns:
            column.gap = 1 + (width >= ROOMY)
        if (laid_out := self._table.lay_out(columns, width)) is None:
            return too_narrow(width)
        return [*title, *laid_out[0], fitted([(at, [Segment(each, DIM)]) for at, each in enumerate(_LEGEND)], width)]

    def _columns(self, rows: list[Funding], width: int, *, needs_coin: bool, needs_pair: bool) -> list[Column]:
        def names(texts: list[str]) -> list[str | None]:
            return [shortened(self.look.text(each), max(width // 3, 15)) for each in texts]

        now, tones = self.state.now, [by_sign(float(each.rate or 0)) for each in rows]
        premiums = [_premium(each) for each in rows]

        def prices(name: str) -> list[str | None]:
            """With as many decimals for all the perpetuals on a coin."""
            values = [getattr(each, name) for each in rows]
            groups = [each.market.coin if each.market.is_perpetual else each.market for each in rows]
            places = {group: price_places(value) for group, value in zip(groups, values, strict=True) if value}
            return [
                value and f"{Decimal(value):z.{places[group]}f}" for group, value in zip(groups, values, strict=True)
            ]

        coins = [Column("coin", names([each.market.coin for each in rows]), BOLD, is_left=True)]
        return [
            *coins * (needs_coin and not needs_pair),
            Column("venue", names([each.market.venue for each in rows]), ACCENT, is_left=True),
            Column("pair", names([each.market.symbol for each in rows]), PLAIN, 0 if needs_pair else 7, is_left=True),
            Column("rate", [rate_text(each) for each in rows], tones, drop=2),
            Column("per", [each.interval_hours and f"{each.interval_hours}h" for each in rows], DIM, drop=2),
            Column("a year", [_annual(each) for each in rows], [tone + BOLD for tone in tones], drop=1),
            Column("pays in", [countdown(each, now) for each in rows], PLAIN, drop=3),
            Column("mark", prices("mark"), PLAIN, drop=4),
            Column("index", prices("index"), DIM, drop=9),
            Column("premium", [None if e is None else f"{e:+z.3%}" for e in premiums], PLAIN, drop=5),
            Column("open int", [_amount(each.open_interest) for each in rows], PLAIN, drop=6),
            Column("age", [age_text(now - each.received) if each.received else None for each in rows], DIM, drop=8),
        ]


def countdown(funding: Funding, now: int) -> str | None:
    if funding.next_time is None:
        return "ongoing" if funding.rate and funding.received else None  # it accrues without a pause
    if not (now := now or funding.time or 0):
        return None
    minutes, seconds = divmod(-((now - funding.next_time) // SECOND), 60)
    return "due" if minutes < 0 else f"{minutes // 60}:{minutes % 60:02}:{seconds:02}"


def rate_text(funding: Funding) -> str | None:
    return funding.rate and f"{Decimal(funding.rate):+z.4%}"


def _annual(funding: Funding) -> str | None:
    return funding.annual_pct and f"{Decimal(funding.annual_pct):+z.2f}%"


def _premium(funding: Funding) -> Decimal | None:
    if not (funding.mark and funding.index and funding.market.is_perpetual):  # an option's mark is no such price
        return None
    return EXACT.divide(Decimal(funding.mark), index) - 1 if (index := Decimal(funding.index)) else None


def price_places(price: Number) -> int:
    return max(0, PRICE_DIGITS - 1 - (Decimal(price) or Decimal(1)).adjusted())


def _amount(value: Number | None) -> str | None:
    return value and f"{Decimal(value):,.{0 if Decimal(value) >= 100 else 2}f}"
