"""What can go wrong with jobs and datasets, apart from faults in the options or the samples.

CertiquantError
├── SettingsError            the service cannot start as configured
├── NotFoundError            no such job or dataset for this owner
├── ConflictError            the job or dataset is in the wrong state
├── KeyReusedError           an idempotency key came again with other content
├── DamagedError             one stored file or record cannot be used, and waiting will not help
└── TryLaterError            has ``retry_after``
    ├── QuotaError           the owner is past one of its limits
    └── OutageError
        ├── UnavailableError Redis or storage cannot be reached
        │   └── NewerFormatError
        └── FullError        Redis or storage has no room
"""

from certiquant.errors import CertiquantError


class SettingsError(CertiquantError):
    default_code = "invalid_setting"


class NotFoundError(CertiquantError):
    default_code = "not_found"


class ConflictError(CertiquantError):
    default_code = "conflict"


class KeyReusedError(CertiquantError):
    default_code = "idempotency_key_reused"


class DamagedError(CertiquantError):
    default_code = "file_damaged"


class TryLaterError(CertiquantError):
    """The same call may succeed after ``retry_after`` seconds."""

    def __init__(self, message: str, *, code: str | None = None, retry_after: int = 2) -> None:
        super().__init__(message, code=code)
        self.retry_after = retry_after


class QuotaError(TryLaterError):
    default_code = "quota_exceeded"


class OutageError(TryLaterError):
    """The fault is the service's, and passes with no restart."""


class UnavailableError(OutageError):
    default_code = "unavailable"


class NewerFormatError(UnavailableError):
    default_code = "newer_format"


class FullError(OutageError):
    default_code = "storage_full"
