"""What the tests on real traffic share."""

from collections import defaultdict
from decimal import Decimal


def once_each(here, capture, outputs, *, code):
    """The records of a command by symbol. Each command runs once on a capture, however many tests read it."""

    def call(command, name):
        if (command, name) not in outputs:
            records = here(command, "--time", "epoch", "--replay", capture(name), code=code).records
            outputs[command, name] = by_symbol(records)
        return outputs[command, name]

    return call


def by_symbol(records):
    found = defaultdict(list)
    for record in records:
        found[record.get("symbol")].append(record)
    return dict(found)


def levels(book):
    return [[[Decimal(each) for each in level[:2]] for level in book[side]] for side in ("bids", "asks")]
