"""A name for each kind: its label, and as much of its structure as it takes to tell it from the others."""

from collections import Counter
from collections.abc import Sequence

from feedcli.output.shapes.kind import Kind
from feedcli.output.shapes.structure import ANY_KEY, EACH, Fields, Path, path_text, steps_by_parent
from feedcli.output.shapes.tags import is_specific
from feedcli.text import counted

SHOWN = 5  # keys or places in a name


def names_of(kinds: Sequence[Kind]) -> list[str]:
    """No two are equal. Of those that would be, the first keeps its name."""
    names = [_name(each, is_detailed=False) for each in kinds]
    uses = Counter(names)
    names = [_name(kind, is_detailed=True) if uses[name] > 1 else name for kind, name in zip(kinds, names, strict=True)]
    namesakes: dict[str, list[Kind]] = {}
    for kind, name in zip(kinds, names, strict=True):
        namesakes.setdefault(name, []).append(kind)
    names = [name + _difference(kind, namesakes[name]) for kind, name in zip(kinds, names, strict=True)]
    seen = Counter(["other"])  # that name is taken
    for at, name in enumerate(names):
        seen[name] += 1
        names[at] = name if seen[name] == 1 else f"{name} #{seen[name]}"
    return names


def _difference(kind: Kind, namesakes: list[Kind]) -> str:
    others = [each.fields for each in namesakes if each is not kind]
    own = (path for path in kind.fields if not any(path in each for each in others))
    return f" with {path_text(path)}" if others and (path := next(own, None)) else ""


def _name(kind: Kind, *, is_detailed: bool) -> str:
    words = [text for _, text in kind.label]
    roles = {role for role, _ in kind.label}
    if kind.form not in ("object", "array"):
        return " ".join([kind.form, *words] if kind.form == "binary" or not words else words)
    if is_detailed or not ("alias" in roles or ("phase", "error") in kind.label or any(map(is_specific, kind.label))):
        is_terse = bool(words)
        if outline := _outline(kind, is_deep=is_detailed or is_terse, is_terse=is_terse):
            words.append(outline)
    elif roles == {"alias"} and (".result",) in kind.fields:
        words.append("result")
    return " ".join(words)


def _outline(kind: Kind, *, is_deep: bool, is_terse: bool) -> str:
    fields, steps = kind.fields, steps_by_parent(kind.fields)
    if kind.form == "array":
        places = [_sketch(fields, steps, (step,)) for step in steps.get((), ())]
        nested = [each for each in places if each[0] in "[{"]
        return " ".join(nested[:SHOWN]) if is_terse and nested and steps[()] != [EACH] else _listed(places, "[]")
    path: Path = ()
    while is_deep and (inner := [(*path, step) for step in steps.get(path, ()) if (*path, step) in steps]):
        if len(inner) > 1 or "object" not in fields[inner[0]] or inner[0][-1] == ANY_KEY:
            break
        path = inner[0]
    if path:
        return path_text(path[-1:]) + _sketch(fields, steps, path)
    said = sum(role != "frame" for role, _ in kind.label)  # keys whose values the name already has
    return "" if is_terse and len(steps.get((), ())) <= said else _keys(steps.get((), []))


def _sketch(fields: Fields, steps: dict[Path, list[str]], path: Path) -> str:
    types = fields[path] - {"null"} or {"null"}
    if "object" in types:
        return _keys(steps.get(path, []))
    if "array" in types:
        inner = fields.get((*path, EACH), set())
        if "[0]" in steps.get(path, ()):
            return f"[{counted(len(steps[path]), 'value')}]"
        return f"[{_sketch(fields, steps, (*path, EACH))}]" if inner & {"object", "array"} else "[..]"
    return min(types)


def _keys(steps: list[str]) -> str:
    return _listed([path_text((step,)) for step in steps], "{}")


def _listed(items: list[str], brackets: str) -> str:
    return brackets[0] + ",".join(items if len(items) <= SHOWN else [*items[: SHOWN - 1], ".."]) + brackets[1]
