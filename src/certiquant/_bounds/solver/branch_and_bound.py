"""Branch and bound with SCIP or CBC, in a child process that the deadline can stop."""

import json
import logging
import os
import subprocess
import sys
import time
from pathlib import Path
from typing import Any

import numpy as np
import ortools
from ortools.linear_solver.python import model_builder_helper
from scipy import sparse

from certiquant._bounds.solver.ortools_model import Routes, maximisation
from certiquant._bounds.solver.state import SolveState
from certiquant._options.run import Solver

_log = logging.getLogger(__name__)

# A larger model takes gigabytes, and its root alone outlasts any usual time limit.
_MAX_ROUTES = 250_000
# The objective's size in the solver: large beside tolerances, which are absolute.
_OBJECTIVE_SIZE = 1e4
# A solver's bound is widened by this share of the linear relaxation's.
_TOLERANCE = 5e-7
_LONGEST_WAIT = 1e6
_HANDOVER_SECONDS = 1.0
_SOLVER_SCRIPT = Path(__file__).with_name("child_process.py")


def branch_and_bound(state: SolveState, solver: Solver) -> None:
    """Offer the search the solver's plan and, if it is credible, the solver's dual bound."""
    problem = state.problem
    if np.count_nonzero(problem.gains) > _MAX_ROUTES:
        return
    unit = state.proven / _OBJECTIVE_SIZE
    # The solver's gap is in the gain and ours in the radius; aim a little inside it.
    share = (1 - state.goal.gap) ** problem.order
    allowance = 0.95 * (problem.base + state.plan.gain) * (1 - share) / max(share, _TOLERANCE)
    gap = max(allowance / state.proven - _TOLERANCE, 0.0)
    reply = _run_solver(state, _model(state, unit), solver, min(gap, 0.5))
    if reply is None:
        return
    state.offer_plan(problem.best_plan(np.array(reply["choices"], dtype=bool))[0])
    bound = reply["bound"] * unit + _TOLERANCE * state.proven
    if state.plan.gain <= bound < state.proven:
        state.proven = bound


def _model(state: SolveState, unit: float) -> Any:
    """Routes, then one binary a cell: supply used <= sends, and demand used <= 1 - sends."""
    problem, plan = state.problem, state.plan
    senders, receivers = np.nonzero(problem.gains)
    routes = Routes(problem, senders, receivers)
    size = len(problem.gains)
    roles = sparse.identity(size)
    model = maximisation(
        np.append(routes.gains / unit, np.zeros(size)),
        sparse.bmat([[routes.supply_used(), -roles], [routes.demand_used(), roles]]),
        np.repeat([0.0, 1.0], size),
        largest=1.0,
    )
    for cell in range(size):
        model.set_var_integrality(len(senders) + cell, True)
    masses = np.zeros_like(problem.gains)
    masses[plan.senders, plan.receivers] = plan.masses
    start = np.append(masses[senders, receivers] / routes.capacities, masses.any(axis=1))
    for variable, value in enumerate(start.tolist()):
        model.add_hint(variable, value)
    return model


def _run_solver(state: SolveState, model: Any, solver: Solver, gap: float) -> dict[str, Any] | None:
    """The child's reply, or None if it had no bound by the deadline."""
    proto = model_builder_helper.to_mpmodel_proto(model)  # type: ignore[no-untyped-call]
    payload = proto.SerializeToString()
    seconds = min(state.goal.seconds_left(), _LONGEST_WAIT)
    if seconds <= 0:
        return None
    request = {
        "solver": solver,
        "gap": gap,
        # Early enough for SCIP to hand over the bound that it has before it is stopped.
        "stop_at": time.time() + max(0.9 * seconds, seconds - _HANDOVER_SECONDS),
        "library": str(Path(ortools.__file__).parent.parent),
    }
    try:
        # Native code may print too, so the reply is the last line.
        reply: dict[str, Any] = json.loads(_run_script(request, payload, seconds).splitlines()[-1])
    except subprocess.TimeoutExpired:
        return None
    except (OSError, ValueError) as error:
        _log.warning("%s failed, so the bound is the linear relaxation's: %s", solver, error)
        return None
    state.timed_out = reply["timed_out"]
    return reply if "bound" in reply else None


def _run_script(request: dict[str, Any], payload: bytes, seconds: float) -> bytes:
    command = [sys.executable, "-P", str(_SOLVER_SCRIPT), json.dumps(request), str(len(payload))]
    # The child's input stays open: it exits when that closes, however this process ends.
    reading, writing = os.pipe()
    with open(writing, "wb") as pipe:
        try:
            child = subprocess.Popen(
                command, stdin=reading, stdout=subprocess.PIPE, stderr=subprocess.DEVNULL
            )
        finally:
            os.close(reading)
        with child:
            try:
                pipe.write(payload)
                pipe.flush()
                output, _ = child.communicate(timeout=seconds)
            finally:
                child.kill()
    if child.returncode or not output:
        raise OSError(f"its process ended with status {child.returncode}")
    return output
