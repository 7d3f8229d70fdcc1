"""Reading the fields of a message. Whatever does not fit raises, and the message is reported as malformed."""

import re
import struct
from collections.abc import Callable, Iterable, Mapping
from datetime import UTC, datetime
from decimal import Decimal
from functools import reduce
from typing import Any, TypeVar

import msgspec

from feedcli.market.book import Level
from feedcli.market.events import Bar, Market
from feedcli.market.numbers import PLAIN, Number, is_plain, number, percent, signed
from feedcli.market.records import Trade
from feedcli.market.times import DAY, EARLIEST, HOUR, LATEST, MINUTE, SECOND, from_datetime
from feedcli.text import clip

UNREADABLE: tuple[type[Exception], ...] = (ValueError, TypeError, LookupError, AttributeError, ArithmeticError)
UNREADABLE += (RecursionError, struct.error, msgspec.DecodeError)

# A JSON number with a fraction or an exponent stays text, so no digit passes through a float.
decode: Callable[[bytes], Any] = msgspec.json.Decoder(float_hook=str).decode
_encode = msgspec.json.encode
_LEVELS = rf'\[(?:\["{PLAIN}","{PLAIN}"\],?)*+\]'
_are_plain_levels = re.compile(_LEVELS.encode()).fullmatch
_are_plain_sides = re.compile(rf"\[{_LEVELS},{_LEVELS}\]".encode()).fullmatch
_is_plain_fill = re.compile(rf"(?![0.]* ){PLAIN} {PLAIN}").fullmatch  # a price other than 0, and a size
_WHOLE_NUMBER = re.compile(r"(-?[0-9]+)(?:\.0+)?")  # frames that passed through floats have the point
_SIDES = {spelled: side for side in ("buy", "sell") for spelled in (side, side.title(), side.upper())}
_UNSET_TIMES = ("1970-01-01T00:00:00", "0001-01-01T00:00:00")
_NAME_LENGTH = 200

Part = TypeVar("Part")


class Blank(ValueError):
    """A trade or a candle with which the venue says nothing. It makes no record, and is no fault."""


def encode(message: object) -> str:
    return _encode(message).decode()


def json_text(frame: bytes) -> bytes | None:
    """A binary frame that is plain JSON."""
    return frame if frame.startswith((b"{", b"[")) else None


def cause_of(error: Exception) -> str:
    """One of UNREADABLE, in words about the message rather than about Python."""
    if isinstance(error, KeyError):
        return clip(f"the field {error} is missing, or that value is unknown", 120)
    if isinstance(error, TypeError | AttributeError):
        return "a part of it has the wrong type"
    if isinstance(error, RecursionError):
        return "it is nested too deeply"
    return "an array is too short" if isinstance(error, IndexError) or "unpack" in str(error) else clip(str(error), 120)


def unfit(value: object, expected: str) -> ValueError:
    return ValueError(f"expected {expected}, got {clip(repr(value), 40)}")


def rows(value: Any) -> list[Any]:
    if type(value) is list:
        return value
    raise unfit(value, "an array")


def entries(batch: Any) -> list[Any]:
    """The entries of a batch that hold something."""
    return [entry for entry in rows(batch) if entry] if batch else []


def readable(read: Callable[[Any], Part | None], listed: Iterable[Any]) -> list[Part]:
    """What can be read of a list of instruments. It raises only if nothing can."""
    parts, fault = [], None
    for entry in filter(None, listed):
        try:
            parts.append(read(entry))
        except UNREADABLE as error:
            fault = error
    if fault and not parts:
        raise fault
    return [part for part in parts if part is not None]


def listed(read: Callable[[Any], Part | None], *keys: str | int) -> Callable[[Any], list[Part]]:
    """A reader for an answer that has its list of instruments under these keys."""
    return lambda answer: readable(read, rows(reduce(lambda part, key: part[key], keys, answer)))


def name(value: Any) -> str:
    """An id or a name, which some venues send as a number."""
    if type(value) is str and 0 < len(value) <= _NAME_LENGTH:
        return value
    if type(value) is int:
        return name(str(value))
    raise unfit(value, "a name")


def text(value: Any) -> str:
    if type(value) is str:
        return value
    raise unfit(value, "text")


def flag(value: Any) -> bool:
    if type(value) is bool:
        return value
    raise unfit(value, "true or false")


def integer(value: Any) -> int:
    if type(value) is int:
        return value
    if type(value) is str and value.isdigit() and value.isascii():
        return int(value)
    if type(value) is str and (whole := _WHOLE_NUMBER.fullmatch(value)):
        return int(whole[1])
    raise unfit(value, "an integer")


def count(value: Any) -> int:
    if 0 <= (amount := integer(value)) < 1 << 63:
        return amount
    raise unfit(value, "a count")


def side(value: Any) -> str | None:
    """None where the venue does not know it, by whatever word."""
    return _SIDES.get(value) or _SIDES.get(value.lower()) if type(value) is str else None


def known_side(value: Any) -> str:
    if found := side(value):
        return found
    raise unfit(value, "buy or sell")


def hours(span: int) -> Number:
    """Between two payments."""
    if not MINUTE <= span <= 31 * DAY:
        raise ValueError(f"a funding interval of {span / HOUR:g} hours")
    return f"{span / HOUR:g}"


def taker(buyer_is_maker: Any) -> str | None:
    return "sell" if buyer_is_maker is True else "buy" if buyer_is_maker is False else None


def trade_id(value: Any) -> str | None:
    if type(value) is str and 0 < len(value) <= _NAME_LENGTH:
        return value
    return None if value is None or value == "" else name(value)


def trade_price(value: Any) -> Number:
    if type(value) is str and is_plain(value) and (value[0] != "0" or value.strip("0.")):
        return value
    if price := price_or_none(value):
        return price
    raise Blank("trades with no price")


def trade(
    market: Market, time: int | None, now: int, id: Any, price: Any, size: Any, side: str | None, history: bool = False
) -> Trade:
    """With its id, price and size as the message has them; one with no price needs no size. Most take one match."""
    if type(id) is not str or not 0 < len(id) <= _NAME_LENGTH:
        id = trade_id(id)
    if not (type(price) is str and type(size) is str and _is_plain_fill(f"{price} {size}")):
        price = trade_price(price)
        if size is None:
            raise ValueError("a trade has no size")
        size = number(size)
    return Trade(market, time, now, id, price, size, side, history)


def signed_price(value: Any) -> Number:
    """Of a trade in what can cost 0 or less, such as a spread."""
    if value is None or value == "":
        raise Blank("trades with no price")
    return signed(value)


def optional(value: Any, read: Callable[[Any], Number | None] = number) -> Number | None:
    return None if value is None or value == "" else read(value)


def price_or_none(value: Any, *, is_signed: bool = False) -> Number | None:
    """A price of 0 means that there is none."""
    price = optional(value, signed if is_signed else number)
    return price if price and price.strip("0.") else None


def quoted(message: Any, keys: Mapping[str, str]) -> dict[str, Number | None]:
    """The ticker fields that the message holds. `keys` gives the venue's key for each of ours."""
    return {
        field: optional(value, signed if field.startswith("change") else number if field == "volume" else price_or_none)
        for field, key in keys.items()
        if (value := message.get(key, ...)) is not ...
    }


def quoted_fraction(message: Any, keys: Mapping[str, str]) -> dict[str, Number | None]:
    """As `quoted`, for a venue that gives `change_pct` as a fraction."""
    said = quoted(message, keys)
    return said | {"change_pct": percent(fraction)} if (fraction := said.get("change_pct")) else said


def are_plain_levels(value: Any) -> bool:
    return bool(_are_plain_levels(_encode(value)))


def levels(value: Any) -> list[Level]:
    """From `[price, size]` rows."""
    # One match over the whole array costs a fraction of one for each number.
    if _are_plain_levels(_encode(value)):
        return value  # type: ignore[no-any-return]
    return [[number(rows(row)[0]), number(row[1])] for row in rows(value)]


def sides(bids: Any, asks: Any) -> tuple[list[Level], list[Level]]:
    """The `levels` of both, for one match."""
    both = bids, asks
    return both if _are_plain_sides(_encode(both)) else (levels(bids), levels(asks))


def bar(row: Any, read_time: Callable[[Any], int], order: str = "ohlcv", *, closed: bool = False) -> Bar:
    """From a row that starts with its time. `order` has a letter for each further place."""
    at = dict(zip(order, rows(row)[1:], strict=False))
    if len(row) <= len(order):
        raise unfit(row, "a whole candle")
    return _bar(time_or_none(row[0], read_time), [at[letter] for letter in "ohlc"], at["v"], closed)


def named_bar(candle: Any, start: int | None, *, closed: bool = False, is_signed: bool = False) -> Bar:
    prices = [candle[key] for key in ("open", "high", "low", "close")]
    return _bar(start, prices, candle.get("volume"), closed, is_signed)


def _bar(start: int | None, prices: list[Any], volume: Any, closed: bool, is_signed: bool = False) -> Bar:
    was_traded_at_zero = is_signed and (optional(volume) or "").strip("0.") and None not in prices
    if start is None or not (was_traded_at_zero or any(price_or_none(each, is_signed=is_signed) for each in prices)):
        raise Blank("candles with no start or no prices")
    open, high, low, close = map(signed if is_signed else number, prices)
    bar = Bar(start, open, high, low, close, optional(volume), closed)
    if float(bar.high) < float(bar.low):
        raise ValueError(f"a candle's high {bar.high} is below its low {bar.low}")
    return bar


def micros(value: Any) -> int:
    if EARLIEST <= (time := integer(value)) < LATEST:
        return time
    raise unfit(value, "a time in this century")


def millis(value: Any) -> int:
    if EARLIEST <= (time := (value if type(value) is int else integer(value)) * 1000) < LATEST:
        return time
    raise unfit(value, "a time in this century")


def millis_or_none(value: Any) -> int | None:
    if type(value) is int and EARLIEST <= (time := value * 1000) < LATEST:
        return time
    return time_or_none(value, millis)


def millis_or_micros(value: Any) -> int:
    time = integer(value)
    return time * 1000 if EARLIEST <= time * 1000 < LATEST else micros(time)


def seconds(value: Any) -> int:
    return micros(integer(value) * SECOND)


def nanos(value: Any) -> int:
    return micros(integer(value) // 1000)


def fine_millis(value: Any) -> int:
    """Milliseconds that may have a fraction."""
    return micros(int(Decimal(number(value)).scaleb(3)))


def rfc3339(value: Any) -> int:
    moment = datetime.fromisoformat(value)
    return micros(from_datetime(moment if moment.tzinfo else moment.replace(tzinfo=UTC)))


def time_of(message: Any, key: str, read: Callable[[Any], int]) -> int | None:
    return time_or_none(message.get(key), read)


def time_or_none(value: Any, read: Callable[[Any], int]) -> int | None:
    """A time that was never set comes as the zero of some clock."""
    if type(value) is int:
        return read(value) if value else None
    if value is None or (type(value) is str and (value in ("", "0") or value.startswith(_UNSET_TIMES))):
        return None
    return read(value)


def oldest_first(trades: list[Trade]) -> list[Trade]:
    """By time, then by id as a number."""
    return sorted(trades, key=lambda trade: (trade.time or 0, len(trade.id or ""), trade.id))


def signed32(checksum: int) -> int:
    return checksum - (1 << 32) if checksum >> 31 else checksum
