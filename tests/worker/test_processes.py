"""Both ways of tying and starting a child: Linux's, and the one for other systems."""

import subprocess
import sys

import psutil
import pytest

from certiquant_worker.execution import job_process
from certiquant_worker.execution.messages import Advanced, Succeeded
from tests.harness import is_gone, until

PARENT = """
import subprocess, sys
from certiquant_worker import parent_watch
parent_watch._KERNEL_CAN_KILL &= sys.argv[1] == "kernel"
line = parent_watch.ParentWatch()
subprocess.Popen(
    ["sh", "-c", "sleep 60 & echo started; wait"], pass_fds=[line.child_end], preexec_fn=line.attach
)
line.hold()
sys.stdin.read()
"""


@pytest.mark.parametrize("way", ["kernel", "shell"])
def test_grandchildren_die_with_a_killed_parent(way):
    command = [sys.executable, "-c", PARENT, way]
    with subprocess.Popen(command, stdin=subprocess.PIPE, stdout=subprocess.PIPE) as parent:
        assert parent.stdout.readline() == b"started\n"
        family = psutil.Process(parent.pid).children(recursive=True)
        assert len(family) >= 2
        parent.kill()
    until(lambda: all(map(is_gone, family)), 20)


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore:.*multi-threaded.*:DeprecationWarning")
def test_a_job_process_that_starts_a_new_interpreter_runs_a_job(bench, monkeypatch):
    monkeypatch.setattr(job_process, "CAN_FORK", False)
    process = job_process.JobProcess(bench.settings)
    try:
        process.start(bench.store.claim(bench.submit().id), threads=1)
        while isinstance(report := process.report(120), Advanced):
            pass
        assert isinstance(report, Succeeded)
    finally:
        process.kill()
