"""The base of every result type."""

from typing import Any

from pydantic import BaseModel, ConfigDict, Field


class Record(BaseModel):
    """An immutable record whose fields read as attributes or, like its JSON, by key."""

    # Unknown fields are ignored so that a client can read a newer service's replies.
    model_config = ConfigDict(
        frozen=True, extra="ignore", json_schema_serialization_defaults_required=True
    )

    def __getitem__(self, name: str) -> Any:
        if name not in type(self).model_fields:
            raise KeyError(name)
        return getattr(self, name)

    def __eq__(self, other: object) -> bool:
        # The default compares arrays with ==, which has no single truth value.
        return isinstance(other, type(self)) and self.to_dict() == other.to_dict()

    def __setstate__(self, state: dict[Any, Any]) -> None:
        # A pickle from an earlier release lacks the fields that were added since.
        for name, field in type(self).model_fields.items():
            if name not in state["__dict__"]:
                state["__dict__"][name] = field.get_default(call_default_factory=True)
        super().__setstate__(state)

    def to_dict(self) -> dict[str, Any]:
        """The record as plain JSON values."""
        return self.model_dump(mode="json")


class Notice(Record):
    """A warning: something that may weaken or void the result, with its cure."""

    code: str = Field(description="A stable name for the kind of warning.")
    message: str = Field(description="The cause and the cure.")
