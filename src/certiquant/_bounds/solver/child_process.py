"""The child process of ``branching``: solves one maximisation and prints a line of JSON.

It runs as a script and imports nothing from certiquant, so that it starts in a tenth of a second.
Its arguments are a JSON request and the length of the MPModelProto on its standard input.
"""

import json
import os
import sys
import threading
import time
from typing import Any


def solve(payload: bytes, solver_name: str, gap: float, stop_at: float) -> dict[str, Any]:
    """Whether time ran out and, if there is a dual bound, that and the binaries' values."""
    from ortools.linear_solver import linear_solver_pb2, pywraplp

    model = linear_solver_pb2.MPModelProto.FromString(payload)
    solver = pywraplp.Solver.CreateSolver(solver_name.upper())
    if fault := solver.LoadModelFromProto(model):
        raise ValueError(fault)
    # CBC gets no limit of its own. It overruns one, and takes a subproblem that the limit cut
    # short for an infeasible one, which could prune the optimum. Its parent stops it instead.
    if solver_name == "scip":
        # A limit of 0 would mean none.
        solver.SetTimeLimit(max(1, int(1000 * (stop_at - time.time()))))
    parameters = pywraplp.MPSolverParameters()
    parameters.SetDoubleParam(parameters.RELATIVE_MIP_GAP, gap)
    status = solver.Solve(parameters)
    reply: dict[str, Any] = {"timed_out": time.time() >= stop_at - 0.002}
    # With no solution, BestBound() is a meaningless 0.
    if status == solver.OPTIMAL or (status == solver.FEASIBLE and solver_name == "scip"):
        bound, value = solver.Objective().BestBound(), solver.Objective().Value()
        # CBC may prune within its gap and then report its solution as the bound.
        reply["bound"] = max(bound, value / (1 - gap) if solver_name == "cbc" else value)
        reply["choices"] = [
            solver.variable(index).solution_value() > 0.5
            for index, variable in enumerate(model.variable)
            if variable.is_integer
        ]
    return reply


def _exit_with_parent() -> None:
    os.read(sys.stdin.fileno(), 1)
    os._exit(1)


def main() -> None:
    request = json.loads(sys.argv[1])
    payload = sys.stdin.buffer.read(int(sys.argv[2]))
    # The solvers release the interpreter's lock, so this thread can end them at any moment.
    threading.Thread(target=_exit_with_parent, daemon=True).start()
    sys.path.append(request["library"])
    reply = solve(payload, request["solver"], request["gap"], request["stop_at"])
    print("\n" + json.dumps(reply), flush=True)
    os._exit(0)


if __name__ == "__main__":
    main()
