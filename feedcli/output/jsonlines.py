"""JSON lines. They are put together as text, since numbers are already checked digits and must stay as they are."""

from base64 import b64encode
from functools import lru_cache
from json import dumps
from json.encoder import encode_basestring_ascii as _string

import msgspec

from feedcli.events import BookTop, Candle, Delta, Level, Market, Number, Sources, Status, Ticker, Trade, Wire
from feedcli.output.notices import Notices
from feedcli.output.outlet import Outlet
from feedcli.output.writer import Notation, Writer

TICKER_FIELDS = ("last", "bid", "ask", "open", "high", "low", "volume", "change", "change_pct")
BAR_FIELDS = ("open", "high", "low", "close", "volume")

_BOOLEAN = ("false", "true")
_SIDE = {"buy": '"buy"', "sell": '"sell"', None: "null"}
_encode = msgspec.json.Encoder().encode
_validate = msgspec.json.Decoder(msgspec.Raw).decode


def json_line(value: object) -> str:
    return dumps(value, separators=(",", ":")) + "\n"


def wire_json(record: Wire) -> str:
    """A JSON message with its digits untouched, other text as a string, and binary as base64."""
    try:
        if not record.binary:
            text = record.payload.decode()
            _validate(record.payload)
            return msgspec.json.format(text, indent=-1) if "\n" in text or "\r" in text else text
    except UnicodeDecodeError:
        pass
    except (msgspec.DecodeError, RecursionError):
        return _string(text)
    return f'{{"base64":"{b64encode(record.payload).decode()}"}}'


@lru_cache(maxsize=1 << 16)
def _identity(market: Market) -> str:
    return f'"venue":{_string(market.venue)},"source":{dumps(market.source)},"symbol":{_string(market.symbol)}'


class JsonWriter(Writer):
    def __init__(self, outlet: Outlet, notices: Notices, notation: Notation) -> None:
        super().__init__(outlet, notices, notation)
        self._quote = '"' if notation.numbers_as_strings else ""
        self._time_quote = "" if notation.epoch_times else '"'
        self._spell_time = notation.time
        self._received = 0, "null"  # all the frames of one read share it
        self._written: dict[Market, tuple[BookTop, str, str]] = {}  # most updates leave one side as it was

    def ticker(self, record: Ticker) -> None:
        self.write(f'{{"type":"ticker",{self._head(record)},{self._numbers(record, TICKER_FIELDS)}}}\n')

    def trade(self, record: Trade) -> None:
        quote = self._quote
        self.write(
            f'{{"type":"trade",{self._head(record)},"id":{"null" if record.id is None else _string(record.id)},'
            f'"price":{quote}{record.price}{quote},"size":{quote}{record.size}{quote},'
            f'"side":{_SIDE[record.side]},"history":{_BOOLEAN[record.history]}}}\n'
        )

    def book(self, record: BookTop) -> None:
        self.write(f'{{"type":"book",{self._head(record)},{self._sides(record)}}}\n')

    def delta(self, record: Delta) -> None:
        unapplied = "" if record.applied else ',"applied":false'
        self.write(
            f'{{"type":"delta",{self._head(record)},"snapshot":{_BOOLEAN[record.snapshot]},{self._sides(record)},'
            f'"sequence":{"null" if record.sequence is None else record.sequence}{unapplied}}}\n'
        )

    def candle(self, record: Candle) -> None:
        bar, marks = record.bar, ',"partial":true' * record.partial + ',"after_gap":true' * record.after_gap
        self.write(
            f'{{"type":"kline",{self._head(record)},"interval":"{record.interval}","start":{self._time(bar.start)},'
            f'{self._numbers(bar, BAR_FIELDS)},"closed":{_BOOLEAN[bar.closed]}{marks}}}\n'
        )

    def sources(self, record: Sources, **more: object) -> None:
        lists = json_line({"sources": record.sources, "added": record.added, "removed": record.removed, **more})
        self.write(f'{{"type":"sources",{self._head(record)},{lists[1:]}')

    def status_line(self, record: Status) -> str:
        identity = (
            _identity(record.market) if record.market else f'"venue":{dumps(record.venue)},"source":null,"symbol":null'
        )
        return (
            f'{{"type":"status",{identity},"time":null,"received":{self._time(record.received)},'
            f'"code":{_string(record.code)},"message":{_string(record.message)}}}\n'
        )

    def wire(self, record: Wire) -> None:
        if record.kind == "recv":
            self.write(wire_json(record) + "\n")

    def _head(self, record: Ticker | Trade | BookTop | Candle | Sources) -> str:
        if record.received != self._received[0]:
            self._received = record.received, self._time(record.received)
        return f'{_identity(record.market)},"time":{self._time(record.time)},"received":{self._received[1]}'

    def _time(self, time: int | None) -> str:
        return f"{self._time_quote}{self._spell_time(time)}{self._time_quote}" if time else "null"

    def _number(self, value: Number | None) -> str:
        return "null" if value is None else f"{self._quote}{value}{self._quote}"

    def _numbers(self, record: object, names: tuple[str, ...]) -> str:
        return ",".join([f'"{name}":{self._number(getattr(record, name))}' for name in names])

    def _levels(self, levels: list[Level]) -> str:
        encoded = _encode(levels)
        return (encoded if self._quote else encoded.translate(None, b'"')).decode()

    def _sides(self, record: BookTop) -> str:
        last, bids, asks = self._written.get(record.market) or (None, "", "")
        if last is None or record.bids is not last.bids:
            bids = self._levels(record.bids)
        if last is None or record.asks is not last.asks:
            asks = self._levels(record.asks)
        self._written[record.market] = record, bids, asks
        text = f'"bids":{bids},"asks":{asks}'
        if record.crossed:
            text += ',"crossed":true'
        if record.sources is not None:
            text += f',"sources":{json_line(record.sources)[:-1]}'
        if record.known_to is not None:
            for name, price in zip(("bids", "asks"), record.known_to, strict=True):
                text += f',"{name}_known_to":{self._number(price)}' if price else ""
        if record.totals is not None:
            for name, levels, amount in zip(("bid", "ask"), (record.bids, record.asks), record.totals, strict=True):
                totals = ",".join(self._number(getattr(level, "total", None)) for level in levels)
                text += f',"{name}_totals":[{totals}],"{name}_total_amount":{self._number(amount)}'
        return text
