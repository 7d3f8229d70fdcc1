"""Cuts entered text into messages: one a line, except that JSON over several lines stays one."""

import json
import re

_STRUCTURE = re.compile(r'"(?:[^"\\\n]|\\.)*+"?|[][{}]')  # a string hides the brackets in it


def messages_in(text: str) -> list[str]:
    messages, start, json_end = [], 0, 0
    for opened, closed in _brackets(text):
        if closed and opened >= json_end and text.find("\n", opened, closed) >= 0 and _is_json(text[opened:closed]):
            if (line := text.rfind("\n", json_end, opened)) >= 0:
                messages += _lines(text, start, json_end, line)
                start = line + 1
            json_end = closed
    return list(filter(None, messages + _lines(text, start, json_end, len(text))))


def depth_after(text: str, depth: int = 0) -> int:
    """How many brackets are left open."""
    for mark in _STRUCTURE.findall(text):
        depth = max(0, depth + (mark in "[{") - (mark in "]}"))
    return depth


def finished_part(text: str) -> str:
    """Its whole lines, up to any JSON that further lines may complete."""
    text = text[: text.rfind("\n") + 1]
    for opened, closed in _brackets(text):
        if not closed and _is_start_of_json(text[opened:]):
            return text[: text.rfind("\n", 0, opened) + 1]
    return text


def _lines(text: str, start: int, json_end: int, end: int) -> list[str]:
    """The first of them holds all up to `json_end`."""
    first, *others = text[json_end:end].split("\n")
    return [text[start:json_end] + first, *others]


def _brackets(text: str) -> list[tuple[int, int | None]]:
    """Where each opens, and the place after the one that closes it."""
    ends: dict[int, int | None] = {}
    unclosed = []
    for mark in _STRUCTURE.finditer(text):
        if mark[0] in "[{":
            unclosed.append(mark.start())
            ends[mark.start()] = None
        elif mark[0] in "]}" and unclosed:
            ends[unclosed.pop()] = mark.end()
    return list(ends.items())


def _is_json(text: str) -> bool:
    try:
        json.loads(text, parse_int=str)  # a number may have any length
    except (ValueError, RecursionError):
        return False
    return True


def _is_start_of_json(text: str) -> bool:
    try:
        json.loads(text, parse_int=str)
    except json.JSONDecodeError as error:
        return error.pos == len(text)
    except RecursionError:
        pass
    return False
