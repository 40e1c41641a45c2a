"""From files to a certificate in the browser, and the same certificate from the calls it shows."""

import json
import shutil

import pytest
from playwright.sync_api import expect

import certiquant
from certiquant._result.statement import rounded_up
from tests.e2e.dashboard.driver import finished_job, random_rows, timeless, write_csv
from tests.harness import require
from tests.real_data import gas_turbine_files


@pytest.fixture(autouse=True)
def _curl():
    require("curl")


def test_gas_turbine_files_agree_with_the_library(dashboard, tmp_path):
    files = gas_turbine_files()
    dashboard.drop(*reversed(files))
    dashboard.shows("36,733 rows × 11 columns")
    dashboard.field("Scale").select_option("domain")
    dashboard.fill({"Seed": 7})
    shown = dashboard.certify()

    expected = certiquant.certify(files, scale="domain", seed=7)
    assert timeless(shown) == timeless(expected.to_dict())
    expect(dashboard.page.locator(".epsilon")).to_have_text(f"ε = {rounded_up(expected.epsilon)}")
    dashboard.shows(expected.statement)
    expect(dashboard.card("Doubts")).to_contain_text("The rows look dependent")
    dashboard.field("Up").select_option(label="NOX")
    expect(dashboard.card("Points").locator("text.title")).to_have_text(["NOX", "AT"])
    expect(dashboard.card("Points").locator("circle.point")).to_have_count(
        len(expected.weights) - 1
    )

    dashboard.field("Column").select_option(label="CO")
    dashboard.fill({"Threshold": 40})
    upper, lower, nominal = dashboard.ask("CO ≥ 40")
    answer = expected.probability(halfspace={"normal": [0] * 9 + [1, 0], "offset": 40})
    assert 0 < answer.upper < 1
    assert upper == float(rounded_up(answer.upper))
    assert (lower, nominal) == pytest.approx((answer.lower, answer.nominal), rel=1e-3)

    for file in files:
        shutil.copy(file, tmp_path)
    repeated, printed = dashboard.repeat("curl", tmp_path)
    assert timeless(repeated) == timeless(shown)
    assert printed.endswith(answer.model_dump_json())


def test_every_call_repeats_a_job_with_awkward_names(dashboard, tmp_path):
    names = ["it's $HOME", 'a, "b"; c', "unused", "`touch oops` \\ é", "7"]
    rows = random_rows(1200, 5)
    rows[::50, 0] = rows[::7, 2] = -200
    files = [
        write_csv(tmp_path / "-1 it's; a,b.csv", names, rows[:600].tolist()),
        write_csv(tmp_path / '2  "$(touch oops)" \\ é.csv', names, rows[600:].tolist()),
    ]
    dashboard.choose(*files)
    dashboard.button("Treat -200 as missing and drop incomplete rows").click()
    dashboard.shows("after dropping")
    dashboard.field("unused").uncheck()
    dashboard.shows("1,176 rows × 4 columns")
    dashboard.field("Domain").select_option("declared")
    dashboard.field("Scale").select_option("custom")
    chosen = [name for name in names if name != "unused"]
    dashboard.fill({f"Divisor of {name}": index + 0.5 for index, name in enumerate(chosen)})
    dashboard.fill({"Lower limit of all columns": -1, "Upper limit of all columns": 1})
    dashboard.fill({"Upper limit of 7": 2, "Chance of error, β": ".05", "Order": 1.5, "Size": 6})
    dashboard.page.get_by_text("More options").click()
    dashboard.fill({"Norm": "inf"})
    dashboard.field("Method").select_option(label="holdout")
    dashboard.field("The rows are").select_option("series")
    dashboard.page.locator("summary", has_text="Reading options").click()
    dashboard.fill({"Thin": 2, "Last line": 551})  # Never applied with its own button, yet meant.
    shown = dashboard.certify()

    expected = certiquant.certify(
        files,
        columns=chosen,
        missing=-200,
        drop_incomplete=True,
        thin=2,
        last_line=551,
        domain={"lower": -1, "upper": [1, 1, 1, 2]},
        scale=[0.5, 1.5, 2.5, 3.5],
        beta=0.05,
        order=1.5,
        norm="inf",
        size=6,
        method="holdout",
        seed=shown["seed"],
    )
    assert timeless(shown) == timeless(expected.to_dict())

    dashboard.page.get_by_role("tab", name="Box").click()
    dashboard.fill({"Upper limit of 7": 0.5})
    dashboard.field("Outside the box").check()
    dashboard.ask("not (7 ≤ 0.5)")
    for language in ("curl", "Python", "Command line"):
        repeated, _ = dashboard.repeat(language, tmp_path)
        assert timeless(repeated) == timeless(shown), language
    assert not (tmp_path / "oops").exists()


def test_calls_stay_right_as_columns_change_and_for_a_colleague(visit, dashboard, tmp_path):
    dashboard.choose(write_csv(tmp_path / "rows.csv", ["a", "b", "b"]))
    dashboard.field("b [1]").uncheck()
    dashboard.fill({"Size": 4})
    narrow = dashboard.certify()
    assert narrow["columns"] == ["a", "b [2]"]
    assert timeless(dashboard.repeat("curl", tmp_path)[0]) == timeless(narrow)

    colleague = visit(dashboard.service, dashboard.path)
    assert "file=@rows.csv" in colleague.call("curl")
    colleague.field("Use the stored dataset in place of the files").check()
    assert "dataset_id=" in colleague.call("curl")
    for language in ("curl", "Python"):
        assert timeless(colleague.repeat(language, tmp_path)[0]) == timeless(narrow)

    dashboard.page.reload()
    dashboard.button("Change options").click()
    expect(dashboard.field("Seed")).to_have_value(str(narrow["seed"]))
    dashboard.field("b [1]").check()
    wide = dashboard.certify()
    assert wide["columns"] == ["a", "b [1]", "b [2]"]
    assert "file=@rows.csv" in dashboard.call("curl")
    assert timeless(dashboard.repeat("curl", tmp_path)[0]) == timeless(wide)


def test_calls_name_what_a_job_from_elsewhere_needs(visit, service, tmp_path):
    samples, training = random_rows(), random_rows(100, seed=1) / 3
    partition = {"points": training.tolist(), "radii": [1 / 3] * len(training)}
    job = finished_job(
        service, samples=samples.tolist(), training_samples=training.tolist(), partition=partition
    )
    dashboard = visit(service, f"#/jobs/{job['id']}")
    for text in ("in place of SAMPLES", "in place of TRAINING", "save it as partition.json"):
        dashboard.shows(text)
    write_csv(tmp_path / "SAMPLES", ["x0", "x1"], samples.tolist())
    write_csv(tmp_path / "TRAINING", ["x0", "x1"], training.tolist())
    (tmp_path / "partition.json").write_text(json.dumps(partition))
    assert timeless(dashboard.repeat("curl", tmp_path)[0]) == timeless(job["result"])


def test_the_example_can_be_saved_and_repeated(dashboard, tmp_path):
    dashboard.button("Use the example").click()
    dashboard.shows("20,000 rows × 2 columns")
    dashboard.fill({"Size": 20})
    shown = dashboard.certify()
    assert shown["domain"]["source"] == "declared"
    assert shown["warnings"] == []
    shutil.copy(dashboard.download("Save the example file"), tmp_path / "gusts.csv")
    assert timeless(dashboard.repeat("curl", tmp_path)[0]) == timeless(shown)

    dashboard.drop(write_csv(tmp_path / "mine.csv"))
    dashboard.shows("400 rows × 2 columns")
    expect(dashboard.field("Domain")).to_have_value("estimated")


def test_a_training_file_is_read_as_the_samples_are(dashboard, service, tmp_path):
    rows = random_rows(150, 3, seed=1)
    rows[::10, 2] = -200
    samples = write_csv(tmp_path / "rows.csv", "abc")
    training = write_csv(tmp_path / "earlier.csv", "abc", rows.tolist())
    dashboard.expects_refusals = True
    dashboard.choose(samples)
    dashboard.page.get_by_text("Training file", exact=True).click()
    dashboard.choose(write_csv(tmp_path / "bad.csv", "abc", []), button="Choose training files")
    dashboard.shows("Settle the problem with the training file first.")
    dashboard.choose(training, button="Choose training files")
    dashboard.shows("150 training rows")
    dashboard.field("b").uncheck()
    dashboard.page.locator("summary", has_text="Reading options").click()
    dashboard.field("Drop incomplete rows").check()
    dashboard.fill({"Missing values": -200, "Size": 4})
    shown = dashboard.certify()

    options = {"columns": ["a", "c"], "missing": -200, "drop_incomplete": True, "size": 4}
    expected = certiquant.certify(samples, training_samples=training, seed=shown["seed"], **options)
    assert expected.rows.training == 135
    assert timeless(shown) == timeless(expected.to_dict())
    assert "training_file=@earlier.csv" in dashboard.call("curl")
    assert timeless(dashboard.repeat("curl", tmp_path)[0]) == timeless(shown)

    first = dashboard.page.url
    dashboard.page.reload()
    dashboard.button("Change options").click()
    dashboard.shows("Training file · earlier.csv")
    assert timeless(dashboard.certify()) == timeless(shown)

    def stored():
        return [each["name"] for each in service.http.get("/v1/datasets").json()["items"]]

    dashboard.page.on("dialog", lambda dialog: dialog.accept())
    dashboard.button("Delete").click()
    dashboard.page.wait_for_url("**/#/jobs")
    assert stored().count("earlier.csv") == 1  # The first job still needs it.
    dashboard.page.goto(first)
    dashboard.button("Delete").click()
    dashboard.page.wait_for_url("**/#/jobs")
    assert "earlier.csv" not in stored()
