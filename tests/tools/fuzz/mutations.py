"""From one input to the next: by its messages, its lines, its words or its bytes."""

import re
from contextlib import suppress

import atheris

from feedcli.errors import Oversized
from tests.tools.fuzz.trees import changed_json, one_part, one_value, to_extremes
from tests.tools.fuzz.values import MARKS, odd_number, odd_text, odd_value

LONG_RUN = 40_000  # characters: enough for quadratic work to pass the time limit

_TOKEN = re.compile(r"\d{4}-\d\d-\d\d[T ][\d:.,]+Z?|\d+(?:\.\d+)?|[A-Za-z][\w/-]*")


def in_a_message(random, text, other):
    lines = text.split("\n")
    at = max(random.randrange(len(lines)), random.randrange(len(lines))) - (not lines[-1])
    lines[at] = _changed(random, lines[at], one_part)
    for changed in ("\n".join(lines), _changed(random, text, one_part) if "\n " in text else text):
        if changed != text:
            return changed
    return in_a_word(random, text, other)


def in_many_messages(random, text, _other):
    """To start a command costs more than a message does, so many are changed, or get a variant before them."""
    lines = text.split("\n")
    for at in sorted(random.choices(range(len(lines)), k=random.choice((3, 8, 20))), reverse=True):
        if at > 1 or not text.startswith('{"kind"'):
            change = random.choice((one_part, to_extremes, to_extremes))
            variant = _changed(random, lines[at], change, inward=1)
            lines[at : at + random.randint(0, 1)] = [variant]
    return "\n".join(lines)


def at_extremes(random, text, _other):
    return "\n".join(
        _changed(random, each, to_extremes) if random.random() < 0.5 else each for each in text.split("\n")
    )


def in_envelopes(random, text, _other):
    first, *rest = text.split("\n")
    return "\n".join([first, *(_changed(random, each, one_value, inward=0) for each in rest)])


def _changed(random, line, change, inward=0.8):
    start = re.match(r"[^{\[]*", line).end()  # after a log's prefix
    with suppress(ValueError, RecursionError, Oversized):
        return line[:start] + changed_json(random, line[start:], change, inward)
    return line


def in_a_word(random, text, other):
    """Perhaps wherever it stands, so that an odd name or price still agrees with itself."""
    if not (tokens := list(_TOKEN.finditer(text))):
        return with_a_mark(random, text, other)
    token = random.choice(tokens)
    odd = odd_number if token[0].replace(".", "").isdigit() else odd_text
    borrowed = random.choice(_TOKEN.findall(other) or [""])
    new = random.choices([odd(random, token[0]), odd_value(random), borrowed], (7, 1, 2))[0]
    if random.random() < 0.5:
        return text[: token.start()] + new + text[token.end() :]
    if '\\"' in text:  # within a string within a string
        new = "".join(each if each.isprintable() else f"\\\\u{ord(each):04x}" for each in new)
    return _TOKEN.sub(lambda each: new if each[0] == token[0] else each[0], text)


def among_lines(random, text, other):
    lines, others = (re.findall(".*\n|.+", each) or [""] for each in (text, other))
    at, to = (random.randint(min(2, len(lines) - 1), len(lines) - 1) for _ in range(2))
    match random.randrange(6):
        case 0:
            del lines[at]
        case 1:
            lines.insert(to, lines.pop(at))
        case 2:
            lines[to:to] = [lines[at]] * random.choice((1, 1, 2, 12))
        case 3:
            lines.insert(to, random.choice(others))
        case _:
            lines += others[random.randint(0, 2) :]
    return "".join(lines)


def with_a_mark(random, text, _other):
    at = random.randint(0, len(text))
    return text[:at] + random.choice(MARKS) + text[at + random.randint(0, 1) :] * (random.random() < 0.9)


def with_a_long_run(random, text, _other):
    at = random.choice([each.end() - random.randint(0, 1) for each in re.finditer(r"\w+|\W", text)] or [0])
    piece = text[at : at + random.choice((1, 1, 2, 3, 5, 9, 20))] or " "
    piece = random.choice([piece, piece, random.choice(MARKS), random.choice("? 0a/")])
    times = LONG_RUN // (20 if {"\n", "\r"} & set(piece) else len(piece))  # each line takes time by rights
    return text[:at] + piece * times + random.choice(("", "", "x", "\n")) + text[at:]


def in_bytes(_random, text, _other):
    data = as_bytes(text)
    return atheris.Mutate(data, len(data) + 64).decode(errors="surrogateescape")


def as_bytes(text):
    try:
        return text.encode(errors="surrogateescape")
    except UnicodeError:
        return text.encode(errors="surrogatepass")


# How often each is taken. A capture ends at its first damaged line, so little would reach a driver by bytes.
MESSAGES = {in_many_messages: 30, at_extremes: 25, in_a_message: 15, in_a_word: 10, among_lines: 20, in_bytes: 2}
MESSAGES |= {with_a_mark: 1, with_a_long_run: 0.5}
TEXT = {in_a_message: 20, at_extremes: 5, in_a_word: 25, among_lines: 12, with_a_mark: 15, in_bytes: 20}
TEXT |= {with_a_long_run: 4}
ENVELOPES = {in_envelopes: 80, among_lines: 20, with_a_long_run: 2}
BYTES = {in_bytes: 94, among_lines: 5, with_a_long_run: 1}


def mutated(random, data, other, weights):
    text, other = (each.decode(errors="surrogateescape") for each in (data, other))
    for way in random.choices(list(weights), weights.values(), k=random.choice((1, 1, 1, 2, 2, 3, 5))):
        text = way(random, text, other)[: 2 * LONG_RUN]
    return as_bytes(text)
