"""Rows that depend on each other: the warning, the rules that cure it, and a doubted result."""

import numpy as np
import pytest
from playwright.sync_api import expect
from scipy.signal import lfilter

import certiquant
from tests.e2e.dashboard.driver import random_rows, timeless, write_csv
from tests.harness import require

PHONE = {"width": 360, "height": 640}


@pytest.fixture(autouse=True)
def _curl():
    require("curl")


def autoregression(rows, columns=2):
    noise = np.random.default_rng(0).normal(size=(rows, columns))
    return lfilter([1], [1, -0.7], noise, axis=0).round(4)


def test_a_doubted_result_says_so_first_and_offers_its_cure(visit, service, tmp_path):
    path = write_csv(tmp_path / "logged.csv", rows=autoregression(8000).tolist())
    dashboard = visit(service, viewport=PHONE)
    dashboard.choose(path)
    plot = dashboard.card("Samples").get_by_role("img")
    expect(plot.locator(".curve")).to_be_visible()
    plot.press("ArrowRight")
    lag, correlation = dashboard.page.locator(".readout").inner_text().split(": ")
    assert (lag, float(correlation)) == ("1 row apart", pytest.approx(0.7, abs=0.04))
    dashboard.fill({"Size": 4})
    (warning,) = dashboard.certify()["warnings"]

    dashboard.page.evaluate("scrollTo(0, 0)")
    expect(dashboard.page.get_by_text("This guarantee may not hold")).to_be_in_viewport()
    expect(dashboard.card("Doubts")).to_contain_text(warning["message"].partition(". ")[0])
    expect(dashboard.card("Doubts")).to_contain_text(f"try “Thin: {warning['cure']['thin']}”")
    expect(dashboard.page.locator(".plot svg")).to_have_count(4)
    assert "certified" not in " ".join(dashboard.page.locator(".chart").all_text_contents()).lower()
    expect(dashboard.card("Certificate")).not_to_contain_text("99.9999%")
    expect(dashboard.card("Risk").get_by_role("status")).to_contain_text("In doubt")
    expect(dashboard.page.locator(".status")).to_have_text("In doubt")
    assert dashboard.page.evaluate("document.documentElement.scrollWidth") == PHONE["width"]
    dashboard.fill({"Threshold": 0})
    dashboard.ask("a ≥ 0")
    expect(dashboard.card("Worst-case probability")).to_contain_text("In doubt")
    for name in ("CSV", "Each row’s cell"):
        assert "-in-doubt-" in dashboard.start_download(name).suggested_filename

    dashboard.button(f"Thin to one in {warning['cure']['thin']}").click()
    expect(dashboard.field("Thin")).to_have_value(str(warning["cure"]["thin"]))
    dashboard.fill({"Thin": "auto", "Window": 2})
    cured = dashboard.certify()
    expected = certiquant.certify(path, thin="auto", window=2, size=4, seed=cured["seed"])
    assert timeless(cured) == timeless(expected.to_dict())
    dashboard.shows(f"{expected.sampling.thin}, estimated")
    expect(dashboard.card("Doubts")).to_have_count(0)
    assert "doubt" not in dashboard.start_download("CSV").suggested_filename
    assert timeless(dashboard.repeat("curl", tmp_path)[0]) == timeless(cured)

    dashboard.page.get_by_role("link", name="Jobs", exact=True).click()
    jobs = dashboard.page.get_by_role("row").filter(has_text="logged.csv")
    expect(jobs.locator(".status")).to_have_text(["Succeeded", "Succeeded", "In doubt"])


def test_runs_are_marked_by_the_cure_or_by_a_column_of_numbers(dashboard, tmp_path):
    runs = np.tile(np.arange(150), 6)
    values = autoregression(len(runs)) + np.random.default_rng(1).normal(0, 9, (150, 2))[runs]
    rows = [[f"u{run}", *row] for run, row in zip(runs, values.tolist(), strict=True)]
    dashboard.choose(write_csv(tmp_path / "units.csv", ["unit", "a", "b"], rows))
    dashboard.button("Treat each “unit” as one run").click()
    expect(dashboard.card("Samples").get_by_role("img")).to_be_hidden()
    dashboard.field("b").uncheck()
    dashboard.shows("not read")
    dashboard.fill({"Size": 3})
    assert dashboard.certify()["sampling"]["runs"] == 150

    dashboard.drop(
        write_csv(tmp_path / "days.csv", ["day", "a", "b"], np.c_[runs, values].tolist())
    )
    dashboard.shows("900 rows × 3 columns")
    dashboard.field("The rows are").select_option("runs")
    dashboard.fill({"Size": 3})
    dashboard.button("Certify").click()
    expect(dashboard.error_of("Runs")).to_have_text("Choose what marks the runs.")
    dashboard.field("Runs").select_option(label="day")
    dashboard.field("Domain").select_option("declared")
    dashboard.fill({"Lower limit of all columns": -50, "Upper limit of all columns": 50})
    dashboard.fill({"Upper limit of b": 60, "Window": "all"})
    shown = dashboard.certify()
    assert shown["columns"][:3] == ["a[0]", "b[0]", "a[1]"]
    assert shown["domain"]["upper"] == [50, 60] * 6
    assert timeless(dashboard.repeat("curl", tmp_path)[0]) == timeless(shown)

    dashboard.page.reload()
    dashboard.button("Change options").click()
    assert timeless(dashboard.certify()) == timeless(shown)


def test_warnings_follow_the_chosen_columns(dashboard, tmp_path):
    rows = np.c_[np.arange(400), random_rows()].tolist()
    dashboard.choose(write_csv(tmp_path / "clock.csv", ["step", "a", "b"], rows))
    dashboard.shows("The rows look dependent: column 'step'")
    ticks = dashboard.card("Samples").locator("text.tick[text-anchor=end]")
    expect(ticks.first).to_be_visible()
    assert max(abs(float(tick.replace("−", "-"))) for tick in ticks.all_text_contents()) <= 1
    rule = dashboard.page.get_by_text("A rule is set")
    dashboard.field("The rows are").select_option("series")
    expect(rule).not_to_have_count(0)
    dashboard.fill({"Thin": ""})
    expect(rule).to_have_count(0)
    dashboard.field("The rows are").select_option("runs")
    expect(rule).to_have_count(0)
    dashboard.field("step").uncheck()
    dashboard.shows("400 rows × 2 columns")
    expect(dashboard.card("Samples").locator(".warning")).to_have_count(0)
    dashboard.field("step").check()
    dashboard.shows("The rows look dependent: column 'step'")


def test_a_3d_array_is_read_along_its_axis_of_runs(dashboard, tmp_path):
    np.save(tmp_path / "runs.npy", np.random.default_rng(0).normal(size=(120, 5, 2)))
    dashboard.expects_refusals = True
    dashboard.choose(tmp_path / "runs.npy")
    dashboard.button("Take the runs along axis 0").click()
    expect(dashboard.field("The rows are")).to_have_value("runs")
    dashboard.fill({"Size": 3})
    shown = dashboard.certify()
    assert shown["sampling"]["runs"] == 120
    assert timeless(dashboard.repeat("curl", tmp_path)[0]) == timeless(shown)
