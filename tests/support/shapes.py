"""A summary of messages written in a test."""

from itertools import product

from feedcli.market.records import Wire
from feedcli.output.shapes.summary import Summary
from tests.support.captures import text_of

# 1,000 names that look like no pair, no ticker and no id
NAMES = ["".join(each) for each in product("qwzx", "aeiou", "bdfghjkmnp", "vyrst")]


def wire(message, kind="recv", connection=1):
    if isinstance(message, Wire):
        return message
    is_binary = isinstance(message, bytes)
    return Wire(kind, 0, connection, message if is_binary else text_of(message).encode(), is_binary)


def shapes(*messages):
    summary = Summary()
    for each in messages:
        summary.take(wire(each))
    return summary.shapes(0)


def kinds(*messages):
    return {each.name: each.kind.count for each in shapes(*messages)}
