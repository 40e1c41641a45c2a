"""The faults of disks and object stores, told apart as "full", "down" and one file's own."""

import errno
import shutil
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from tokenize import TokenError

from certiquant.errors import CertiquantError
from certiquant_worker.errors import DamagedError, FullError, OutageError, UnavailableError
from certiquant_worker.settings import PREFIX

FULL_ERRNOS = frozenset({errno.ENOSPC, errno.EDQUOT, errno.EFBIG})
_FULL_S3_CODES = frozenset({"QuotaExceeded", "XMinioStorageFull", "XMinioAdminBucketQuotaExceeded"})
_PASSING_S3_STATUSES = frozenset({429, 500, 502, 503, 504})
# The reply to a HEAD has no body, so its RequestTimeout shows as a bare 400.
_PASSING_S3_CODES = frozenset({"InternalError", "RequestTimeout", "400"})
_PARSER_ERRORS = (
    ValueError,
    LookupError,
    TypeError,
    AttributeError,
    EOFError,
    SyntaxError,
    TokenError,
)


class MissingFileError(UnavailableError):
    """Storage works, but a file that a record refers to is gone."""

    default_code = "file_missing"


def full() -> FullError:
    return FullError(
        "The service's storage is full. Try again later; deleting jobs and datasets frees room.",
        retry_after=30,
    )


def outage(error: Exception) -> OutageError:
    """Our exception for a failed call to storage. Its message holds no path or address."""
    if getattr(error, "errno", None) in FULL_ERRNOS or _s3_code(error) in _FULL_S3_CODES:
        return full()
    return UnavailableError(
        f"The service's storage is not working ({_name(error)}). Try again in a few seconds.",
        code="storage_unavailable",
        retry_after=5,
    )


def may_pass(error: Exception) -> bool:
    """Whether S3 asks for a call to be made again. s3fs itself heeds only SlowDown."""
    reply = getattr(error, "response", None)
    status = isinstance(reply, dict) and reply.get("ResponseMetadata", {}).get("HTTPStatusCode")
    return status in _PASSING_S3_STATUSES or _s3_code(error) in _PASSING_S3_CODES


def file_fault(error: Exception, key: str) -> CertiquantError | None:
    """What a failed read means if storage as a whole works. None if it may yet pass."""
    name = key.rpartition("/")[2]
    if isinstance(error, FileNotFoundError):
        return MissingFileError(
            f"The stored file {name} is missing. Send the samples again. An operator should check "
            f"that all processes on this Redis share {PREFIX}STORAGE_URL.",
            retry_after=60,
        )
    if _s3_code(error) == "InvalidObjectState":
        return DamagedError(
            f"The stored file {name} is in an archive class of S3, from which it cannot be read. "
            "Send the samples again. An operator can restore it, and should keep the bucket's "
            "lifecycle rules from archiving the service's files.",
            code="file_unreadable",
        )
    if isinstance(error, PermissionError | IsADirectoryError | NotADirectoryError):
        return DamagedError(
            f"Storage refuses to give the file {name} ({_name(error)}), though it gives others. "
            "Send the samples again. An operator should check the file's permissions.",
            code="file_unreadable",
        )
    return damaged(key) if isinstance(error, _PARSER_ERRORS) else None


@contextmanager
def parsing(key: str) -> Iterator[None]:
    """Around the use of a stored file's content: if that does not fit, the file is damaged."""
    try:
        yield
    except CertiquantError:
        raise
    except _PARSER_ERRORS as error:
        raise damaged(key) from error


def damaged(key: str) -> DamagedError:
    return DamagedError(
        f"The stored file {key.rpartition('/')[2]} is damaged or cut short. Send the samples "
        "again. An operator should check the storage, and can restore the file from a backup."
    )


def _name(error: Exception) -> str:
    return _s3_code(error) or type(error).__name__


def _s3_code(error: Exception) -> str | None:
    reply = getattr(error.__cause__ or error, "response", None)
    return reply.get("Error", {}).get("Code") if isinstance(reply, dict) else None


def check_free(folder: Path, needed: int) -> None:
    """Raise OutageError unless the disk of a folder has this many bytes free."""
    try:
        free = shutil.disk_usage(folder).free
    except OSError as error:
        raise outage(error) from error
    if free < needed:
        raise full()
