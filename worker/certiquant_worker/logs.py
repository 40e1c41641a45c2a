"""Logs as one JSON object a line, on standard error."""

import json
import logging
import sys
import traceback
from collections import Counter
from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from datetime import UTC, datetime
from typing import Any

_context: ContextVar[dict[str, Any] | None] = ContextVar("log_context", default=None)
_BUILT_IN = {*vars(logging.makeLogRecord({})), "message", "color_message"}
_MOST_REPEATS, _REPEAT_SECONDS = 20, 60
# At their lower levels these print bodies, signed headers or a line for every call.
_TALKATIVE = (
    "aiobotocore", "botocore", "charset_normalizer", "fsspec", "httpcore", "httpx", "numba",
    "python_multipart", "redis", "rq.job", "rq.queue", "rq.worker", "s3fs", "uvicorn.error",
)  # fmt: skip


def context_fields() -> dict[str, Any]:
    return _context.get() or {}


@contextmanager
def log_context(**fields: Any) -> Iterator[None]:
    """Add fields, such as a request's or a job's id, to every line logged within."""
    token = _context.set(context_fields() | fields)
    try:
        yield
    finally:
        _context.reset(token)


class JsonFormatter(logging.Formatter):
    """Prints the context's fields and those given as ``extra``."""

    def format(self, record: logging.LogRecord) -> str:
        line = {
            "time": datetime.fromtimestamp(record.created, UTC).isoformat(timespec="milliseconds"),
            "level": record.levelname.lower(),
            "logger": record.name,
            "pid": record.process,
            "message": record.getMessage(),
            **context_fields(),
            **{name: value for name, value in vars(record).items() if name not in _BUILT_IN},
        }
        if record.exc_info and (error := record.exc_info[1]):
            # An exception's text is left out, since it may quote samples.
            line["exception"] = type(error).__qualname__
            line["traceback"] = [
                f"{frame.filename}:{frame.lineno} in {frame.name}"
                for frame in traceback.extract_tb(error.__traceback__)
            ]
        return json.dumps(line, default=str)


class Repeats(logging.Filter):
    """Lets a warning or an error through only so often, unless each is about another job."""

    def __init__(self) -> None:
        super().__init__()
        self._counts: Counter[tuple[object, ...]] = Counter()
        self._left_out: dict[tuple[object, ...], int] = {}
        self._until = 0.0

    def filter(self, record: logging.LogRecord) -> bool:
        if record.levelno < logging.WARNING:
            return True
        if record.created > self._until:
            self._left_out = {line: n for line, n in self._left_out.items() if line in self._counts}
            self._counts, self._until = Counter(), record.created + _REPEAT_SECONDS
        job_id = getattr(record, "job_id", None) or context_fields().get("job_id")
        line = record.name, record.lineno, job_id
        self._counts[line] += 1
        if self._counts[line] > _MOST_REPEATS:
            self._left_out[line] = self._left_out.get(line, 0) + 1
            return False
        if left_out := self._left_out.pop(line, 0):
            record.repeats_left_out = left_out
        return True


def configure_logging(level: str) -> None:
    handler = logging.StreamHandler(sys.stderr)
    handler.setFormatter(JsonFormatter())
    handler.addFilter(Repeats())
    logging.basicConfig(level=level.upper(), handlers=[handler], force=True)
    logging.captureWarnings(True)
    for name in _TALKATIVE:
        logging.getLogger(name).setLevel(logging.WARNING)
