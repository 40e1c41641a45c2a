"""What job processes and request processes share: their rank, and how their memory is counted."""

import os
import sys
from contextlib import suppress
from pathlib import Path

import psutil

# macOS's system libraries crash in a child that forks and does not exec.
CAN_FORK = sys.platform == "linux"

MOST_GROWTH_BYTES = 256 * 2**20
"""A child that keeps this much more than it started with is replaced."""

_NICENESS = 5


def step_aside() -> None:
    """Call in the child. The API and Redis get the cores first, and are the last to be killed."""
    with suppress(OSError):
        Path("/proc/self/oom_score_adj").write_text("1000")
    os.nice(_NICENESS)
    # Linux may share time among sessions first, and niceness then counts only within each one.
    if os.getsid(0) == os.getpid():
        with suppress(OSError):
            Path("/proc/self/autogroup").write_text(str(_NICENESS))


def memory_bytes(process: psutil.Process, *, with_children: bool = False) -> int:
    """Resident memory, less mapped files such as datasets, which the system can reclaim."""
    total = 0
    with suppress(psutil.Error):
        memory = process.memory_info()
        total += memory.rss - getattr(memory, "shared", 0)
        for child in process.children(recursive=True) if with_children else ():
            total += child.memory_full_info().uss
    return total
