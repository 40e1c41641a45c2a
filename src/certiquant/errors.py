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
    """An option is unknown, out of range or at odds with another option or with the data."""

    default_code = "invalid_option"


class DataError(CertiquantError, ValueError):
    """The samples cannot be read or certified as they are."""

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
