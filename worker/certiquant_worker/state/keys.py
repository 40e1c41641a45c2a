"""The names of things in Redis. They are part of the stored format."""

QUEUE = "certiquant"  # The RQ queue, whose keys start with "rq:".
CHANGES = "certiquant:changes"  # Channel: "ID STATUS" for each change to a job.
WAITING = "certiquant:waiting"  # Sorted set: queued jobs, by when they were queued.
LEASES = "certiquant:leases"  # Sorted set: running jobs, by when their worker is presumed dead.
WORKERS = "certiquant:workers"  # Sorted set: "HOST/NAME", by when it is presumed dead.
ORPHANS = "certiquant:trash"  # Sorted set: folders of storage, by when they may be removed.
STORED_BYTES = "certiquant:stored-bytes"  # Hash, by owner.
COUNTERS = "certiquant:totals"  # Hash of counters for metrics.
PROBE = "certiquant:probe"
NOTHING = "certiquant:nothing"


def record(noun: str, id: str) -> str:
    return f"certiquant:{noun}:{id}"


def index(noun: str, owner: str) -> str:
    """Sorted set: one owner's records, as "MICROSECONDS-ID" in lexical order."""
    return f"certiquant:{noun}s-of:{owner}"


def expiry(noun: str) -> str:
    """Sorted set: ids, by when they expire."""
    return f"certiquant:{noun}-expiry"


def idempotency(noun: str, digest: str) -> str:
    return f"certiquant:{noun}-key:{digest}"


def unfinished_jobs(owner: str) -> str:
    return f"certiquant:unfinished-of:{owner}"


def dataset_users(dataset_id: str) -> str:
    """Set: the unfinished jobs that need a dataset."""
    return f"certiquant:users-of:{dataset_id}"


def rate(owner: str) -> str:
    return f"certiquant:rate:{owner}"
