"""RQ's own command line, used on a running service."""

import subprocess
import sys
import time
from pathlib import Path

from tests.harness import LiveService, until
from tests.harness.jobs import assert_undisturbed, read, submit
from tests.harness.processes import clean_environment


def test_suspend_is_honoured_and_empty_loses_no_job(redis_url, tmp_path):
    def rq(command, *arguments):
        line = [Path(sys.executable).with_name("rq"), command, "--url", redis_url, *arguments]
        return subprocess.check_output(line, env=clean_environment(), text=True)

    with LiveService(tmp_path, redis_url=redis_url, lease_seconds=5) as live:
        rq("suspend")
        jobs = [submit(live) for _ in range(4)]  # The worker is still waiting for an entry.
        until(lambda: "rq resume" in live.http.get("/readyz").text)
        assert "suspended" in rq("info")
        time.sleep(1)
        assert {read(live, job)["status"] for job in jobs} == {"queued"}

        assert "4 jobs removed" in rq("empty", "certiquant")
        until(lambda: live.log_lines("queue entries restored"))
        rq("enqueue", "--queue", "certiquant", "--at-front", "os.getpid")  # Not ours: dropped.
        rq("resume")
        for job in jobs:
            assert_undisturbed(live, job)
        started = [line["job_id"] for line in live.log_lines("job started")]
        assert started == [job["id"] for job in jobs]
        assert len(live.log_lines("worker started")) == 1
        assert live.answers("/readyz")
