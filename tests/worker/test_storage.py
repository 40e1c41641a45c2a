import errno
import os
import subprocess
import sys

import numpy as np
import pytest

from certiquant.readers import read_table
from certiquant_worker.errors import FullError, SettingsError
from certiquant_worker.settings import Settings
from certiquant_worker.storage import tables
from certiquant_worker.storage.errors import MissingFileError
from certiquant_worker.storage.files import Files
from certiquant_worker.storage.scratch import Scratch

pytestmark = pytest.mark.usefixtures("no_user_settings")


@pytest.fixture(params=["folder", "s3"])
def files(request, tmp_path):
    where = request.getfixturevalue("bucket").settings if request.param == "s3" else {}
    files = Files(Settings(data_dir=tmp_path / "a [b] *", **where))
    files.create_folder()
    files.probe()
    return files


@pytest.mark.slow
def test_a_table_of_several_parts_comes_back_exactly(files):
    table = read_table(np.random.default_rng(0).normal(size=(600_000, 4)))
    tables.save_table(files, "jobs/1/samples", table)
    tables.save_table(files, "jobs/10/samples", read_table([[1.0], [2.0]]))
    assert np.array_equal(tables.load_table(files, "jobs/1/samples").values, table.values)
    assert tables.load_preview(files, "jobs/1/samples").values.shape == (tables.PREVIEW_ROWS, 4)

    files.remove("jobs/1")
    files.remove("jobs/1")
    with pytest.raises(MissingFileError):
        tables.load_table(files, "jobs/1/samples")
    assert sorted(tables.load_preview(files, "jobs/10/samples").values.ravel()) == [1, 2]


@pytest.mark.slow
@pytest.mark.parametrize("size", [10, 20 * 2**20])
def test_a_write_that_fails_leaves_the_old_file(files, size, tmp_path):
    def cut_short():
        yield bytes(size)
        raise OSError(errno.ENOSPC, "No space left on device")

    files.write("jobs/2/file", [b"old"])
    with pytest.raises(FullError):
        files.write("jobs/2/file", cut_short())
    assert files.read("jobs/2/file") == b"old"
    assert not list(tmp_path.rglob("*.partial"))


def test_a_local_table_is_memory_mapped(tmp_path):
    files = Files(Settings(storage_url=f"file://{tmp_path}"))
    tables.save_table(files, "samples", read_table(np.eye(3)))
    assert isinstance(tables.load_table(files, "samples").values.base, np.memmap)


def test_uploads_stop_short_of_filling_the_disk(bench):
    bench = bench.with_settings(min_free_bytes=2**62)
    with pytest.raises(FullError):
        bench.submit()
    with pytest.raises(FullError):
        bench.service.check_scratch(1)
    assert "full" in bench.service.readiness()["storage"]


def test_an_unknown_protocol_is_refused():
    with pytest.raises(SettingsError, match="CERTIQUANT_STORAGE_URL"):
        Files(Settings(storage_url="nonsense://x"))


def test_the_sweep_takes_a_dead_process_s_uploads_and_no_others(tmp_path):
    crash = (
        "import os, sys; from certiquant_worker.settings import Settings\n"
        "from certiquant_worker.storage.scratch import Scratch\n"
        "with Scratch(Settings(data_dir=sys.argv[1])).folder() as folder:\n"
        "    (folder / 'upload').touch(); os.kill(os.getpid(), 9)"
    )
    subprocess.run([sys.executable, "-c", crash, tmp_path])
    (abandoned,) = (tmp_path / "scratch").iterdir()
    scratch = Scratch(Settings(data_dir=tmp_path))
    with scratch.folder() as in_use:
        for folder in (abandoned, in_use):
            os.utime(folder, (0, 0))
        scratch.sweep()
        assert (abandoned.exists(), in_use.exists()) == (False, True)
    assert not in_use.exists()
