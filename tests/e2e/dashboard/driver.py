"""The dashboard as a user works it: by the roles and labels of its controls."""

import csv
import json
import os
import subprocess
import sys
from pathlib import Path

import numpy as np
from playwright.sync_api import expect

from tests.harness.processes import PATIENCE, clean_environment

DROP = """(target) => {
  const dataTransfer = new DataTransfer();
  for (const file of window.carrier.files) dataTransfer.items.add(file);
  const event = new DragEvent("drop", { dataTransfer, bubbles: true, cancelable: true });
  target.dispatchEvent(event);
}"""
CARRIER = """() => (window.carrier = Object.assign(document.createElement("input"), {
  type: "file", multiple: true }))"""
# The least contrast, as WCAG defines it, between any visible text and what lies behind it.
LEAST_CONTRAST = """() => {
  const channels = (colour) => colour.match(/[\\d.]+/g).map(Number);
  const luminance = (colour) => channels(colour).slice(0, 3)
    .map((c) => (c /= 255) <= 0.04045 ? c / 12.92 : ((c + 0.055) / 1.055) ** 2.4)
    .reduce((sum, c, i) => sum + c * [0.2126, 0.7152, 0.0722][i], 0.05);
  const behind = (element) => {
    const colour = getComputedStyle(element).backgroundColor;
    return channels(colour)[3] === 0 ? behind(element.parentElement) : colour;
  };
  const isText = (node) => node.nodeType === Node.TEXT_NODE && node.data.trim();
  const texts = [...document.body.querySelectorAll("*")]
    .filter((element) => [...element.childNodes].some(isText) && element.checkVisibility());
  return Math.min(...texts.map((element) => {
    const style = getComputedStyle(element);
    const ink = element instanceof SVGElement ? style.fill : style.color;
    const ratio = luminance(ink) / luminance(behind(element));
    return Math.max(ratio, 1 / ratio);
  }));
}"""
OVERFLOW = "document.documentElement.scrollWidth - document.documentElement.clientWidth"
CUT_OFF = """() => [...document.querySelectorAll(".stacked .scroller, .decision, .radius, .plot")]
  .filter((box) => box.scrollWidth > box.clientWidth || box.textContent.includes("…"))
  .map((box) => box.textContent)"""
SAVING = {
    "curl": "",
    "Python": "\ncertificate.save('repeated.json')",
    "Command line": " --output repeated.json",
}


class Dashboard:
    """``faults`` collects console errors, policy violations and requests to other sites."""

    def __init__(self, page, service):
        self.page, self.service = page, service
        self.faults = []
        self.expects_refusals = False
        page.on("pageerror", lambda error: self.faults.append(error.stack))
        page.on("console", self._note_message)
        page.on("request", self._note_request)

    def _note_message(self, message):
        # Chromium itself logs each reply that is not a success.
        is_refusal = (
            message.text.startswith("Failed to load resource") and "/v1/" in message.location["url"]
        )
        if message.type in ("error", "warning") and not (is_refusal and self.expects_refusals):
            self.faults.append(f"{message.text} at {message.location['url']}")

    def _note_request(self, request):
        if not request.url.removeprefix("blob:").startswith(f"{self.service.url}/"):
            self.faults.append(f"request to {request.url}")

    def button(self, name):
        return self.page.get_by_role("button", name=name, exact=True)

    def field(self, label):
        return self.page.get_by_label(label, exact=True)

    def card(self, title):
        return self.page.get_by_role("region", name=title, exact=True)

    def shows(self, text):
        expect(self.page.get_by_text(text).first).to_be_visible()

    def assert_legible(self, scheme):
        self.page.emulate_media(color_scheme=scheme)
        assert self.page.evaluate(OVERFLOW) == 0
        assert self.page.evaluate(CUT_OFF) == []
        assert self.page.evaluate(LEAST_CONTRAST) >= 4.5

    def error_of(self, label):
        """The message that is tied to an input."""
        expect(self.field(label)).to_have_attribute("aria-invalid", "true")
        return self.page.locator(f"#{self.field(label).get_attribute('aria-errormessage')}")

    def choose(self, *paths, button="Choose files"):
        with self.page.expect_file_chooser() as chooser:
            self.button(button).click()
        chooser.value.set_files(paths)

    def drop(self, *paths, on=None):
        self.page.evaluate_handle(CARRIER).as_element().set_input_files(paths)
        (on or self.page.locator("main")).evaluate(DROP)

    def use_key(self, key):
        if self.field("API key").is_hidden():
            self.button("API key").click()
        self.field("API key").fill(key)
        self.field("API key").press("Enter")

    def delete(self, button=None):
        """Presses Delete and agrees. Returns what was asked."""
        asked = []
        self.page.once("dialog", lambda dialog: (asked.append(dialog.message), dialog.accept()))
        with self.page.expect_request(lambda request: request.method == "DELETE"):
            (button or self.button("Delete")).click()
        return asked[0]

    def open(self, link):
        self.page.get_by_role("link", name=link, exact=True).click()

    def fill(self, values):
        for label, value in values.items():
            self.field(label).fill(str(value))

    def submit(self):
        """Returns the new job's id."""
        self.button("Certify").click()
        self.page.wait_for_url("**/#/jobs/*")
        return self.page.url.rpartition("/")[2]

    @property
    def path(self):
        return "#" + self.page.url.partition("#")[2]

    def certify(self):
        """Returns the certificate, as downloaded from the page."""
        self.submit()
        expect(self.page.locator("main .epsilon, main .error")).to_be_visible()
        assert self.page.locator("main .error").all_inner_texts() == []
        return json.loads(self.download("JSON").read_bytes())

    def start_download(self, name):
        with self.page.expect_download() as download:
            self.button(name).click()
        return download.value

    def download(self, name):
        return self.start_download(name).path()

    def ask(self, event):
        """Submits the probability form. Returns the upper, lower and nominal figures."""
        self.button("Bound it").click()
        self.shows(f"P({event})")
        return [float(text) for text in self.page.locator(".answer dd").all_inner_texts()]

    def call(self, language):
        self.page.get_by_role("tab", name=language).click()
        return self.card("Repeat it").get_by_role("tabpanel").text_content()

    def run(self, language, folder, ending="", **settings):
        """Runs a call that the page shows. Returns what it printed."""
        text = self.call(language) + ending
        command = [sys.executable, "-c", text] if language == "Python" else ["sh", "-ec", text]
        environment = clean_environment(**settings)
        environment["PATH"] = f"{Path(sys.executable).parent}{os.pathsep}{environment['PATH']}"
        run = subprocess.run(
            command, cwd=folder, env=environment, capture_output=True, text=True, timeout=PATIENCE
        )
        assert run.returncode == 0, f"{text}\n{run.stderr}"
        return run.stdout

    def repeat(self, language, folder, **settings):
        """Runs a call that the page shows. Returns its certificate, and all that it printed."""
        saved = folder / "repeated.json"
        saved.unlink(missing_ok=True)
        printed = self.run(language, folder, SAVING[language], **settings)
        if language == "curl":
            return json.JSONDecoder().raw_decode(printed)[0]["result"], printed
        return json.loads(saved.read_bytes()), printed


def timeless(certificate):
    """A certificate as JSON, less the one thing that differs between equal runs."""
    bounds = {name: bound | {"seconds": 0} for name, bound in certificate["bounds"].items()}
    return certificate | {"bounds": bounds}


def random_rows(rows=400, columns=2, seed=0):
    return np.random.default_rng(seed).uniform(-0.9, 0.9, (rows, columns)).round(5)


def write_csv(path, names=("a", "b"), rows=None):
    rows = random_rows(columns=len(names)).tolist() if rows is None else rows
    with path.open("w", newline="", encoding="utf-8") as file:
        csv.writer(file).writerows([names, *rows])
    return path


def finished_job(service, **request):
    """A job that was submitted over HTTP, not from the dashboard."""
    reply = service.http.post("/v1/jobs", json={"seed": 1, "method": "holdout"} | request)
    return service.wait(reply.raise_for_status().json()["id"])
