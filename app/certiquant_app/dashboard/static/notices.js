// Errors, warnings and a job's status.

import { button, h } from "./dom.js";

export function errorBox(problem, ...actions) {
  const report = problem.status === 500 && problem.requestId;
  return h(
    "div.notice.error",
    { role: "alert" },
    h("p", problem.message, report && ` Request ${problem.requestId}.`),
    h("div.actions", actions),
  );
}

export const errorWithRetry = (problem, retry) =>
  errorBox(problem, problem.isPassing && button("Try again", retry));

export function warningBox({ code, message }, ...actions) {
  const title = capitalized(code.replaceAll("_", " "));
  const rest = message.startsWith(title) ? message.slice(title.length) : `. ${message}`;
  return h(
    "div.notice.warning",
    h("p", h("strong", title + rest[0]), rest.slice(1)),
    h("div.actions", actions),
  );
}

const capitalized = (text) => text[0].toUpperCase() + text.slice(1);

export const statusBadge = (status) =>
  h("span.status", { "data-status": status }, capitalized(status));
export const hasEnded = (job) => !["queued", "running"].includes(job.status);
