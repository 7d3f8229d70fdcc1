"""MEXC's binary frames, as the dicts that their JSON would give. The schema is built here, so no code is generated."""

from base64 import b64encode
from typing import Any

from google.protobuf import descriptor_pb2, descriptor_pool, message_factory
from google.protobuf.message import DecodeError, Message
from google.protobuf.unknown_fields import UnknownFieldSet

# A field is `number name`, with a type unless it is a string. A * marks a list.
_SCHEMA = {
    "Frame": "1 channel, 3 symbol, 4 symbolId, 5 createTime int, 6 sendTime int, 303 limitDepth Whole, 308 kline Kline,"
    " 309 miniTicker Ticker, 313 depth Depth, 314 deals Deals, 315 bookTicker Best",
    "Level": "1 price, 2 quantity",
    "Whole": "1 asks *Level, 2 bids *Level, 3 eventType, 4 version, 5 lastOrderTime int",
    "Depth": "1 asks *Level, 2 bids *Level, 3 eventType, 4 fromVersion, 5 toVersion, 6 lastOrderTime int",
    "Deal": "1 price, 2 quantity, 3 tradeType int, 4 time int, 5 tradeId",
    "Deals": "1 deals *Deal, 2 eventType",
    "Best": "1 bidPrice, 2 bidQuantity, 3 askPrice, 4 askQuantity, 5 version, 6 lastOrderTime int",
    "Ticker": "1 symbol, 2 price, 3 rate, 4 zonedRate, 5 high, 6 low, 7 quoteVolume, 8 baseVolume,"
    " 9 lastCloseRate, 10 lastCloseZonedRate, 11 lastCloseHigh, 12 lastCloseLow",
    "Kline": "1 interval, 2 start int, 3 open, 4 close, 5 high, 6 low, 7 volume, 8 quoteVolume, 9 end int",
}
_Field = descriptor_pb2.FieldDescriptorProto
_SCALARS = {"": _Field.TYPE_STRING, "int": _Field.TYPE_INT64}


def _frame_class() -> type[Message]:
    file = descriptor_pb2.FileDescriptorProto(name="mexc", syntax="proto3")
    for name, listed in _SCHEMA.items():
        message = file.message_type.add(name=name)
        for number, key, *rest in map(str.split, listed.split(",")):
            kind = "".join(rest)
            label = _Field.LABEL_REPEATED if kind.startswith("*") else _Field.LABEL_OPTIONAL
            field = message.field.add(name=key, number=int(number), label=label)
            field.type = _SCALARS.get(kind, _Field.TYPE_MESSAGE)
            if kind not in _SCALARS:
                field.type_name = kind.lstrip("*")
    pool = descriptor_pool.DescriptorPool()
    pool.AddSerializedFile(file.SerializeToString())
    return message_factory.GetMessageClass(pool.FindMessageTypeByName("Frame"))


_Frame = _frame_class()


def decode(frame: bytes, *, with_unknown: bool = False) -> dict[str, Any]:
    """Raises ValueError. Fields that the schema lacks go by their numbers, if at all."""
    try:
        return _as_dict(_Frame.FromString(frame), with_unknown)
    except DecodeError:
        raise ValueError("its protobuf is damaged") from None


def _as_dict(message: Message, with_unknown: bool) -> dict[str, Any]:
    found: dict[str, Any] = {}
    for field, value in message.ListFields():
        if isinstance(value, Message):
            value = _as_dict(value, with_unknown)
        elif not isinstance(value, str | int):
            value = [_as_dict(each, with_unknown) for each in value]
        found[field.name] = value
    unknowns: Any = UnknownFieldSet(message) if with_unknown else ()  # its stubs cannot be iterated
    for unknown in unknowns:
        data = unknown.data
        shown = {"base64": b64encode(data).decode()} if isinstance(data, bytes) else data
        found.setdefault(str(unknown.field_number), []).append(shown if isinstance(shown, dict | int) else None)
    return found
