"""What the routes take for an append and for closing periods. The client checks them first."""

from datetime import datetime
from typing import Annotated, Any, Self

from pydantic import BeforeValidator, Field, create_model, model_validator

from certiquant._base.option_model import OptionModel, Position
from certiquant._options.reading import ReadOptions
from certiquant._stream.options import APPEND_OPTIONS
from certiquant.errors import OptionError

_READING: dict[str, Any] = {
    name: (field.annotation, field)
    for name, field in ReadOptions.model_fields.items()
    if name in APPEND_OPTIONS
}
_START = "Without `time`, the number of the first of these rows, counted from 0."

AppendOptions = create_model(
    "AppendOptions",
    __base__=OptionModel,
    start=(Position | None, Field(None, description=_START)),
    **_READING,
)


def _from_iso(value: Any) -> Any:
    return datetime.fromisoformat(value) if isinstance(value, str) else value


class Closing(OptionModel):
    """One of `period` and `until`, so that a repeat closes no more."""

    period: Position | None = Field(None, description="The last period to close.")
    until: Annotated[datetime, Field(strict=True), BeforeValidator(_from_iso)] | None = Field(
        None,
        description="With `time`, close the periods that end by then. ISO 8601, on the stream's "
        "local clock unless it has an offset.",
    )

    @model_validator(mode="after")
    def _check_one(self) -> Self:
        if (self.period is None) == (self.until is None):
            raise OptionError("Give one of 'period' and 'until'.", field="period")
        return self
