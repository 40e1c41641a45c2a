"""Counters behind the metrics. They change in the same transaction as the job that they count."""

from collections import defaultdict
from typing import Any

from certiquant_worker.state import keys
from certiquant_worker.state.database import Transaction


def count(transaction: Transaction, family: str, label: str, amount: int = 1) -> None:
    transaction.writes.hincrby(keys.COUNTERS, f"{family}:{label}", amount)


def time_stage(transaction: Transaction, stage: str, seconds: float) -> None:
    count(transaction, "stage-count", stage)
    count(transaction, "stage-microseconds", stage, max(0, round(seconds * 1e6)))


def by_family(fields: Any) -> defaultdict[str, dict[str, int]]:
    """Sort the reply to HGETALL."""
    families: defaultdict[str, dict[str, int]] = defaultdict(dict)
    for name, amount in fields.items():
        family, _, label = name.decode().partition(":")
        families[family][label] = int(amount)
    return families
