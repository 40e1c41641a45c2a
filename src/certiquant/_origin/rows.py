"""Finding the rows of a certificate, and which of them had no part in its domain."""

from collections.abc import Mapping
from contextlib import suppress
from typing import Any

import numpy as np

from certiquant._options.limits import NO_LIMITS
from certiquant._options.reading import ReadOptions, reading_options
from certiquant._origin.link import origin_of
from certiquant._origin.local import LocalSamples
from certiquant._origin.usable import UsableRows
from certiquant._partition.domain import estimated_box
from certiquant._partition.training_overlap import overlap_warning
from certiquant._result.fields import CertificateFields
from certiquant._sampling.rules import independent_rows, rule_options, step_columns
from certiquant._statistics.beta_shares import SeparateTraining
from certiquant._statistics.draws import training_rows
from certiquant._table.digest import input_digest
from certiquant._table.table import Table
from certiquant.errors import CertiquantError, DataError, OptionError
from certiquant.readers import read_table


def find_rows(
    certificate: CertificateFields, samples: Any, training: Any, options: Mapping[str, Any]
) -> UsableRows:
    return _usable(certificate, *find_tables(certificate, samples, training, options))


def find_tables(
    certificate: CertificateFields, samples: Any, training: Any, options: Mapping[str, Any]
) -> tuple[Table, Table | None]:
    """From the samples that a user gives, or else from those that the certificate remembers."""
    if samples is not None:
        return given_tables(certificate, samples, training, options)
    origin = origin_of(certificate)
    if not isinstance(origin, LocalSamples):
        raise OptionError(
            "This certificate does not know its rows, since it was loaded, unpickled or copied. "
            "Give the rows that were certified as 'samples'.",
            code="samples_needed",
            field="samples",
        )
    return _kept(certificate, origin.table(), origin.options), None


def verified_rows(
    certificate: CertificateFields, table: Table, separate: Table | None, options: ReadOptions
) -> UsableRows:
    """From tables read with these options. Raises DataError if they are not the certificate's."""
    return _usable(certificate, *verified_tables(certificate, table, separate, options))


def verified_tables(
    certificate: CertificateFields, table: Table, separate: Table | None, options: ReadOptions
) -> tuple[Table, Table | None]:
    table = _kept(certificate, table, options)
    separate = None if separate is None else _kept(certificate, separate, options, is_training=True)
    # Training rows that overlap the samples count as not given, and are then not in the digest.
    for training in (None,) if separate is None else (separate, None):
        if input_digest(table, training) == certificate.input_sha256:
            return table, training
    raise _differ(certificate, table, separate)


def given_tables(
    certificate: CertificateFields, samples: Any, training: Any, options: Mapping[str, Any]
) -> tuple[Table, Table | None]:
    """The rows and the separate training rows that a certificate's digest covers."""

    def read(reading: ReadOptions) -> tuple[Table, Table | None]:
        table = read_table(samples, reading, NO_LIMITS)
        separate = None if training is None else read_table(training, reading, NO_LIMITS)
        return verified_tables(certificate, table, separate, reading)

    if recorded := reading_options(certificate.options):
        # The rows may come in another form this time, which these options do not fit.
        with suppress(CertiquantError):
            return read(ReadOptions.parse(recorded | dict(options)))

    known = {"drop_incomplete": True} if certificate.rows.dropped else {}
    reading = ReadOptions.parse(known | rule_options(certificate.sampling) | dict(options))
    try:
        return read(reading)
    except DataError as first:
        if reading.columns:
            raise
        # The columns may have been chosen. The digest tells, so a guess is safe.
        columns = step_columns(certificate.columns, certificate.sampling)
        try:
            return read(reading.model_copy(update={"columns": columns}))
        except CertiquantError as second:
            raise (second if second.code == "rows_differ" else first) from None


def _kept(
    certificate: CertificateFields, table: Table, options: ReadOptions, *, is_training: bool = False
) -> Table:
    seed, like, rule = certificate.seed, certificate.sampling, certificate.draw_rule
    return independent_rows(
        table, options, seed, like=like, is_training=is_training, draw_rule=rule
    )[0]


def _usable(certificate: CertificateFields, table: Table, separate: Table | None) -> UsableRows:
    values = table.values
    domain, counts = certificate.domain, certificate.rows
    if domain.source == "declared":
        return UsableRows(table)
    # The first release, which records no sampling, trained on rows copied from the samples too.
    is_copy = (
        certificate.sampling is None
        and separate is not None
        and overlap_warning((table, separate), (table, separate), certificate.seed)
    )
    if counts.certifying + counts.outside == len(values) and not is_copy:
        return UsableRows(table, training="used")
    if counts.training < len(values):
        drawn = training_rows(certificate.seed, len(values), counts.training, certificate.draw_rule)
        box = estimated_box(values[drawn], tuple(certificate.columns))
        if np.array_equal([box.lower, box.upper], [domain.lower, domain.upper]):
            # Older certificates tell what became of separate training rows only by a warning.
            is_shared = any(each.code == "shared_training_rows" for each in certificate.warnings)
            inferred: SeparateTraining = "ignored" if is_shared or is_copy else "none"
            return UsableRows(table, drawn, certificate.separate_training or inferred)
    raise DataError(
        "The rows that shaped this certificate's estimated domain cannot be told from the others, "
        "and limits on a loss must leave them out. Certify the samples again.",
        code="training_rows_unknown",
    )


def _differ(certificate: CertificateFields, table: Table, separate: Table | None) -> DataError:
    counts, (rows, columns) = certificate.rows, table.values.shape
    offered = counts.certifying + counts.outside
    cure = "Give the same rows in the same order, with the reading options that were used then."
    if columns != len(certificate.columns):
        cause = f"they have {columns:,} columns, and it had {len(certificate.columns):,}"
    elif rows == offered and counts.training and separate is None:
        cause = "it seems to have had separate training rows, which the digest covers too"
        cure = "Give those as 'training_samples'."
    elif rows not in (offered, offered + counts.training):
        given = offered + (counts.training if separate is None else 0)
        cause = f"they have {rows:,} rows, and it had {given:,}"
    else:
        cause = "their values or their order differ"
    return DataError(
        f"The samples do not match the certificate's 'input_sha256': {cause}. {cure}",
        code="rows_differ",
        field="samples",
    )
