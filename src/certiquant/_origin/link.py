"""A certificate's link to where it came from.

The link sits in a slot, which pydantic leaves out of equality, JSON, pickles and copies.
"""

from collections.abc import Callable
from typing import TYPE_CHECKING, Any, Protocol, TypeVar, runtime_checkable

from pydantic import BaseModel

from certiquant._options.reading import ReadOptions
from certiquant._result.fields import CertificateFields
from certiquant._table.table import Table

if TYPE_CHECKING:
    from certiquant._origin.local import LocalSamples

SLOT = "_origin"

Reply = TypeVar("Reply", bound=BaseModel)
ReadAs = Callable[
    [CertificateFields, Callable[[ReadOptions], Table], ReadOptions], tuple[Table, ReadOptions]
]


@runtime_checkable
class ServiceJob(Protocol):
    """A job on a service, which holds the rows."""

    def post(self, shape: type[Reply], route: str, **request: Any) -> Reply:
        """Call one of the job's routes, such as "risk", with the keywords that httpx takes."""

    def post_rows(
        self, shape: type[Reply], route: str, rows: Any, given: ReadOptions, read_as: ReadAs
    ) -> Reply:
        """Send rows and options to a route that reads them as ``read_as`` does."""


def remember(certificate: CertificateFields, origin: "LocalSamples | ServiceJob") -> None:
    object.__setattr__(certificate, SLOT, origin)


def origin_of(certificate: CertificateFields) -> "LocalSamples | ServiceJob | None":
    return getattr(certificate, SLOT, None)
