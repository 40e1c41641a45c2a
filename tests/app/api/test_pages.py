import re

import pytest
from playwright.sync_api import expect, sync_playwright

from tests.app.api.calls import csv
from tests.harness import require


@pytest.mark.parametrize("page", ["/", "/docs"])
def test_a_page_and_its_files_come_under_a_strict_policy(idle, page):
    reply = idle.http.get(page)
    policy = reply.headers["content-security-policy"]
    assert policy.startswith("default-src 'none'") and "unsafe" not in policy
    links = re.findall(r'(?:src|href)="/?([^"]+\.(js|css))"', reply.text)
    assert links
    for link, suffix in links:
        headers = idle.http.get(f"/{link}").raise_for_status().headers
        assert headers["content-type"].startswith(
            {"js": "text/javascript", "css": "text/css"}[suffix]
        )
        assert headers["x-content-type-options"] == "nosniff"
        again = idle.http.get(f"/{link}", headers={"If-None-Match": headers["etag"]})
        assert again.status_code == 304


def test_the_reference_submits_a_form_and_calls_nobody_else(idle):
    with sync_playwright() as playwright:
        page = playwright.chromium.launch(executable_path=require("chromium")).new_page()
        page.set_default_timeout(100_000)
        addresses, complaints = [], []
        page.on("request", lambda request: addresses.append(request.url))
        page.on("console", lambda message: message.type == "error" and complaints.append(message))
        page.goto(f"{idle.url}/docs")
        page.get_by_text("Submit job").click()
        page.get_by_role("button", name="Try it out").click()
        page.locator(".body-param-content-type select").select_option("multipart/form-data")
        file = {"name": "rows.csv", "mimeType": "text/csv", "buffer": csv()}
        page.locator("input[type=file]").first.set_input_files(file)
        page.get_by_role("button", name="Execute").click()
        replies = page.locator(".live-responses-table")
        expect(replies).to_contain_text('"name": "rows.csv"', timeout=100_000)
    assert not complaints
    assert all(address.startswith((idle.url, "data:", "blob:")) for address in addresses)
