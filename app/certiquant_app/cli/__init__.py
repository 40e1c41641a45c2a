"""The `certiquant` command."""

import atexit
import gc
import sys


def main() -> None:
    if sys.argv[1:2] not in (["serve"], ["api"], ["worker"]):
        # Nearly every object of a short command comes from an import. Searching them for garbage,
        # as they are made and again at exit, would take a fifth of the run.
        gc.set_threshold(500_000)
        atexit.register(gc.freeze)
    from certiquant_app.cli.commands import app

    app(prog_name="certiquant")
