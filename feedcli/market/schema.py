"""How a record describes its own fields, so that the writers and the masking need not know it."""

from collections.abc import Iterator, Mapping
from operator import attrgetter
from typing import ClassVar, Literal, NamedTuple

from feedcli.market.events import Data

# A number is exact decimal text, and a rank a small count. A word is one of a few of ours; a text is a server's, so it
# is masked. Json is for anything else.
Form = Literal["number", "numbers", "count", "rank", "time", "flag", "word", "text", "texts", "levels", "json"]


class Field(NamedTuple):
    """Any value may be None."""

    name: str
    form: Form
    attribute: str
    only_with: str  # an attribute without which JSON leaves the field out
    is_late: bool  # its column follows those of --status, since scripts take the earlier ones by position


def described(*, within: str = "", only_with: str = "", is_late: bool = False, **forms: Form) -> tuple[Field, ...]:
    """Fields by name and form. `within` is an attribute that holds them; `only_with` may be "itself"."""
    return tuple(
        Field(name, form, f"{within}.{name}".lstrip("."), only_with.replace("itself", name), is_late)
        for name, form in forms.items()
    )


class Record(Data):
    """What a user gets. Every one starts with its type, market and two times; `fields` are the rest."""

    type: ClassVar[str]
    fields: ClassVar[tuple[Field, ...]]
    columns: ClassVar[tuple[Field, ...]] = ()  # of CSV, where they are not the fields

    received: int

    def rows(self) -> Iterator[Mapping[str, object]]:
        """By the names of the columns."""
        yield {column.name: attrgetter(column.attribute)(self) for column in self.columns or self.fields}
