"""New rows against a certificate."""

import re

from playwright.sync_api import expect

from certiquant import Certificate
from certiquant._result.statement import rounded_down
from tests.e2e.dashboard.driver import random_rows, write_csv
from tests.harness import require


def test_new_rows_are_read_as_the_samples_were_and_can_refute(dashboard, tmp_path):
    require("curl")

    def log(name, seed, shrink=1, gap=-200):
        rows = random_rows(1500, seed=seed) / shrink
        rows[::20, 0] = gap
        return write_csv(tmp_path / name, rows=rows.tolist())

    dashboard.expects_refusals = True
    dashboard.choose(log("first.csv", 0))
    dashboard.button("Set missing=-200 and drop_incomplete=true").click()
    dashboard.shows("after dropping")
    dashboard.page.locator("summary", has_text="Reading options").click()
    dashboard.fill({"Last line": 1001, "Size": 20, "Order": 1})
    certificate = Certificate.model_validate(dashboard.certify())
    card = dashboard.card("Check new rows")

    dashboard.choose(write_csv(tmp_path / "other.csv", "cd"), button="Choose new rows")
    expect(card.get_by_role("alert")).to_contain_text("Give the same columns")

    dashboard.choose(log("narrow.csv", 1, shrink=30), button="Choose new rows")
    expect(card.locator(".figure")).to_have_text("Refuted")
    seed = int(re.findall(r"seed=(\d+)", dashboard.call("curl"))[-1])
    expected = certificate.check(tmp_path / "narrow.csv", missing=-200, seed=seed)
    assert expected.rows == 1425
    expect(card).to_contain_text(expected.statement)
    expect(card.get_by_role("definition").first).to_have_text(rounded_down(expected.distance))

    dashboard.choose(log("it's later.csv", 2, gap=-999), button="Choose new rows")
    dashboard.button("Set missing=-999 and drop_incomplete=true").click()
    expect(card.locator(".figure")).to_have_text("Not refuted")
    expect(dashboard.field("Missing values")).to_have_value("[-200,-999]")
    statement = card.locator(".figure + p").inner_text()
    for language in ("curl", "Python", "Command line"):
        assert statement in " ".join(dashboard.run(language, tmp_path).split()), language
