"""Removing the files of what was deleted or has expired, until they are seen to be gone."""

import logging

from certiquant_worker.errors import OutageError
from certiquant_worker.state.orphans import Orphans
from certiquant_worker.storage.files import Files

log = logging.getLogger(__name__)


def purge(files: Files, orphans: Orphans, folder: str) -> bool:
    """Remove a folder that is listed as an orphan. False if it stays listed for a later try."""
    try:
        files.remove(folder)
    except OutageError as error:
        tries = orphans.postpone(folder)
        fields = {"folder": folder, "tries": tries, "reason": error.message}
        log.warning("files not deleted yet", extra=fields)
        return False
    orphans.forget(folder)
    return True
