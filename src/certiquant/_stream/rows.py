"""Reading an append into a stream's columns and steps."""

import re
from collections.abc import Mapping
from contextlib import suppress
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Any, Self

import numpy as np
from numpy.typing import NDArray

from certiquant._base.array_types import Floats, Integers
from certiquant._base.result_model import Notice
from certiquant._options.limits import Limits
from certiquant._options.reading import FILE_OPTIONS, ReadOptions
from certiquant._stream.clock import Clock, Timing
from certiquant._stream.layout import Layout
from certiquant._stream.options import APPEND_OPTIONS, StreamOptions, check_count
from certiquant._table.packing import unpack
from certiquant._table.table import Table, fault_at
from certiquant.errors import ConflictError, DataError, OptionError
from certiquant.readers import as_files, read_table
from certiquant.readers._cells.names import fold, listing

if TYPE_CHECKING:  # It needs numba, which the thin client lacks.
    from certiquant._stream.state import State

_NUMBERS = (float, int, np.float64)
_FEW_CELLS = 1000
# The reader's words on what a finding does to a certificate, and what it does to a stream.
_REWORDED = {
    "no window spans a gap": "a gap does not shift the later periods",
    "Copies are not independent": "Each copy takes a step",
    "The certificate is about a row.*": "With 'time', a row belongs to the nearest step, and "
    "without, to the next.",
}


class _KeepingGaps(ReadOptions):
    @property
    def keeps_gaps(self) -> bool:
        return self.drop_incomplete


@dataclass(frozen=True, eq=False)
class Rows:
    """An append, read and in order. A slice of it is an append too.

    Attributes:
        values: In the stream's columns, with NaN for missing cells.
        numbers: Each row's step, rising.
        is_numbered: Whether times or a start gave those. If not, the rows follow the stream's last.
        indexes: Each row's index in ``table``, which knows its line.
        twins: Where a time may also mean the second pass of a repeated hour, that step.
    """

    layout: Layout
    values: Floats
    numbers: Integers
    is_numbered: bool
    indexes: Integers
    table: Table | None = None
    twins: Integers | None = None

    def __len__(self) -> int:
        return len(self.values)

    def __getitem__(self, chosen: slice | NDArray[Any]) -> Self:
        return replace(
            self,
            values=self.values[chosen],
            numbers=self.numbers[chosen],
            indexes=self.indexes[chosen],
            twins=None if self.twins is None else self.twins[chosen],
        )

    @property
    def warnings(self) -> list[Notice]:
        """The reader's. Gaps in time are no news, since the record counts them."""
        found = self.table.warnings if self.table else ()
        return [_for_stream(notice) for notice in found if notice.code != "absent_times"]

    def fault(self, row: int, complaint: str, code: str) -> DataError:
        if self.table is None:
            return fault_at(None, int(self.indexes[row]), None, complaint, code=code)
        return self.table.fault(int(self.indexes[row]), None, complaint, code=code)

    def conflict(self, row: int, complaint: str, code: str) -> ConflictError:
        fault = self.fault(row, f"{complaint} Nothing was appended.", code)
        return ConflictError(fault.message, code=code, row=fault.row, line=fault.line)


def _for_stream(notice: Notice) -> Notice:
    """Nothing in the rows can void a stream's promise."""
    message = notice.message
    for words, own in _REWORDED.items():
        message = re.sub(words, own, message)
    return notice.model_copy(update={"message": message, "may_void": False})


def read_rows(
    state: "State",
    source: Any,
    *,
    start: int | None = None,
    options: Mapping[str, Any] | None = None,
    limits: Limits | None = None,
) -> Rows:
    """Read whatever `read_table` takes, or one row. ``options`` are among `APPEND_OPTIONS`."""
    own, layout = state.options, state.setup.layout
    if start is not None:
        start = check_count(start, "start")
        if own.time:
            raise OptionError(
                "This stream knows its rows by 'time'. Remove 'start'.", field="start"
            )
    table = None
    is_plain = layout and not (options or limits or own.transpose)
    is_plain = is_plain and (not own.time or _is_next_step(source, state))
    values = _plain_values(source, layout, own) if layout and is_plain else None
    if values is None or layout is None:
        table, reading = as_table(source, own, layout, options or {}, limits)
        layout = layout or _first_layout(own, table)
        values = _in_columns(table, layout, reading)
    elif own.time:
        start = state.passed
    indexes = np.arange(len(values))
    if table and not own.time and (complete := table.timeline.complete) is not None:
        # A table that was read before has dropped its incomplete rows, which keep their steps.
        indexes = np.maximum(complete.cumsum() - 1, 0)
        values = np.where(complete[:, None], values[indexes], np.nan)
    numbers = np.arange(start or 0, (start or 0) + len(values))
    rows = Rows(layout, values, numbers, start is not None, indexes, table)
    return _in_steps(rows, state) if own.time and table is not None else rows


def as_table(
    source: Any,
    own: StreamOptions,
    layout: Layout | None,
    given: Mapping[str, Any],
    limits: Limits | None,
) -> tuple[Table, ReadOptions]:
    """An append before it is put in the stream's columns and steps, and how it was read."""
    source = _as_rows(source, layout)
    if len(files := as_files(source)) == 1:  # The client packs rows that were in its memory.
        source = unpack(files[0].path, limits or Limits(), has_gaps=True) or source
    if isinstance(source, Table):
        own = own.model_copy(update={"transpose": None})
    reading = _reading(own, layout, given, is_file=bool(as_files(source)))
    wanted = _wanted(own, layout)
    if (
        layout
        and layout.decimal
        and as_files(source)
        and not (reading.decimal or reading.thousands)
    ):
        with suppress(DataError):  # Then the file shows another mark, or its fault comes again.
            alike = reading.model_copy(update={"decimal": layout.decimal})
            table, alike = _read(source, alike, wanted, limits)
            if all(file.delimiter == layout.delimiter for file in table.files):
                return table, alike
    table, reading = _read(source, reading, wanted, limits)
    for notice in table.warnings if layout else ():
        if notice.code == "decimal_assumed":
            raise DataError(
                f"A stream cannot take a guess back, so nothing was appended. {notice.message}",
                code="ambiguous_number",
                field="decimal",
            )
    return table, reading


def _is_next_step(source: Any, state: "State") -> bool:
    """Whether this is one row at exactly the time of the next step, which needs no reader."""
    name, *others = state.options.time or [0]
    if type(source) is not dict or state.options.series or others or not isinstance(name, str):
        return False
    return state.setup.clock.is_time_of(state.passed, source.get(name))


def _plain_values(source: Any, layout: Layout, options: StreamOptions) -> Floats | None:
    """A few finite numbers, without the reader, which would take most of such an append's time."""
    if type(source) is dict:
        source = [source.get(name) for name in layout.columns]
        if not all(type(cell) in _NUMBERS for cell in source):
            return None
        values = np.array([source])
    else:
        if type(source) in _NUMBERS:
            source = [source]
        if type(source) is list and len(source) <= _FEW_CELLS:
            cells = source[0] if len(source) == 1 and type(source[0]) is list else source
            source = np.array(source) if all(type(cell) in _NUMBERS for cell in cells) else None
        if type(source) is not np.ndarray or not 0 < source.size <= _FEW_CELLS:
            return None
        values = _as_rows(source, layout)
        values = values[:, None] if values.ndim == 1 else values
        if values.shape[1:] == (layout.width,):
            values = values[:, layout.positions]
    is_sound = values.dtype == np.float64 and values.shape[1:] == (len(layout.columns),)
    return values if is_sound and options.missing is None and np.isfinite(values).all() else None


def _as_rows(source: Any, layout: Layout | None) -> Any:
    """One row, given alone, as a table of one row."""
    if isinstance(source, int | float | np.number):
        return [source]
    if isinstance(source, Mapping):
        is_row = source and all(
            np.isscalar(c) or not hasattr(c, "__len__") for c in source.values()
        )
        return [source] if is_row else source
    if layout and len(layout.columns) > 1 and isinstance(source, np.ndarray | list | tuple):
        if isinstance(source, np.ndarray):
            return source[None] if source.ndim == 1 and not source.dtype.names else source
        return [source] if source and isinstance(source[0], int | float) else source
    if getattr(source, "ndim", 0) == 1 and hasattr(source, "iloc") and len(source):
        return [source.to_dict()] if isinstance(source.index[0], str) else source
    return source


def _reading(
    own: StreamOptions, layout: Layout | None, given: Mapping[str, Any], *, is_file: bool
) -> ReadOptions:
    for name in given.keys() & ReadOptions.model_fields.keys() - {*APPEND_OPTIONS}:
        raise OptionError(f"'{name}' is set once, when the stream is made. Remove it.", field=name)
    names = [name for name in ReadOptions.model_fields if is_file or name not in FILE_OPTIONS]
    values = {name: getattr(own, name) for name in [*names, "transpose"]}
    if layout and (timing := layout.timing):
        values |= {"step": timing.step, "time_zone": timing.zone, "time_format": timing.time_format}
    if layout and not own.series:
        values["columns"] = None
    return _KeepingGaps.parse({**values, **given})


def _wanted(options: StreamOptions, layout: Layout | None) -> list[str] | list[int] | None:
    """The columns that are known to be needed, so that faults in the others do not matter."""
    if options.series:
        return None
    if layout:
        return layout.columns if layout.named else None
    slopes = _slopes(options)
    if options.columns or options.size or not all(isinstance(each, dict) for each in slopes):
        return None
    return list({name: None for slope in slopes for name in slope}) or None


def _slopes(options: StreamOptions) -> list[Any]:
    return [slope for loss in (options.losses or {}).values() for slope in loss.each_slope()]


def _read(
    source: Any, reading: ReadOptions, wanted: list[Any] | None, limits: Limits | None
) -> tuple[Table, ReadOptions]:
    if wanted:
        narrowed = reading.model_copy(update={"columns": wanted})
        try:
            return read_table(source, narrowed, limits), narrowed
        except OptionError as error:
            if error.code != "unknown_column":
                raise
    return read_table(source, reading, limits), reading


def _first_layout(options: StreamOptions, table: Table) -> Layout:
    order = np.arange(len(table.columns)) if options.columns else np.argsort(table.positions)
    columns, named = [table.columns[index] for index in order], table.named
    # As elsewhere, columns with no names take those of a slope that names as many.
    whole = [s for s in _slopes(options) if isinstance(s, dict) and len(s) == len(columns)]
    if not named and whole and not any(n.removeprefix("x").isdecimal() for n in whole[0]):
        columns, named = list(whole[0]), True
    file = table.files[0] if table.files else None
    # A file of whole numbers is said to have a decimal point, without having shown one.
    shows_mark = file and (file.decimal == "comma" or (table.values % 1 > 0).any())
    return Layout(
        columns=columns,
        named=named,
        positions=[table.positions[index] for index in order],
        width=len(table.input_columns()),
        timing=None,
        decimal=file.decimal if file and shows_mark else None,
        delimiter=file.delimiter if file else None,
    )


def _in_columns(table: Table, layout: Layout, reading: ReadOptions) -> Floats:
    """By name where both sides have names, and otherwise by position."""
    found: list[int | None]
    if table.named and layout.named:
        exact = {name: index for index, name in enumerate(table.columns)}
        folded = {fold(name): index for name, index in exact.items()}
        found = [exact.get(name, folded.get(fold(name))) for name in layout.columns]
    elif len(table.input_columns()) == layout.width:
        places = {position: index for index, position in enumerate(table.positions)}
        found = [places.get(position) for position in layout.positions]
    else:
        fits = len(table.columns) == len(layout.columns)
        found = [*range(len(table.columns))] if fits else [None]
    # In a long table, a sensor that sent nothing has no column.
    if None in found and not (reading.series and reading.drop_incomplete):
        raise DataError(
            f"The rows have the columns {listing(table.columns)}, but the stream needs "
            f"{listing(layout.columns)}. Give those.",
            code="column_mismatch",
        )
    absent = np.full(len(table.values), np.nan)
    return np.column_stack([absent if n is None else table.values[:, n] for n in found])


def _in_steps(rows: Rows, state: "State") -> Rows:
    assert rows.table is not None
    read, times = rows.table.timeline.clock, rows.table.times
    assert read is not None and times is not None
    if any(notice.code == "time_format_assumed" for notice in rows.table.warnings):
        raise DataError(
            "These dates can be read with the day first or the month first, and a stream cannot "
            'take a guess back. Set time_format="%d/%m/%Y" or time_format="%m/%d/%Y".',
            code="ambiguous_date",
            field="time_format",
        )
    offset = None if read.zone or read.offsets is None else int(read.offsets[0])
    if (timing := rows.layout.timing) is None:
        timing = _first_timing(rows.table, offset)
        clock = Clock.of(state.options, timing)
        first = times[np.isfinite(rows.values).any(axis=1).argmax()]
        timing = clock.started_at(int(first), marks_ends=read.marks_ends)
        rows = replace(rows, layout=rows.layout.model_copy(update={"timing": timing}))
    elif not timing.zone and None in (offset, timing.offset) and (offset or timing.offset):
        complaint = "only some of the stream's times have an offset from UTC. Write all alike."
        raise rows.fault(0, complaint, "invalid_time")
    clock = state.setup.clock if state.setup.layout else Clock.of(state.options, timing)
    numbers = clock.steps_of(times)
    if (is_weekend := clock.is_weekend(times)).any():
        complaint = "its time is on a weekend, but the stream's steps are weekdays. Leave it out."
        raise rows.fault(int(is_weekend.argmax()), complaint, "invalid_time")
    if (is_shared := numbers[1:] <= numbers[:-1]).any():
        row = int(is_shared.argmax()) + 1
        complaint = (
            f"it and the row before are both nearest to {clock.describe(numbers[row])}, in steps "
            f"of {timing.step}. Give one row a step, or make a stream with a shorter 'step'."
        )
        raise rows.fault(row, complaint, "repeated_times")
    twins = clock.steps_of(clock.second_passes(times))
    if (twins != numbers).any() and not read.is_absolute:
        rows = replace(rows, twins=twins)
    return replace(rows, numbers=numbers, is_numbered=True)


def _first_timing(table: Table, offset: int | None) -> Timing:
    assert table.timeline.clock is not None
    settled = table.timeline.clock.options
    if "step" not in settled:
        raise OptionError(
            "The time between rows cannot be told from these first ones. Give the stream a 'step', "
            "such as 1h.",
            field="step",
        )
    return Timing(
        step=settled["step"],
        zone=settled.get("time_zone"),
        time_format=settled.get("time_format"),
        offset=offset,
    )
