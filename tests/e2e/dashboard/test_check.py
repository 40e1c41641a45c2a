"""New rows against a certificate."""

import re

import numpy as np
from playwright.sync_api import expect

from certiquant import Certificate
from certiquant._result.statement import rounded_down
from tests.e2e.dashboard.driver import random_rows, write_csv
from tests.harness import require


def test_dropped_rows_are_checked_and_no_cure_discards_them(dashboard, tmp_path):
    dashboard.choose(write_csv(tmp_path / "first.csv", rows=random_rows(1500).tolist()))
    dashboard.fill({"Size": 20, "Order": 1})
    dashboard.certify()
    card, job = dashboard.card("Check new rows"), dashboard.page.url
    drift = np.linspace(0, 0.1, 2000)[:, None] + random_rows(2000) / 100
    files = [write_csv(tmp_path / f"{n}.csv", rows=(drift + n / 4).tolist()) for n in range(2)]
    dashboard.drop(*files, on=card.get_by_role("heading").first)
    expect(card.locator(".figure")).to_have_text("Refuted, in doubt")
    assert dashboard.page.url == job
    expect(card.locator(".warning")).to_contain_text("The rows look dependent")
    expect(card.locator(".warning").get_by_role("button")).to_have_count(0)
    expect(card.locator(".warning")).not_to_contain_text("run")


def test_new_rows_are_read_as_the_samples_were_and_can_refute(dashboard, tmp_path):
    require("curl")

    def log(name, seed, shrink=1, gap=-200):
        rows = random_rows(1500, seed=seed) / shrink
        rows[::20, 0] = gap
        return write_csv(tmp_path / name, rows=rows.tolist())

    dashboard.expects_refusals = True
    dashboard.choose(log("first.csv", 0))
    dashboard.button("Treat -200 as missing and drop incomplete rows").click()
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
    dashboard.button("Treat -999 as missing and drop incomplete rows").click()
    expect(card.locator(".figure")).to_have_text("Not refuted")
    expect(dashboard.field("Missing values")).to_have_value("[-200,-999]")
    statement = card.locator(".figure + p").inner_text()
    for language in ("curl", "Python", "Command line"):
        assert statement in " ".join(dashboard.run(language, tmp_path).split()), language
