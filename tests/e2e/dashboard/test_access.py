"""The dashboard by keyboard, on a narrow screen, in the dark, and with markup in users' text."""

import re

import pytest
from playwright.sync_api import expect

from tests.e2e.dashboard.driver import random_rows, write_csv


def test_keyboard_alone(dashboard):
    page = dashboard.page

    def tab_to(target):
        for _ in range(60):
            page.keyboard.press("Tab")
            if target.evaluate("element => element === document.activeElement"):
                assert (
                    target.evaluate("element => getComputedStyle(element).outlineStyle") != "none"
                )
                return
        pytest.fail(f"Tab never reached {target}")

    tab_to(dashboard.button("Use the example"))
    page.keyboard.press("Enter")
    dashboard.shows("20,000 rows × 2 columns")
    tab_to(dashboard.field("sway"))
    page.keyboard.press("Space")
    dashboard.shows("20,000 rows × 1 column")
    tab_to(dashboard.field("Size"))
    page.keyboard.type("8\n")
    dashboard.shows("Certified radius")
    expect(page.get_by_role("heading", name="gusts.csv")).to_be_focused()

    tab_to(dashboard.card("Weights").get_by_role("img"))
    page.keyboard.press("End")
    dashboard.shows(": weight")
    tab_to(dashboard.field("Threshold"))
    page.keyboard.type("0.9\n")
    dashboard.shows("P(surge ≥ 0.9)")
    tab_to(page.get_by_role("tab", name="curl"))
    page.keyboard.press("ArrowRight")
    dashboard.shows("import certiquant")
    tab_to(dashboard.button("CSV"))
    with page.expect_download() as download:
        page.keyboard.press("Enter")
    assert download.value.suggested_filename.endswith(".csv")


def test_narrow_screen_in_light_and_dark(visit, start_service, tmp_path):
    # Its own service, since the list shortens the long options that other tests' jobs have.
    dashboard = visit(start_service(), viewport={"width": 320, "height": 640})
    page = dashboard.page

    def check():
        backgrounds = []
        for scheme in ("light", "dark"):
            dashboard.assert_legible(scheme)
            colour = page.evaluate("getComputedStyle(document.documentElement).backgroundColor")
            backgrounds.append(int(re.search(r"\d+", colour)[0]))
        assert backgrounds[0] > 200 > 50 > backgrounds[1]

    rows = (random_rows() / 1e9 + 1.234567).tolist()
    dashboard.choose(write_csv(tmp_path / f"{'long' * 30}.csv", ["wide" * 25, "b"], rows))
    dashboard.shows("400 rows × 2 columns")
    dashboard.field("Domain").select_option("declared")
    dashboard.fill({"Lower limit of all columns": -9, "Upper limit of all columns": 9, "Size": 4})
    for summary in page.locator("summary").all():
        summary.click()
    check()
    dashboard.certify()
    dashboard.fill({"Threshold": 0})
    dashboard.ask(f"{'wide' * 25} ≥ 0")
    for summary in page.locator("summary").all():
        summary.click()
    check()
    page.get_by_role("link", name="Jobs", exact=True).click()
    dashboard.shows("longlong")
    check()


def test_markup_in_names_and_cells_stays_text(dashboard, tmp_path):
    page = dashboard.page
    names, file = ["<b id=made>bold</b>", "</text><i id=made>&amp;"], "<u id=made>.csv"

    def shown_as_text(*texts):
        for text in texts:
            expect(page.locator("main")).to_contain_text(text)
        assert page.locator("#made").count() == 0

    dashboard.expects_refusals = True
    dashboard.choose(write_csv(tmp_path / "cell.csv", names, [[1, 2]] * 9 + [[3, "<s id=made>"]]))
    shown_as_text("'<s id=made>' is not a number")
    dashboard.choose(write_csv(tmp_path / file, names))
    shown_as_text("400 rows", file, *names)
    dashboard.fill({"Size": 3})
    dashboard.certify()
    expect(dashboard.card("Points").locator("text.title")).to_have_text(names[::-1])
    dashboard.fill({"Threshold": 0})
    dashboard.ask(f"{names[0]} ≥ 0")
    shown_as_text(file, *names)
    page.get_by_role("link", name="Jobs", exact=True).click()
    shown_as_text("Submitted", file)

    policy = dashboard.service.http.get("/").headers["Content-Security-Policy"]
    assert "default-src 'none'" in policy
    assert "unsafe" not in policy
