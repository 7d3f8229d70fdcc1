"""Changes parts of a message and leaves the rest well formed, also in JSON strings, gzip and protobuf."""

import gzip
import json
from base64 import b64decode, b64encode
from contextlib import suppress
from copy import deepcopy

from feedcli.net.frames import inflated
from tests.tools.fuzz.values import extreme, odd_name, odd_number, odd_text, odd_value

RS = "\x1e"
_SPARED = ("kind", "conn", "version", "status", "type")  # without these a message is not read at all


class Raw(str):
    """JSON text that is written as it is."""


def parsed(text):
    return json.loads(text, parse_int=Raw, parse_float=Raw, parse_constant=Raw)


def written(value):
    if isinstance(value, dict):
        return "{" + ",".join(f"{json.dumps(key)}:{written(each)}" for key, each in value.items()) + "}"
    if isinstance(value, list):
        return "[" + ",".join(map(written, value)) + "]"
    return value if isinstance(value, Raw) else json.dumps(value)


def places(holder):
    for key in holder if isinstance(holder, dict) else range(len(holder)):
        yield holder, key
        if isinstance(holder[key], dict | list):
            yield from places(holder[key])


def changed_json(random, text, change, inward=0.8):
    """Raises ValueError or RecursionError if it is none. `inward` is the chance that an envelope is spared."""
    if RS in text:
        parts = text.split(RS)
        at = random.randrange(len(parts) - 1)
        return RS.join([*parts[:at], changed_json(random, parts[at], change), *parts[at + 1 :]])
    top = [parsed(text)]
    every = list(places(top))
    messages = [(holder, key) for holder, key in every if _is_message(key, holder[key])]
    if messages and random.random() < inward:
        holder, key = random.choice(messages)
        holder[key] = (_changed_binary if key == "base64" else changed_json)(random, holder[key], change)
    else:
        change(random, every[1:] or every)
    return "".join(map(written, top))


def _is_message(key, value):
    return type(value) is str and (key == "base64" or value.startswith(("{", "[")))


def to_extremes(random, every):
    """Several values at once, each within its type, so that they get as far as the channels and the views."""
    share = random.choice((0.1, 0.3, 0.7))
    for holder, key in every:
        value = holder[key]
        if not isinstance(value, str) or key in _SPARED or _is_message(key, value):
            continue
        if type(value) is str and random.random() < share / 5:
            holder[key] = odd_text(random, value)
        elif random.random() < (share / 3 if isinstance(value, Raw) and value.isdigit() else share):
            holder[key] = type(value)(extreme(random, value))


def one_value(random, every):
    """Within its type, since a capture ends at an entry that does not fit."""
    holder, key = random.choice(every)
    if isinstance(value := holder[key], Raw):
        holder[key] = Raw(extreme(random, value))
    elif isinstance(value, str) and key not in ("kind", "text"):
        holder[key] = odd_name(random, value)


def one_part(random, every):
    (holder, key), (other, other_key) = random.choices(every, k=2)
    value, dice = holder[key], random.random()
    if dice < 0.1:
        del holder[key]
    elif dice < 0.25:
        holder[key] = Raw(odd_value(random))
    elif dice < 0.32:
        holder[key] = deepcopy(other[other_key])
    elif isinstance(value, Raw):
        holder[key] = random.choice([Raw, Raw, Raw, str])(odd_number(random, value))
    elif isinstance(value, str):
        holder[key] = odd_text(random, value)
    elif isinstance(value, list) and value:
        holder[key] = random.choice([value[::-1], value * 2, value[:1] * 30, value[:1], []])
    elif isinstance(value, dict) and value:
        name = random.choice(list(value))
        value[odd_text(random, name)] = value[name] if random.random() < 0.5 else value.pop(name)
    else:
        holder[key] = not value if isinstance(value, bool) else Raw(odd_value(random))


def _changed_binary(random, encoded, change):
    payload = b64decode(encoded)
    content = inflated(payload) or payload
    if content.startswith((b"{", b"[")):
        changed = changed_json(random, content.decode(), change).encode(errors="surrogatepass")
    else:
        changed = _changed_protobuf(random, content)
    return b64encode(changed if content is payload else gzip.compress(changed, 1, mtime=0)).decode()


def _changed_protobuf(random, data):
    fields, at = [], 0
    while at < len(data):
        tag, at = _read_varint(data, at)
        value, at = _read_varint(data, at)
        if tag & 7 not in (0, 2) or (tag & 7 and at + value > len(data)):
            raise ValueError("no protobuf")
        fields.append([tag, data[at : (at := at + value)] if tag & 7 else value])
    if not fields:
        raise ValueError("no protobuf")
    field = random.choice([*fields, fields[-1]])
    if random.random() < 0.1:
        fields.remove(field)
    elif isinstance(field[1], int):
        field[1] = int(odd_number(random, str(field[1]))) % 2**64
    else:
        inner, field[1] = field[1], odd_text(random, field[1].decode("latin-1")).encode(errors="surrogatepass")
        with suppress(ValueError):
            field[1] = _changed_protobuf(random, inner)
    return b"".join(_varint(tag) + (_varint(len(each)) + each if tag & 7 else _varint(each)) for tag, each in fields)


def _read_varint(data, at):
    value = 0
    for count, byte in enumerate(data[at : at + 10]):
        value |= (byte & 127) << 7 * count
        if byte < 128:
            return value, at + count + 1
    raise ValueError("no protobuf")


def _varint(value):
    return bytes([value]) if value < 128 else bytes([value & 127 | 128]) + _varint(value >> 7)
