"""The exceptions that certiquant raises.

CertiquantError
├── OptionError          an option is unknown, out of range or at odds with another
├── DataError            the samples cannot be read or certified as they are
│   └── ConflictError    rows are at odds with those that a stream holds
├── LimitError           the input is larger than a configured limit
└── ServiceError         a service could not be reached, refused a call or failed a job
"""

from typing import ClassVar


class CertiquantError(Exception):
    """Base class. The message names the cause and the cure.

    Attributes:
        code: A stable name for the kind of fault, such as ``outside_domain``.
        field: The option or request field at fault, if there is one.
        row: The index of the row at fault, counted from 0, if there is one.
        line: The line of a file at fault as an editor counts it, if there is one.
        column: The name of the column at fault, if there is one.
    """

    default_code: ClassVar[str] = "error"

    def __init__(
        self,
        message: str,
        *,
        code: str | None = None,
        field: str | None = None,
        row: int | None = None,
        line: int | None = None,
        column: str | None = None,
    ) -> None:
        super().__init__(message)
        self.message = message
        self.code = code or self.default_code
        self.field = field
        self.row = row
        self.line = line
        self.column = column


class OptionError(CertiquantError, ValueError):
    """An option is unknown, out of range or at odds with another option or with the data.

    The codes `unknown_column`, `unknown_sheet` and `unknown_array` mean that it names nothing, or
    several things. `samples_needed` means that a certificate does not know its rows.
    """

    default_code = "invalid_option"


class DataError(CertiquantError, ValueError):
    """The samples cannot be read or certified as they are.

    Its commonest codes are:

    - `not_a_number`, `missing_value`, `not_finite`: a faulty cell.
    - `outside_domain`: a row lies outside the declared domain.
    - `inexact_integer`, `inexact_number`: a 64-bit float would round a number by an amount that
      matters, and that epsilon does not count. Subtract an offset.
    - `ragged_rows`, `open_quote`: a row does not fit the table or its names.
    - `no_rows`, `no_numbers`, `wrong_shape`: there is no table of numbers.
    - `ambiguous_number`, `ambiguous_delimiter`, `ambiguous_header`, `ambiguous_json`,
      `several_tables`, `several_arrays`: there is more than one reading.
    - `invalid_time`, `ambiguous_date`, `repeated_hour`, `repeated_times`: `time` cannot order the
      rows.
    - `different_columns`: files cannot be stacked.
    - `damaged_file`, `invalid_json`, `wrong_encoding`, `unsupported_format`, `pickle`,
      `unreadable_file`: the file cannot be parsed or opened.
    - `rows_differ`, `rows_gone`: a certificate's rows have changed, or were deleted.
    - `training_rows_unknown`: those that shaped its estimated domain cannot be recovered. Certify
      again.
    """

    default_code = "invalid_data"


class ConflictError(DataError):
    """Rows are at odds with those that a stream holds. Nothing was appended.

    Its code is ``changed_row``, ``late_row`` or ``gap_in_rows``.
    """

    default_code = "conflict"


class LimitError(CertiquantError, ValueError):
    """The input is larger than a configured limit."""

    default_code = "limit_exceeded"


class ServiceError(CertiquantError):
    """A service could not be reached, refused a call or failed a job.

    Attributes:
        status: The HTTP status, or None if no reply came.
    """

    default_code = "service_error"

    def __init__(self, message: str, *, code: str | None = None, status: int | None = None) -> None:
        super().__init__(message, code=code)
        self.status = status
