"""The time in a log: each warning's cure works, and is in the words of the form."""

from datetime import UTC, datetime, timedelta
from zoneinfo import ZoneInfo

import numpy as np
from playwright.sync_api import expect

import certiquant
from tests.e2e.dashboard.driver import random_rows, timeless, write_csv
from tests.harness import require


def stamped(path, stamps):
    rows = zip(stamps, random_rows(len(stamps), 1)[:, 0].tolist(), strict=True)
    return write_csv(path, ["when", "load"], list(rows))


def test_a_log_is_put_in_the_order_of_its_time(dashboard, tmp_path):
    require("curl")
    hours = np.datetime64("2024-01-01T00:00") + np.arange(24 * 60) * np.timedelta64(1, "h")
    rows = [[str(hour), *row] for hour, row in zip(hours, random_rows(1440).tolist(), strict=True)]
    path = write_csv(tmp_path / "newest first.csv", ["when", "a", "b"], rows[::-1])
    dashboard.choose(path)
    dashboard.fill({"Size": 3})
    dashboard.certify()
    dashboard.page.reload()
    dashboard.button("Order the rows by “when”").click()
    dashboard.choose(path, button="Choose the files again")
    dashboard.shows("2024-01-01")
    expect(dashboard.field("Time column")).to_have_value("when")
    dashboard.field("The rows are").select_option("runs")
    dashboard.field("Runs").select_option(label="the calendar’s day")
    dashboard.fill({"Window": "all"})
    shown = dashboard.certify()
    options = {"time": "when", "runs": "day", "window": "all", "size": 3, "seed": shown["seed"]}
    assert shown["epsilon"] == certiquant.certify(path, **options).epsilon
    assert timeless(dashboard.repeat("curl", tmp_path)[0]) == timeless(shown)
    header, *lines = dashboard.download("Each run’s cell").read_text().splitlines()
    assert (header, len(lines)) == ("run,cell", 60)


def test_an_hour_that_comes_twice_asks_for_the_zone_before_anything_fails(dashboard, tmp_path):
    start, zone = datetime(2023, 10, 20, 22, tzinfo=UTC), ZoneInfo("Europe/Berlin")
    hours = [(start + timedelta(hours=n)).astimezone(zone) for n in range(400)]
    dashboard.choose(stamped(tmp_path / "autumn.csv", [f"{hour:%F %R}" for hour in hours]))
    dashboard.shows("name them in “Columns”")
    dashboard.button("Order the rows by “when”").click()
    expect(dashboard.error_of("Time zone")).to_contain_text("An hour comes twice")
    assert dashboard.page.locator("datalist option[value='Europe/Berlin']").count() == 1
    dashboard.page.keyboard.type("Europe/Berlin\n")
    dashboard.shows("2023-10-21 00:00 to 2023-11-06 14:00 · Europe/Berlin · step 1h")
    expect(dashboard.card("Samples").locator(".notice")).to_have_count(0)


def test_either_order_of_day_and_month_can_be_chosen(dashboard, tmp_path):
    stamps = [f"2/{day}/2023 {hour}:00" for day in range(1, 10) for hour in range(24)]
    dashboard.choose(stamped(tmp_path / "either.csv", stamps))
    dashboard.button("Order the rows by “when”").click()
    dashboard.shows("2023-02-01 00:00 to 2023-02-09 23:00")
    expect(dashboard.button("Read the month first")).to_be_visible()
    dashboard.button("Read the day first").click()
    dashboard.shows("2023-01-02 00:00 to 2023-09-02 23:00")


def test_trading_days_can_be_counted_as_steps(dashboard, tmp_path):
    days = np.delete(np.busday_offset("2023-01-02", np.arange(300)), [40, 90])
    dashboard.choose(stamped(tmp_path / "market.csv", days.astype(str).tolist()))
    dashboard.button("Order the rows by “when”").click()
    dashboard.shows("step weekday · 2 absent")
    dashboard.button("Count each row as one step").click()
    dashboard.shows("a step a row")
    expect(dashboard.card("Samples").locator(".notice")).to_have_count(0)


def test_a_long_table_is_set_side_by_side(dashboard, tmp_path):
    require("curl")
    hours = (np.datetime64("2024-01-01T00:00") + 60 * np.arange(300)).astype(str).tolist()
    rows = [
        [hour, tag, value]
        for hour, pair in zip(hours, random_rows(300).tolist(), strict=True)
        for tag, value in zip(("north", "south"), pair, strict=True)
    ]
    path = write_csv(tmp_path / "long.csv", ["when", "zone", "load"], rows)
    dashboard.choose(path)
    dashboard.button("Order the rows by “when” and give each “zone” its own columns").click()
    dashboard.shows("300 rows × 2 columns")
    dashboard.field("north").uncheck()
    dashboard.fill({"Size": 3})
    shown = dashboard.certify()
    assert shown["columns"] == ["south"]
    assert timeless(dashboard.repeat("curl", tmp_path)[0]) == timeless(shown)


def test_a_marker_is_missing_only_in_its_own_column(dashboard, tmp_path):
    rows = np.c_[np.arange(300) * 7 % 300, random_rows(300, 1) + 5]
    rows[[10, 20, 30], 1] = 99
    dashboard.choose(write_csv(tmp_path / "wind.csv", ["bearing", "speed"], rows.tolist()))
    dashboard.button("Treat 99 in speed as missing and drop incomplete rows").click()
    dashboard.shows("297 rows × 2 columns")
