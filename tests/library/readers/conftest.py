import pytest

from certiquant._options.limits import Limits
from certiquant._options.reading import ReadOptions
from certiquant.errors import CertiquantError
from certiquant.readers import read_table


@pytest.fixture
def read(tmp_path):
    """Reads text or bytes as a file whose name says nothing; anything else as it is."""

    def read(source, limits=None, **options):
        if isinstance(source, str | bytes):
            path = tmp_path / "upload"
            path.write_bytes(source.encode() if isinstance(source, str) else source)
            source = path
        return read_table(source, ReadOptions.parse(options), Limits(**(limits or {})))

    return read


@pytest.fixture
def refusal(read):
    def refusal(source, **options):
        with pytest.raises(CertiquantError) as caught:
            read(source, **options)
        return caught.value

    return refusal
