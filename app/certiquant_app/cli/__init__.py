"""The `certiquant` command."""

import atexit
import gc
import sys
from typing import Any


def main() -> None:
    if sys.argv[1:2] not in (["serve"], ["api"], ["worker"]):
        # Nearly every object of a short command comes from an import. Searching them for garbage,
        # as they are made and again at exit, would take a fifth of the run.
        gc.set_threshold(500_000)
        atexit.register(gc.freeze)
    from certiquant_app.cli.commands import app

    app(prog_name="certiquant")


def __getattr__(name: str) -> Any:
    """Programs import `app` from here, to run commands in their own process."""
    if name != "app":
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    from certiquant_app.cli.commands import app

    return app
