import pytest

from benchmarks.reading_fuzz import advised_options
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


@pytest.fixture
def cures():
    return advised_options


@pytest.fixture
def in_this_process(monkeypatch):
    """Saves starting a child for each file, where it is the parsing that is tested."""
    monkeypatch.setattr(
        "certiquant.readers._formats.detect.read_isolated",
        lambda parser, path, source, options, *_: parser(path, source, options),
    )
