"""The Redis client's exceptions as ours, with a cause and a cure and no address or password."""

import logging
import socket
import ssl
from collections.abc import Iterator
from contextlib import contextmanager

import redis

from certiquant_worker.errors import FullError, UnavailableError
from certiquant_worker.settings import PREFIX

log = logging.getLogger(__name__)

_URL = f"{PREFIX}REDIS_URL"
_LONGEST_REASON = 120

# By how the server's reply starts, in lower case.
_REFUSALS = {
    "misconf": "it cannot write to its disk. An operator should read its log",
    "db index": f"it has no such database. An operator should check the end of {_URL}",
    "wrongtype": "another program uses our keys. An operator should give us a database of our own",
    "unknown command": "it lacks a command that we need. It should be version 6.2 or later, with "
    "no command renamed",
}


@contextmanager
def redis_faults() -> Iterator[None]:
    try:
        yield
    except redis.exceptions.OutOfMemoryError as error:
        raise FullError(
            "Redis is out of memory. Try again later; an operator can raise its maxmemory, and "
            "deleting jobs frees room.",
            retry_after=30,
        ) from error
    except redis.RedisError as error:
        if not isinstance(error, redis.ConnectionError | redis.TimeoutError):
            reason = str(error).partition("with args")[0]  # Those of AUTH hold the password.
            log.warning("Redis refused a call", extra={"reason": reason[:_LONGEST_REASON]})
        raise unavailable(_cause(error)) from error


def unavailable(cause: str) -> UnavailableError:
    return UnavailableError(f"Redis is not serving: {cause}.", code="redis_unavailable")


def lacks_rights(commands: str) -> str:
    return (
        f"our user has no permission for {commands}. An operator should grant it with ACL SETUSER, "
        "along with the keys ~certiquant:* ~rq:* and the channel &certiquant:changes"
    )


def _cause(error: redis.RedisError) -> str:
    match error:
        case redis.AuthenticationError():
            return f"it refuses the user name or password. An operator should check {_URL}"
        case redis.exceptions.NoPermissionError():
            return lacks_rights("a command, key or channel")
        case redis.ReadOnlyError():
            return f"it is a read-only replica. An operator should point {_URL} at the primary"
        case redis.BusyLoadingError():
            return "it is loading its data. Try again in a few seconds"
        case redis.TimeoutError():
            return (
                "it did not answer in time. Try again in a few seconds. If it never does, "
                f"{_URL} may have the wrong address, or rediss:// for a port with no TLS"
            )
        case redis.ConnectionError():
            return _connection_cause(error.__context__)
    for start, cause in _REFUSALS.items():
        if str(error).lower().startswith(start):
            return cause
    return f"it refused a call ({type(error).__name__}). Try again; the log has its reply"


def _connection_cause(error: BaseException | None) -> str:
    match error:
        case ssl.SSLCertVerificationError():
            reason = error.verify_message.partition(",")[0].rstrip(".")  # The rest names the host.
            return (
                f"its TLS certificate is not trusted ({reason}). An operator should check that it "
                f"is valid for the host in {_URL}, and name its authority with ?ssl_ca_certs=FILE"
            )
        case ssl.SSLError():
            return (
                f"TLS failed ({error.reason or 'no reason given'}). An operator should check that "
                f"the port speaks TLS, and give {_URL} the ssl_certfile and ssl_keyfile of a "
                "client certificate if the server asks for one"
            )
        case socket.gaierror():
            return f"its host name is not known. An operator should check {_URL}"
        case ConnectionRefusedError():
            return "nothing listens at its address. Try again in a few seconds"
        case FileNotFoundError() | PermissionError():
            return (
                f"the socket or a certificate file in {_URL} cannot be opened ({error.strerror}). "
                "Try again in a few seconds"
            )
    return (
        "the connection was lost or could not be made. Try again in a few seconds. If it never "
        f"holds, the server may expect TLS (rediss:// in {_URL}) or a client certificate"
    )
