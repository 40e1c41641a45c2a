"""A real headless Chromium, whose pages must stay free of errors and policy violations."""

import os
import shutil

import pytest
from playwright.sync_api import expect, sync_playwright

from tests.e2e.dashboard.driver import Dashboard
from tests.harness import require
from tests.harness.processes import PATIENCE

BROWSER_NAMES = ("chromium", "chromium-browser", "google-chrome")
QUIET_FLAGS = [
    "--disable-background-networking",
    "--disable-component-update",
    "--disable-sync",
    "--disable-quic",
]


def pytest_itemcollected(item):
    item.add_marker(pytest.mark.slow)


# Not for the whole session: Playwright holds this thread's event loop, which other tests need.
@pytest.fixture(scope="module")
def browser():
    found = next(filter(shutil.which, BROWSER_NAMES), BROWSER_NAMES[0])
    program = require(os.environ.get("CERTIQUANT_TEST_CHROMIUM", found))
    expect.set_options(timeout=PATIENCE * 1000)
    with sync_playwright() as playwright:
        chromium = playwright.chromium.launch(executable_path=program, args=QUIET_FLAGS)
        yield chromium
        chromium.close()


@pytest.fixture
def visit(browser):
    """Opens a service's dashboard as a new user: ``visit(service, "#/jobs", color_scheme=...)``."""
    opened = []

    def open_dashboard(service, path="", expects_refusals=False, **settings):
        context = browser.new_context(**settings)
        context.set_default_timeout(PATIENCE * 1000)
        opened.append(Dashboard(context.new_page(), service))
        opened[-1].expects_refusals = expects_refusals
        opened[-1].page.goto(f"{service.url}/{path}")
        return opened[-1]

    yield open_dashboard
    for dashboard in opened:
        dashboard.page.context.close()
    assert [fault for dashboard in opened for fault in dashboard.faults] == []


@pytest.fixture
def dashboard(visit, service):
    return visit(service)
