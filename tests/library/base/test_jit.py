"""The cache of compiled kernels."""

import errno
import importlib.util
import os
import re
import sys
from pathlib import Path

import pytest

import certiquant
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


def test_a_change_of_flags_or_settings_compiles_again(load, monkeypatch):
    assert load() and not load()
    monkeypatch.setitem(jit._FLAGS, "fastmath", False)
    assert load() and not load()
    monkeypatch.setattr("numba.config.BOUNDSCHECK", 1)
    assert load() and not load()


@pytest.fixture
def freeze(monkeypatch):
    """Refuses writes below a folder, as permissions would not for root."""

    def freeze(folder):
        def guard(module, name):
            call = getattr(module, name)

            def guarded(path, *arguments, **options):
                flags = arguments[0] if name == "open" else os.O_RDWR
                if str(path).startswith(str(folder)) and flags & (os.O_RDWR | os.O_WRONLY):
                    raise OSError(errno.EROFS, "Read-only file system")
                return call(path, *arguments, **options)

            monkeypatch.setattr(module, name, guarded)

        guard(os, "open")
        guard(os, "unlink")

    return freeze


def test_a_read_only_cache_is_used_unless_it_is_damaged(load, freeze, tmp_path, monkeypatch):
    monkeypatch.setenv("XDG_CACHE_HOME", str(tmp_path / "home"))
    monkeypatch.setenv("HOME", str(tmp_path / "home"))
    assert load()
    freeze(tmp_path / "__pycache__")
    assert not load() and not (tmp_path / "home").exists()
    (path,) = (tmp_path / "__pycache__").glob("*.nbc")
    path.write_bytes(b"damaged")
    assert load() and not load() and list((tmp_path / "home").rglob("*.nbc"))


def test_kernels_run_where_no_cache_can_be_kept(load, freeze, tmp_path, monkeypatch):
    monkeypatch.setenv("XDG_CACHE_HOME", str(tmp_path / "home"))
    monkeypatch.setenv("HOME", str(tmp_path / "home"))
    freeze(tmp_path)
    assert load() and load()


def test_an_install_compiles_every_kernel():
    source = Path(certiquant.__file__).parents[1]
    with_kernels = {
        ".".join(path.relative_to(source).with_suffix("").parts)
        for path in source.rglob("*.py")
        if "\n@kernel" in path.read_text()
    }
    listed = (source / "certiquant" / "_pipeline" / "all_kernels.py").read_text()
    assert set(re.findall(r"^import (\S+)", listed, re.MULTILINE)) == with_kernels
