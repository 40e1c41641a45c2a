"""Several files with the same columns as one table."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from certiquant._base.array_types import Integers
from certiquant._base.result_model import Notice
from certiquant._options.durations import DAY
from certiquant._options.reading import is_zone
from certiquant._table.stamps import NO_TIME, UNREADABLE, Stamps, joined
from certiquant._table.table import Table
from certiquant._table.timeline import Timeline, count_labels
from certiquant.errors import DataError
from certiquant.readers._cells.names import counted, fold, listing
from certiquant.readers._select.zones import Zone


def stack(tables: Sequence[Table]) -> Table:
    """The files' rows in order. Named columns are matched by name, whatever their order."""
    first = tables[0]
    if len(tables) == 1:
        return first
    blocks = [table.values[:, _order(table, first)] for table in tables]
    warnings = {notice.message: notice for table in tables for notice in table.warnings}
    return replace(
        first,
        values=np.ascontiguousarray(np.concatenate(blocks)),
        dropped=sum(table.dropped for table in tables),
        trailing_blanks=sum(table.trailing_blanks for table in tables),
        warnings=(*warnings.values(), *_repeats(tables)),
        files=tuple(file for table in tables for file in table.files),
        places=np.concatenate([table.places for table in tables if table.places is not None]),
        timeline=_timeline(tables),
    )


def _timeline(tables: Sequence[Table]) -> Timeline:
    """A label that occurs in two files is one run. The runs of 3-D arrays all differ."""
    first = tables[0].timeline
    lengths = [table.timeline.length(len(table.values)) for table in tables]
    starts = np.cumsum([0, *lengths[:-1]]).tolist()
    shared = [name for name in first.labels if all(name in t.timeline.labels for t in tables)]
    labels = {name: np.concatenate([t.timeline.labels[name] for t in tables]) for name in shared}
    if other := next((t for t in tables if type(t.timeline.runs) is not type(first.runs)), None):
        raise DataError(
            f"'runs' does not mean the same in files '{tables[0].files[0].name}' and "
            f"'{other.files[0].name}'. Give all files the same columns and dimensions.",
            code="different_columns",
        )
    if first.runs is not None:
        offsets = starts if isinstance(first.runs, int) else [0] * len(tables)
        labels[str(first.runs)] = np.concatenate(
            [t.timeline.run_labels + offset for t, offset in zip(tables, offsets, strict=True)]
        )
    complete = None
    if any(table.timeline.complete is not None for table in tables):
        complete = np.zeros(sum(lengths), np.bool_)
        for table, start in zip(tables, starts, strict=True):
            complete[start + table.timeline.steps(len(table.values))] = True
    texts = {
        name: {key: text for t in tables for key, text in t.timeline.label_texts[name].items()}
        for name in shared
        if all(name in t.timeline.label_texts for t in tables)
    }
    stamps = {}
    for name, own in first.stamps.items():
        parts = [s for t in tables for n, s in t.timeline.stamps.items() if fold(n) == fold(name)]
        if len(parts) == len(tables) and all(part.kind == own.kind for part in parts):
            stamps[name] = joined(parts)
            if name in labels and name not in texts:
                labels[name] = _by_instant(labels[name], stamps[name])
    return Timeline(
        complete=complete,
        file_starts=tuple(starts[1:]),
        labels=labels,
        runs=first.runs,
        label_texts=texts,
        stamps=stamps,
    )


def _by_instant(labels: Integers, stamps: Stamps) -> Integers:
    """One label for a time, however each file stores it. In doubt, the fewer runs are the safer."""
    is_given = np.zeros(len(labels), bool) if stamps.offsets is None else stamps.offsets > NO_TIME
    found = []
    for times in stamps.readings.values():
        is_known = times > UNREADABLE
        instants = times - (0 if stamps.offsets is None else is_given * stamps.offsets)
        # Inverting the bits keeps the start of 1970 apart from NO_LABEL.
        found.append(np.where(is_known, ~instants, labels))
        if (is_given & is_known).any():
            if is_zone(stamps.zone):
                zone = Zone(str(stamps.zone), instants[is_known])
                times = instants + is_given * zone.offsets(instants)
            # A local midnight may be the date that another file holds without a zone.
            if not (times[is_known] % DAY).any():
                found.append(np.where(is_known, ~times, labels))
    return min(found, key=count_labels) if len(found) > 1 else found[0]


def _order(table: Table, first: Table) -> slice | list[int]:
    if table.named == first.named:
        ours, theirs = list(first.columns), list(table.columns)
        if len(set(map(fold, ours))) == len(ours):
            ours, theirs = list(map(fold, ours)), list(map(fold, theirs))
        if ours == theirs:
            return slice(None)
        if first.named and sorted(ours) == sorted(theirs):
            return [theirs.index(name) for name in ours]
    raise DataError(
        f"Files can be stacked only if they have the same columns, but {_describe(first)} and "
        f"{_describe(table)}. Give them the same header, or choose shared columns with 'columns'.",
        code="different_columns",
    )


def _describe(table: Table) -> str:
    names = listing(table.columns)
    if not table.named:
        names = f"{counted(len(table.columns), 'unnamed column')} ({names})"
    return f"'{table.files[0].name}' has {names}"


def _repeats(tables: Sequence[Table]) -> list[Notice]:
    seen: dict[tuple[int, bytes], Table] = {}
    for table in tables:
        earlier = seen.setdefault((len(table.values), table.values[:8].tobytes()), table)
        if earlier is not table and np.array_equal(earlier.values, table.values):
            message = (
                f"Files '{earlier.files[0].name}' and '{table.files[0].name}' hold the same rows. "
                "Repeated rows are not independent, which voids the guarantee: give each file once."
            )
            return [Notice(code="repeated_file", message=message)]
    return []
