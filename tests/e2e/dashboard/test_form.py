"""Problems with files and options appear where they can be mended."""

import numpy as np
import openpyxl
from playwright.sync_api import expect
from scipy.io import savemat

import certiquant
from tests.e2e.dashboard.driver import random_rows, write_csv
from tests.harness import until
from tests.real_data import real_file


def test_air_quality_markers_are_settled_from_the_warning(dashboard):
    dashboard.choose(real_file("AirQualityUCI.csv"))
    dashboard.shows("9,357 rows × 13 columns")
    dashboard.shows("semicolon-separated · decimal comma")
    expect(dashboard.field("Date")).to_be_disabled()
    dashboard.button("Treat -200 as missing and drop incomplete rows").click()
    dashboard.shows("827 rows × 13 columns")
    dashboard.field("NMHC(GT)").uncheck()
    dashboard.shows("6,941 rows × 12 columns, after dropping 2,416 incomplete rows")
    dashboard.field("NMHC(GT)").check()
    dashboard.shows("827 rows × 13 columns")


def test_a_sheet_is_chosen_and_unused_uploads_are_deleted(dashboard, service, tmp_path):
    book = openpyxl.Workbook()
    for sheet, count in ((book.active, 30), (book.create_sheet("Run 2"), 50)):
        for row in [["a", "b"], *random_rows(count).tolist()]:
            sheet.append(row)
    book.save(tmp_path / "two sheets.xlsx")

    def stored_rows():
        datasets = service.http.get("/v1/datasets").json()["items"]
        return [each["rows"] for each in datasets if each["name"] == "two sheets.xlsx"]

    dashboard.expects_refusals = True
    dashboard.choose(tmp_path / "two sheets.xlsx")
    dashboard.shows("30 rows × 2 columns")
    dashboard.button("Choose a sheet").click()
    dashboard.page.keyboard.type("Run 3\n")
    dashboard.shows("Did you mean 'Run 2'?")
    expect(dashboard.button("Certify")).to_be_disabled()
    dashboard.fill({"Sheet": "Run 2"})
    dashboard.button("Read again").click()
    dashboard.shows("50 rows × 2 columns")
    until(lambda: stored_rows() == [50])
    dashboard.button("Remove two sheets.xlsx").click()
    until(lambda: stored_rows() == [])


def test_refusals_offer_their_cures(dashboard, tmp_path):
    dashboard.expects_refusals = True
    (tmp_path / "either.csv").write_text("".join(f"{n % 7},0{n % 9}\n" for n in range(40)))
    dashboard.choose(tmp_path / "either.csv")
    dashboard.shows("may be one number or several")
    expect(dashboard.button("Set Delimiter to comma")).to_be_visible()
    dashboard.button("Set Delimiter to none").click()
    dashboard.shows("40 rows × 1 column")

    dashboard.choose(write_csv(tmp_path / "gap.csv", rows=[*random_rows(20).tolist(), [0.5, ""]]))
    dashboard.shows("line 22, column 'b'")
    dashboard.button("Drop incomplete rows").click()
    dashboard.shows("20 rows × 2 columns, after dropping 1 incomplete row")

    with dashboard.page.expect_file_chooser() as chooser:
        dashboard.button("Add files").click()
    chooser.value.set_files(write_csv(tmp_path / "other.csv", ["c", "d"]))
    dashboard.shows("only if they have the same columns")
    dashboard.button("Remove other.csv").click()
    dashboard.shows("20 rows × 2 columns")


def test_a_matlab_file_is_read_by_its_cures_and_each_row_gets_its_cell(dashboard, tmp_path):
    rows = random_rows(300)
    savemat(tmp_path / "log.mat", {"gain": np.eye(3), "out": {"states": rows.T}})
    dashboard.expects_refusals = True
    dashboard.choose(tmp_path / "log.mat")
    dashboard.button("Set Array to out.states").click()
    dashboard.button("Transpose").click()
    dashboard.shows("300 rows · mat · array “out.states” · transposed")
    expect(dashboard.field("Delimiter")).to_be_hidden()
    dashboard.fill({"Size": 5})
    shown = dashboard.certify()

    expected = certiquant.certify(rows, size=5, seed=shown["seed"])
    assert shown["epsilon"] == expected.epsilon
    cells = np.loadtxt(dashboard.download("Each row’s cell"), delimiter=",", skiprows=1)
    assert cells.tolist() == [[row, cell] for row, cell in enumerate(expected.assign(rows))]


def test_markers_of_one_column_add_to_those_of_all(dashboard):
    merged = dashboard.page.evaluate(
        """async () => {
          const { merged } = await import("/static/options.js");
          const once = merged({ missing: -200 }, { missing: { speed: 99 } });
          return merged(once, { missing: { speed: 999, height: 99 } }).missing;
        }"""
    )
    assert merged == {"*": -200, "speed": [99, 999], "height": 99}


def test_bad_options_are_marked_at_their_inputs(dashboard, tmp_path):
    dashboard.expects_refusals = True
    dashboard.choose(write_csv(tmp_path / "rows.csv"))
    dashboard.shows("400 rows × 2 columns")

    def refused(values, label, message):
        dashboard.fill(values)
        dashboard.button("Certify").click()
        expect(dashboard.error_of(label)).to_contain_text(message)
        expect(dashboard.field(label)).to_be_focused()

    dashboard.field("Domain").select_option("declared")
    dashboard.shows("limits taken from these same rows void the guarantee")
    refused({}, "Lower limit of a", "needs a number")
    limits = {"Lower limit of all columns": -1, "Upper limit of all columns": "1,5"}
    refused(limits, "Upper limit of all columns", "needs a number")
    limits = {"Upper limit of all columns": 1, "Upper limit of b": 0.5}
    refused(limits, "Upper limit of b", "above its upper limit")
    refused({"Upper limit of b": "", "Chance of error, β": 95}, "Chance of error, β", "enter 0.05")
    refused({"Chance of error, β": 0.95}, "Chance of error, β", "not the confidence")
    refused({"Chance of error, β": 0.05, "Size": 10**6}, "Size", "the limit is")
    dashboard.shows("Confidence: 95%")

    dashboard.field("a").uncheck()
    dashboard.field("b").uncheck()
    dashboard.shows("Choose at least one column.")
    expect(dashboard.button("Certify")).to_be_disabled()


def test_a_failed_job_leads_back_to_the_option_at_fault(dashboard, service, tmp_path):
    dashboard.choose(write_csv(tmp_path / "rows.csv"))
    dashboard.page.get_by_text("More options").click()
    dashboard.fill({"Size": 3, "Training rows": 4000})
    job = service.wait(dashboard.submit())
    cause = job["error"]["detail"].partition(". ")[0]
    expect(dashboard.page.get_by_role("alert")).to_contain_text(cause)

    dashboard.page.reload()
    dashboard.button("Change options").click()
    expect(dashboard.error_of("Training rows")).to_contain_text(cause)
    expect(dashboard.field("Training rows")).to_be_focused()
    dashboard.fill({"Training rows": 100})
    certificate = dashboard.certify()
    assert (certificate["rows"]["training"], len(certificate["weights"])) == (100, 3)


def test_a_lost_reply_makes_no_second_job(dashboard, service, tmp_path):
    def lose_reply(route):
        route.fetch()
        route.abort()

    dashboard.expects_refusals = True
    dashboard.choose(write_csv(tmp_path / "sent twice.csv"))
    dashboard.fill({"Size": 3})
    dashboard.page.route("**/v1/jobs", lose_reply, times=1)
    dashboard.button("Certify").click()
    dashboard.shows("The service cannot be reached")
    job_id = dashboard.submit()
    jobs = service.http.get("/v1/jobs").json()["items"]
    assert [job["id"] for job in jobs if job["name"] == "sent twice.csv"] == [job_id]
