"""Fields, examples and bounds."""

import json
from random import Random

import pytest

from feedcli import limits
from feedcli.market.records import Wire
from feedcli.output.shapes.writer import shape_json
from tests.support.shapes import NAMES, kinds, shapes


def test_fields_have_every_type_that_was_seen():
    rows = [{"p": 1}] * 50 + [{"p": 1, "rare": True}] + [{"p": 1}] * 50
    (shape,) = shapes({"e": "x", "v": None, "a.b": {"1.5": "2"}}, {"e": "x", "v": 1.5, "rows": rows})
    assert list(shape.fields().items()) == [
        ("e", ["string"]),
        ("v", ["null", "number"]),
        ('["a.b"]', ["object"]),
        ('["a.b"].*', ["string"]),
        ("rows", ["array"]),
        ("rows[]", ["object"]),
        ("rows[].p", ["number"]),
        ("rows[].rare", ["boolean"]),
    ]


def test_the_example_is_the_first_of_the_fullest():
    (shape,) = shapes('{"e":"x","b":[]}', '{"e":"x","b":[1.50,1E-7]}', '{"e":"x","b":[2]}')
    assert shape.example == ('{"e":"x","b":[1.50,1E-7]}', False)


@pytest.mark.parametrize(
    ("message", "example"),
    [
        ('{"b":[' + "[1.50,2e0]," * 999 + '[1,2]],"u":7.0}', '{"b":[[1.50,2e0],[1.50,2e0],[1.50,2e0]],"u":7.0}'),
        ({"a": "é" * 5000}, '{"a":"' + "é" * 197 + '..."}'),
        ("[" * 200 + "]" * 200, "[" * 33 + "]" * 33),
        ("[" * 100_000, '"' + "[" * 512 + '"'),
        ("x" + "é" * 5000, '"x' + "\\u00e9" * 255 + '"'),
        (b"\xff" * 5000, '{"base64":"' + "/" * 680 + '//8="}'),
    ],
    ids=["rows", "string", "deep", "too deep", "text", "binary"],
)
def test_a_large_example_is_shortened_and_stays_json(message, example):
    assert shapes(message)[0].example == (example, True)


def test_joined_records_have_their_own_sizes_and_examples_up_to_a_limit(monkeypatch):
    monkeypatch.setattr(limits, "SHAPE_RECORDS", 2)
    found = shapes('{"e":"a"}\n{"e":"bb"}\n', '{"e":"a"}\n{"e":"a"}\n{"e":"c"}')
    assert [(each.kind.count, each.kind.bytes, each.example.text) for each in found] == [
        (3, 37, '{"e":"a"}'),
        (1, 10, '{"e":"bb"}'),
    ]


def test_text_that_is_not_utf8_is_binary():
    (shape,) = shapes(Wire("recv", 0, 1, b'{"a":"\xff"}'))
    assert (shape.name, shape.example.text) == ("binary 0x7b", '{"base64":"eyJhIjoi/yJ9"}')


def test_endless_kinds_go_to_other():
    found = kinds(*({"type": name, name: [1]} for name in NAMES[:300]), {"type": NAMES[0]})
    assert (len(found), found[NAMES[0]], list(found.items())[-1]) == (201, 2, ("other", 100))


def test_endless_structures_go_to_other():
    found = kinds(*({name: {f"{name}s": 1}} for name in NAMES[:50]))
    assert (len(found), found["other"]) == (33, 18)


def test_endless_keys_and_depths_are_cut_off():
    (wide,) = shapes(*({"e": "x", name * 100: 1} for name in NAMES[:400]))
    assert (len(wide.fields()), max(map(len, wide.fields())), wide.kind.count) == (250, len('[""]') + 64, 400)
    assert list(shapes('{"k":' * 300 + "1" + "}" * 300)[0].fields())[-1] == "k.k.k.k.k.k.k.k"


def test_a_huge_message_is_only_counted():
    (shape,) = shapes('{"e":"x","a":"' + "a" * limits.SHAPE_PARSED_BYTES + '"}')
    assert (shape.name, shape.kind.bytes, shape.fields()) == ("over 8 MiB", limits.SHAPE_PARSED_BYTES + 16, {})


def test_the_oldest_announced_id_is_forgotten(monkeypatch):
    monkeypatch.setattr(limits, "SHAPE_REMEMBERED", 2)
    announced = ({"event": "subscribed", "channel": "book", "chanId": id} for id in (1, 2))
    assert kinds(*announced, [1, [1]], [2, [1]]) == {"subscribed": 2, "[number,[1 value]]": 1, "book": 1}


WORDS = "type", "topic", "id", "s", "error", "subscribed", "chanId", "a.BTC", "1.5", "*", "", "\x1b", "\ud800", "é"


def anything(random, depth=3):
    size = random.randrange(4)
    match random.randrange(3) if depth else 0:
        case 0:
            return random.choice([*WORDS, None, True, False, 0, 7, 500, 1.5, float("nan")])
        case 1:
            return [anything(random, depth - 1) for _ in range(size)]
    return {random.choice(WORDS): anything(random, depth - 1) for _ in range(size)}


@pytest.mark.parametrize("seed", range(3))
def test_whatever_comes_the_counts_add_up_and_the_records_are_json(seed):
    random = Random(seed)
    messages = [random.choice(["", "", "42"]) + json.dumps(anything(random)) for _ in range(500)]
    records = [json.loads(shape_json(each)) for each in shapes(*messages)]
    assert sum(each["count"] for each in records) == 500
    assert len({each["kind"] for each in records}) == len(records)
