"""The one way in which labelled numbers are matched: by name, or not at all.

Position counts only where one side has no names. Labels that merely count, as pandas and polars
give by default, and the names x0, x1, ... of an array's columns are not names.
"""

import difflib
import re
from collections import Counter
from collections.abc import Mapping, Sequence
from typing import Any

from certiquant.errors import OptionError

_STAND_IN = re.compile(r"(x|column_)\d+(\[\d+\])?", re.IGNORECASE)
_LONGEST_QUOTE, _MOST_LISTED = 60, 12
_REQUIRED: Any = object()
_PLAIN = (float, int, str, list, tuple)


def with_names(value: Any, field: str) -> Any:
    """A series as a dict by column, and a frame as a list of those, which JSON can carry."""
    if isinstance(value, Mapping):
        return dict(zip(_names(list(value), field), value.values(), strict=True))
    if isinstance(value, list | tuple):
        return [each if isinstance(each, _PLAIN) else with_names(each, field) for each in value]
    if (labels := column_labels(value)) is None:
        return value
    names = _names(labels, field)
    if hasattr(value, "iloc"):
        rows = value.to_numpy().tolist()
    elif hasattr(value, "dtype"):
        rows = value.tolist()
    else:
        columns = value.to_pydict() if hasattr(value, "to_pydict") else value.to_dict()
        rows = list(zip(*columns.values(), strict=True))
    if getattr(value, "shape", None) == () or (hasattr(value, "iloc") and value.ndim == 1):
        return dict(zip(names, rows, strict=True))
    return [dict(zip(names, row, strict=True)) for row in rows]


def named_fields(values: dict[str, Any], option: str, *fields: str) -> dict[str, Any]:
    """An option's fields, with `with_names` applied to those that hold numbers by column."""
    return values | {f: with_names(values[f], f"{option}.{f}") for f in fields if f in values}


def column_labels(value: Any) -> list[Any] | None:
    """Those of a pandas series or frame, a polars or Arrow table, or a structured array."""
    if hasattr(value, "iloc"):
        return list(value.axes[-1])
    labels = getattr(value, "column_names", None) or getattr(value, "columns", None)
    labels = labels or getattr(getattr(value, "dtype", None), "names", None)
    return list(labels) if labels else None


def in_row_order(values: Any, rows: Any, field: str) -> Any:
    """One value for each row of ``rows``, such as a weight a point, in the order of its index."""
    labels = list(values) if isinstance(values, Mapping) else _index(values)
    index = _index(rows)
    if labels is None or index is None:
        return values
    entries = list(values.values() if isinstance(values, Mapping) else values.to_numpy())
    if labels == index:
        return entries
    given, wanted = ([_name(label) for label in each] for each in (labels, index))
    if len(set(wanted)) == len(wanted) and sorted(given) == sorted(wanted):
        by_label = dict(zip(given, entries, strict=True))
        return [by_label[name] for name in wanted]
    if _only_count(given) or _only_count(wanted):
        return entries
    raise OptionError(
        f"'{field}' has the labels {listed(given)}, but the rows that it belongs to have "
        f"{listed(wanted)}. Give both the same labels, each once, or give plain numbers.",
        field=field,
    )


class Columns:
    """Puts labelled numbers in the order of these columns.

    If the columns have no names, they take those of the first labelled argument, so that the
    arguments of one call agree with each other.
    """

    def __init__(self, names: Sequence[str]) -> None:
        self.names = list(names)
        self._places = {_name(name): place for place, name in enumerate(names)}
        self._borrowed: dict[str, int] | None = None

    def arrange(
        self, value: Any, field: str, *, default: Any = _REQUIRED, extra: bool = False
    ) -> Any:
        """A dict from `with_names` as a list of one entry a column. Anything else stays as it is.

        ``default`` is for columns that it does not name. With ``extra``, it may name others too.
        """
        if not isinstance(value, dict):
            return value
        option = re.split(r"\W", field)[0]
        places = self._places_of(list(value))
        entries = [default] * len(self.names)
        for label, entry in value.items():
            if label in places:
                entries[places[label]] = entry
            elif not extra or sum(each in places for each in value) < len(entries):
                raise OptionError(self._unknown(label, field), field=option)
        if absent := [n for n, each in zip(self.names, entries, strict=True) if each is _REQUIRED]:
            raise OptionError(
                f"'{field}' has no number for {listed(absent)}. Name every column.", field=option
            )
        return entries

    def _places_of(self, labels: list[str]) -> Mapping[str, int]:
        if all(label in self._places for label in labels):
            return self._places
        in_turn = {label: place for place, label in enumerate(labels)}
        fits = len(labels) == len(self.names)
        if fits and _only_count(labels):
            return in_turn
        if not all(map(_STAND_IN.fullmatch, self.names)) or any(map(_STAND_IN.fullmatch, labels)):
            return self._places
        # A frame's default labels 0, 1, ... became x0, x1, ... when it was read.
        if all(f"x{label}" in self._places for label in labels):
            return {label: self._places[f"x{label}"] for label in labels}
        if fits and self._borrowed is None:
            self._borrowed = in_turn
        return self._borrowed or self._places

    def _unknown(self, label: str, field: str) -> str:
        names, name = list(self._borrowed or self.names), label[:_LONGEST_QUOTE]
        close = [column for column in names if column.lower() == name.lower()]
        close += difflib.get_close_matches(name, names, n=1)
        cure = f"Did you mean {close[0]!r}?" if close else f"Use one of {listed(names)}."
        return f"There is no column {name!r}, which '{field}' names. {cure}"


def listed(names: Sequence[str]) -> str:
    more = f", ... ({len(names):,} in all)" if len(names) > _MOST_LISTED else ""
    return ", ".join(name[:_LONGEST_QUOTE] for name in names[:_MOST_LISTED]) + more


def _name(label: Any) -> str:
    """As the readers spell a frame's column."""
    return " ".join((" ".join(map(str, label)) if isinstance(label, tuple) else str(label)).split())


def _names(labels: list[Any], field: str) -> list[str]:
    names = [_name(label) for label in labels]
    if len(set(names)) < len(names):
        ((repeated, _),) = Counter(names).most_common(1)
        raise OptionError(
            f"'{field}' names the column {repeated[:_LONGEST_QUOTE]!r} more than once. Give each "
            "one number.",
            field=field.partition(".")[0],
        )
    return names


def _index(value: Any) -> list[Any] | None:
    return list(value.axes[0]) if hasattr(value, "iloc") else None


def _only_count(names: list[str]) -> bool:
    return all(name.removeprefix("column_") == str(place) for place, name in enumerate(names))
