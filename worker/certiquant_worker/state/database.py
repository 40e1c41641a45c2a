"""The connection to Redis, and all-or-nothing changes to it."""

import math
from collections.abc import Callable
from contextlib import suppress
from datetime import UTC, datetime
from functools import cached_property
from typing import Any, TypeVar

import redis
from redis.backoff import NoBackoff
from redis.retry import Retry

from certiquant_worker.errors import UnavailableError
from certiquant_worker.settings import Settings
from certiquant_worker.state import keys, rights
from certiquant_worker.state.faults import redis_faults

T = TypeVar("T")

_CONNECT_SECONDS = 2
_REPLY_SECONDS = 5
_MOST_CONNECTIONS = 1024
_MOST_TRIES = 100

# ARGV is a series of steps, each led by its length: first the conditions, then the writes.
# A script rather than WATCH and MULTI: it can ask that a count be within a range, so that
# submissions do not collide, and a full server still runs it if its first write is a deletion.
# Redis undoes nothing, so no write is made until each is known to be allowed and to fit its key.
# It returns 1 if it has written, 0 if a condition has failed, or the name of a forbidden command.
_COMMIT = """
local types = {
    hset = 'hash', hdel = 'hash', hincrby = 'hash', sadd = 'set', srem = 'set', lrem = 'list',
    lpush = 'list', rpush = 'list', zadd = 'zset', zrem = 'zset', zremrangebyscore = 'zset',
}
local at, writes = 1, {}
while at <= #ARGV do
    local kind, last = ARGV[at + 1], at + tonumber(ARGV[at])
    if kind == 'same' then
        if (redis.call('GET', ARGV[at + 2]) or '') ~= ARGV[at + 3] then return 0 end
    elseif kind == 'within' then
        local number = tonumber(redis.call(unpack(ARGV, at + 4, last)) or 0)
        if number < tonumber(ARGV[at + 2]) or number > tonumber(ARGV[at + 3]) then return 0 end
    else
        local write = {unpack(ARGV, at + 2, last)}
        if redis.acl_check_cmd and not redis.acl_check_cmd(unpack(write)) then return write[1] end
        local wanted = types[string.lower(write[1])]
        local found = wanted and redis.call('TYPE', write[2]).ok
        if found ~= wanted and found ~= 'none' then
            return redis.error_reply('WRONGTYPE for ' .. write[2])
        end
        writes[#writes + 1] = write
    end
    at = last + 1
end
local reply
for _, write in ipairs(writes) do
    if write[1] == 'ZADD' and write[3] == 'previous' then write[3] = reply end
    reply = redis.call(unpack(write))
end
return 1
"""
PREVIOUS_REPLY: Any = "previous"
"""As the score of a transaction's ZADD, it stands for the reply to the write before."""

_READ_UP_TO = """
local texts, bytes = {}, 0
for at = 2, #ARGV do
    if bytes >= tonumber(ARGV[1]) then break end
    texts[at - 1] = redis.call('GET', ARGV[at])
    bytes = bytes + #(texts[at - 1] or '')
end
return texts
"""
_CAN_CHECK_RIGHTS = "return redis.acl_check_cmd and 1 or 0"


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
    def __init__(self, settings: Settings, before_write: Callable[[], None] | None = None) -> None:
        self._before_write = before_write
        # Callers answer an outage themselves, at once; a blind retry could repeat a write.
        self.client = redis.Redis.from_url(
            settings.require_redis_url(),
            socket_connect_timeout=_CONNECT_SECONDS,
            socket_timeout=_REPLY_SECONDS,
            max_connections=_MOST_CONNECTIONS,
            retry=Retry(NoBackoff(), 0),
            protocol=2,
        )
        self._script = self.client.register_script(_COMMIT)
        self._read_up_to = self.client.register_script(_READ_UP_TO)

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
                if self._commit(steps):
                    return outcome
        raise UnavailableError("Too many calls are changing the same thing. Try again.")

    def read_strings(self, names: list[str], most_bytes: int) -> list[bytes | None]:
        """As MGET, but it stops with the string that brings them to so many bytes."""
        with redis_faults():
            return list(self._read_up_to(args=[most_bytes, *names]))

    def due(self, key: str, limit: int) -> list[str]:
        """The members of a sorted set of times whose time has come."""
        with redis_faults():
            now = Transaction(self.client).now.timestamp()
            members: Any = self.client.zrangebyscore(key, "-inf", now, start=0, num=limit)
        return [member.decode() for member in members]

    def probe(self) -> None:
        """Raise OutageError unless Redis takes writes, and all else that we ask of it."""
        self.check_rights()
        with redis_faults():
            self.client.set(keys.PROBE, 1, ex=60)

    def check_rights(self) -> None:
        """Raise OutageError unless Redis answers, and lets our user do all that it needs to."""
        with redis_faults():
            rights.check_rights(self.client, rights.NEEDED)

    def risks(self) -> list[str]:
        """The ways in which the server's configuration can lose an accepted job."""
        facts: Any = {}
        with redis_faults(), suppress(redis.ResponseError):  # Many operators forbid INFO.
            facts = self.client.info()
        risks = []
        if facts.get("aof_enabled") == 0:
            risks.append("Redis loses recent jobs if it restarts. Give it `appendonly yes`.")
        if facts.get("maxmemory_policy", "").startswith("allkeys"):
            risks.append("Redis drops jobs when full. Give it `maxmemory-policy noeviction`.")
        return risks

    def close(self) -> None:
        self.client.close()

    def _commit(self, steps: list[tuple[Any, ...]]) -> bool:
        if self._before_write:
            self._before_write()
        if not self._script_checks_rights:
            rights.check_rights(self.client, [step[1:] for step in steps if step[0] == "write"])
        reply = self._script(args=[part for step in steps for part in (len(step), *step)])
        if isinstance(reply, bytes):
            raise rights.refusal([reply.decode()])
        return bool(reply)

    @cached_property
    def _script_checks_rights(self) -> bool:
        """It can from Redis 7.0 on."""
        return bool(self.client.register_script(_CAN_CHECK_RIGHTS)())
