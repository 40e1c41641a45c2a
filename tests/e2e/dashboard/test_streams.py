"""A log that drifts: from its warning to a stream, whose page shows what the library finds."""

import json
import re

import numpy as np
import pytest
from playwright.sync_api import expect

import certiquant
from tests.e2e.dashboard.driver import finished_job, write_csv
from tests.real_data import gas_turbine_files

OFFER = "Follow this log as a stream"
WALK = (100 + np.random.default_rng(0).normal(size=(1000, 2)).cumsum(axis=0)).round(3)
HOURS = (np.datetime64("2024-01-01T00:00") + 60 * np.arange(1000)).astype(str).tolist()


def walk_file(path, rows=slice(None), is_stamped=False):
    if not is_stamped:
        return write_csv(path, rows=WALK[rows].tolist())
    lines = [[hour, *row] for hour, row in zip(HOURS, WALK.tolist(), strict=True)]
    return write_csv(path, ["when", "a", "b"], lines[rows])


def start(dashboard):
    """Returns the new stream's route."""
    dashboard.button("Start the stream").click()
    expect(dashboard.card("Next outlook")).to_be_visible()
    return f"/v1{dashboard.path[1:]}"


def readouts(dashboard, title):
    plot = dashboard.card(title).locator(".plot")
    expect(plot.locator("svg")).to_be_visible()
    return plot.evaluate(
        """(plot) => [...new Set(Array.from({ length: 1100 }, () => {
          plot.dispatchEvent(new KeyboardEvent("keydown", { key: "ArrowRight" }));
          return plot.nextSibling.textContent;
        }))]"""
    )


def limits_ahead(dashboard):
    cells = dashboard.card("Limits ahead").locator("td strong").all_inner_texts()
    return np.array([float(text) for text in cells])


def test_the_warning_leads_to_a_stream_that_agrees_with_the_library(dashboard, tmp_path):
    dashboard.drop(walk_file(tmp_path / "drifting.csv"))
    dashboard.shows("use a stream, which assumes nothing.")
    dashboard.button(OFFER).click()
    expect(dashboard.field("Quantity")).to_be_focused()
    dashboard.field("Quantity").select_option(label="b")
    dashboard.fill({"Accepted misses, in %": 10, "Period": 5})
    start(dashboard)

    stream = certiquant.Stream({"b": {"b": 1}}, level=0.9, period=5)
    upper = stream.append(tmp_path / "drifting.csv").upper["b"]
    tally, missed = stream.record.losses["b"], stream.history().missed("b")
    assert (limits_ahead(dashboard) >= upper).all()
    assert limits_ahead(dashboard) == pytest.approx(upper, rel=1e-3)
    expect(dashboard.page.locator(".epsilon")).to_have_text(f"≤ {limits_ahead(dashboard).max():g}")
    dashboard.shows(stream.record.statement)
    dashboard.shows(f"{tally.missed} of {tally.recorded} rows")

    marked = [text for text in readouts(dashboard, "Series and limit") if "missed" in text]
    assert [int(re.search(r"\d+", text)[0]) for text in marked] == np.flatnonzero(missed).tolist()
    assert dashboard.page.locator("path.miss").get_attribute("d").count("M") == tally.missed > 0
    excesses = [text.partition(": ")[2] for text in readouts(dashboard, "Misses and allowance")]
    worst, allowance = max(tuple(map(float, text.split(" of "))) for text in excesses)
    assert (worst, allowance) == pytest.approx((tally.worst_excess, tally.allowance), rel=0.01)
    saved = json.loads(dashboard.download("Save the outlook").read_bytes())
    assert saved == stream.outlook.to_dict()

    dashboard.field("Show").select_option("200")
    dashboard.shows("of 200 rows")
    dashboard.button("Earlier").click()
    expect(dashboard.button("Later")).to_be_enabled()
    assert readouts(dashboard, "Series and limit")[0].startswith("Row 600:")

    dashboard.open("Streams")
    dashboard.shows("b · Accepted misses: 10% · Period: 5")
    dashboard.open("drifting.csv")
    assert "its rows and its record" in dashboard.delete()
    dashboard.page.wait_for_url("**/#/streams")
    expect(dashboard.page.get_by_text("Loading")).to_have_count(0)
    expect(dashboard.page.get_by_text("drifting.csv")).to_have_count(0)


def test_a_failed_or_doubted_job_leads_to_a_stream_from_any_browser(
    visit, dashboard, service, tmp_path
):
    dashboard.choose(walk_file(tmp_path / "log.csv"))
    dashboard.fill({"Size": 3})
    doubted = dashboard.submit()
    dashboard.button("Change options").click()
    dashboard.field("The rows are").select_option("series")
    failed = dashboard.submit()
    assert service.wait(failed)["error"]["code"] == "no_spacing"
    for job in (doubted, failed):
        colleague = visit(service, f"#/jobs/{job}")
        colleague.button(OFFER).click()
        made = service.http.get(start(colleague)).json()
        assert (made["rows"], made["losses"]) == (1000, ["a", "b"])

    inline = finished_job(service, samples=WALK.tolist(), size=3)
    dashboard.page.goto(f"{service.url}/#/jobs/{inline['id']}")
    dashboard.button(OFFER).click()
    dashboard.shows("Drop files of samples here")  # The form's own rows are not that job's.


def test_rows_without_time_are_appended_once_where_the_user_says(visit, service, tmp_path):
    dashboard = visit(service, "#/streams/new", expects_refusals=True)
    dashboard.choose(walk_file(tmp_path / "first.csv", slice(600)))
    dashboard.page.locator("summary", has_text="Reading options").click()
    dashboard.fill({"Last line": 51})  # It must not cut later files.
    route = start(dashboard)
    dashboard.shows("Limits start in 50 periods")

    def append(path, place):
        dashboard.drop(path, on=dashboard.card("Series and limit"))
        dashboard.button("Append").click()
        expect(dashboard.error_of("These rows")).to_contain_text("Say where")
        dashboard.field("These rows").select_option(place)
        dashboard.button("Append").click()

    def lose_reply(route):
        route.fetch()
        route.abort()

    dashboard.page.route("**/rows", lose_reply, times=1)
    append(walk_file(tmp_path / "next.csv", slice(50, 700)), "next")
    dashboard.shows("The service cannot be reached")
    dashboard.button("Append").click()
    dashboard.shows("700 periods closed")
    append(walk_file(tmp_path / "other.csv", slice(5, 900)), "whole")
    expect(dashboard.card("Append").get_by_role("alert")).to_contain_text("line 2")
    append(walk_file(tmp_path / "grown.csv", slice(900)), "whole")
    dashboard.shows("Appended 200 rows.")

    gap = write_csv(tmp_path / "gap.csv", rows=[[WALK[900, 0], ""], *WALK[901:950].tolist()])
    append(gap, "next")
    dashboard.button("Drop incomplete rows").click()
    dashboard.shows("Appended 50 rows.")
    dashboard.field("Quantity").select_option("b")
    expect(dashboard.card("Record")).to_contain_text("Not recorded1 row")
    dashboard.page.reload()
    expect(dashboard.field("Quantity")).to_have_value("b")

    service.http.post(f"{route}/rows", json={"samples": WALK[950:].tolist()}).raise_for_status()
    dashboard.shows("1,000 periods closed")
    values = service.http.get(f"{route}/history").json()["values"]
    assert values["a"] == WALK[:, 0].tolist()


def test_a_day_ahead_floor_by_the_calendar_on_a_phone(visit, service, tmp_path):
    dashboard = visit(service, "#/streams/new", viewport={"width": 320, "height": 640})
    dashboard.choose(walk_file(tmp_path / f"{'long' * 20}.csv", slice(720), is_stamped=True))
    dashboard.button("Order the rows by “when”").click()
    dashboard.shows("Rows are known by their time")
    dashboard.field("Quantity").select_option(label="a")
    dashboard.field("Bad when").select_option(label="too low")
    dashboard.page.get_by_text("More options").click()
    dashboard.fill({"Period": "day", "Size": 3})
    start(dashboard)
    later = walk_file(tmp_path / "later.csv", slice(700, 960), is_stamped=True)
    for outcome in ("Appended 240 rows.", "held all these rows already"):
        dashboard.choose(later, button="Choose later rows")
        dashboard.button("Append").click()
        dashboard.shows(outcome)

    stream = certiquant.Stream({"low": {"a": -1}}, period="day", time="when", step="1h")
    whole = walk_file(tmp_path / "whole.csv", slice(960), is_stamped=True)
    floor = -stream.append(whole).upper["low"]
    dashboard.shows("2024-02-10 00:00 to 2024-02-10 23:00")
    assert (limits_ahead(dashboard) <= floor).all()
    assert limits_ahead(dashboard) == pytest.approx(floor, rel=1e-3)
    expect(dashboard.page.locator(".epsilon")).to_have_text(f"≥ {limits_ahead(dashboard).min():g}")
    dashboard.shows("about 3 points")
    for scheme in ("light", "dark"):
        dashboard.assert_legible(scheme)


def test_bad_options_are_marked_and_leave_no_stream(visit, service, tmp_path):
    dashboard = visit(service, "#/streams/new", expects_refusals=True)
    dashboard.choose(walk_file(tmp_path / "refused.csv"))
    dashboard.shows("1,000 rows × 2 columns")
    dashboard.page.get_by_text("More options").click()
    for values, label, message in (
        ({"Period": "day"}, "Time column", "needs “Time column” and “Step”"),
        ({"Period": 1, "Lead": 9}, "Burst", "at least 10"),
        ({"Lead": 1, "Accepted misses, in %": 100}, "Accepted misses, in %", "below 100"),
        ({"Accepted misses, in %": 1e-5}, "Accepted misses, in %", "from 0.0001 to 99.9"),
    ):
        dashboard.fill(values)
        dashboard.button("Start the stream").click()
        expect(dashboard.error_of(label)).to_contain_text(message)
    assert service.http.get("/v1/streams?name=refused.csv").json()["items"] == []

    dashboard.drop(walk_file(tmp_path / "other.csv"))
    expect(dashboard.field("Accepted misses, in %")).to_have_value("")
    dashboard.field("Quantity").select_option("sum")
    dashboard.fill({"Weight of a": 1, "Weight of b": -1})
    losses = service.http.get(f"{start(dashboard)}/history").json()["losses"]
    assert losses == {"1 × a + -1 × b": (WALK[:, 0] - WALK[:, 1]).tolist()}


@pytest.mark.parametrize("options", [{}, {"losses": {}, "size": 2, "period": 10}])
def test_a_programs_stream_is_shown_with_no_rows_or_no_losses(visit, service, options):
    made = service.http.post("/v1/streams", json=options).raise_for_status().json()
    dashboard = visit(service, f"#/streams/{made['id']}")
    dashboard.shows(made["record"]["statement"])
    service.http.post(f"/v1/streams/{made['id']}/rows", json={"samples": [[3, 1e15]] * 200})
    dashboard.page.reload()
    dashboard.shows("200 rows")
    expect(dashboard.page.locator(".plot svg")).to_have_count(0 if options else 2)
    markup = dashboard.page.locator("main").inner_html()
    assert not any(word in markup for word in ("NaN", "Infinity", "undefined", "null"))


def test_five_years_of_the_turbine_are_appended_by_a_worker_and_drawn_whole(dashboard):
    files = gas_turbine_files()
    dashboard.drop(*files)
    dashboard.button(OFFER).click()
    dashboard.field("Quantity").select_option(label="NOX")
    dashboard.fill({"Accepted misses, in %": 1, "Period": 24})
    with dashboard.page.expect_response("**/rows") as append:
        start(dashboard)
    assert append.value.status == 202
    stream = certiquant.Stream({"NOX": {"NOX": 1}}, level=0.99, period=24)
    stream.append(files)
    dashboard.field("Show").select_option("100000")  # More than one page of the history.
    dashboard.shows(f"missed: {stream.record.losses['NOX'].missed} of 36,720 rows")
