"""What belongs to a key, to one set of files or to a job stays with it, in any browser."""

from playwright.sync_api import expect

from tests.e2e.dashboard.driver import Dashboard, finished_job, random_rows, timeless, write_csv
from tests.harness import require, until

FIRST, SECOND = "the-first-key-of-these-tests", "the-second-key-of-these-tests"


def stored(service, name="", key=None):
    headers = {"Authorization": f"Bearer {key}"} if key else {}
    datasets = service.http.get("/v1/datasets?limit=200", headers=headers).json()["items"]
    return [each["id"] for each in datasets if name in (each["name"] or "")]


def test_nothing_of_one_key_reaches_the_next(visit, start_service, tmp_path):
    service = start_service(api_keys=f"{FIRST},{SECOND}", workers=0)
    dashboard = visit(service, expects_refusals=True)
    tabs = [Dashboard(dashboard.page.context.new_page(), service) for _ in range(2)]
    for tab in (dashboard, *tabs):
        tab.page.goto(service.url)
        tab.shows("This service needs an API key.")
        tab.use_key(FIRST)
    tabs[1].page.goto(f"{service.url}/livez")  # It hears of nothing while it is away.

    def fill_form():
        dashboard.choose(write_csv(tmp_path / "secret.csv", ["private", "b"]))
        dashboard.shows("400 rows")
        dashboard.fill({"Seed": 77})

    def assert_empty_form():
        dashboard.shows("Drop files of samples here")
        expect(dashboard.field("Seed")).to_have_value("")
        assert not any(word in dashboard.page.content() for word in ("secret.csv", "private"))

    fill_form()
    dashboard.button("API key").click()
    dashboard.button("Forget key").click()
    assert_empty_form()
    tabs[1].page.go_back()
    for tab in (dashboard, *tabs):
        tab.shows("This service needs an API key.")
    dashboard.use_key(SECOND)
    assert_empty_form()
    until(lambda: stored(service, key=FIRST) == [])
    assert stored(service, key=SECOND) == []

    fill_form()
    dashboard.use_key(FIRST)  # In place of the other, which was never forgotten.
    assert_empty_form()
    until(lambda: stored(service, key=SECOND) == [])
    assert stored(service, key=FIRST) == []


def test_other_files_start_afresh(dashboard, tmp_path):
    dashboard.button("Use the example").click()
    dashboard.fill({"Size": 3})
    dashboard.certify()
    dashboard.page.reload()
    dashboard.button("Change options").click()
    dashboard.field("The rows are").select_option("series")
    training = dashboard.page.locator("summary", has_text="Training file")
    dashboard.drop(write_csv(tmp_path / "earlier.csv", ["surge", "sway"]), on=training)
    dashboard.shows("400 training rows")
    dashboard.shows("20,000 rows × 2 columns")

    dashboard.drop(write_csv(tmp_path / "mine.csv"))
    dashboard.shows("400 rows × 2 columns")
    expect(training).to_have_text("Training file")
    fresh = {"Domain": "estimated", "The rows are": "independent", "Seed": "", "Size": ""}
    for label, value in fresh.items():
        expect(dashboard.field(label)).to_have_value(value)


def test_delete_does_what_it_says_from_any_browser(visit, dashboard, service, tmp_path):
    dashboard.choose(write_csv(tmp_path / "twice used.csv"))
    dashboard.fill({"Size": 3})
    first = dashboard.submit()
    dashboard.button("Change options").click()
    second = dashboard.submit()

    for job, fate, left in ((first, "another job uses them", 1), (second, "are deleted too", 0)):
        colleague = visit(service, f"#/jobs/{job}", expects_refusals=True)
        assert fate in colleague.delete()
        colleague.page.wait_for_url("**/#/jobs")
        assert len(stored(service, "twice used.csv")) == left

    dashboard.expects_refusals = True
    dashboard.open("New")
    dashboard.certify()
    dashboard.shows("all 400 rows")  # The form has sent its file again.


def test_a_programs_dataset_is_deleted_only_from_the_list(visit, service, tmp_path):
    files = {"file": ("by a program.csv", write_csv(tmp_path / "rows.csv").read_bytes())}
    dataset = service.http.post("/v1/datasets", files=files).json()["id"]
    gone, kept = (finished_job(service, dataset_id=dataset, size=3)["id"] for _ in range(2))
    dashboard = visit(service, f"#/jobs/{gone}", expects_refusals=True)
    assert "stored apart from this job" in dashboard.delete()
    dashboard.page.wait_for_url("**/#/jobs")

    dashboard.open("Datasets")
    row = dashboard.page.get_by_role("row").filter(has_text="by a program.csv")
    row.get_by_role("button", name="Use").click()
    dashboard.shows("400 rows × 2 columns")
    dashboard.page.go_back()
    dashboard.delete(row.get_by_role("button", name="Delete"))
    expect(row).to_have_count(0)
    assert stored(service, "by a program.csv") == []

    dashboard.page.goto(f"{service.url}/#/jobs/{kept}")
    assert dataset not in dashboard.call("curl")
    dashboard.shows("Its dataset has been deleted")
    expect(dashboard.button("Change options")).to_have_count(0)


def test_fewer_columns_after_a_reload_get_their_rows_back(visit, dashboard, tmp_path):
    require("curl")
    rows = [[a, b if index % 4 == 0 else ""] for index, (a, b) in enumerate(random_rows().tolist())]
    path = write_csv(tmp_path / "sparse.csv", rows=rows)
    dashboard.expects_refusals = True
    dashboard.choose(path)
    dashboard.button("Drop incomplete rows").click()
    dashboard.fill({"Size": 3})
    shown = dashboard.certify()

    colleague = visit(dashboard.service, dashboard.path)
    assert timeless(colleague.repeat("curl", tmp_path)[0]) == timeless(shown)
    colleague.button("Change options").click()
    colleague.field("b").uncheck()
    colleague.shows("Only the 100 rows that are complete in all 2 stored columns")
    colleague.choose(path, button="Choose the files again")
    colleague.shows("400 rows × 1 column")
    expect(colleague.field("Seed")).to_have_value(str(shown["seed"]))
