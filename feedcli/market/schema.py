"""How a record describes its own fields, so that the writers and the masking need not know it."""

from collections.abc import Iterator, Mapping
from operator import attrgetter
from typing import ClassVar, Literal, NamedTuple, TypeAlias

from feedcli.market.events import Data

Form: TypeAlias = Literal[
    "number",  # exact decimal text
    "numbers",
    "count",
    "rank",  # a small count
    "time",
    "flag",
    "word",  # one of a few of ours
    "text",  # a server's, so it is escaped and masked
    "texts",
    "levels",
    "json",  # anything else
]


class Field(NamedTuple):
    """Any value may be None."""

    name: str
    form: Form
    at: str = ""  # the attribute that holds it, if that has another name
    only_with: str = ""  # an attribute without which JSON leaves the field out
    is_late: bool = False  # its column follows those of --status, since scripts take the earlier ones by position

    @property
    def attribute(self) -> str:
        return self.at or self.name


class Record(Data):
    """What a user gets. Every one starts with its type, market and two times; `fields` are the rest."""

    type: ClassVar[str]
    fields: ClassVar[tuple[Field, ...]]

    received: int

    @classmethod
    def columns(cls) -> tuple[Field, ...]:
        return cls.fields

    def rows(self) -> Iterator[Mapping[str, object]]:
        """By the names of the columns."""
        yield {column.name: attrgetter(column.attribute)(self) for column in self.columns()}
