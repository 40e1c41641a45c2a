"""A bounded number of places for work, shared fairly among owners."""

import asyncio
from collections import Counter, deque


class Lane:
    """``size`` places for anyone, and ``spare`` more for owners that hold none.

    A place that comes free goes to the waiting owner who holds the fewest, and among those to the
    one who has waited longest for a turn. Use it from the event loop only.
    """

    def __init__(self, size: int, spare: int) -> None:
        self._size = size
        self.places = size + spare
        self.held: Counter[str] = Counter()
        self._waiting: dict[str, deque[asyncio.Future[None]]] = {}

    def try_take(self, owner: str) -> bool:
        if has_room := self.held.total() < (self._size if self.held[owner] else self.places):
            self.held[owner] += 1
        return has_room

    async def take(self, owner: str) -> None:
        if self.try_take(owner):
            return
        turn = asyncio.get_running_loop().create_future()
        self._waiting.setdefault(owner, deque()).append(turn)
        try:
            await asyncio.shield(turn)
        except asyncio.CancelledError:
            if turn.done():
                self.give_back(owner)
            else:
                self._waiting[owner].remove(turn)
                if not self._waiting[owner]:
                    del self._waiting[owner]
            raise

    def give_back(self, owner: str) -> None:
        self.held -= Counter([owner])
        while self._waiting and self.try_take(next_up := min(self._waiting, key=self._held_by)):
            turns = self._waiting.pop(next_up)
            turns.popleft().set_result(None)
            if turns:
                self._waiting[next_up] = turns

    def _held_by(self, owner: str) -> int:
        return self.held[owner]
