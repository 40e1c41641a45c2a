"""A stream's stored forms. Importing this loads numba, which the API's own process does not.

streams/ID/TOKEN.npz          history that one append moved out of Redis
streams/ID/JOB/rows.npz       what a backfill starts from
streams/ID/JOB-ATTEMPT/N.npz  the history that it made; by attempt, so that none overwrites another

In Redis are the `state` when a period last closed, the `open` period's rows, and `recent` history.
"""

from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import replace
from typing import Any

import numpy as np

from certiquant import StreamOptions
from certiquant._backend import Change, Segment, Setup, State, pack, reports, unpack
from certiquant.errors import DataError
from certiquant_worker.errors import DamagedError
from certiquant_worker.records import HistoryFile, Job, Stream, StreamWrite
from certiquant_worker.storage.files import Files

_OPEN, _BACKFILL = "stream's open period", "backfill"
_MOST_FILE_BYTES = 4 * 2**20
_MOST_MICROSECONDS = 300_000


def period_bytes(setup: Setup) -> int:
    """What one period takes in the history."""
    numbers = 1 + setup.clock.usual_steps * (len(setup.columns) + 3 * len(setup.names))
    if setup.balls:
        numbers += 2 + setup.balls.size * (len(setup.columns) + 1)
    return 8 * numbers


def periods_at_once(setup: Setup) -> int:
    """The most that one request closes, and that one file of a backfill holds."""
    steps = setup.clock.usual_steps
    microseconds = 10 * steps * len(setup.names)  # Roughly, as measured on one core.
    if setup.balls:
        microseconds += 150 + 10 * steps * len(setup.columns) + steps * setup.balls.size
    return max(1, min(_MOST_MICROSECONDS // microseconds, _MOST_FILE_BYTES // period_bytes(setup)))


def summary(state: State) -> dict[str, Any]:
    """What a list shows of a stream."""
    return {
        "closed": state.closed,
        "columns": state.setup.columns,
        "losses": state.setup.names,
        "record": reports.record(state).to_dict(),
    }


def write_of(state: State, parts: dict[str, bytes], files: list[HistoryFile]) -> StreamWrite:
    counts = {"passed": state.passed, "rows": state.rows}
    open_part = pack(_OPEN, counts, {"open_rows": state.arrays["open_rows"]})
    return StreamWrite(
        rows=state.rows, summary=summary(state), parts=parts | {"open": open_part}, files=files
    )


def load_state(stream: Stream, parts: Mapping[str, bytes]) -> State:
    if not (parts or stream.rows):
        return State.new(StreamOptions.parse(stream.options))
    with _intact("state"):
        state = State.from_bytes(parts["state"])
        counts, arrays = unpack(_OPEN, parts["open"])
    return replace(
        state, arrays=state.arrays | arrays, passed=counts["passed"], rows=counts["rows"]
    )


def load_recent(parts: Mapping[str, bytes]) -> list[Segment]:
    with _intact("recent history"):
        return [Segment.from_bytes(parts["recent"])] if parts.get("recent") else []


def load_segment(files: Files, file: HistoryFile) -> Segment:
    with _intact(f"history of the periods {file.first} to {file.stop - 1}"):
        return Segment.from_bytes(files.read(file.key))


def save_segment(files: Files, key: str, segment: Segment) -> HistoryFile:
    files.write(key, [content := segment.to_bytes()])
    return HistoryFile(first=segment.first, stop=segment.stop, size=len(content), key=key)


def save_backfill(files: Files, job: Job, change: Change, recent: bytes) -> None:
    parts = {"state": change.state.to_bytes(), "recent": recent}
    arrays = {name: np.frombuffer(content, np.uint8) for name, content in parts.items()}
    content = pack(
        _BACKFILL,
        {"passed": change.passed},
        {"numbers": change.numbers, "values": change.values, **arrays},
    )
    files.write(f"{job.folder}/rows.npz", [content])


def run_backfill(files: Files, job: Job, report: Callable[[str, float], None]) -> StreamWrite:
    """Close a backfill's periods and store their history. None of it counts until its commit."""
    with _intact("backfill"):
        header, arrays = unpack(_BACKFILL, files.read(f"{job.folder}/rows.npz"))
        state = start = State.from_bytes(arrays["state"].tobytes())
    change = Change(start, arrays["numbers"], arrays["values"], header["passed"])
    recent, written = load_recent({"recent": arrays["recent"].tobytes()}), []
    for state, segment in change.in_parts(periods_at_once(start.setup)):
        assert segment
        key = f"{job.history_folder(job.attempt)}/{segment.first}.npz"
        written.append(save_segment(files, key, Segment.join([*recent, segment])))
        recent = []
        report("appending", (state.closed - start.closed) / change.periods)
    return write_of(state, {"state": state.to_bytes(), "recent": b""}, written)


@contextmanager
def _intact(what: str) -> Iterator[None]:
    try:
        yield
    except (DataError, KeyError) as error:
        raise DamagedError(
            f"The stream's stored {what} is damaged. An operator can restore it from a backup; "
            "or append the log to a new stream."
        ) from error
