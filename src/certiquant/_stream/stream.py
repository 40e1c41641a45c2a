"""A stream in this process: a state, and the history of its closed periods."""

import bisect
import os
import secrets
from collections.abc import Mapping, Sequence
from datetime import datetime
from pathlib import Path
from typing import Any, Literal, Self, Unpack

import numpy as np
from numpy.typing import ArrayLike

from certiquant._base.result_model import Notice
from certiquant._options.keywords import ReadKeywords, lists_options
from certiquant._options.limits import Limits
from certiquant._stream import reports
from certiquant._stream.options import StreamOptions, check_count
from certiquant._stream.results import Outlook, StreamHistory, StreamRecord
from certiquant._stream.rows import read_rows
from certiquant._stream.segment import Segment
from certiquant._stream.state import State
from certiquant._stream.storage import pack, unpack
from certiquant._stream.update import check_close, check_rows
from certiquant.errors import DataError

# Short segments are joined in batches, since each costs a kilobyte beyond its numbers.
_BATCH = 256


class Stream:
    """Limits and a ball for each next period of a log that may drift in any way.

    In every stretch of closed periods, a loss is above its published limit in at most
    1 - ``level`` of the recorded rows, plus ``burst`` periods' worth. That needs no assumption.
    It is a count of the kind in Gibbs and Candès, "Adaptive conformal inference under distribution
    shift" (2021), and no probability for any one period. Appending a whole log is the backtest.

    Args:
        losses: By name, a slope such as ``{"load": 1, "forecast": -1}``, or
            ``{"slopes": ..., "offsets": ...}`` for a maximum of pieces. By default each column is
            one; ``{}`` leaves only the ball.
        level: The share of rows that should stay at or below their limit.
        period: The steps between outlooks or, with ``time``, "day", "week" or a duration.
        burst: The periods' worth of misses beyond that share that any stretch may have.
        lead: An outlook is published when the period so many before it closes.
        size: The most points of a ball. Without it there is none.
        cycles: The lengths, in steps, of patterns that repeat. By default a day and a week with
            ``time``, and otherwise one period and seven.
        warmup: The first periods, which get no limits. By default 10, or 100 steps if that is more.
        order: That of the ball's Wasserstein distance.
        norm: The norm that measures the ball's distances.
        scale: What divides each column in those distances. By default, its standard deviation in
            the warm-up.
        **options: How rows are read. With ``drop_incomplete``, a row with a missing cell keeps its
            step, and is not recorded for the losses that need the cell.

    >>> stream = certiquant.Stream({"gap": {"x0": 1, "x1": -1}}, level=0.9, period=10)
    >>> outlook = stream.append(samples)
    >>> outlook.period, outlook.upper["gap"].shape
    (200, (10,))
    >>> tally = stream.record.losses["gap"]
    >>> tally.missed <= 0.1 * tally.recorded + tally.allowance
    True
    """

    @lists_options
    def __init__(
        self,
        losses: Mapping[str, Any] | None = None,
        *,
        level: float = 0.95,
        period: int | str = 1,
        burst: float = 5,
        lead: int = 1,
        size: int | None = None,
        cycles: Sequence[int] | int | None = None,
        warmup: int | None = None,
        order: float = 2,
        norm: float | Literal["inf"] = 2,
        scale: Literal["none"] | Mapping[str, float] | ArrayLike | None = None,
        **options: Unpack[ReadKeywords],
    ) -> None:
        own: dict[str, Any] = {"losses": losses, "level": level, "period": period, "burst": burst}
        own |= {"lead": lead, "size": size, "cycles": cycles, "warmup": warmup}
        own |= {"order": order, "norm": norm, "scale": scale}
        self._state = State.new(StreamOptions.parse({**own, **options}))
        self._segments: list[Segment] = []
        self._joined = 0
        self.warnings: list[Notice] = []
        """What the reader found doubtful in the latest append."""

    @property
    def options(self) -> StreamOptions:
        """The options, which never change."""
        return self._state.options

    @property
    def columns(self) -> list[str]:
        """The columns in use, which the first rows settle."""
        return list(self._state.setup.columns)

    @property
    def rows(self) -> int:
        """With ``time``, the rows held. Without, the ``start`` of the next append."""
        return self._state.rows

    @property
    def outlook(self) -> Outlook:
        """The newest one published. During the warm-up it has no limits."""
        return reports.outlook(self._state)

    @property
    def outlooks(self) -> list[Outlook]:
        """Those of the ``lead`` open periods, oldest first."""
        return reports.outlooks(self._state)

    @property
    def record(self) -> StreamRecord:
        """The promise in words, and how it has gone."""
        return reports.record(self._state)

    @lists_options
    def append(
        self,
        rows: Any,
        *,
        start: int | None = None,
        limits: Limits | None = None,
        **options: Unpack[ReadKeywords],
    ) -> Outlook:
        """Take all of these rows or, on an error, none. Returns `outlook`.

        A period closes on its last step or on a later row. Rows that are held already, as their
        times or ``start`` show, count once.

        Args:
            rows: Anything that `certify` takes, or one row as a number or a dict of numbers.
            start: Without ``time``, the number of the first of these rows, counted from 0.
            limits: The most that will be read.
            **options: How to parse these rows, where that differs from the stream's own options.

        Raises:
            ConflictError: A row has other values than those held, is late for a closed period, or
                leaves a gap in ``start``.
            DataError: The rows are faulty.
            OptionError: The options do not fit the rows.

        >>> stream = certiquant.Stream(period=10)
        >>> stream.append(samples[:1500], start=0).period
        150
        >>> stream.append(samples[1000:], start=1000).period, stream.rows
        (200, 2000)
        """
        if start is None and not self.options.time:
            start = self._state.passed
        read = read_rows(self._state, rows, start=start, options=options, limits=limits)
        outlook = self._commit(*check_rows(self._state, read, self._past).apply())
        self.warnings = read.warnings
        return outlook

    def close(self, period: int | None = None, *, until: datetime | None = None) -> Outlook:
        """Close periods whose remaining rows will never come. Returns `outlook`.

        Args:
            period: The last one to close. By default, the oldest that is open.
            until: With ``time``, close those that end by then.

        >>> stream = certiquant.Stream(period=24)
        >>> stream.append(samples).period, stream.close(85).period, stream.rows
        (83, 86, 2064)
        """
        return self._commit(*check_close(self._state, period, until).apply())

    def history(self, first: int = 0, stop: int | None = None) -> StreamHistory:
        """The closed periods from ``first`` to before ``stop``, which count as a slice's do.

        >>> stream = certiquant.Stream()
        >>> _ = stream.append(samples)
        >>> history = stream.history()
        >>> int(history.missed("x0").sum()) == stream.record.losses["x0"].missed
        True
        >>> len(stream.history(-7)), history[-1].period
        (7, 1999)
        """
        first, stop, _ = slice(first, stop).indices(self._state.closed)
        return reports.history(self._state, self._past(first, stop), first, stop)

    def forget(self, keep: int = 0) -> None:
        """Drop the history but for the last ``keep`` periods. Outlooks and the record go on.

        A repeat of a row that was dropped can no longer be checked, and is refused.

        >>> stream = certiquant.Stream()
        >>> _ = stream.append(samples)
        >>> stream.forget(keep=100)
        >>> stream.history().first_period
        1900
        """
        stop = self._state.closed
        first = stop - check_count(keep, "keep")
        kept = [part.between(first, stop) for part in self._past(first, stop)]
        # Copied, since a view would hold on to all of its segment.
        self._segments = [
            Segment(part.first, {name: array.copy() for name, array in part.arrays.items()})
            for part in ([Segment.join(kept)] if kept else [])
        ]
        self._joined = len(self._segments)

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write the state and history as versioned arrays. A kill leaves the old file or the new.

        >>> stream = certiquant.Stream(period=24)
        >>> outlook = stream.append(samples)
        >>> stream.save("stream.npz")
        >>> certiquant.Stream.load("stream.npz").outlook == outlook
        True
        """
        arrays, first = {"state": np.frombuffer(self._state.to_bytes(), np.uint8)}, None
        if self._segments:
            whole = Segment.join(self._segments)
            arrays, first = arrays | whole.arrays, whole.first
        _replace_file(Path(path).resolve(), pack("stream", {"first": first}, arrays))

    @classmethod
    def load(cls, path: str | os.PathLike[str]) -> Self:
        """Read what `save` wrote. It goes on exactly as the saved stream would have.

        >>> certiquant.Stream(level=0.99).save("stream.npz")
        >>> certiquant.Stream.load("stream.npz").options.level
        0.99
        """
        stream = cls()
        try:
            header, arrays = unpack("stream", Path(path).read_bytes())
            stream._state = State.from_bytes(arrays.pop("state").tobytes())
        except DataError as error:
            raise DataError(f"{os.fspath(path)!r}: {error.message}", code=error.code) from None
        stream._segments = [] if header["first"] is None else [Segment(header["first"], arrays)]
        stream._joined = len(stream._segments)
        return stream

    def __repr__(self) -> str:
        state = self._state
        return (
            f"<Stream of {state.setup.names}: {state.rows:,} rows, {state.closed:,} periods closed>"
        )

    def _past(self, first: int, stop: int) -> list[Segment]:
        if first >= stop:
            return []
        low = bisect.bisect_right(self._segments, first, key=lambda part: part.stop)
        high = bisect.bisect_left(self._segments, stop, key=lambda part: part.first)
        return self._segments[low:high]

    def _commit(self, state: State, segment: Segment | None) -> Outlook:
        outlook = reports.outlook(state)
        if len(self._segments) - self._joined >= _BATCH:
            self._segments[self._joined :] = [Segment.join(self._segments[self._joined :])]
            self._joined += 1
        if segment:
            self._segments.append(segment)
        self._state = state
        return outlook


def _replace_file(path: Path, content: bytes) -> None:
    partial = path.with_name(f".{path.name}.{secrets.token_hex(4)}.partial")
    try:
        with partial.open("xb") as file:
            file.write(content)
            file.flush()
            os.fsync(file.fileno())
        partial.replace(path)
    finally:
        partial.unlink(missing_ok=True)
    if os.name == "posix":
        folder = os.open(path.parent, os.O_RDONLY)
        try:
            os.fsync(folder)
        finally:
            os.close(folder)
