"""Public module paths for objects that are defined in internal modules."""

from collections.abc import Iterable, Mapping
from typing import Any


def publish(namespace: Mapping[str, Any], names: Iterable[str]) -> None:
    """Make the module with these globals the home that reprs, `help` and pickles name."""
    for name in names:
        member = namespace.get(name)
        home = getattr(member, "__module__", "")
        if home.startswith("certiquant.") and "._" in home:
            member.__module__ = namespace["__name__"]
