"""A certificate's `input_sha256`. It must never change, since stored results are held to it."""

import hashlib

import numpy as np

from certiquant._table.table import Table


def input_digest(table: Table, separate: Table | None) -> str:
    """SHA-256 of each table's shape as two little-endian int64, then its rows as float64."""
    digest = hashlib.sha256()
    for each in (table,) if separate is None else (table, separate):
        digest.update(np.array(each.values.shape, "<i8").tobytes())
        digest.update(each.values.astype("<f8", copy=False).data)
    return digest.hexdigest()
