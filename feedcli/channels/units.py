"""Sizes in the base coin. A market whose contract size is not to be had is left out, with a word."""

from collections import deque
from collections.abc import Callable, Iterable
from typing import TypeAlias

from msgspec.structs import replace

from feedcli import limits
from feedcli.channels.channel import Channel, Need, SessionLike
from feedcli.drivers.driver import Driver
from feedcli.drivers.offer import Offer
from feedcli.market.contracts import ONE_OF_QUOTE, ContractSize, NoBaseSize
from feedcli.market.control import Call, Fetch
from feedcli.market.events import Market, Sized
from feedcli.market.numbers import Number
from feedcli.market.records import Trade
from feedcli.market.times import SECOND

SIZE_WAIT = 5 * SECOND
FINAL_STATUSES = (200, 400, 401, 404, 451)  # of HTTP: asking again will bring nothing else

Step: TypeAlias = Callable[[ContractSize], None]


class ContractSizes(Channel):
    """It serves one channel, which passes on `needs`, `fetches`, `advance` and `finish`."""

    name = Sized.channel

    def __init__(self, owner: Channel, wait: int = SIZE_WAIT) -> None:
        self._owner, self._wait = owner, wait
        self._sizes: dict[Market, ContractSize] = {}
        self._waiting: dict[Market, tuple[int, deque[Step]]] = {}  # with when they are given up
        self._standby: dict[Market, Step] = {}  # the latest of a market that is left out
        self._hopeless: set[Call] = set()
        self._left_out: set[Market] = set()
        self._unfit: set[Market] = set()  # for good

    def needs(self, offer: Offer) -> list[Need]:
        return [Need(self.name, self, "passive")]

    def fetches(self, session: SessionLike, id: str, *, is_first: bool) -> Iterable[Fetch]:
        if call := session.driver.offer.api.contract_call(id):
            yield Fetch(call, "fact", "", optional=True, what="contract size")

    def take(self, event: Sized, session: SessionLike) -> None:
        market = event.market
        self._sizes[market] = event.size
        if market in self._left_out - self._unfit:
            self._left_out.remove(market)
            self._owner.out.notice(f"{market.label} is back in: its contract size has come")
        standby = self._standby.pop(market, None)
        for step in self._waiting.pop(market, (0, [standby] if standby else []))[1]:
            self._convert(market, step, event.size, session.driver.now)

    def on_answer(self, call: Call, status: int, session: SessionLike) -> None:
        driver = session.driver
        for id in {each.id for each in driver.subscriptions} if status in FINAL_STATUSES else ():
            if (asked := driver.offer.api.contract_call(id)) and call.url.endswith(asked.url):
                self._hopeless.add(asked)
                for market in [each for each in self._waiting if (each.venue, each.id) == (driver.venue, id)]:
                    self._leave_out(market, driver.now)

    def advance(self, now: int) -> None:
        for market, (due, _) in list(self._waiting.items()) if self._waiting else ():
            if not 0 < due - now <= 2 * self._wait:  # more: the clock was set back
                self._leave_out(market, now)

    def finish(self, now: int) -> None:
        for market in list(self._waiting):
            self._leave_out(market, now)

    def is_awaited(self, market: Market) -> bool:
        return market in self._waiting

    def when_known(self, market: Market, driver: Driver, step: Step, *, stays_due: bool = False) -> None:
        """Takes the step at once, later, or never. One that `stays_due` is taken however late the size comes."""
        is_in_quote = market.size_unit == "quote" and market.contract and market.contract.is_inverse
        if size := ONE_OF_QUOTE if is_in_quote else self._sizes.get(market):
            self._convert(market, step, size, driver.now)
            return
        if stays_due:
            self._standby[market] = step
        if market in self._waiting:
            self._waiting[market][1].append(step)
            if len(self._waiting[market][1]) >= limits.QUEUED_UPDATES:
                self._leave_out(market, driver.now)
        elif market not in self._left_out:
            call = driver.offer.api.contract_call(market.id)
            if call and call not in self._hopeless and self._wait and driver.now:
                self._waiting[market] = driver.now + self._wait, deque([step])
            else:
                self._leave_out(market, driver.now)

    def convert_trade(self, trade: Trade, driver: Driver, then: Callable[[Trade], None]) -> None:
        def step(size: ContractSize) -> None:
            then(replace(trade, market=trade.market.in_base, size=size.in_base(trade.size, trade.price)))

        self.when_known(trade.market, driver, step)

    def is_unfit(self, market: Market) -> bool:
        return market in self._unfit

    def _convert(self, market: Market, step: Step, size: ContractSize, now: int) -> None:
        try:
            if market not in self._unfit:
                step(size)
        except NoBaseSize as error:
            self._unfit.add(market)
            self._leave_out(market, now, f"at the price {error} they make no amount of the base coin")

    def _leave_out(self, market: Market, now: int, why: str = "their worth in the base coin is unknown") -> None:
        self._waiting.pop(market, None)
        self._left_out.add(market)
        self._owner.out.notice(f"warning: {market.label} is left out: its sizes are in {market.unit_name}, and {why}")
        self._owner.out.excuse(self._owner.record, market, now)


class Volumes:
    """Of a day or a candle. They span many prices, so only the venue can give them in the base coin."""

    def __init__(self, owner: Channel) -> None:
        self._owner = owner
        self._told: set[Market] = set()

    def market(self, market: Market, offer: Offer) -> Market:
        return market.in_base if self._owner.in_base or offer.volumes_are_in_base else market

    def are_converted(self, market: Market, offer: Offer) -> bool:
        return bool(self._owner.in_base and market.size_unit) and not offer.volumes_are_in_base

    def converted(self, market: Market, own: Number | None, in_base: Number | None) -> Number | None:
        if in_base is None and own and market not in self._told:
            self._told.add(market)
            self._owner.out.notice(f"warning: {market.label}: its volume in the base coin is unknown, and so null")
        return in_base
