"""The connection to Redis, and all-or-nothing changes to it."""

import logging
import math
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from datetime import UTC, datetime
from functools import cached_property
from typing import Any, TypeVar

import redis
from redis.backoff import NoBackoff
from redis.retry import Retry

from certiquant_worker.errors import FullError, SettingsError, UnavailableError
from certiquant_worker.settings import PREFIX, Settings
from certiquant_worker.state import keys

log = logging.getLogger(__name__)

T = TypeVar("T")

_CONNECT_SECONDS = 2
_REPLY_SECONDS = 5
_MOST_CONNECTIONS = 1024
_MOST_TRIES = 100
_LONGEST_REASON = 120

# ARGV is a series of steps, each led by its length: first the conditions, then the writes.
# A script rather than WATCH and MULTI: it can ask that a count be within a range, so that
# submissions do not collide, and a full server still runs it if its first write is a deletion.
_COMMIT = """
local at = 1
while at <= #ARGV do
    local kind, last = ARGV[at + 1], at + tonumber(ARGV[at])
    if kind == 'same' then
        if (redis.call('GET', ARGV[at + 2]) or '') ~= ARGV[at + 3] then return 0 end
    elseif kind == 'within' then
        local number = tonumber(redis.call(unpack(ARGV, at + 4, last)) or 0)
        if number < tonumber(ARGV[at + 2]) or number > tonumber(ARGV[at + 3]) then return 0 end
    else
        redis.call(unpack(ARGV, at + 2, last))
    end
    at = last + 1
end
return 1
"""


@contextmanager
def redis_faults() -> Iterator[None]:
    """Turn the client's exceptions into ours, whose messages hold no address or password."""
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
            log.warning("Redis refused a call", extra={"reason": str(error)[:_LONGEST_REASON]})
        raise UnavailableError(
            f"Redis is not serving ({type(error).__name__}). Try again in a few seconds.",
            code="redis_unavailable",
        ) from error


class Transaction:
    """Writes that are applied together, and only if what was read still holds."""

    def __init__(self, client: redis.Redis) -> None:
        self._client = client
        self._conditions: list[tuple[Any, ...]] = []
        self.writes = client.pipeline()
        """Collects commands. It is never executed itself."""

    @cached_property
    def now(self) -> datetime:
        """The server's time, so that the clocks of other machines do not matter."""
        seconds, microseconds = self._client.time()
        return datetime.fromtimestamp(seconds, UTC).replace(microsecond=microseconds)

    def get(self, key: str) -> bytes | None:
        """Read a string, and require that it stay as it is."""
        value: bytes | None = self._client.execute_command("GET", key)  # type: ignore[no-untyped-call]
        self._conditions.append(("same", key, value or b""))
        return value

    def holds(self, *command: str, least: float = -math.inf, most: float = math.inf) -> bool:
        """Whether a command's reply (0 if there is none) is in a range. If so, it must stay in."""
        number = float(self._client.execute_command(*command) or 0)  # type: ignore[no-untyped-call]
        if is_within := least <= number <= most:
            self._conditions.append(("within", max(least, -1e300), min(most, 1e300), *command))
        return is_within

    def steps(self) -> list[tuple[Any, ...]]:
        writes = [("write", *command) for command, _ in self.writes.command_stack]
        return [*self._conditions, *writes] if writes else []


class Database:
    def __init__(self, settings: Settings) -> None:
        url = settings.require_redis_url()
        try:
            # Callers answer an outage themselves, at once; a blind retry could repeat a write.
            self.client = redis.Redis.from_url(
                url,
                socket_connect_timeout=_CONNECT_SECONDS,
                socket_timeout=_REPLY_SECONDS,
                max_connections=_MOST_CONNECTIONS,
                retry=Retry(NoBackoff(), 0),
                protocol=2,
            )
        except ValueError:
            raise SettingsError(
                f"{PREFIX}REDIS_URL is not a URL such as redis://:PASSWORD@HOST:6379/0. "
                "Percent-encode any special characters in the password."
            ) from None
        self._commit = self.client.register_script(_COMMIT)

    def transact(self, change: Callable[[Transaction], T], *, needs_room: bool = False) -> T:
        """Call ``change`` and commit its writes, again if someone else came in between.

        A server that is out of memory refuses only those changes that say they need room, so
        that running jobs still end and old ones can be deleted.
        """
        with redis_faults():
            for _ in range(_MOST_TRIES):
                transaction = Transaction(self.client)
                outcome = change(transaction)
                if not (steps := transaction.steps()):
                    return outcome
                if not needs_room:
                    steps.insert(0, ("write", "DEL", keys.NOTHING))
                if self._commit(args=[part for step in steps for part in (len(step), *step)]):
                    return outcome
        raise UnavailableError("Too many calls are changing the same thing. Try again.")

    def due(self, key: str, limit: int) -> list[str]:
        """The members of a sorted set of times whose time has come."""
        with redis_faults():
            now = Transaction(self.client).now.timestamp()
            members: Any = self.client.zrangebyscore(key, "-inf", now, start=0, num=limit)
        return [member.decode() for member in members]

    def probe(self) -> None:
        """Raise OutageError unless Redis takes writes."""
        with redis_faults():
            self.client.set(keys.PROBE, 1, ex=60)

    def risks(self) -> list[str]:
        """The ways in which the server's configuration can lose an accepted job."""
        with redis_faults():
            facts: Any = self.client.info()
        risks = []
        if facts.get("aof_enabled") == 0:
            risks.append("Redis loses recent jobs if it restarts. Give it `appendonly yes`.")
        if facts.get("maxmemory_policy", "").startswith("allkeys"):
            risks.append("Redis drops jobs when full. Give it `maxmemory-policy noeviction`.")
        return risks

    def close(self) -> None:
        self.client.close()
