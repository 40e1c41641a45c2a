import os
import subprocess
import sys
import time

import psutil
import pytest

from certiquant._bounds.solver import branch_and_bound
from tests.library.bounds.solver.solver_cases import (
    REFERENCE,
    SOLVERS,
    large_cells,
    reference_cells,
    solve,
)
from tests.real_data import ROOT

CASE = REFERENCE[1]
# Neither solver closes this many cells to a gap of 0 within minutes.
HARD_SIZE = 200


def wait_for(condition, seconds=120):
    deadline = time.monotonic() + seconds
    while not (result := condition()):
        assert time.monotonic() < deadline
        time.sleep(0.02)
    return result


def solver_children(pid):
    found = []
    for child in psutil.Process(pid).children():
        try:
            found += [child] if "child_process.py" in " ".join(child.cmdline()) else []
        except psutil.NoSuchProcess:
            continue
    return found


def has_ended(process):
    try:
        return process.status() == psutil.STATUS_ZOMBIE
    except psutil.NoSuchProcess:
        return True


@pytest.mark.slow
@pytest.mark.timeout(90)
@pytest.mark.parametrize("solver", SOLVERS)
def test_the_deadline_stops_a_long_state(solver):
    cells = large_cells(HARD_SIZE)
    bound = solve(cells, "milp", solver=solver, gap=0, time_limit=1.5)
    assert bound.status == "time_limit" and bound.gap > 0
    closer = solve(cells, "milp")
    assert bound.epsilon >= closer.epsilon * (1 - closer.gap)
    assert not solver_children(os.getpid())


@pytest.mark.slow
@pytest.mark.parametrize("solver", SOLVERS)
def test_a_killed_caller_leaves_no_solver_behind(solver):
    script = (
        "from tests.library.bounds.solver.solver_cases import *\n"
        f"solve(large_cells({HARD_SIZE}), 'milp', solver={solver!r}, gap=0, time_limit=280)"
    )
    with subprocess.Popen([sys.executable, "-c", script], cwd=ROOT) as caller:
        try:
            [child] = wait_for(lambda: solver_children(caller.pid))
            wait_for(lambda: child.cpu_times().user > 0.5)
        finally:
            caller.kill()
    try:
        wait_for(lambda: has_ended(child), seconds=30)
    finally:
        if not has_ended(child):
            child.kill()


@pytest.mark.slow
def test_an_unguarded_script_and_its_fork_can_both_solve(tmp_path):
    (tmp_path / "json.py").write_text("raise SystemExit('imported from the current directory')")
    (tmp_path / "script.py").write_text(
        "import os, certiquant\n"
        f"cells = {[CASE[name] for name in ('points', 'radii', 'counts')]}\n"
        "def run():\n"
        "    bound = certiquant.bound_from_counts(\n"
        "        *cells, beta=1e-6, order=2, gap=1e-5, solver='cbc', time_limit=200)\n"
        "    print(bound.epsilon, flush=True)\n"
        "run()\n"
        "if os.fork() == 0:\n"
        "    run()\n"
        "    os._exit(0)\n"
        "os.wait()\n"
    )
    output = subprocess.check_output([sys.executable, "-P", "script.py"], cwd=tmp_path, text=True)
    first, second = map(float, output.split())
    assert first == second == pytest.approx(CASE["milp"], rel=1e-4)


@pytest.mark.parametrize(
    "script",
    [
        "raise SystemExit(3)",
        "import os; os.kill(os.getpid(), 9)",
        "print('not a reply')",
        """print('{"timed_out": false, "bound": 0.0, "choices": %s}' % ([0, 1] * 6))""",
        """print('{"timed_out": false, "bound": NaN, "choices": %s}' % ([0, 1] * 6))""",
        """print('{"timed_out": false, "bound": 1e20, "choices": %s}' % ([0, 1] * 6))""",
    ],
)
def test_a_failing_solver_leaves_the_linear_bound(script, tmp_path, monkeypatch):
    (tmp_path / "solver.py").write_text(script)
    monkeypatch.setattr(branch_and_bound, "_SOLVER_SCRIPT", tmp_path / "solver.py")
    bound = solve(reference_cells(CASE), "milp", gap=0)
    assert bound.status == "stalled"
    assert bound.epsilon == pytest.approx(CASE["lp"], rel=1e-4)
