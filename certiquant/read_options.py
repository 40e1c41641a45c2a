"""Options that say how samples are read."""

from pydantic import Field, StrictBool, StrictStr

from certiquant.option_model import Number, OptionModel, Position, PositiveInteger


class ReadOptions(OptionModel):
    """How files and arrays become a table of numbers."""

    columns: list[Position | StrictStr] | None = Field(
        None,
        description="The columns to use, by name or by position counted from 0. "
        "By default, the numeric ones.",
    )
    missing: list[Number | StrictStr] | Number | StrictStr | None = Field(
        None, description="A value, or a list of values, that means 'missing'."
    )
    drop_incomplete: StrictBool = Field(
        False, description="Drop rows with an empty or missing cell, rather than refuse them."
    )
    thin: PositiveInteger = Field(1, description="Keep every k-th row.")
    sheet: Position | StrictStr | None = Field(
        None, description="A workbook's sheet, by name or position from 0. By default, the first."
    )
