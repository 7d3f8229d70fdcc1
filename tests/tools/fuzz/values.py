"""Odd values, as JSON text. Most numbers are just within the limits, since only those get past a driver."""

# ruff: noqa: SIM905

import json
import re

NUMBERS = [
    *"0 -0 0.0 1 -1 2 0.5 007 1. .5 +1 1e3 1E-8 1e39 1e40 1e-40 1e-41 1e308 1e400 1e-400 0e999 1e999999999".split(),
    *"NaN Infinity -Infinity 0x10 1_000 1,5 2147483648 9007199254740993 0.10000000000000000001".split(),
    *(str(sign * (2**bits + off)) for sign in (1, -1) for bits in (63, 64) for off in (-1, 0)),
    *("9" * digits for digits in (15, 28, 40, 41, 310, 4300, 4301)),
    *(sign + each for sign in ("", "-") for each in ("0." + "0" * 39 + "1", "9" * 40 + "." + "9" * 40)),
    "0." + "0" * 40,
]
# What every driver takes for a price or a size.
EXTREMES = ["0", "0.0", "1", "0.00000001", "0." + "0" * 39 + "1", "9" * 40 + "." + "9" * 40, "1" + "0" * 39, "1e18"]
# 1970, each end of this century, the last second that a datetime holds, and one more.
SECONDS = [1, 946_684_799, 946_684_800, 1_800_000_000, 4_102_444_799, 4_102_444_800, 253_402_300_799, 253_402_300_800]
DATES = [
    *"2000-01-01T00:00:00Z 2099-12-31T23:59:59.999999999Z 1970-01-01T00:00:01Z 1969-12-31T23:59:59Z".split(),
    *"0001-01-01T00:00:00+23:59 9999-12-31T23:59:59-23:59 2027-02-30T24:00:60Z 2027-01-15T08:00:00+99:99".split(),
    *("0001-01-01 00:00:01", "9999-12-31 23:59:59", "0000-00-00 00:00:00", "2027-W03-5", "31/12/9999 23:59"),
]
MARKS = [
    *"\0\t\n\r\x1e\x7f\x85\x9b\xa0\xdf\u0130\u0301\u0663\xb2\u2028\u202e\ufeff\uff11\u4e2d\U0001f600\ud800\udc80",
    *"\"'\\/:,;.-_@%#=?&*$()[]{}<> ",
    *("\x1b[2J", "\x1b]0;x\x07", "[/bold]", "{0}", "%s", "\\u", "\\x", "\\N{", "//", "/*", "b'", '"""', "%ff"),
]
INTERVALS = "1s 7s 1m 7m 1d 3d 1w 2w 1M 3M 999999w 9999999999M 9999999999s".split()
WORDS = [
    *("", " ", "null", "x" * 100, "x" * 201, "\u4e2d" * 99, "ws://[", "http://x:99999/", "ws://a:b@\u2100/?token=%"),
    *"BTC/USD ETH-USDT BTC-PERP BTC/USD:BTC BTC-USD-SWAP DOTUSD / - A/B/C CONSOLIDATED input all".split(),
    *(*INTERVALS, "0m", "buy", "sell", "snapshot", "update"),
    *"book trades ticker kline funding liquidations sources contract contracts quote gap disconnected".split(),
]
DEPTHS = 20, 300, 480, 900, 930, 945, 960, 975, 5000  # some are decoded, and too deep only for what comes after
SHAPES = [
    *'null true false [] {} [[]] [null] [{}] {"":[]} [[],[]] [0,0,0] [["1"]]'.split(),
    *("[" * depth + "]" * depth for depth in DEPTHS),
    *('{"a":' * depth + "1" + "}" * depth for depth in DEPTHS),
]


def odd_number(random, was):
    """One of the same unit, where it was a time."""
    whole = was.partition(".")[0]
    if whole.isascii() and whole.isdigit() and len(whole) < 20:
        if len(whole) in (10, 13, 16, 19) and random.random() < 0.7:
            near = int(whole[:10]) + random.choice((-1, 1)) * random.choice((1, 60, 3600, 86_400, 10**8))
            return str(random.choice([*SECONDS, near, near, near, near])) + was[10:]
        if random.random() < 0.3:
            return str(int(whole) + random.choice((-2, -1, 1, 2, 1000, 10**9))) + was[len(whole) :]
    return random.choice(NUMBERS)


def odd_text(random, was):
    if was[:4].isdigit() and was[4:5] == "-" and random.random() < 0.8:
        return random.choice(DATES)
    if was.lstrip("-").replace(".", "", 1).isdigit() and random.random() < 0.9:
        return odd_number(random, was)
    if re.fullmatch(r"\d+[smhdwM]", was) and random.random() < 0.8:
        return random.choice(INTERVALS)
    at = random.randint(0, len(was))
    marked = was[:at] + random.choice(MARKS) + was[at + random.randint(0, 1) :]
    return random.choice([marked, marked, marked, was[:at], was[at:], was.swapcase(), random.choice(WORDS)])


def odd_name(random, was):
    """Of an interval, a market or a call, with what each is most often wrong in."""
    if re.fullmatch(r"\d+[smhdwM]", was):
        return random.choice(INTERVALS)
    word = random.choice(re.findall(r"\w+", was) or [""])
    return was.replace(word, random.choice(["x", word + "\ud800", word + "\x1b[2J", "X" * 150, odd_text(random, word)]))


def odd_value(random):
    text = json.dumps(random.choice(random.choice([WORDS, MARKS, NUMBERS, DATES])))
    return random.choice([text, random.choice(SHAPES), random.choice(NUMBERS), "null"])


def extreme(random, was):
    """A number or a time that is still sound. Other text stays as it is."""
    if re.match(r"20\d\d-\d\d-\d\dT", was):
        return random.choice(DATES[:2])
    if re.fullmatch(r"1\d{9}(\d{3}){0,3}(\.\d+)?", was):
        near = int(was[:10]) + random.choice((-1, 1)) * random.choice((1, 60, 3600, 86_400, 10**7))
        return str(random.choice([946_684_800, 4_102_444_799, near, near])) + was[10:]
    if re.fullmatch(r"-?\d+(\.\d+)?", was):
        return "-" * (random.random() < (0.7 if was[0] == "-" else 0.03)) + random.choice(EXTREMES)
    return was
