"""How a record describes its own fields, so that the writers and the masking need not know it."""

from collections.abc import Iterator, Mapping
from operator import attrgetter
from typing import ClassVar, Literal, NamedTuple

from feedcli.market.events import Data

# A number is exact decimal text, and a rank a small count. A word is one of a few of ours; a text is a server's, so it
# is masked. Json is for anything else, and is not masked.
Form = Literal["number", "numbers", "count", "rank", "time", "flag", "word", "text", "texts", "levels", "json"]
NUMERIC = ("number", "count", "rank")


class Field(NamedTuple):
    """Any value may be None."""

    name: str
    form: Form
    attribute: str
    only_with: str  # JSON leaves the field out while this attribute is None, false, 0 or empty
    is_late: bool  # its column follows those of --status, since scripts take the earlier ones by position


def described(*, within: str = "", only_with: str = "", is_late: bool = False, **forms: Form) -> tuple[Field, ...]:
    """By name and form. `within` is an attribute that holds them, if none is text; `only_with` may be "itself"."""
    assert not (within and {"text", "texts"} & {*forms.values()})
    paths = {name: f"{within}.{name}".lstrip(".") for name in forms}
    return tuple(Field(name, forms[name], at, only_with.replace("itself", at), is_late) for name, at in paths.items())


class Record(Data):
    """What a user gets. Every one starts with its type, market and two times; `fields` are the rest."""

    type: ClassVar[str]
    fields: ClassVar[tuple[Field, ...]]
    columns: ClassVar[tuple[Field, ...]] = ()  # of CSV, where they are not the fields

    texts: ClassVar[tuple[str, ...]]  # the attributes that hold a server's text

    received: int

    def __init_subclass__(cls) -> None:
        cls.texts = tuple(each.attribute for each in cls.fields if each.form in ("text", "texts"))

    def rows(self) -> Iterator[Mapping[str, object]]:
        """By the names of the columns."""
        yield {column.name: attrgetter(column.attribute)(self) for column in self.columns or self.fields}
