"""Weighted points and a certified Wasserstein radius from samples of an unknown distribution."""

from typing import TYPE_CHECKING, Any

from certiquant._certificate import Certificate
from certiquant._moved import keep_old_paths
from certiquant._options.limits import Limits
from certiquant._options.run import Options
from certiquant._result.fields import Bound
from certiquant._version import __version__
from certiquant.errors import CertiquantError, DataError, LimitError, OptionError, ServiceError

if TYPE_CHECKING:
    from certiquant._bounds.from_counts import bound_from_counts
    from certiquant._pipeline.certify import certify
    from certiquant.client import Client

__all__ = [
    "Bound",
    "Certificate",
    "CertiquantError",
    "Client",
    "DataError",
    "LimitError",
    "Limits",
    "OptionError",
    "Options",
    "ServiceError",
    "__version__",
    "bound_from_counts",
    "certify",
]

keep_old_paths()

# Loaded on first use: the solvers take seconds to import, and a client needs none of them.
_LAZY_MODULES = {
    "Client": "certiquant.client",
    "bound_from_counts": "certiquant._bounds.from_counts",
    "certify": "certiquant._pipeline.certify",
}


def __getattr__(name: str) -> Any:
    if name not in _LAZY_MODULES:
        raise AttributeError(f"module 'certiquant' has no attribute {name!r}")
    import importlib

    return getattr(importlib.import_module(_LAZY_MODULES[name]), name)


def __dir__() -> list[str]:
    return __all__
