"""What is known of one kind of message."""

from dataclasses import dataclass, field

from feedcli.output.shapes.examples import Example
from feedcli.output.shapes.labels import Guess
from feedcli.output.shapes.structure import Fields, add_fields
from feedcli.output.shapes.tags import Tags


@dataclass(eq=False, slots=True)
class Kind:
    form: str  # object, array, number, text, binary and so on
    label: Tags
    fields: Fields = field(default_factory=dict)
    count: int = 0
    bytes: int = 0
    example: Example = Example("null", False)  # noqa: RUF009
    example_fields: int = -1  # the fullest message is the example, so that it shows no empty array without need
    wider: frozenset[Guess] = frozenset()  # the labels that it may yet be folded into

    def absorb(self, other: "Kind") -> None:
        self.count += other.count
        self.bytes += other.bytes
        add_fields(self.fields, other.fields.items())
        if other.example_fields > self.example_fields:
            self.example, self.example_fields = other.example, other.example_fields
