"""The risk of one quantity: its figures, its curve, and the calls that repeat them."""

import re

import numpy as np
import pytest
from playwright.sync_api import expect

import certiquant
from tests.e2e.dashboard.driver import finished_job, random_rows, write_csv
from tests.harness import require

FIXED = "I chose this quantity before seeing these rows"


def numbers_in(text):
    return [float(number) for number in re.findall(r"-?\d+(?:\.\d+)?(?:e-\d+)?\b", text)]


def figures(dashboard, measure):
    """A row of the table: the rows' own value, the certified limits, and the ball's."""
    row = dashboard.card("Risk").get_by_role("row").filter(has_text=measure).last
    expect(row).to_be_visible()
    expect(dashboard.page.locator("[aria-busy]")).to_have_count(0)
    cells = row.get_by_role("cell").all_inner_texts()
    return [numbers_in(cell) for cell in cells]


def assert_just_outside(shown, lower, upper, within=1e-3):
    assert shown[0] <= lower and upper <= shown[1]
    assert shown == pytest.approx([lower, upper], rel=within)


def test_the_figures_are_the_librarys_rounded_outward(dashboard, tmp_path):
    require("curl")
    path = write_csv(tmp_path / "rows.csv", rows=random_rows(4000).tolist())
    dashboard.choose(path)
    dashboard.fill({"Size": 10, "Seed": 3})
    dashboard.certify()
    certificate = certiquant.certify(path, size=10, seed=3)
    card = dashboard.card("Risk")

    margin = certificate.risk({"a": 1}).quantile(0.95)
    assert_just_outside(figures(dashboard, "quantile")[1], margin.lower, margin.upper)
    expect(card.locator(".figure")).to_have_text(f"a ≤ {figures(dashboard, 'quantile')[1][1]}")

    for limit, verdict in ((0.89, "Within"), (0.5, "Above"), (0.81, "Too close to")):
        dashboard.fill({"Limit": limit})
        dashboard.button("Assess").click()
        dashboard.shows(f"{verdict} the accepted 5%")

    dashboard.field("Quantity").select_option("sum")
    dashboard.field("Bad when").select_option(label="too low")
    dashboard.fill({"Weight of a": 1, "Weight of b": -2, "Limit": -2, "Accepted risk, in %": 7})
    dashboard.field(FIXED).check()
    risk = certificate.risk([-1, 2], fixed=True)
    nominal, certified, ball = figures(dashboard, "P(1 × a + -2 × b < -2)")
    chance = risk.probability(2)
    assert nominal == pytest.approx([100 * chance.nominal], rel=0.01)
    assert_just_outside(certified, 100 * chance.lower, 100 * chance.upper, within=0.01)
    worst = certificate.probability(halfspace={"normal": [-1, 2], "offset": 2})
    assert_just_outside(ball, 100 * worst.lower, 100 * worst.upper, within=0.01)
    margin, tail, mean = risk.quantile(0.93), risk.cvar(0.93), risk.mean()
    for measure, answer in (("quantile", margin), ("CVaR", tail), ("Mean *", mean)):
        assert_just_outside(figures(dashboard, measure)[1], -answer.upper, -answer.lower)
    least, most = (certificate.expectation([[s, -2 * s]], [0]).upper for s in (-1, 1))
    assert_just_outside(figures(dashboard, "Mean *")[2], -least, most)
    edge = figures(dashboard, "quantile")[1][0]
    expect(card.locator(".figure").last).to_have_text(f"1 × a + -2 × b ≥ {edge}")

    assert f"Margin: {-margin.upper}\n" in dashboard.run("Python", tmp_path)
    for language in ("curl", "Command line"):
        printed = dashboard.run(language, tmp_path)
        assert "the margin is minus its upper quantile limit" in printed
        for limit in (margin.upper, chance.upper):
            assert pytest.approx(limit, rel=2e-3) in numbers_in(printed), language

    dashboard.fill({"Weight of b": -1})
    expect(dashboard.field(FIXED)).not_to_be_checked()
    dashboard.fill({"Accepted risk, in %": 0.01})
    dashboard.button("Assess").click()
    dashboard.shows("Too few rows")
    dashboard.fill({"Accepted risk, in %": 100})
    dashboard.button("Assess").click()
    expect(dashboard.error_of("Accepted risk, in %")).to_contain_text("below 100")


def test_the_margin_is_a_limit_that_is_kept_even_where_rows_lie_on_it(visit, service):
    rows = np.random.default_rng(0).choice(
        [-5, -4, 0, 4, 5], (3000, 1), p=[0.01, 0.2, 0.58, 0.2, 0.01]
    )
    job = finished_job(service, samples=rows.tolist(), size=3)
    dashboard = visit(service, f"#/jobs/{job['id']}")
    for side, margin, limit in (("too high", "≤ 4", 4), ("too low", "≥ -4", -4)):
        dashboard.field("Bad when").select_option(label=side)
        dashboard.shows(f"x0 {margin}")
        for value, verdict in ((limit, "Within"), (0.999 * limit, "Above")):
            dashboard.fill({"Limit": value})
            dashboard.button("Assess").click()
            dashboard.shows(f"{verdict} the accepted 5%")


def test_an_answer_stays_with_its_question(visit, service):
    domain = {"lower": -150, "upper": 150}
    job = finished_job(service, samples=random_rows().tolist(), size=3, domain=domain, beta=0.01)
    dashboard = visit(service, f"#/jobs/{job['id']}")
    card, outdated = dashboard.card("Risk"), dashboard.page.get_by_text("your earlier question")
    dashboard.shows("count on a confidence of 98%")
    dashboard.field("Quantity").select_option(label="x1")
    dashboard.fill({"Threshold": 0.5})
    dashboard.ask("x0 ≥ 0.5")
    dashboard.fill({"Limit": 1e6, "Accepted risk, in %": 0.01, "Threshold": 0.7})
    expect(outdated).to_have_count(2)
    dashboard.button("Assess").click()
    dashboard.ask("x0 ≥ 0.7")
    expect(outdated).to_have_count(0)

    dashboard.page.reload()
    dashboard.shows("P(x0 ≥ 0.7)")
    dashboard.shows("Chance that x1 > 1000000")
    expect(card.locator(".figure").last).to_have_text("Too few rows")
    dashboard.shows("Only the domain that you declared limits it: x1 ≤ 150.")
    dashboard.shows("limit, off the chart to the right")
    assert (
        card.locator(".band").bounding_box()["width"]
        > 0.8 * card.locator(".plot").bounding_box()["width"]
    )


def test_the_band_holds_the_true_curve_far_from_zero(visit, service):
    start = 1.7e9
    rows = start + np.random.default_rng(0).exponential(size=(20_000, 1))
    job = finished_job(service, samples=rows.tolist(), size=5)
    dashboard = visit(service, f"#/jobs/{job['id']}")
    _, (lower, upper), _ = figures(dashboard, "quantile")
    assert lower < start + np.log(20) < upper < lower + 1

    plot = dashboard.card("Risk").locator(".plot")
    expect(plot.locator("text.tick").first).to_have_text("100%")
    held = plot.evaluate(
        """(plot, start) => {
          const scale = (anchor, at, valueOf) => {
            const ticks = [...plot.querySelectorAll(`text.tick[text-anchor=${anchor}]`)];
            const [[a, p], [b, q]] = [ticks[0], ticks.at(-1)].map((tick) => [
              valueOf(tick.textContent), tick.previousSibling[at].baseVal.value]);
            return (value) => p + ((q - p) * (value - a)) / (b - a);
          };
          const x = scale("middle", "x1", (text) => Number(text) - start);
          const y = scale("end", "y1", (text) => Math.log(parseFloat(text) / 100));
          const band = plot.querySelector(".band");
          const holds = (value, logChance) => band.isPointInFill({ x: x(value), y: y(logChance) });
          return [2, 3, 4, 5].map((value) => [-1, 0, 1].map((off) => holds(value, off - value)));
        }""",
        start,
    )
    assert held == [[False, True, False]] * 4


def test_a_rounded_threshold_never_takes_the_limits_of_its_neighbour(visit, service):
    values = np.array([0, 1 / 3, 0.5000001, 2 / 3, 1])
    rows = np.random.default_rng(0).choice(values, (3000, 1))
    job = finished_job(service, samples=rows.tolist(), size=3)
    dashboard = visit(service, f"#/jobs/{job['id']}")
    figures(dashboard, "quantile")
    readouts = (
        dashboard.card("Risk")
        .locator(".plot")
        .evaluate(
            """(plot) => Array.from({ length: 200 }, () => {
          plot.dispatchEvent(new KeyboardEvent("keydown", { key: "ArrowRight" }));
          return plot.nextSibling.textContent;
        })"""
        )
    )
    assert len(set(readouts)) > 50
    for text in readouts:
        threshold, lower, upper = numbers_in(text.partition("≥")[2])[:3]
        assert lower <= 100 * np.mean(values >= threshold) <= upper, text


def test_a_window_is_asked_about_its_worst_step(dashboard, tmp_path):
    path = write_csv(tmp_path / "rows.csv", rows=random_rows(6000).tolist())
    dashboard.choose(path)
    dashboard.field("The rows are").select_option("series")
    dashboard.fill({"Window": 3, "Size": 4, "Seed": 3})
    dashboard.certify()
    dashboard.field("Quantity").select_option(label="b, at its worst step")
    dashboard.field("Bad when").select_option(label="too low")
    dashboard.fill({"Limit": -0.8})
    dashboard.field(FIXED).check()

    certificate = certiquant.certify(path, window=3, thin="auto", size=4, seed=3)
    pieces = -np.eye(6)[1::2]
    chance = certificate.risk(pieces, fixed=True).probability(0.8)
    certified = figures(dashboard, "P(lowest b < -0.8)")[1]
    assert_just_outside(certified, 100 * chance.lower, 100 * chance.upper, within=0.01)
    least = -certificate.expectation(pieces, [0, 0, 0]).upper
    assert least - 1e-3 < figures(dashboard, "Mean *")[2][0] <= least
    assert pytest.approx(chance.upper, rel=2e-3) in numbers_in(
        dashboard.run("Command line", tmp_path)
    )


def test_without_its_rows_a_job_says_so_and_the_ball_still_answers(visit, service, tmp_path):
    files = {"file": write_csv(tmp_path / "rows.csv").read_bytes()}
    dataset = service.http.post("/v1/datasets", files=files).json()["id"]
    job = finished_job(service, dataset_id=dataset, size=3)
    service.http.delete(f"/v1/datasets/{dataset}").raise_for_status()
    refusal = service.http.post(f"/v1/jobs/{job['id']}/risk", json={"slopes": [1, 0]}).json()

    dashboard = visit(service, f"#/jobs/{job['id']}", expects_refusals=True)
    expect(dashboard.card("Risk").get_by_role("alert").last).to_have_text(refusal["detail"])
    dashboard.fill({"Threshold": 0})
    assert dashboard.ask("a ≥ 0")[0] > 0.5
