"""The cells of rows, as the service sends them and as CSV."""

from collections.abc import Iterator

from pydantic import Field

from certiquant._base.array_types import Counts, Integers
from certiquant._base.result_model import Record

NO_CELL = -1
_ROWS_AT_ONCE = 2**16


class Assignments(Record):
    """Which row goes to which point."""

    cells: Counts = Field(
        description="For each row of the input, the index of its point in `support_points`. It is "
        "-1 for a row that is outside the domain or incomplete. With windows, a row stands for "
        "the window that starts at it; with whole runs there is one entry a run."
    )


def as_csv(cells: Integers) -> Iterator[str]:
    """The text in pieces, so that millions of rows need little memory."""
    yield "row,cell\n"
    for start in range(0, len(cells), _ROWS_AT_ONCE):
        some = cells[start : start + _ROWS_AT_ONCE].tolist()
        yield "".join(f"{row},{cell}\n" for row, cell in enumerate(some, start))
