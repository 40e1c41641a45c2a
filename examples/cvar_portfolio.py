"""Tune a portfolio freely on all the rows, and then certify its CVaR on the same rows.

Each radius gives a portfolio, from cvxpy. Only the full radius carries a guarantee of its own, and
it is very cautious. But the default `risk` holds for every loss at once, so it can judge as many
portfolios as we like, and we may keep the best.

    pip install '.[optimize]'
    python examples/cvar_portfolio.py
"""

import cvxpy as cp
import numpy as np
from numpy.typing import NDArray

import certiquant
from certiquant.optimize import worst_case_cvar

Array = NDArray[np.float64]

LEVEL = 0.9
# Returns are in percent, and the exchange halts trading at this move.
LARGEST_MOVE = 10.0


def draw_returns(rows: int, random: np.random.Generator) -> Array:
    """The true distribution, which the investor never sees. The calmest asset crashes hardest."""
    market = random.normal(0, 1, (rows, 1)) * [0.1, 0.3, 0.6, 0.9, -0.2]
    own = random.normal([0.25, 0.1, 0.15, 0.2, 0.0], [0.4, 0.9, 1.2, 1.8, 1.1], (rows, 5))
    crash = (random.random((rows, 1)) < 0.04) * np.array([-5.0, -1.0, -2.0, -3.0, 1.0])
    returns: Array = market + own + crash
    return returns.clip(-LARGEST_MOVE, LARGEST_MOVE)


def robust_portfolio(certificate: certiquant.Certificate, radius: float) -> tuple[Array, float]:
    """The shares with the least worst-case CVaR within the radius, and that CVaR."""
    shares = cp.Variable(len(certificate.columns), nonneg=True)
    cvar = worst_case_cvar(certificate, -shares, level=LEVEL, radius=radius)
    cp.Problem(cp.Minimize(cvar), [cp.sum(shares) == 1]).solve()
    # Rounding also clears the solver's near-zeros: `risk` pays for every column that a loss reads.
    return shares.value.round(3), float(cvar.value)


def sample_cvar(losses: Array) -> float:
    return float(np.sort(losses)[round(LEVEL * len(losses)) :].mean())


def main() -> None:
    random = np.random.default_rng(11)
    recorded, fresh = draw_returns(20_000, random), draw_returns(1_000_000, random)
    domain = {"lower": -LARGEST_MOVE, "upper": LARGEST_MOVE}
    certificate = certiquant.certify(recorded, domain=domain, size=200)

    print(f"CVaR: the mean loss in the worst {1 - LEVEL:.0%} of periods, in percent")
    print(f"{'radius':<16}{'over the ball':>15}{'from risk':>11}{'on fresh draws':>16}")
    tried = []
    for fraction in (1, 0.3, 0.1, 0.03, 0):
        shares, over_ball = robust_portfolio(certificate, fraction * certificate.epsilon)
        answer = certificate.risk(-shares).cvar(LEVEL)
        tried.append((answer, shares))
        radius, true = f"{fraction:.0%} of epsilon", sample_cvar(-fresh @ shares)
        print(f"{radius:<16}{over_ball:>15.3f}{answer.upper:>11.3f}{true:>16.3f}")

    answer, shares = min(tried, key=lambda each: each[0].upper)
    print(f"\n{answer.statement}")
    print(f"\nDecision: hold {shares}, whose CVaR is at most {answer.upper:.3f}.")


if __name__ == "__main__":
    main()
