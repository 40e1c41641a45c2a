"""Each day, buy one block of power for all hours, at the least worst-case cost over a ball.

A block costs 50 a MWh, and any demand above it 140. It needs certiquant[optimize].

    python examples/daily_purchase.py
"""

import cvxpy as cp
import numpy as np
from numpy.typing import NDArray

import certiquant
from certiquant.optimize import worst_case_mean

Array = NDArray[np.float64]

DAYS, WARMUP = 160, 40
BLOCK_PRICE, SPOT_PRICE = 50, 140


def demand() -> Array:
    """In MW, a row a day. Its level wanders, and its daily swing grows."""
    random = np.random.default_rng(0)
    level = 100 + random.normal(0, 2, (DAYS, 1)).cumsum(axis=0)
    swing = np.linspace(10, 30, DAYS)[:, None] * -np.cos(2 * np.pi * np.arange(24) / 24)
    return np.asarray(level + swing + random.normal(0, 2, (DAYS, 24)))


def decide(ball: certiquant.Ball) -> tuple[float, float]:
    """The block, and the mean hourly cost that is promised unless the day misses."""
    block = cp.Variable()
    spot = worst_case_mean(ball, [[0], [SPOT_PRICE]], [0, -SPOT_PRICE * block])
    problem = cp.Problem(cp.Minimize(BLOCK_PRICE * block + spot))
    problem.solve()
    return float(np.asarray(block.value)), float(problem.value)


def cost(block: float, day: Array) -> float:
    return float(BLOCK_PRICE * block + SPOT_PRICE * np.maximum(day - block, 0).mean())


def main() -> None:
    days, costs = demand(), []
    stream = certiquant.Stream({}, level=0.9, period=24, size=12, warmup=WARMUP)
    for day in days:
        if ball := stream.outlook.ball:
            block, promised = decide(ball)
            best = min(cost(hour, day) for hour in day)
            costs.append((promised, cost(block, day), best))
        stream.append(day)

    promises, real, bests = np.array(costs).T
    print(f"Promised cost an hour: {promises.mean():.1f}")
    print(f"Real cost: {real.mean():.1f}")
    print(f"Least cost in hindsight: {bests.mean():.1f}")
    assert stream.record.ball
    print(
        f"Of {len(costs)} days with a ball, {stream.record.ball.missed} missed it and "
        f"{np.sum(real > promises)} cost more than promised."
    )
    print(stream.record.statement)


if __name__ == "__main__":
    main()
