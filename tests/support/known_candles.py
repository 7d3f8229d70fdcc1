"""Candles that a strict venue can serve at any interval, and whose sums are known."""

from datetime import UTC, datetime
from decimal import Decimal
from itertools import pairwise

from tests.support.strict_venue import DAY, MINUTE, now, prices

WEEK, FIRST_MONDAY = 7 * DAY, 4 * DAY


def figures(start, step):
    """Open, high, low, close and volume. A minute trades 0.01, which floats would not sum exactly."""
    (open, _, low, _), (_, high, _, close) = prices(start), prices(start + step - 1)
    return open, high, low, close, str(Decimal(step // MINUTE).scaleb(-2))


def months(count):
    """The start and the length of the latest ones, oldest first."""
    today = datetime.fromtimestamp(now() // 1000, UTC)
    following = today.year * 12 + today.month
    firsts = (datetime(at // 12, at % 12 + 1, 1, tzinfo=UTC) for at in range(following - count, following + 1))
    return [(start, end - start) for start, end in pairwise(int(each.timestamp()) * 1000 for each in firsts)]


def assert_months(result, count):
    records = result.records[:-1]
    written = [(_millis(each["start"]), each["volume"], each["closed"]) for each in records]
    assert written == [(start, figures(start, length)[-1], True) for start, length in months(count + 1)[:-1]]


def assert_candles(result, count, step, piece=None):
    """So many past candles without a hole, aligned to UTC, and then the forming one, which is made of such pieces."""
    records, piece = result.records, piece or step
    starts = [_millis(each["start"]) for each in records]
    assert (starts[0] - FIRST_MONDAY) % step == 0
    assert starts == list(range(starts[0], starts[0] + (count + 1) * step, step))
    written = [tuple(each[key] for key in ("open", "high", "low", "close", "volume")) for each in records]
    assert written[:-1] == [figures(start, step) for start in starts[:-1]]
    assert [each["closed"] for each in records[:-1]] == [True] * count
    assert [each for each in records if "partial" in each or "after_gap" in each] == []
    pieces = (_millis(records[-1]["received"]) - starts[-1]) // piece + 1
    assert written[-1] in [
        figures(starts[-1], each * piece) for each in (pieces, pieces - 1)
    ]  # one may just have begun


def _millis(text):
    return int(datetime.fromisoformat(text).timestamp() * 1000)
