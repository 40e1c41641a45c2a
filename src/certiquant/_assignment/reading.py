"""Reading the rows to assign."""

from collections.abc import Callable

from certiquant._options.reading import ReadOptions
from certiquant._origin.new_rows import read_like
from certiquant._result.fields import CertificateFields
from certiquant._table.table import Table
from certiquant.errors import DataError, OptionError


def read_every_row(
    certificate: CertificateFields, read: Callable[[ReadOptions], Table], given: ReadOptions
) -> tuple[Table, ReadOptions]:
    """`read_like` with no spacing. It also takes rows without their runs, and ready-cut windows."""
    given = given.model_copy(update={"thin": 1})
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
