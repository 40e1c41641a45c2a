"""The names of things in Redis. They are part of the stored format."""

QUEUE = "certiquant"  # The RQ queue, whose keys start with "rq:".
CHANGES = "certiquant:changes"  # Channel: "ID STATUS" for a change to a job, or to a feed.
WAITING = "certiquant:waiting"  # Sorted set: queued jobs, by when they were queued.
TURNS = "certiquant:turns"  # Sorted set: owners that queue jobs, by when one of them last started.
DELAYED = "certiquant:delayed"  # Sorted set: queued jobs with no entry yet, by when they get one.
LEASES = "certiquant:leases"  # Sorted set: running jobs, by when their worker is presumed dead.
WORKERS = "certiquant:workers"  # Sorted set: "HOST/NAME", by when it is presumed dead.
ORPHANS = "certiquant:trash"  # Sorted set: folders of storage, by when they may be removed.
FAILED_DELETIONS = "certiquant:trash-failures"  # Hash: failed tries to remove each such folder.
STORED_BYTES = "certiquant:stored-bytes"  # Hash, by owner.
STREAM_MEMORY = "certiquant:stream-memory"  # Hash, by owner: the bytes that streams take here.
FEED_LENGTHS = "certiquant:feed-lengths"  # Hash, by owner: how many jobs have ended.
COUNTERS = "certiquant:totals"  # Hash of counters for metrics.
FOLDERS = "certiquant:folders"  # Hash: the local folders that have served as storage.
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


def ready_jobs(owner: str) -> str:
    """Sorted set: one owner's jobs that have a queue entry, by when they were made."""
    return f"certiquant:ready-of:{owner}"


def feed(owner: str) -> str:
    """Sorted set: one owner's jobs that have ended, numbered in that order."""
    return f"certiquant:ended-of:{owner}"


def dataset_users(dataset_id: str) -> str:
    """Set: the unfinished jobs that need a dataset."""
    return f"certiquant:users-of:{dataset_id}"


def stream_part(stream_id: str, part: str) -> str:
    """Strings: "state", "open" and "recent". Sorted set: "files", by the period after the last."""
    return f"certiquant:{part}-of-stream:{stream_id}"


def pause(worker: str) -> str:
    """Why a live worker takes no jobs, as "REASON CAUSE"."""
    return f"certiquant:pause-of:{worker}"


def rate(owner: str) -> str:
    return f"certiquant:rate:{owner}"
