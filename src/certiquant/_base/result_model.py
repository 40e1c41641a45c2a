"""The base of every result type."""

from typing import Any

from pydantic import ConfigDict, Field

from certiquant._base.lasting_model import LastingModel

DOUBTS = {
    "serial_dependence": "the rows look dependent",
    "repeated_rows": "some rows look like copies",
    "missing_scores": "some values of the one column are missing",
    "repeated_file": "a file was given twice",
    "unwritten_values": "an array seems to be only partly written",
    "own_rows": "the certificate was made from these rows",
    "time_disorder": "the rows are not in the order of their times",
    "time_gaps": "windows span absent times",
    "time_copies": "some rows look like copies",
    "repeated_times": "times repeat",
    "repeated_hour": "an hour occurs twice",
    "several_series": "the rows seem to mix several series",
    "uneven_steps": "the steps are uneven",
    "shared_training_rows": "training rows appear among the samples",
}
"""The warnings that may void the guarantee, each with its reason in a few words.

Those about times say in each case whether they do.
"""


class Record(LastingModel):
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

    def to_dict(self) -> dict[str, Any]:
        """The record as plain JSON values."""
        return self.model_dump(mode="json")


class Notice(Record):
    """A warning: something that may weaken or void the result, with its cure."""

    code: str = Field(description="A stable name for the kind of warning.")
    message: str = Field(description="The cause and the cure.")
    may_void: bool = Field(
        default_factory=lambda fields: fields.get("code") in DOUBTS,
        description="Whether the guarantee may not hold because of it.",
    )
    cure: dict[str, Any] | None = Field(
        None, description="Options to add to the job that would remove the cause, if any are known."
    )
