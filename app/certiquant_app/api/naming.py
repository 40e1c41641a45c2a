"""The names and labels that callers give to what they store, and lists filtered by them."""

from collections.abc import Callable
from typing import Annotated, Any

from fastapi import Depends, Query
from pydantic import Field, StringConstraints

from certiquant._backend import OptionModel
from certiquant_worker.records import Stored

_KEY = "[A-Za-z0-9_./-]{1,63}"

_Text = Annotated[str, StringConstraints(max_length=200, pattern=r"^[^\x00-\x1f\x7f]*$")]
_LabelKey = Annotated[str, StringConstraints(pattern=f"^{_KEY}$")]


class Naming(OptionModel):
    name: _Text | None = Field(
        None,
        description="A name to show, of up to 200 characters on one line. By default, that of the "
        "file or dataset.",
    )
    labels: dict[_LabelKey, _Text] | None = Field(
        None,
        max_length=32,
        description='Up to 32 texts by which to find it again, such as {"plant": "north"}. A key '
        "has up to 63 letters, digits and `_./-`, and a text up to 200 characters on one line.",
        json_schema_extra=lambda schema: schema.update(
            anyOf=[{"type": "object", "additionalProperties": {"type": "string"}}, {"type": "null"}]
        ),
    )


def take_naming(fields: dict[str, Any], *, is_form: bool) -> Naming:
    """Remove the name and the labels from a request's fields."""
    given = {name: fields.pop(name) for name in Naming.model_fields if name in fields}
    if is_form and "labels" in given:  # A name stays text, even if it reads as a number.
        given["labels"] = Naming.parse_text({"labels": given["labels"]}).labels
    return Naming.parse(given)


async def _filter(
    name: Annotated[str | None, Query(description="Only those with exactly this name.")] = None,
    name_contains: Annotated[
        str | None, Query(description="Only those whose name holds this text, in any case.")
    ] = None,
    label: Annotated[
        list[Annotated[str, StringConstraints(pattern=f"^{_KEY}(=.*)?$")]] | None,
        Query(description="`KEY=VALUE`, or `KEY` for any value. Repeat it to require several."),
    ] = None,
) -> Callable[[Stored], bool]:
    wanted = [text.partition("=") for text in label or ()]
    part = (name_contains or "").casefold()

    def matches(record: Stored) -> bool:
        return (
            name in (None, record.name)
            and part in (record.name or "").casefold()
            and all(
                record.labels.get(key) == value if equals else key in record.labels
                for key, equals, value in wanted
            )
        )

    return matches


NamingFilter = Annotated[Callable[[Stored], bool], Depends(_filter)]
