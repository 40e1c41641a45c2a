"""What a result shows, for certificates of every shape."""

import io
import json
from decimal import ROUND_CEILING, ROUND_FLOOR, Context, Decimal

import numpy as np
import pytest
from playwright.sync_api import expect
from scipy.io import loadmat

from certiquant import Certificate, Options, verify
from certiquant._result.statement import rounded_up
from tests.e2e.dashboard.driver import finished_job, random_rows, write_csv

DOMAIN = {"lower": -1, "upper": 1}


@pytest.fixture
def show(visit, service):
    def show_job(**request):
        job = finished_job(service, **request)
        dashboard = visit(service, f"#/jobs/{job['id']}")
        dashboard.shows(job["result"]["statement"])
        expect(dashboard.card("Points").locator(".legend")).to_contain_text(" rows")
        return dashboard, job["result"]

    return show_job


def attributes(marks, name):
    return np.array(marks.evaluate_all(f"all => all.map(e => +e.getAttribute('{name}'))"))


def test_bounds_are_rounded_outward(dashboard):
    random = np.random.default_rng(0)
    values = (random.normal(size=2000) * 10.0 ** random.integers(-30, 30, 2000)).tolist()
    values += [0.0, 0.1, 0.1 + 0.2, 0.99991, 0.9999999999999999, 1234.0, 99995.0, 5e-324, -1.00001]
    shown = dashboard.page.evaluate(
        """async (values) => {
          const { roundedDown, roundedUp } = await import("/static/numbers.js");
          return values.map((value) => [roundedDown(value), roundedUp(value)]);
        }""",
        values,
    )
    ways = [Context(prec=4, rounding=way) for way in (ROUND_FLOOR, ROUND_CEILING)]
    expected = [[way.create_decimal(repr(value)) for way in ways] for value in values]
    assert [[Decimal(text) for text in pair] for pair in shown] == expected

    confidences = dashboard.page.evaluate(
        """async (betas) => betas.map((await import("/static/numbers.js")).confidence)""",
        [0.5, 0.07, 1e-6, 1e-20],
    )
    assert confidences == ["50%", "93%", "99.9999%", "1 − 1e-20"]


def test_the_form_has_every_option_with_its_default(dashboard):
    defaults = dashboard.page.evaluate(
        """async () => (await import("/static/options.js")).DEFAULTS"""
    )
    assert defaults == Options().model_dump()


def test_charts_and_tables_show_the_certificate(show):
    rows = random_rows(3000, 3).tolist()
    dashboard, result = show(samples=rows, domain=DOMAIN, max_size=20, order=1, method="best")
    order = np.argsort(-np.array(result["weights"][:-1]), kind="stable")
    points, weights = np.array(result["support_points"])[order], np.array(result["weights"])[order]

    dashboard.field("Across").select_option(label="x2")
    circles = dashboard.card("Points").locator("circle.point")
    assert np.corrcoef(attributes(circles, "cx"), points[:, 2])[0, 1] > 0.9999
    assert np.corrcoef(attributes(circles, "cy"), points[:, 1])[0, 1] < -0.9999
    areas = attributes(circles, "r") ** 2
    assert areas / areas[0] == pytest.approx(weights / weights[0])
    dashboard.shows("2,000 of 3,000 rows")

    dashboard.page.get_by_text("Table of points").click()
    cells = dashboard.card("Weights").locator("tbody tr").first.locator("td")
    expect(cells).to_have_count(6)
    lower, upper = map(float, cells.nth(1).inner_text().split(" to "))
    true_lower, true_upper = result["intervals"][order[0]]
    assert 0.99 * true_lower < lower <= true_lower < true_upper <= upper < 1.01 * true_upper

    curve = dashboard.card("ε against size")
    curve.get_by_role("img").focus()
    for trial in result["sizes"]:
        dashboard.page.keyboard.press("ArrowRight")
        text = f"{trial['size']} points: ε = {rounded_up(trial['epsilon'])}"
        expect(curve.locator(".readout")).to_have_text(text)

    bars = dashboard.card("How tight is it?").get_by_role("listitem")
    for name, value in {
        "Holdout bound": rounded_up(result["bounds"]["holdout"]["epsilon"]),
        "MILP bound": "–",
        "Fournier baseline": rounded_up(result["comparison"]["fournier"]),
        "Quantization error": f"≈ {result['comparison']['quantization_error']:.3g}",
    }.items():
        expect(bars.filter(has_text=name).locator(".figure")).to_have_text(value)


def test_the_papers_cells_have_a_remainder_and_a_milp_bound(show):
    dashboard, result = show(samples=random_rows().tolist(), size=4, inflation=1.5, method="best")
    expect(dashboard.card("Points").locator("path.remainder")).to_have_count(1)
    bar = dashboard.card("How tight is it?").get_by_role("listitem").filter(has_text="MILP bound")
    expect(bar.locator(".figure")).to_have_text(rounded_up(result["bounds"]["milp"]["epsilon"]))


def test_an_empty_remainder_is_neither_drawn_nor_given_room(show):
    rows = (400 + 50 * random_rows(365)).tolist()
    domain = {"lower": 0, "upper": 5000}
    dashboard, result = show(samples=rows, domain=domain, size=6, method="best")
    assert (result["weights"][-1], result["support_points"][-1]) == (0, [2500, 2500])
    dashboard.shows("6, the last of weight 0")
    expect(dashboard.page.locator(".remainder")).to_have_count(0)
    ticks = dashboard.card("Points").locator("text.tick").all_text_contents()
    assert 350 <= min(map(float, ticks)) < max(map(float, ticks)) <= 450
    bar = dashboard.card("How tight is it?").get_by_role("listitem").filter(has_text="MILP bound")
    expect(bar).to_contain_text("It needs the paper’s cells")
    expect(bar.locator(".figure")).to_have_text("–")


def test_scenarios_are_made_and_downloaded(show):
    rows = random_rows()
    dashboard, _ = show(samples=rows.tolist(), domain=DOMAIN, size=10)
    dashboard.expects_refusals = True
    dashboard.fill({"Number of scenarios": 401})
    dashboard.button("Make scenarios").click()
    expect(dashboard.error_of("Number of scenarios")).to_contain_text(
        "“Number of scenarios” is 401"
    )

    dashboard.fill({"Number of scenarios": 5})
    for label in ("Keep the highest", "Keep the lowest"):
        dashboard.field(label).select_option("x1")
    dashboard.field("Use actual rows, not means of rows").check()
    dashboard.button("Make scenarios").click()
    saved = json.loads(dashboard.download("Scenarios as JSON").read_bytes())
    assert saved["support_points"] == rows[saved["indices"]].tolist()
    assert {rows[:, 1].argmin(), rows[:, 1].argmax()} < {*saved["indices"]}
    figure = dashboard.card("Scenarios").locator(".figure")
    expect(figure).to_have_text(f"ε = {rounded_up(saved['epsilon'])}")

    dashboard.fill({"Number of scenarios": 3})
    dashboard.shows("your earlier question")
    arrays = np.load(io.BytesIO(dashboard.download("Scenarios as NumPy .npz").read_bytes()))
    assert arrays["weights"].tolist() == saved["weights"]
    dashboard.page.reload()
    expect(figure).to_have_text(f"ε = {rounded_up(saved['epsilon'])}")


def test_a_proof_is_added_and_confirms_the_download(dashboard, tmp_path):
    path = write_csv(tmp_path / "rows.csv")
    dashboard.choose(path)
    dashboard.fill({"Size": 4})
    first = dashboard.certify()
    expect(dashboard.button("Proof")).to_have_count(0)
    dashboard.button("Run again with a proof").click()
    expect(dashboard.field("Keep a proof")).to_be_checked()
    shown = dashboard.certify()
    assert shown["epsilon"] == first["epsilon"]
    certificate = Certificate.model_validate(shown)
    assert verify(certificate, path, proof=dashboard.download("Proof")).confirmed


def test_queries_and_downloads(show):
    dashboard, result = show(samples=random_rows(3000).tolist(), domain=DOMAIN, size=30, order=1)
    certificate = Certificate.model_validate(result)

    def check(event, **query):
        upper, lower, _ = dashboard.ask(event)
        answer = certificate.probability(**query)
        assert answer.upper <= upper <= answer.upper + 1e-4
        assert answer.lower - 1e-4 <= lower <= answer.lower

    dashboard.button("Bound it").click()
    expect(dashboard.error_of("Threshold")).to_contain_text("needs a number")
    dashboard.field("Direction").select_option(label="≤")
    dashboard.fill({"Threshold": 0.6})
    check("x0 ≤ 0.6", halfspace={"normal": [-1, 0], "offset": -0.6})
    dashboard.page.get_by_role("tab", name="Half-space").click()
    dashboard.fill({"Coefficient of x0": 1, "Coefficient of x1": -2, "Threshold": 2.5})
    check("1 × x0 + -2 × x1 ≥ 2.5", halfspace={"normal": [1, -2], "offset": 2.5})
    dashboard.page.get_by_role("tab", name="Box").click()
    dashboard.fill({"Lower limit of x0": 0, "Upper limit of x1": -0.7})
    check("0 ≤ x0 and x1 ≤ -0.7", box={"lower": [0, None], "upper": [None, -0.7]})

    assert repr(result["epsilon"]) in dashboard.download("CSV").read_text()
    for name, load in (("NumPy .npz", np.load), ("MATLAB .mat", loadmat)):
        assert (
            load(io.BytesIO(dashboard.download(name).read_bytes()))["epsilon"] == result["epsilon"]
        )


def test_one_column_is_a_histogram(show):
    dashboard, _ = show(samples=random_rows(columns=1).tolist(), size=5)
    points = dashboard.card("Points")
    expect(points.get_by_role("combobox")).to_have_count(0)
    expect(points.locator("circle.point")).to_have_count(4)
    assert np.count_nonzero(attributes(points.locator("rect.bin"), "height")) > 20
    dashboard.shows("Mass outside")


def test_a_candidate_of_2000_points_has_no_intervals(show):
    candidate = {"points": random_rows(2000, seed=1).tolist()}
    dashboard, _ = show(samples=random_rows(100).tolist(), domain=DOMAIN, candidate=candidate)
    expect(dashboard.card("Points").locator("circle.point")).to_have_count(2000)
    expect(dashboard.page.locator(".remainder")).to_have_count(0)
    dashboard.shows("It has no cells, and so no intervals.")
    dashboard.page.get_by_text("Table of points").click()
    expect(dashboard.card("Weights").locator("tbody tr")).to_have_count(2000)


def test_constant_samples_still_draw(show):
    dashboard, _ = show(samples=[[3, 1e15]] * 100, size=1)
    expect(dashboard.page.locator(".plot svg")).to_have_count(4)
    dashboard.field("Up").select_option(label="(histogram)")
    expect(dashboard.card("Points").locator("text.title")).to_have_text(["Probability", "x0"])
    markup = dashboard.page.locator("main").inner_html()
    assert not any(word in markup for word in ("NaN", "Infinity", "undefined"))
