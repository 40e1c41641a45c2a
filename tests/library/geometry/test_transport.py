"""Our network simplex against POT's."""

import numpy as np
import ot
import pytest

from certiquant._geometry.transport import repair, sparse_plans, transport


def problem(seed):
    """Every other one has zeros and ties, which can make a simplex cycle."""
    random = np.random.default_rng(seed)
    shape = random.integers(1, 60, 2)
    if seed % 2:
        source, target = (random.multinomial(64, [1 / n] * n) / 64 for n in shape)
        return source, target, random.integers(-2, 3, shape) * 1.0
    source, target = (random.dirichlet([0.3] * n) for n in shape)
    return source, target, random.random(shape) ** 4 * 10.0 ** random.integers(-9, 9)


def optimum(source, target, costs):
    unit = np.abs(costs).max() or 1
    return (ot.emd2(source, target, costs / unit + 1) - 1) * unit


@pytest.mark.parametrize("seed", range(60))
def test_plans_and_prices_are_optimal(seed):
    source, target, costs = problem(seed)
    plan, rounding = transport(source, target, costs), 1e-12 * np.abs(costs).max()
    best = pytest.approx(optimum(source, target, costs), abs=rounding)
    assert plan.cost(costs) == best
    assert source @ plan.source_prices + target @ plan.target_prices == best
    assert (plan.source_prices[:, None] + plan.target_prices <= costs + rounding).all()


@pytest.mark.parametrize("seed", range(10))
def test_warm_starts_reach_each_optimum(seed):
    source, target, costs = problem(seed)
    plans = sparse_plans(source, target, costs[:-1], costs[:6])
    assert plans.discrepancies(source, target).max() < 1e-14
    assert plans.discrepancies(source, target * 0.9) == pytest.approx(0.1)
    for p, last in enumerate(costs[:6]):
        whole = np.vstack([costs[:-1], last])
        paid = plans.flows[p] @ whole[plans.sources[p], plans.targets[p]]
        assert paid == pytest.approx(optimum(source, target, whole), abs=1e-12 * costs.max())


@pytest.mark.parametrize("seed", range(10))
def test_stacked_tables_each_get_their_own_plans(seed):
    source, target, costs = problem(seed)
    tables = np.stack([costs, costs[::-1]])
    plans = sparse_plans(source, target, tables[:, :-1], tables[:, :3])
    assert plans.discrepancies(source, target).max() < 1e-14
    wholes = [np.vstack([table[:-1], last]) for table in tables for last in table[:3]]
    for p, whole in enumerate(wholes):
        paid = plans.flows[p] @ whole[plans.sources[p], plans.targets[p]]
        assert paid == pytest.approx(optimum(source, target, whole), abs=1e-12 * costs.max())


def test_a_plan_cut_short_still_meets_its_marginals(monkeypatch):
    random = np.random.default_rng(0)
    source, target = random.dirichlet([1] * 30), random.dirichlet([1] * 20)
    costs = random.random((30, 20))
    least = transport(source, target, costs).cost(costs)
    monkeypatch.setattr("certiquant._geometry.transport._PIVOTS_PER_NODE", 1)
    for flows in transport(source, target, costs).flows, repair(costs - 0.3, source, target):
        assert flows.min() >= 0 and (flows * costs).sum() > least
        np.testing.assert_allclose(flows.sum(axis=1), source, atol=1e-15)
        np.testing.assert_allclose(flows.sum(axis=0), target, atol=1e-15)
