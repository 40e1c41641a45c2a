"""The state of one solve: what is proven, what is reached, and when to stop."""

import math
import time
from collections.abc import Callable
from dataclasses import dataclass, field

import numpy as np

from certiquant._base.array_types import Floats
from certiquant._base.proof_arrays import ProofArrays
from certiquant._bounds.solver.problem import Shipments, TransportProblem
from certiquant._result.fields import BoundStatus

# The solvers' tolerances leave about this much, so a smaller request means this one.
FINEST_GAP = 1e-6

# Gives a bound's proof, in at most about the seconds that it is called with.
Prover = Callable[[float], ProofArrays]


@dataclass(frozen=True)
class Goal:
    """Stop within ``gap`` of the optimum, or at ``deadline`` on the monotonic clock."""

    gap: float
    deadline: float

    def seconds_left(self) -> float:
        return self.deadline - time.monotonic()

    def status(self, gap: float, *, timed_out: bool = False) -> BoundStatus:
        """Why a solve that ends now, with this gap, has ended."""
        if gap <= self.gap:
            return "optimal"
        return "time_limit" if timed_out or self.seconds_left() <= 0 else "stalled"


@dataclass(frozen=True)
class Outcome:
    """A certified radius, and how its solve ended."""

    epsilon: float
    gap: float
    status: BoundStatus
    prove: Prover


@dataclass
class SolveState:
    """Cases a problem's largest gain. Only ``proven`` ever becomes a radius.

    Attributes:
        proven: The least upper bound so far.
        prices: The best receiving prices so far.
        plan: The best plan so far in which no cell both sends and receives.
        timed_out: Whether a solver stopped for lack of time, even if shortly before the deadline.
    """

    problem: TransportProblem
    goal: Goal
    proven: float = field(init=False, default=math.inf)
    prices: Floats = field(init=False)
    plan: Shipments = field(init=False)
    timed_out: bool = False

    def __post_init__(self) -> None:
        self.plan = self.problem.greedy_plan()
        self.offer_prices(np.zeros_like(self.problem.demand))
        self.offer_prices(self.problem.balanced_prices(np.zeros_like(self.problem.demand)))

    def offer_prices(self, prices: Floats) -> None:
        proven = self.problem.proven_gain(prices)
        if proven < self.proven:
            self.proven, self.prices = proven, prices

    def offer_plan(self, plan: Shipments) -> None:
        if plan.gain > self.plan.gain:
            self.plan = plan

    def gap(self, reached: float = 0.0) -> float:
        """The gap to the best plan, or to a gain that was reached in some other way."""
        return self.problem.gap(max(reached, self.plan.gain), self.proven)

    def is_over(self, reached: float = 0.0) -> bool:
        return self.gap(reached) <= self.goal.gap or self.goal.seconds_left() <= 0

    def outcome(self, reached: float = 0.0) -> Outcome:
        gap = self.gap(reached)
        status = self.goal.status(gap, timed_out=self.timed_out)
        proof = tree_proof([len(self.prices)], [self.prices])
        return Outcome(self.problem.certified_epsilon(self.proven), gap, status, lambda _: proof)


def tree_proof(splits: list[int], prices: list[Floats]) -> ProofArrays:
    """The cell that each node splits on, in preorder, or M for a leaf; and each leaf's prices."""
    return {"splits": splits, "prices": np.fmin(np.fmax(prices, 0), 1)}
