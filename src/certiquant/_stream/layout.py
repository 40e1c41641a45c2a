"""What a stream's first rows settle. The thin client reads later rows by it too."""

from certiquant._base.result_model import Record
from certiquant._stream.clock import Timing


class Layout(Record):
    """What the first rows settle for good."""

    columns: list[str]
    named: bool
    # Where the columns stood in the first input and how wide that was, for later bare arrays.
    positions: list[int]
    width: int
    timing: Timing | None
    # Those of the first file. A later one with its delimiter may be too short to show its mark.
    decimal: str | None = None
    delimiter: str | None = None
