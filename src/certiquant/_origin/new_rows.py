"""Reading further rows into a certificate's columns, under its rule for runs and spacing."""

import re
from collections.abc import Callable, Sequence

from certiquant._options.reading import TIME_OPTIONS, ReadOptions
from certiquant._result.fields import CertificateFields, Sampling
from certiquant._sampling.rules import row_spacing, rule_options, step_columns, thinned_to
from certiquant._table.table import Table
from certiquant.errors import DataError, OptionError
from certiquant.readers._cells.names import fold, listing


def read_like(
    certificate: CertificateFields, read: Callable[[ReadOptions], Table], given: ReadOptions
) -> tuple[Table, ReadOptions]:
    """The table, before any windows are cut, and the options that read it.

    Columns are matched by name where both sides have names, and otherwise by position.
    """
    own = given.model_fields_set & set(ReadOptions.model_fields)
    sampling = certificate.sampling or Sampling()
    try:
        table, options = _read_by_rule(certificate, sampling, read, given)
    except OptionError as error:
        # The options for time apply only to rows that have such columns.
        # Times at another step do have them, and their windows would mean something else.
        if not sampling.time or error.field not in TIME_OPTIONS or error.field in {*own, "step"}:
            raise
        untimed = sampling.model_copy(update={"time": None})
        table, options = _read_by_rule(certificate, untimed, read, given)
    if "thin" in own and sampling.runs is None and sampling.window == 1:
        return table, options
    return thinned_to(table, row_spacing(sampling)), options


def _read_by_rule(
    certificate: CertificateFields,
    sampling: Sampling,
    read: Callable[[ReadOptions], Table],
    given: ReadOptions,
) -> tuple[Table, ReadOptions]:
    rule = rule_options(sampling)
    if sampling.estimated:
        rule["thin"] = sampling.thin
    if sampling.runs is None and sampling.window == 1:
        rule.pop("thin", None)
    recorded = certificate.options or {}
    if certificate.rows.dropped or recorded.get("drop_incomplete"):
        rule["drop_incomplete"] = True
    if recorded.get("missing") is not None:
        rule["missing"] = recorded["missing"]
    own = given.model_fields_set & set(ReadOptions.model_fields)
    options = ReadOptions.parse(rule | {name: getattr(given, name) for name in own})
    names = step_columns(certificate.columns, certificate.sampling)
    try:
        return _read_columns(names, read, options)
    except OptionError as error:
        if error.field != "missing" or "missing" in own or not isinstance(options.missing, dict):
            raise
        markers = options.missing
    # The job's markers name columns that these rows lack, or call by other names.
    table, options = _read_columns(names, read, options.model_copy(update={"missing": None}))
    here = dict(zip(_folded(names), table.columns, strict=True)) | {"*": "*"}
    markers = {here[fold(name)]: each for name, each in markers.items() if fold(name) in here}
    options = options.model_copy(update={"missing": markers})
    return read(options), options


def _read_columns(
    names: list[str], read: Callable[[ReadOptions], Table], options: ReadOptions
) -> tuple[Table, ReadOptions]:
    by_name = options.model_copy(update={"columns": names})
    # The names that unnamed columns get would pick the first few of any wider array.
    is_unnamed = names == [f"x{position}" for position in range(len(names))]

    if not options.columns and not is_unnamed:
        try:
            if _folded((table := read(by_name)).columns) == _folded(names):
                return table, by_name
        except OptionError as error:
            if error.code != "unknown_column" or error.field == "missing":
                raise
    table = read(options)
    found = _folded(table.columns)
    if table.named and found != _folded(names) and set(found) >= set(_folded(names)):
        return read(by_name), by_name
    # Names such as x1 and x2 may stand for positions, but not if only some of them recur here.
    recur = not is_unnamed and not set(found).isdisjoint(_folded(names))
    has_names = table.named and (recur or not all(re.fullmatch(r"x\d+", name) for name in names))
    if len(found) != len(names) or (has_names and found != _folded(names) and not options.columns):
        raise column_mismatch(names, table.columns)
    return table, options


def read_every_row(
    certificate: CertificateFields, read: Callable[[ReadOptions], Table], given: ReadOptions
) -> tuple[Table, ReadOptions]:
    """`read_like` with no spacing. It also takes rows without their runs, and ready-cut windows."""
    given = given.model_copy(update={"thin": 1})
    if (certificate.options or {}).get("missing") is not None:
        given = given.model_copy(update={"drop_incomplete": True})  # A marker has no cell.
    try:
        return read_like(certificate, read, given)
    except (DataError, OptionError) as error:
        sampling = certificate.sampling
        if sampling is None or (sampling.run_label is None and sampling.window == 1):
            raise
        try:
            return read_like(certificate.model_copy(update={"sampling": None}), read, given)
        except (DataError, OptionError):
            raise error from None


def column_mismatch(certified: Sequence[str], found: Sequence[str]) -> DataError:
    return DataError(
        f"The rows have the columns {listing(found)}, but the certificate has "
        f"{listing(certified)}. Give the same columns, or set 'columns' to those that stand for "
        "the certificate's, in its order.",
        code="column_mismatch",
    )


def _folded(names: Sequence[str]) -> list[str]:
    return [fold(name) for name in names]
