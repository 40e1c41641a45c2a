"""What the service's Redis user must be allowed, and a way to ask that changes nothing."""

from collections.abc import Sequence
from typing import Any

import redis

from certiquant_worker.state import keys
from certiquant_worker.state.faults import lacks_rights, unavailable

Command = Sequence[Any]

# A well-formed call of each command that we or RQ send. K is a key of ours, and Q one of RQ's.
_CALLS = """
    GET K; MGET K; SET K 1; DEL K; DEL Q; EXISTS K; EXISTS Q; TYPE K; INCRBY K 1; EXPIRE Q 1;
    PEXPIRE K 1; PTTL K; HGET K f; HGETALL K; HEXISTS K f; HLEN K; HSET Q f 1; HDEL K f;
    HINCRBY K f 1; SADD K m; SREM K m; SCARD K; ZADD K 1 m; ZREM K m; ZCARD K; ZSCORE K m;
    ZMSCORE K m; ZRANGE K 0 0; ZRANGEBYSCORE K 0 0; ZREVRANGEBYLEX K + -; ZREMRANGEBYSCORE K 0 0;
    LPUSH Q m; RPUSH Q m; LREM Q 0 m; LLEN Q; LRANGE Q 0 0; BLMOVE Q Q LEFT RIGHT 1; BLPOP Q 1;
    PUBLISH C m; SUBSCRIBE C; EVALSHA 0 0; SCRIPT LOAD return; TIME; PING
"""
_NAMES = {"K": keys.NOTHING, "Q": "rq:nothing", "C": keys.CHANGES}

NEEDED = [[_NAMES.get(word, word) for word in call.split()] for call in _CALLS.split(";")]


def refusal(names: Sequence[str]) -> Exception:
    return unavailable(lacks_rights(", ".join(dict.fromkeys(names))))


def check_rights(client: redis.Redis, commands: Sequence[Command]) -> None:
    """Raise UnavailableError, naming them, if the server would refuse any of these commands.

    It checks each one as it joins a transaction, which is then discarded.
    """
    pool = client.connection_pool
    connection: Any = pool.get_connection()
    try:
        # MULTI goes alone: were it refused, commands sent with it would run.
        refused = _refused(connection, [["MULTI"]]) or _refused(
            connection, [*commands, ["DISCARD"]]
        )
        if refused:
            raise refusal(refused)
    except BaseException:
        connection.disconnect()  # It may still be within the transaction.
        raise
    finally:
        pool.release(connection)


def _refused(connection: Any, commands: Sequence[Command]) -> list[str]:
    connection.send_packed_command(connection.pack_commands(commands))
    names = []
    for name, *_ in commands:
        try:
            connection.read_response()
        except redis.exceptions.NoPermissionError:
            names.append(name)
        except redis.ResponseError as error:
            # Others, such as a lack of memory, are for the real call to meet.
            if name in ("MULTI", "DISCARD") or str(error).startswith("unknown command"):
                raise
    return names
