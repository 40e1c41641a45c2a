"""Ties a child's whole process group to its parent's life, even if the parent gets SIGKILL.

The parent holds the only writing end of a pipe, which the system closes when it dies.
"""

import fcntl
import os
import signal
import sys

_KERNEL_CAN_KILL = sys.platform == "linux"


class ParentWatch:
    def __init__(self) -> None:
        self.child_end, self._parent_end = os.pipe()
        self.is_cut = False

    def attach(self) -> None:
        """Call in the child, right after the fork. Puts it in a session of its own."""
        tie_to_parent(self.child_end)
        os.close(self._parent_end)

    def hold(self) -> None:
        """Call in the parent, once the child exists."""
        os.close(self.child_end)

    def cut(self) -> None:
        if not self.is_cut:
            self.is_cut = True
            os.close(self._parent_end)


def tie_to_parent(child_end: int) -> None:
    """What ``attach`` does, for a child that was handed only its own end of the pipe."""
    os.setsid()
    os.set_inheritable(child_end, True)
    if _KERNEL_CAN_KILL:
        # Unlike PR_SET_PDEATHSIG, this reaches the child's own children too.
        fcntl.fcntl(child_end, fcntl.F_SETOWN, -os.getpid())
        fcntl.fcntl(child_end, fcntl.F_SETSIG, signal.SIGKILL)
        fcntl.fcntl(child_end, fcntl.F_SETFL, os.O_ASYNC)
    else:
        os.posix_spawn(
            "/bin/sh",
            ["sh", "-c", "read -r line; kill -s KILL 0"],
            {},
            file_actions=[(os.POSIX_SPAWN_DUP2, child_end, 0)],
        )


def describe_exit(code: int) -> str:
    """Words for an exit code that is negative if a signal ended the process."""
    if code >= 0:
        return f"exited with code {code}"
    return f"was ended by signal {-code} ({signal.strsignal(-code)})"
