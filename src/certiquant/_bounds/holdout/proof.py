"""What a checker needs to repeat one fold's bound."""

import numpy as np

from certiquant._base.proof_arrays import ProofArrays, narrow, plan_arrays
from certiquant._bounds.holdout.cases import Case
from certiquant._bounds.holdout.envelope import Envelope


def fold_proof(envelope: Envelope, bet: float, cases: list[Case]) -> ProofArrays:
    """``cases`` has the basic one first, and then any that cover D >= 0."""
    groups, plan, probes = envelope.groups, envelope.plan, envelope.levels[1:]
    basic, *others = cases
    covering = sorted(others, key=lambda case: (case.least, case.most)) or [basic]

    def price(case: Case) -> float:
        return case.multiplier / (bet - envelope.cost + case.least)

    proof: ProofArrays = {
        "bet": bet,
        "groups": narrow(groups.labels),
        **plan_arrays("plan", groups.names[plan.sources[0]], plan.targets[0], plan.flows[0]),
        "masses": np.array([level.mass for level in probes]),
        "basic_price": price(basic),
        "edges": [case.least for case in covering],
        "prices": [price(case) for case in covering],
    }
    for number, level in enumerate(probes):
        assert level.probes
        blocks, to_column, from_row = level.probes
        proof["blocks"] = narrow(blocks)
        # These were solved with the points as the sources.
        proof |= plan_arrays(
            f"column{number}", to_column.targets, to_column.sources, to_column.flows
        )
        proof |= plan_arrays(f"row{number}", from_row.sources, from_row.targets, from_row.flows)
    return proof
