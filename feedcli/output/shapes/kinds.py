"""The kinds so far, and which of them a label and a structure belong to.

1. Messages with a label that says what they are about are one kind, whatever their fields.
2. Others are one kind if their labels are equal and their fields alike.
3. Where several kinds with like fields differ in one part of their labels, that part is a symbol or an id.
4. Where many kinds differ only in the keys of one object, those keys are.
"""

from feedcli import limits
from feedcli.output.shapes.kind import Kind
from feedcli.output.shapes.labels import NAME_SIBLINGS, Guess, wider_labels
from feedcli.output.shapes.structure import Fields, Path, add_fields, are_alike, keyed, steps_by_parent
from feedcli.output.shapes.tags import Tags, is_specific


class Kinds:
    def __init__(self) -> None:
        self.other = Kind("other", ())
        self.merges = 0  # after one, a Kind that was handed out may be gone
        self._kinds: dict[tuple[str, Tags], list[Kind]] = {}
        self._count = 0
        self._wide: set[tuple[str, Guess]] = set()
        self._maps: dict[tuple[str, Tags], list[Path]] = {}
        self._patterns = 0

    def all(self) -> list[Kind]:
        return [kind for kinds in self._kinds.values() for kind in kinds]

    def place(self, form: str, label: Tags, fields: Fields) -> Kind:
        label = self._widened(form, label)
        for parent in self._maps.get((form, label), ()):
            fields = keyed(fields, parent)
        if kind := self._match(form, label, fields):
            known = len(kind.fields)
            add_fields(kind.fields, fields.items())
            if len(kind.fields) > known:
                self._absorb_rivals(kind)
            return kind
        if self._count >= limits.SHAPE_KINDS or len(self._kinds.get((form, label), ())) >= limits.SHAPE_RIVALS:
            return self.other
        if self._patterns < limits.SHAPE_PATTERNS and (
            self._learn_symbol(form, label, fields) or self._learn_map(form, label, fields)
        ):
            self._patterns += 1
            self._sort_again()
            return self.place(form, label, fields)
        return self._add(Kind(form, label, fields))

    def _widened(self, form: str, label: Tags) -> Tags:
        while self._wide and (form, label) not in self._kinds:
            wider = next((each.label for each in wider_labels(label) if (form, each) in self._wide), None)
            if wider is None:
                break
            label = wider
        return label

    def _match(self, form: str, label: Tags, fields: Fields) -> Kind | None:
        kinds = self._kinds.get((form, label), ())
        if any(map(is_specific, label)):
            return next(iter(kinds), None)
        alike = (each for each in kinds if are_alike(fields, each.fields))
        return min(alike, key=lambda each: len(fields.keys() ^ each.fields.keys()), default=None)

    def _add(self, kind: Kind) -> Kind:
        kind.wider = frozenset(wider_labels(kind.label))
        self._kinds.setdefault((kind.form, kind.label), []).append(kind)
        self._count += 1
        return kind

    def _absorb_rivals(self, kind: Kind) -> None:
        """A message with the optional fields of two kinds shows that they are one."""
        kinds = self._kinds[kind.form, kind.label]
        for rival in [each for each in kinds if each is not kind and are_alike(kind.fields, each.fields)]:
            kind.absorb(rival)
            kinds.remove(rival)
            self._count -= 1
            self.merges += 1

    def _learn_symbol(self, form: str, label: Tags, fields: Fields) -> bool:
        kinds = [each for each in self.all() if each.form == form]
        for guess in wider_labels(label):
            siblings = {each.label for each in kinds if guess in each.wider and are_alike(fields, each.fields)}
            if (form, guess) not in self._wide and len(siblings | {label}) >= guess.siblings:
                self._wide.add((form, guess))
                return True
        return False

    def _learn_map(self, form: str, label: Tags, fields: Fields) -> bool:
        rivals = self._kinds.get((form, label), [])
        for parent in steps_by_parent(fields) if len(rivals) + 1 >= NAME_SIBLINGS else ():
            blurred = keyed(fields, parent)
            if blurred != fields and sum(keyed(each.fields, parent) == blurred for each in rivals) + 1 >= NAME_SIBLINGS:
                self._maps.setdefault((form, label), []).append(parent)
                return True
        return False

    def _sort_again(self) -> None:
        kinds, self._kinds, self._count = self.all(), {}, 0
        self.merges += 1
        for kind in kinds:
            kind.label = self._widened(kind.form, kind.label)
            for parent in self._maps.get((kind.form, kind.label), ()):
                kind.fields = keyed(kind.fields, parent)
            if match := self._match(kind.form, kind.label, kind.fields):
                match.absorb(kind)
            else:
                self._add(kind)
