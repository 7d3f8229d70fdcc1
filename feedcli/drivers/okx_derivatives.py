"""What OKX's swaps, futures and options add to its spot protocol: their names, sizes and funding."""

import re
from decimal import Decimal
from typing import Any

from feedcli.drivers import fields
from feedcli.drivers.names import Names
from feedcli.drivers.route import Route
from feedcli.drivers.toolkit import Events, Toolkit
from feedcli.market.contracts import Contract, ContractSize
from feedcli.market.control import Call
from feedcli.market.events import FundingUpdate, Instrument, Market, Sized, Subscription
from feedcli.market.numbers import EXACT, number, signed
from feedcli.market.perpetuals import DOLLARS, Perpetual

_DERIVATIVE = re.compile(r"([^\W_]+)-([^\W_]+)(_\w+)?-(SWAP|[0-9]{6})(-.+)?")
CONTRACT = Route("/api/v5/public/instruments?instType={kind}&instFamily={family}")
FUNDING_CHANNELS = ("mark-price", "open-interest", "funding-rate")


class OkxNames(Names, frozen=True):
    def perpetual(self, wanted: Perpetual) -> Instrument | None:
        quote = wanted.quote or "USDT"
        if quote not in DOLLARS or not wanted.settles_in(wanted.base if quote == "USD" else quote):
            return None
        return Instrument(own := f"{wanted.base}-{quote}-SWAP", own)

    def contract(self, id: str) -> Contract | None:
        if not (found := _DERIVATIVE.fullmatch(id)):
            return super().contract(id)
        base, quote, family, expiry, strike = found.groups()
        return Contract(base, quote, expiry == "SWAP", "contracts", quote == "USD" and not (family or strike))


def _kind(id: str) -> str:
    return "SWAP" if id.endswith("-SWAP") else "OPTION" if id.endswith(("-C", "-P")) else "FUTURES"


def index_of(id: str) -> str:
    """Its name looks like a spot pair's."""
    return "-".join(id.split("-")[:2]).partition("_")[0]


def contract_call(id: str) -> Call | None:
    """One call serves all of a kind, so many pairs wait no longer than one. Options are listed by family."""
    family = "-".join(id.split("-")[:2]) if _kind(id) == "OPTION" else None
    return CONTRACT.fill(kind=_kind(id), family=family) if id.count("-") > 1 else None


def sized(driver: Toolkit, entry: Any) -> Sized:
    worth = EXACT.multiply(Decimal(number(entry["ctVal"])), Decimal(fields.optional(entry.get("ctMult")) or 1))
    if not worth:
        raise ValueError("a contract's size of 0")
    return Sized(driver.market(entry["instId"]), None, ContractSize(worth, entry.get("ctType") == "inverse"))


def arguments(subscription: Subscription) -> list[dict[str, str]]:
    """Of a request for funding, less its index, or for liquidations."""
    id = subscription.id
    if subscription.channel == "liquidations":
        return [{"channel": "liquidation-orders", "instType": _kind(id)}]
    channels = FUNDING_CHANNELS if _kind(id) == "SWAP" else FUNDING_CHANNELS[:-1]
    return [{"channel": each, "instId": id} for each in channels] if subscription.channel == "funding" else []


class FundingParts:
    """An index names no contract, and several can share it."""

    def __init__(self, driver: Toolkit) -> None:
        self._driver = driver
        self._markets: dict[str, list[Market]] = {}  # by index, those that have been heard of
        self._indices: dict[str, dict[str, Any]] = {}  # the latest of each

    def read(self, channel: str, id: str, entry: Any) -> Events:
        time, figures = fields.millis_or_none(entry["ts"]), _funding_figures(channel, entry)
        is_old = (time or 0) < self._driver.opened
        if channel == "index-tickers":
            self._indices[self._driver.market(id).id] = figures
            return [FundingUpdate(each, time, figures, history=is_old) for each in self._markets.get(id, ())]
        market = self._driver.about("funding", id)
        if market not in (sharing := self._markets.setdefault(index_of(id), [])):
            sharing.append(market)
            figures |= self._indices.get(index_of(id), {})
            figures |= {} if _kind(id) == "SWAP" else dict.fromkeys(("rate", "interval_hours", "next_time"))
        return [FundingUpdate(market, time, figures, history=is_old)]


def _funding_figures(channel: str, entry: Any) -> dict[str, Any]:
    if channel == "open-interest":
        return {"open_interest": fields.optional(entry["oiCcy"])}
    if channel != "funding-rate":
        name, key = ("mark", "markPx") if channel == "mark-price" else ("index", "idxPx")
        return {name: fields.price_or_none(entry[key])}
    # The rate is paid at `fundingTime`. `nextFundingTime` is the payment after that.
    due, following = (fields.time_of(entry, key, fields.millis) for key in ("fundingTime", "nextFundingTime"))
    hours = fields.hours(following - due) if due and following else None
    return {"rate": fields.optional(entry["fundingRate"], signed), "interval_hours": hours, "next_time": due}
