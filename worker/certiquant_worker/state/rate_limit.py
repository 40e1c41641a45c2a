"""The limit on each owner's requests a minute, shared by all API replicas."""

import math
import threading
import time

from certiquant_worker.errors import QuotaError
from certiquant_worker.state import keys
from certiquant_worker.state.database import Database
from certiquant_worker.state.faults import redis_faults

_BATCHES = 1000

# The deletion comes first so that a full server still counts, and reads go on.
_DRAW = """
redis.call('DEL', KEYS[2])
local drawn = redis.call('INCRBY', KEYS[1], ARGV[1])
if redis.call('PTTL', KEYS[1]) < 0 then redis.call('PEXPIRE', KEYS[1], ARGV[2]) end
return {drawn, redis.call('PTTL', KEYS[1])}
"""


class RateLimiter:
    """Counts in windows that start with an owner's first request.

    Permits are drawn from Redis a thousandth of the limit at a time: every draw is a write to
    disk, which a status read should not have to wait for.
    """

    def __init__(self, database: Database, limit: int, window_seconds: float = 60) -> None:
        self._draw = database.client.register_script(_DRAW)
        self._limit = limit
        self._batch = max(1, limit // _BATCHES)
        self._window_milliseconds = round(window_seconds * 1000)
        self._lock = threading.Lock()
        self._in_hand: dict[str, tuple[int, float]] = {}

    def take(self, owner: str) -> bool:
        """Count one request if a permit is in hand."""
        with self._lock:
            permits, until = self._in_hand.get(owner, (0, 0.0))
            if is_in_hand := permits > 0 and time.monotonic() < until:
                self._in_hand[owner] = (permits - 1, until)
        return is_in_hand

    def check(self, owner: str) -> None:
        """Count one request. Raises QuotaError past the limit."""
        if self.take(owner):
            return
        with redis_faults():
            drawn, milliseconds = self._draw(
                keys=[keys.rate(owner), keys.NOTHING],
                args=[self._batch, self._window_milliseconds],
            )
        granted = min(self._batch, self._limit - (drawn - self._batch))
        if granted <= 0:
            wait = max(1, math.ceil(milliseconds / 1000))
            raise QuotaError(
                f"This key has made {self._limit:,} requests within a minute, which is the limit. "
                f"Wait {wait} s, and use `Prefer: wait` rather than poll.",
                code="rate_limited",
                retry_after=wait,
            )
        with self._lock:
            now = time.monotonic()
            permits, until = self._in_hand.get(owner, (0, 0.0))
            left = permits if now < until else 0  # Another thread may have drawn as well.
            self._in_hand[owner] = (left + granted - 1, now + milliseconds / 1000)
