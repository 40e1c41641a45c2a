"""The faults of disks and object stores, told apart as "full" and "down"."""

import errno
import shutil
from pathlib import Path

from certiquant_worker.errors import FullError, OutageError, UnavailableError

FULL_ERRNOS = frozenset({errno.ENOSPC, errno.EDQUOT, errno.EFBIG})
_FULL_S3_CODES = frozenset({"QuotaExceeded", "XMinioStorageFull", "XMinioAdminBucketQuotaExceeded"})


def full() -> FullError:
    return FullError(
        "The service's storage is full. Try again later; deleting jobs and datasets frees room.",
        retry_after=30,
    )


def outage(error: Exception) -> OutageError:
    """Our exception for a failed call to storage. Its message holds no path or address."""
    number = getattr(error, "errno", None)
    reply = getattr(error.__cause__ or error, "response", None)
    code = reply.get("Error", {}).get("Code") if isinstance(reply, dict) else None
    if number in FULL_ERRNOS or code in _FULL_S3_CODES:
        return full()
    return UnavailableError(
        f"The service's storage is not working ({code or type(error).__name__}). "
        "Try again in a few seconds.",
        code="storage_unavailable",
        retry_after=5,
    )


def check_free(folder: Path, needed: int) -> None:
    """Raise OutageError unless the disk of a folder has this many bytes free."""
    try:
        free = shutil.disk_usage(folder).free
    except OSError as error:
        raise outage(error) from error
    if free < needed:
        raise full()
