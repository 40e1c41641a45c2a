// The list of jobs, kept fresh while it is shown.

import { listJobs } from "./api.js";
import { button, fill, h, heading, table } from "./dom.js";
import { errorBox, hasEnded, statusBadge } from "./notices.js";
import { exact, moment, roundedUp } from "./numbers.js";

const PAGE_SIZE = 25;
const BUSY_REFRESH_MS = 1500;
const IDLE_REFRESH_MS = 6000;

export function jobsPage(signal) {
  const trouble = h("div");
  const list = h("div", h("p.muted", "Loading…"));
  const newer = button("Newer", () => turnTo(cursors.slice(0, -1)));
  const older = button("Older", () => turnTo([...cursors, nextCursor]));
  const title = heading("Jobs");
  let cursors = [null];
  let nextCursor, shown, timer;
  newer.hidden = older.hidden = true;

  function turnTo(path) {
    cursors = path;
    title.focus();
    refresh();
  }

  async function refresh() {
    clearTimeout(timer);
    const asked = cursors;
    const outcome = await listJobs({ limit: PAGE_SIZE, cursor: asked.at(-1), signal }).catch(
      (error) => error,
    );
    if (signal.aborted || asked !== cursors) return;
    if (outcome instanceof Error) {
      if (!shown) fill(list);
      if (trouble.textContent !== outcome.message) fill(trouble, errorBox(outcome));
      if (!outcome.isPassing) return;
    } else {
      fill(trouble);
      show(outcome);
    }
    timer = setTimeout(refresh, outcome.items?.every(hasEnded) ? IDLE_REFRESH_MS : BUSY_REFRESH_MS);
  }

  function show(page) {
    nextCursor = page.next_cursor;
    newer.hidden = cursors.length === 1;
    older.hidden = !nextCursor;
    if (shown === JSON.stringify(page)) return;
    shown = JSON.stringify(page);
    const focused = list.contains(document.activeElement) && document.activeElement.hash;
    fill(list, page.items.length ? jobsTable(page.items) : noJobs());
    [...list.querySelectorAll("a")].find((link) => link.hash === focused)?.focus();
  }

  signal.addEventListener("abort", () => clearTimeout(timer));
  refresh();
  return h("div.stack", title, trouble, list, h("div.actions", newer, older));
}

const noJobs = () =>
  h("p.card.empty", "No jobs yet. ", h("a", { href: "#/" }, "Certify some samples"), ".");

function jobsTable(jobs) {
  const titles = ["Samples", "Status", "#ε", "#Order", "#β", "Submitted"];
  return h("div.card.jobs", table("Jobs", titles, jobs.map(jobRow)));
}

function jobRow(job) {
  return h(
    "tr",
    h(
      "th",
      { scope: "row" },
      h("a", { href: `#/jobs/${job.id}` }, job.name ?? "Unnamed samples"),
      " ",
      h("code.muted", job.id.slice(0, 8)),
    ),
    h(
      "td",
      statusBadge(job),
      job.status === "running" && ` ${Math.floor(100 * job.progress.fraction)}%`,
    ),
    h("td.number", job.epsilon === null ? "–" : roundedUp(job.epsilon)),
    h("td.number", exact(job.options.order)),
    h("td.number", exact(job.options.beta)),
    h("td.muted", moment(job.created_at)),
  );
}
