import re
import runpy
import sys

import numpy as np
import pytest
from scipy.optimize import minimize

from certiquant import Client
from tests.real_data import ROOT, gas_turbine_files
from tests.user import NOISE


def run_example(name, capsys, monkeypatch, *arguments):
    monkeypatch.setattr(sys, "argv", [name, *arguments])
    names = runpy.run_path(str(ROOT / "examples" / name), run_name="__main__")
    return names, capsys.readouterr().out


def figures(output, label):
    (line,) = (line for line in output.splitlines() if line.startswith(label))
    return [float(number) for number in re.findall(r"-?\d+\.\d+", line)]


def test_noise_csv_is_what_its_script_writes(capsys, monkeypatch):
    _, output = run_example("make_noise.py", capsys, monkeypatch)
    assert output == NOISE.read_text()


def test_the_certified_margin_keeps_the_chance_constraint(capsys, monkeypatch):
    _, output = run_example("chance_constraint.py", capsys, monkeypatch)
    margin, rate = figures(output, "certified")
    assert 0 < rate <= 5 < figures(output, "Gaussian fit")[1]
    assert figures(output, "Decision") == [margin]
    assert margin < 1.3 * figures(output, "ideal")[0]


def test_the_order_earns_what_is_certified_and_nearly_the_ideal(capsys, monkeypatch):
    _, output = run_example("order_quantity.py", capsys, monkeypatch)
    for label in ("mean", "on all but"):
        limit, true = figures(output, label)
        assert 0.85 * true < limit <= true
    assert figures(output, "mean")[1] > 0.99 * figures(output, "The ideal order")[0]


def test_tuning_the_portfolio_keeps_its_limit_and_beats_the_ball(capsys, monkeypatch):
    _, output = run_example("cvar_portfolio.py", capsys, monkeypatch)
    tried = [figures(output, f"{percent}% of") for percent in (100, 30, 10, 3, 0)]
    assert all(true <= limit for _, limit, true in tried)
    over_ball, _, cautious = tried[0]
    _, limit, true = min(tried, key=lambda row: row[1])
    assert figures(output, "Decision")[-1] == limit < 0.6 * over_ball
    assert true < cautious <= over_ball


def test_robust_orders_earn_what_they_guarantee(service, capsys, monkeypatch, no_user_settings):
    pytest.importorskip("rsome")
    names, output = run_example("robust_orders.py", capsys, monkeypatch, "--url", service.url)
    (guaranteed,), (true,) = figures(output, "Guaranteed"), figures(output, "True")
    assert 0.8 * true < guaranteed <= true

    # The certificate's own bound on the same loss checks RSOME's model of the ball.
    with Client(service.url) as client:
        certificate = client.wait(next(client.jobs()))
    price, cost = names["PRICE"], names["COST"]
    sold_out = np.array([[0, 0], [0, 1], [1, 0], [1, 1]])

    def worst_loss(orders):
        offsets = (cost - price * sold_out) @ orders
        return certificate.expectation(slopes=-price * (1 - sold_out), offsets=offsets).upper

    best = minimize(worst_loss, [100, 50], method="Nelder-Mead")
    assert guaranteed == pytest.approx(-best.fun, rel=1e-3)


def test_the_chosen_controller_fails_no_more_often_than_is_certified(capsys, monkeypatch):
    _, output = run_example("simulator.py", capsys, monkeypatch)
    tried = [figures(output, name) for name in ("gentle", "firm", "damped", "harsh")]
    assert all(fresh <= limit for _, limit, fresh in tried)
    _, limit, fresh = min(tried, key=lambda row: row[1])
    assert figures(output, "Decision") == [limit]
    assert 0 < fresh < limit < 2


@pytest.mark.slow
def test_the_points_beat_random_rows_in_two_columns_but_not_in_eight(capsys, monkeypatch):
    _, output = run_example("costly_simulation.py", capsys, monkeypatch)
    rows = {
        (columns, name): figures(output, f"{columns} columns, {name}")
        for columns in (2, 8)
        for name in ("mean", "CVaR")
    }
    assert all(true <= min(limits) for true, *limits in rows.values())
    assert rows[2, "mean"][1] < 0.8 * rows[2, "mean"][2]
    assert rows[2, "CVaR"][1] < 0.8 * rows[2, "CVaR"][2]
    assert rows[8, "mean"][1] > 0.95 * rows[8, "mean"][2]


@pytest.mark.slow
def test_enough_scenarios_plan_nearly_as_well_as_all_the_days(capsys, monkeypatch):
    _, output = run_example("two_stage_capacity.py", capsys, monkeypatch)
    least = figures(output, "all the days")[4]
    few, many = (figures(output, f"{size} real days")[4] for size in (8, 64))
    assert least <= many < 1.01 * least < few
    assert figures(output, "Decision")[0] < 1 and "In doubt" not in output


@pytest.mark.slow
def test_the_streams_reserve_keeps_the_rate_that_a_rolling_quantile_breaks(capsys, monkeypatch):
    _, output = run_example("day_ahead_reserve.py", capsys, monkeypatch)
    reserve, short, worst = figures(output, "Stream")
    rolling, rolling_short, rolling_worst = figures(output, "Rolling")
    assert short <= 5 < rolling_short
    assert worst < rolling_worst
    assert reserve < 1.15 * rolling


def test_the_turbines_alarm_keeps_its_rate_with_a_limit_near_the_fixed_one(capsys, monkeypatch):
    folder = str(gas_turbine_files()[0].parent)
    _, output = run_example("turbine_alarm.py", capsys, monkeypatch, folder)
    (limit, rate, _), (fixed, fixed_rate, _) = figures(output, "Stream"), figures(output, "Fixed")
    assert rate < 1.1 < 5 < fixed_rate
    assert limit < 1.15 * fixed


@pytest.mark.slow
def test_the_daily_purchase_costs_less_than_promised_and_nearly_the_least(capsys, monkeypatch):
    _, output = run_example("daily_purchase.py", capsys, monkeypatch)
    (promised,), (real,), (least,) = (figures(output, w) for w in ("Promised", "Real", "Least"))
    assert least < real < min(promised, 1.01 * least)
    assert promised < 1.1 * real
    missed, dearer = map(int, re.search(r"(\d+) missed it and (\d+) cost more", output).groups())
    assert dearer <= missed
