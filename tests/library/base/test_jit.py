"""The cache of compiled kernels."""

import importlib.util
import sys

import pytest

from certiquant._base import jit

SOURCE = """
from numba import float64
from certiquant._base.jit import kernel

@kernel(float64)
def double(x):
    return 2 * x
"""


@pytest.fixture
def load(tmp_path, monkeypatch, caplog):
    """Import a module with one kernel afresh, and say whether compiling was announced."""
    monkeypatch.setattr("numba.config.CACHE_DIR", "")
    (tmp_path / "doubling.py").write_text(SOURCE)

    def load():
        caplog.clear()
        jit._announce.cache_clear()
        spec = importlib.util.spec_from_file_location("doubling", tmp_path / "doubling.py")
        module = importlib.util.module_from_spec(spec)
        monkeypatch.setitem(sys.modules, "doubling", module)
        spec.loader.exec_module(module)
        assert module.double(21.0) == 42
        return "compiling" in caplog.text

    return load


@pytest.mark.parametrize("suffix", ["nbi", "nbc", "sha256"])
@pytest.mark.parametrize(
    "damage",
    [lambda data: data[: len(data) // 2], lambda data: data[:20] + bytes(9) + data[29:]],
    ids=["cut short", "overwritten"],
)
def test_a_damaged_cache_is_rebuilt_once(load, tmp_path, suffix, damage):
    assert load() and not load()
    (path,) = (tmp_path / "__pycache__").glob(f"*.{suffix}")
    path.write_bytes(damage(path.read_bytes()))
    assert load() and not load()
