"""Keys, the list of jobs, canceling and deleting, and a service that goes away."""

import pytest
from playwright.sync_api import expect

from tests.e2e.dashboard.driver import random_rows, timeless, write_csv
from tests.harness import LiveService, require

KEY = "a-key-for-the-dashboard-tests"


@pytest.fixture(scope="module")
def idle_service(browser, tmp_path_factory):
    """With no workers, jobs stay queued."""
    with LiveService(tmp_path_factory.mktemp("idle"), workers=0) as live:
        yield live


def test_a_key_is_asked_for_and_goes_with_every_request(visit, start_service, tmp_path):
    require("curl")
    dashboard = visit(start_service(api_keys=KEY), expects_refusals=True)
    page = dashboard.page
    key = dashboard.field("API key")
    expect(dashboard.error_of("API key")).to_have_text("This service needs an API key.")
    dashboard.choose(write_csv(tmp_path / "rows.csv"))
    dashboard.shows("This needs a valid API key.")
    for wrong, message in (("wröng", "only ASCII"), ("wrong", "refused this key")):
        key.fill(wrong)
        key.press("Enter")
        expect(dashboard.error_of("API key")).to_contain_text(message)
    key.fill(KEY)
    key.press("Enter")
    dashboard.shows("400 rows × 2 columns")
    dashboard.fill({"Size": 3})
    shown = dashboard.certify()

    page.reload()
    dashboard.shows("all 400 rows")
    assert KEY not in page.content() + page.url + page.evaluate("JSON.stringify(localStorage)")
    for language in ("curl", "Python"):
        assert timeless(dashboard.repeat(language, tmp_path, api_key=KEY)[0]) == timeless(shown)

    dashboard.button("API key").click()
    dashboard.button("Forget key").click()
    dashboard.shows("This service needs an API key.")
    expect(page.locator(".epsilon")).to_have_count(0)


def test_a_late_refusal_of_a_wrong_key_is_not_held_against_the_right_one(visit, start_service):
    dashboard = visit(start_service(api_keys=KEY, workers=0), expects_refusals=True)
    page, key, held = dashboard.page, dashboard.field("API key"), []
    dashboard.shows("This service needs an API key.")
    page.route("**/v1/jobs?*", lambda route: held.append(route), times=1)
    with page.expect_request("**/v1/jobs?*"):
        key.fill("wrong")
        key.press("Enter")
    dashboard.button("API key").click()
    with page.expect_response(lambda reply: reply.ok):
        key.fill(KEY)
        key.press("Enter")
    with page.expect_event("requestfinished", lambda request: request == held[0].request):
        held[0].continue_()
    page.get_by_role("link", name="Jobs", exact=True).click()
    dashboard.shows("No jobs yet")
    expect(key).to_be_hidden()


def test_a_running_job_shows_its_progress_and_can_be_canceled(dashboard, service):
    dashboard.button("Use the example").click()
    dashboard.page.get_by_text("More options").click()
    dashboard.field("Method").select_option(label="milp")
    dashboard.fill({"Size": 300, "Gap": 0, "Time limit": 600, "Seed": 1})
    job_id = dashboard.submit()
    try:
        expect(dashboard.page.get_by_role("status")).to_have_text("Solving")
        assert 0.1 < dashboard.page.get_by_role("progressbar").evaluate("bar => bar.value") < 1
        dashboard.button("Cancel").click()
        dashboard.shows("This job was canceled")
    finally:
        service.http.delete(f"/v1/jobs/{job_id}")


def test_cancel_a_queued_job_then_delete_it(visit, idle_service, tmp_path):
    dashboard = visit(idle_service)
    dashboard.choose(write_csv(tmp_path / "rows.csv"))
    job_id = dashboard.submit()
    dashboard.shows("Waiting for a worker")
    dashboard.button("Cancel").click()
    dashboard.shows("This job was canceled")
    job = idle_service.http.get(f"/v1/jobs/{job_id}").json()
    assert job["status"] == "canceled"

    dashboard.page.once("dialog", lambda dialog: dialog.accept())
    dashboard.button("Delete").click()
    dashboard.page.wait_for_url("**/#/jobs")
    assert idle_service.http.get(f"/v1/datasets/{job['dataset_id']}").status_code == 404
    dashboard.expects_refusals = True
    dashboard.page.go_back()
    dashboard.shows(idle_service.http.get(f"/v1/jobs/{job_id}").json()["detail"])


def test_the_list_has_pages_and_keeps_fresh(visit, idle_service):
    request = {"samples": random_rows(20).tolist()}
    ids = [idle_service.http.post("/v1/jobs", json=request).json()["id"] for _ in range(27)]
    dashboard = visit(idle_service, "#/jobs")
    rows = dashboard.page.locator("tbody tr")
    expect(rows).to_have_count(25)
    rows.first.get_by_role("link").focus()
    idle_service.http.post(f"/v1/jobs/{ids[-1]}/cancel")
    expect(rows.first).to_contain_text("Canceled")
    expect(rows.first.get_by_role("link")).to_be_focused()
    dashboard.button("Older").click()
    rows.filter(has_text=ids[0][:8]).get_by_role("link").click()
    expect(dashboard.page).to_have_url(f"{idle_service.url}/#/jobs/{ids[0]}")
    dashboard.shows("Waiting for a worker")
    dashboard.page.go_back()
    expect(rows.filter(has_text=ids[0][:8])).to_be_visible()
    expect(dashboard.button("Newer")).to_be_visible()


def test_jobs_of_one_file_are_told_apart_and_found(visit, idle_service, tmp_path):
    dashboard = visit(idle_service)
    dashboard.choose(write_csv(tmp_path / "alike.csv"))
    dashboard.fill({"Size": 3})
    dashboard.submit()
    dashboard.open("New")
    dashboard.field("b").uncheck()
    dashboard.fill({"Size": 7, "Name": "Alike, but narrow"})
    dashboard.submit()
    request = {"samples": [[1], [2]], "name": "alike too", "labels": {"site": "north"}}
    idle_service.http.post("/v1/jobs", json=request).raise_for_status()

    dashboard.open("Jobs")
    dashboard.fill({"Name": "alike"})
    dashboard.button("Filter").click()
    rows = dashboard.page.locator("tbody tr")
    expect(rows).to_have_count(3)
    expect(rows).to_contain_text(["site=north", "Columns: a · Size: 7", "Size: 3"])
    dashboard.fill({"Label": "site=north"})
    dashboard.button("Filter").click()
    expect(rows).to_have_count(1)
    dashboard.field("Status").select_option("failed")
    dashboard.button("Filter").click()
    dashboard.shows("None here.")


def test_the_api_page_leads_back(visit, idle_service):
    dashboard = visit(idle_service, "docs")
    dashboard.open("← Dashboard")
    dashboard.shows("Drop files of samples here")


def test_pages_ride_out_an_outage(visit, idle_service, tmp_path):
    job = idle_service.http.post("/v1/jobs", json={"samples": random_rows(20).tolist()}).json()
    watcher, uploader = visit(idle_service, f"#/jobs/{job['id']}"), visit(idle_service)
    watcher.expects_refusals = uploader.expects_refusals = True
    watcher.shows("Waiting for a worker")

    idle_service.stop()
    watcher.shows("This page keeps trying.")
    uploader.choose(write_csv(tmp_path / "rows.csv"))
    expect(uploader.card("Samples")).to_contain_text("The service cannot be reached")

    idle_service.start()
    idle_service.http.post(f"/v1/jobs/{job['id']}/cancel").raise_for_status()
    watcher.shows("This job was canceled")
    expect(watcher.page.get_by_role("alert")).to_have_count(0)
    uploader.card("Samples").get_by_role("button", name="Try again").click()
    uploader.shows("400 rows × 2 columns")
