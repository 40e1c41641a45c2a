"""Options that say how samples are read."""

import codecs
import re
from contextlib import suppress
from datetime import datetime
from typing import Annotated, Any, Literal, Self
from zoneinfo import ZoneInfo

from pydantic import AfterValidator, BeforeValidator, Field, StrictBool, model_validator

from certiquant._base.option_model import Number, OptionModel, Position, PositiveInteger
from certiquant._options.durations import nanoseconds
from certiquant.errors import OptionError

EVERY_COLUMN = "*"
TIME_OPTIONS = ("time", "time_zone", "time_format", "step", "series")
# These say how to parse a file, and are None unless given.
FILE_OPTIONS = (
    "sheet",
    "array",
    "transpose",
    "table",
    "header",
    "first_line",
    "last_line",
    "delimiter",
    "decimal",
    "thousands",
    "encoding",
)

_MARK_NAMES = {
    ",": "comma",
    ";": "semicolon",
    "\t": "tab",
    "\\t": "tab",
    " ": "space",
    "whitespace": "space",
    "|": "pipe",
    ".": "point",
    "dot": "point",
    "'": "apostrophe",
}


def _spell_mark(value: Any) -> Any:
    return _MARK_NAMES.get(value.lower(), value.lower()) if isinstance(value, str) else value


def _as_name(value: Any) -> Any:
    # As text, a name such as 2.5 arrives as a number.
    return repr(value) if isinstance(value, float) else value


def _as_list(value: Any) -> Any:
    return [_as_name(value)] if isinstance(value, str | int | float) else value


def _spell_markers(value: Any) -> Any:
    if isinstance(value, list):
        return [_spell_markers(item) if isinstance(item, float) else item for item in value]
    if isinstance(value, float) and value - value != 0:
        return repr(value)  # NaN and infinity have no JSON form as numbers.
    if isinstance(value, str) and "," in value:
        if re.fullmatch(r"\s*[+-]?\d+,\d+\s*", value):
            raise ValueError("it may be one value or two; write a decimal point or a JSON list")
        return [part.strip() for part in value.split(",")]
    return value


def _spell_keys(value: Any) -> Any:
    return {str(key): each for key, each in value.items()} if isinstance(value, dict) else value


def _spell_code_page(value: Any) -> Any:
    return f"cp{value}" if type(value) is int and 0 < value < 100_000 else value


def _check_encoding(name: str) -> str:
    try:
        canonical = codecs.lookup(name).name
        "0".encode(name)
    except (LookupError, ValueError):
        raise ValueError("no text encoding has that name") from None
    if canonical in {"idna", "punycode", "unicode-escape", "raw-unicode-escape"}:
        raise ValueError("files are not written in that encoding")
    return canonical


def is_zone(name: str | None) -> bool:
    with suppress(KeyError, ValueError, OSError):
        return bool(name and ZoneInfo(name))
    return False


def _check_zone(name: str) -> str:
    if not is_zone(name):
        raise ValueError("no time zone has that name")
    return name


def _check_pattern(pattern: str) -> str:
    try:
        datetime.strptime("", pattern)
    except (ValueError, re.error) as error:
        if "does not match" in str(error) and ("%" in pattern or pattern == "#"):
            return pattern
    raise ValueError("it is no strptime pattern")


def _spell_step(value: Any) -> Any:
    seconds = value.total_seconds() if hasattr(value, "total_seconds") else value
    return (
        f"{seconds:.9f}".rstrip("0").rstrip(".") + "s" if type(seconds) in (int, float) else value
    )


def _check_step(step: str) -> str:
    if step not in ("row", "weekday"):
        nanoseconds(step)
    return step


Name = Annotated[str, Field(strict=True, max_length=100)]
Text = Annotated[str, Field(strict=True, max_length=100_000)]
Choice = Annotated[Position | Text, BeforeValidator(_as_name)]
Columns = Annotated[list[Position | Text], Field(min_length=1), BeforeValidator(_as_list)]
Markers = Annotated[
    Annotated[list[Number | Text], Field(max_length=100)] | Number | Text,
    BeforeValidator(_spell_markers),
]
MarkersByColumn = Annotated[
    dict[Text, Markers], Field(max_length=10_000), BeforeValidator(_spell_keys)
]
Delimiter = Annotated[
    Literal["comma", "semicolon", "tab", "space", "pipe", "none"], BeforeValidator(_spell_mark)
]
DecimalMark = Annotated[Literal["point", "comma"], BeforeValidator(_spell_mark)]
ThousandsMark = Annotated[
    Literal["comma", "point", "space", "apostrophe", "none"], BeforeValidator(_spell_mark)
]
Encoding = Annotated[
    str,
    Field(strict=True, max_length=40),
    BeforeValidator(_spell_code_page),
    AfterValidator(_check_encoding),
]


class ReadOptions(OptionModel):
    """How files and arrays become a table of numbers."""

    columns: Columns | None = Field(
        None,
        description="The columns to use, by name or by position counted from 0: a list, or text "
        "such as AT,AP. By default, the numeric ones.",
    )
    missing: Markers | MarkersByColumn | None = Field(
        None,
        description="A value, or a list of values, that means 'missing'; or an object that gives "
        'them by column, such as {"speed": 99}, in which "*" stands for every column.',
    )
    drop_incomplete: StrictBool = Field(
        False, description="Drop rows with an empty or missing cell, rather than refuse them."
    )
    time: Columns | None = Field(
        None,
        description="The column that holds each row's time, a list such as a date and an hour, or "
        "'index' for a frame's. Rows are put in its order, and no window spans an absent time.",
    )
    time_zone: Annotated[Name, AfterValidator(_check_zone)] | None = Field(
        None, description="The IANA name of the zone of local times, such as Europe/Berlin."
    )
    time_format: Annotated[Name, AfterValidator(_check_pattern)] | None = Field(
        None,
        description="A strptime pattern, such as %d/%m/%Y, where the spelling of times is in "
        "doubt. A final # says that the last column of 'time' numbers a day's steps from 1.",
    )
    step: Annotated[Name, BeforeValidator(_spell_step), AfterValidator(_check_step)] | None = Field(
        None,
        description="The time between rows, such as 15min; 'weekday'; or 'row' if each row follows "
        "the last, as trading days do. By default, detected.",
    )
    series: Choice | None = Field(
        None,
        description="In a long table, the column of labels that tells its series apart. Each "
        "series becomes a column, matched by 'time'.",
    )
    runs: Choice | None = Field(
        None,
        description="What marks independent runs, from each of which one row or window is drawn: "
        "a column, by name or position; 'file' for one run a file; with 'time', 'day' or 'week'; "
        "or a 3-D array's axis of runs.",
    )
    window: PositiveInteger | Literal["all"] = Field(
        1, description="The consecutive steps that make one row, or 'all' for whole runs."
    )
    thin: PositiveInteger | Literal["auto"] = Field(
        1,
        description="Keep every k-th row, or with 'auto' estimate k. Between windows, k - 1 rows "
        "are left out. With runs, every k-th run is kept.",
    )
    sheet: Choice | None = Field(
        None, description="A workbook's sheet, by name or position from 0. By default, the first."
    )
    array: Choice | Annotated[list[Choice], Field(min_length=1, max_length=10_000)] | None = Field(
        None,
        description="The array to read from a file that holds several: its name, its position "
        "from 0 or a dotted path such as out.signals.values; or a list of vectors to use as "
        "columns.",
    )
    transpose: StrictBool | None = Field(
        None, description="The input holds one sample a column, rather than one a row."
    )
    table: Annotated[int, Field(strict=True, ge=0, lt=100)] | None = Field(
        None,
        description="The table to read from a text file or sheet that holds several, one below "
        "the other, by position from 0.",
    )
    header: StrictBool | None = Field(
        None, description="Whether the table has a line of column names. By default, detected."
    )
    first_line: PositiveInteger | None = Field(
        None,
        description="Ignore what is above this line of a text file or row of a sheet, "
        "counted from 1.",
    )
    last_line: PositiveInteger | None = Field(
        None,
        description="Ignore what is below this line of a text file or row of a sheet, "
        "counted from 1.",
    )
    delimiter: Delimiter | None = Field(
        None,
        description="What separates the cells of a text file: comma, semicolon, tab, pipe, space "
        "(any run of blanks) or none (one column). By default, detected.",
    )
    decimal: DecimalMark | None = Field(
        None, description="The decimal mark: point or comma. By default, detected."
    )
    thousands: ThousandsMark | None = Field(
        None,
        description="The mark between thousands: comma, point, space, apostrophe or none. "
        "By default, detected.",
    )
    encoding: Encoding | None = Field(
        None, description="A text file's encoding, such as utf-8 or cp1252. By default, detected."
    )

    @property
    def takes_all_rows(self) -> bool:
        return self.runs is None and self.window == 1 and self.thin == 1

    @property
    def keeps_gaps(self) -> bool:
        """Whether missing cells stay, as NaN. Only a stream reads so, to score the other cells."""
        return False

    @property
    def uses_time(self) -> bool:
        return any(getattr(self, name) is not None for name in TIME_OPTIONS)

    def markers_by_column(self) -> dict[str, list[float | str]]:
        """`missing` in one form: a list for each column's name, or for `EVERY_COLUMN`."""
        given = {} if self.missing is None else self.missing
        by_name = given if isinstance(given, dict) else {EVERY_COLUMN: given}
        return {name: own if isinstance(own, list) else [own] for name, own in by_name.items()}

    def reading_step(self, *, has_runs: bool) -> int:
        """The k of a plain `thin`, which applies as rows are read. Any other waits for the job."""
        return 1 if has_runs or self.window != 1 or self.thin == "auto" else self.thin

    @model_validator(mode="after")
    def _check_reading(self) -> Self:
        if self.decimal and self.decimal == self.thousands:
            raise OptionError(
                f"'decimal' and 'thousands' are both {self.decimal}. Change one of them.",
                field="thousands",
            )
        if self.first_line and self.last_line and self.first_line > self.last_line:
            raise OptionError(
                f"first_line ({self.first_line}) is after last_line ({self.last_line}). "
                "Swap or correct them.",
                field="last_line",
            )
        return self


def reading_options(options: dict[str, Any] | None) -> dict[str, Any]:
    """Those of a result's recorded options that are for reading, and not the default."""
    fields = ReadOptions.model_fields
    return {
        name: value
        for name, value in (options or {}).items()
        if name in fields and value != fields[name].default
    }
