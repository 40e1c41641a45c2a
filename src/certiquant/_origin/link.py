"""A certificate's link to where it came from.

The link sits in a slot, which pydantic leaves out of equality, JSON, pickles and copies.
"""

from collections.abc import Mapping
from typing import TYPE_CHECKING, Any, Protocol, TypeVar, runtime_checkable

from pydantic import BaseModel

from certiquant._result.fields import CertificateFields

if TYPE_CHECKING:
    from certiquant._origin.local import LocalSamples

SLOT = "_origin"

Reply = TypeVar("Reply", bound=BaseModel)


@runtime_checkable
class ServiceJob(Protocol):
    """A job on a service, which holds the rows."""

    def post(self, shape: type[Reply], route: str, **request: Any) -> Reply:
        """Call one of the job's routes, such as "risk", with the keywords that httpx takes."""

    def check(self, new_rows: Any, options: Mapping[str, Any]) -> Any:
        """Have the service check the job's certificate on new rows."""


def remember(certificate: CertificateFields, origin: "LocalSamples | ServiceJob") -> None:
    object.__setattr__(certificate, SLOT, origin)


def origin_of(certificate: CertificateFields) -> "LocalSamples | ServiceJob | None":
    return getattr(certificate, SLOT, None)
