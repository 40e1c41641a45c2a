"""Weighted points and a certified Wasserstein radius from samples of an unknown distribution."""

import importlib
from typing import TYPE_CHECKING, Any

from certiquant._base.full_install import is_client_only, require_full_install
from certiquant._base.public import publish
from certiquant._base.result_model import Notice
from certiquant._certificate import Certificate
from certiquant._check.result import Check
from certiquant._moved import keep_old_paths
from certiquant._options.keywords import Keywords, ReadKeywords
from certiquant._options.limits import Limits
from certiquant._options.reading import ReadOptions
from certiquant._options.run import Candidate, DeclaredDomain, Options, OwnPartition
from certiquant._result.ball import Ball
from certiquant._result.fields import (
    Bound,
    CertificateFields,
    Comparison,
    Domain,
    RowCounts,
    Sampling,
    SizeTrial,
)
from certiquant._result.image import Image, ImageEstimate
from certiquant._result.queries import ExpectationAnswer, ProbabilityAnswer
from certiquant._result.scenarios import Scenarios, TransportPlan
from certiquant._risk.planning import rows_needed
from certiquant._risk.query import AffineLoss
from certiquant._risk.report import (
    Estimate,
    LevelEstimate,
    LossDomain,
    LossRecord,
    ProbabilityEstimate,
    RiskAnswer,
    RiskReport,
    RowOrigin,
    UpperLimit,
)
from certiquant._risk.risk import Risk
from certiquant._statistics.beta_shares import BetaShares, SizeShares
from certiquant._stream.options import StreamOptions
from certiquant._stream.results import ClosedPeriod, Outlook, StreamHistory, StreamRecord, Tally
from certiquant._verification.verdict import Verdict
from certiquant._version import __version__
from certiquant.errors import (
    CertiquantError,
    ConflictError,
    DataError,
    LimitError,
    OptionError,
    ServiceError,
)

if TYPE_CHECKING:
    from certiquant._bounds.from_counts import bound_from_counts
    from certiquant._pipeline.assess import assess, upper_limit
    from certiquant._pipeline.certify import certify
    from certiquant._pipeline.design_split import split
    from certiquant._stream.stream import Stream
    from certiquant._verification.verify import verify
    from certiquant.client import Client

__all__ = [
    "AffineLoss",
    "Ball",
    "BetaShares",
    "Bound",
    "Candidate",
    "Certificate",
    "CertificateFields",
    "CertiquantError",
    "Check",
    "Client",
    "ClosedPeriod",
    "Comparison",
    "ConflictError",
    "DataError",
    "DeclaredDomain",
    "Domain",
    "Estimate",
    "ExpectationAnswer",
    "Image",
    "ImageEstimate",
    "Keywords",
    "LevelEstimate",
    "LimitError",
    "Limits",
    "LossDomain",
    "LossRecord",
    "Notice",
    "OptionError",
    "Options",
    "Outlook",
    "OwnPartition",
    "ProbabilityAnswer",
    "ProbabilityEstimate",
    "ReadKeywords",
    "ReadOptions",
    "Risk",
    "RiskAnswer",
    "RiskReport",
    "RowCounts",
    "RowOrigin",
    "Sampling",
    "Scenarios",
    "ServiceError",
    "SizeShares",
    "SizeTrial",
    "Stream",
    "StreamHistory",
    "StreamOptions",
    "StreamRecord",
    "Tally",
    "TransportPlan",
    "UpperLimit",
    "Verdict",
    "__version__",
    "assess",
    "bound_from_counts",
    "certify",
    "rows_needed",
    "split",
    "upper_limit",
    "verify",
]

publish(__name__, *map(globals().get, __all__))
keep_old_paths()

# Loaded on first use: the solvers take seconds to import, and a client needs none of them.
_LAZY_MODULES = {
    "Client": "certiquant.client",
    "Stream": "certiquant._stream.stream",
    "assess": "certiquant._pipeline.assess",
    "bound_from_counts": "certiquant._bounds.from_counts",
    "certify": "certiquant._pipeline.certify",
    "split": "certiquant._pipeline.design_split",
    "upper_limit": "certiquant._pipeline.assess",
    "verify": "certiquant._verification.verify",
}
_ALSO_REMOTE = "assess", "certify", "upper_limit"


# Hidden from type checkers, which would otherwise accept any misspelt name.
if not TYPE_CHECKING:

    def __getattr__(name: str) -> Any:
        if name not in _LAZY_MODULES:
            raise AttributeError(f"module 'certiquant' has no attribute {name!r}")
        if name != "Client" and is_client_only():
            # Refused when called, so that `help(certiquant)` and `import *` still work.
            instead = f"Client(url).{name}(...)" if name in _ALSO_REMOTE else ""
            return lambda *_, **__: require_full_install(f"certiquant.{name}", instead=instead)
        member = getattr(importlib.import_module(_LAZY_MODULES[name]), name)
        publish(__name__, member)
        return member


def __dir__() -> list[str]:
    return __all__
