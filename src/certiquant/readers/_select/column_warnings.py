"""Warnings about columns that are numbers, yet may not be samples."""

import json
import re

import numpy as np

from certiquant._base.array_types import Floats
from certiquant._base.result_model import Notice
from certiquant._table.table import Table
from certiquant.readers._cells.names import counted, listing, setting
from certiquant.readers._select.time_columns import is_calendar, is_time

CODES = (
    "likely_missing_marker",
    "likely_row_number",
    "likely_date",
    "likely_total",
    "likely_transposed",
)

_SAMPLE_ROWS = 1000
_FEWEST_ROWS = 5
_FEWEST_SIDEWAYS = 30
# Independent draws rise this many times in a row less than once in 10^8.
_LONG_RISE = 12
_MARKER = re.compile(
    r"-?9{2,}(\.9+|\.25)?|-[1-9]0*|-?([1-8])\2{2,}|-?3276[78]|65535|-?214748364[78]"
)
_HUGE_MARKER = 1e20
_ROW_NAME = re.compile(r"(row|sample|record|obs)?[ _.]?(id|idx|index|no|nr|number|#)\.?|row", re.I)
_DATE_NAME = re.compile(r"(.*[ _.])?(date|datetime|timestamp)", re.I)
_CALENDAR_NAME = re.compile(r"(.*[ _.])?(year|month|yyyymm(dd)?)", re.I)
_TIME_NAME = re.compile(r"t|.*(time|date|day|hour|epoch).*", re.I)


def suspect_columns(table: Table, lows: Floats, highs: Floats) -> list[Notice]:
    """Judge from the columns' ranges and a sample of rows, so that large tables cost no more."""
    with np.errstate(all="ignore"):
        found = _markers(table, lows, highs) + _counters(table) + _total(table, highs)
    return _sideways(table) or found


def _sideways(table: Table) -> list[Notice]:
    rows, columns = table.values.shape
    if table.named or columns < max(_FEWEST_SIDEWAYS, 10 * rows):
        return []
    message = (
        f"There are {columns:,} columns and only {counted(rows, 'row')}. If each column is a "
        "sample, set transpose=true, or leave that out if it is set."
    )
    return [Notice(code="likely_transposed", message=message)]


def _markers(table: Table, lows: Floats, highs: Floats) -> list[Notice]:
    sample = _scattered(table.values)
    found: dict[str, list[str]] = {}
    for column, name in enumerate(table.columns):
        for extreme in {float(lows[column]), float(highs[column])}:
            # Seven digits see through a marker that was stored in single precision.
            text = f"{extreme:.7g}" if extreme % 1 else f"{extreme:.17g}"
            if abs(extreme) < _HUGE_MARKER and not _MARKER.fullmatch(text):
                continue
            others = np.unique(sample[:, column][sample[:, column] != extreme])
            if len(others) < _FEWEST_ROWS and np.mean(sample[:, column] == extreme) > 0.9:
                cells = table.values[:, column]
                others = np.unique(_scattered(cells[cells != extreme]))
            if _stands_apart(extreme, others):
                found.setdefault(repr(extreme) if "e" in text else text, []).append(name)
    notices = []
    for text, names in list(found.items())[:_FEWEST_ROWS]:
        value, remark, cure = float(text), "", text
        elsewhere = [
            name
            for column, name in enumerate(table.columns)
            if name not in names
            and lows[column] <= value <= highs[column]
            and value in table.values[:, column]
        ]
        if elsewhere:
            remark = f" In {listing(elsewhere)} it looks real."
            pairs = (f"{json.dumps(name, ensure_ascii=False)}:{text}" for name in names)
            cure = f"{{{','.join(pairs)}}}"
        message = (
            f"The value {text} lies apart from all others in {listing(names)}, and may mean "
            f"'missing'. If so, set missing={cure} and drop_incomplete=true.{remark}"
        )
        notices.append(Notice(code="likely_missing_marker", message=message))
    return notices


def _scattered(rows: Floats) -> Floats:
    """A sample by the golden ratio. A fixed stride could fall in step with a pattern of gaps."""
    if len(rows) <= 2 * _SAMPLE_ROWS:
        return rows
    shares = np.arange(2 * _SAMPLE_ROWS) * (5**0.5 - 1) / 2 % 1
    sample: Floats = rows[(shares * len(rows)).astype(np.intp)]
    return sample


def _stands_apart(value: float, others: Floats) -> bool:
    if not len(others):
        return False
    gap = min(abs(value - others[0]), abs(value - others[-1]))
    spread = others[-1] - others[0]
    if abs(value) >= _HUGE_MARKER:
        return bool(np.abs(others).max() < abs(value) / 1e6)
    if len(others) < _FEWEST_ROWS:
        return abs(value) >= 99 and bool(gap > 10 * np.abs(others).max() or value < 0 <= others[0])
    if value < 0 <= others[0] and gap > 10 * np.median(np.diff(others)):
        return True
    return bool(gap > spread)


def _counters(table: Table) -> list[Notice]:
    head = table.values[:_SAMPLE_ROWS]
    if len(head) < _FEWEST_ROWS:
        return []
    steps = np.diff(head, axis=0)
    whole = (head == np.rint(head)).all(axis=0)
    # A counter starts again in each of several stacked files.
    rising = (steps <= 0).sum(axis=0) < min(max(1, len(table.files)), 1 + len(head) // _LONG_RISE)
    even = (steps[0] > 0) & (np.abs(steps - steps[0]) <= 1e-6 * steps[0]).all(axis=0)
    climbing = (steps >= 0).all(axis=0) & (head[-1] > head[0]) & (len(head) >= _LONG_RISE)
    counters, dates = [], []
    for column, name in enumerate(table.columns):
        in_order = climbing[column] or even[column]
        if (
            name in table.timeline.likely_time
            or _DATE_NAME.fullmatch(name)
            or (whole[column] and (_CALENDAR_NAME.fullmatch(name) or is_calendar(head[:, column])))
            or (in_order and (_TIME_NAME.fullmatch(name) or is_time(head[:, column])))
            or (even[column] and not whole[column])
        ):
            dates.append(name)
        elif whole[column] and (
            even[column]
            or (rising[column] and len(head) >= _LONG_RISE)
            or (_ROW_NAME.fullmatch(name) and len(np.unique(head[:, column])) == len(head))
        ):
            counters.append(name)
    return [
        Notice(
            code=code,
            message=f"The numbers in {listing(names)} look like {what}, not like samples. "
            f"If they are, {advice}choose the other columns with 'columns'.",
            cure=cure,
        )
        for code, names, what, advice, cure in (
            ("likely_row_number", counters, "row numbers", "", None),
            ("likely_date", dates, "dates or times", *_time_cure(table, dates)),
        )
        if names
    ]


def _time_cure(table: Table, dates: list[str]) -> tuple[str, dict[str, list[str]] | None]:
    if set(names := table.timeline.likely_time).isdisjoint(dates):
        return "", None
    return f"set {setting('time', ','.join(names))}, or ", {"time": list(names)}


def _total(table: Table, highs: Floats) -> list[Notice]:
    values = table.values
    if len(values) < _FEWEST_ROWS:
        return []
    for column in np.flatnonzero((values[-1] == highs) & (highs > 0))[:3]:
        cells = values[:-1, column]
        is_sum = abs(cells.sum() - highs[column]) <= 1e-4 * highs[column]
        if is_sum and highs[column] > 2 * cells.max():
            message = (
                f"The last row of '{table.columns[column]}' is the sum of the rows above it. "
                "If it is a total, remove it or set 'last_line'."
            )
            return [Notice(code="likely_total", message=message)]
    return []
