// Errors, warnings and a job's status.

import { inFormWords } from "./cures.js";
import { button, h } from "./dom.js";

export function errorBox(problem, ...actions) {
  const report = problem.status === 500 && problem.requestId;
  return h(
    "div.notice.error",
    { role: "alert" },
    h("p", inFormWords(problem.message), report && ` Request ${problem.requestId}.`),
    h("div.actions", actions),
  );
}

export const errorWithRetry = (problem, retry) =>
  errorBox(problem, problem.isPassing && button("Try again", retry));

export function warningBox({ code, message: text }, ...actions) {
  const message = inFormWords(text);
  const title = capitalized(code.replaceAll("_", " "));
  const rest = message.startsWith(title) ? message.slice(title.length) : `. ${message}`;
  return h(
    "div.notice.warning",
    h("p", h("strong", title + rest[0]), rest.slice(1)),
    h("div.actions", actions),
  );
}

export const DEPENDENCE = "serial_dependence";

/** The way on from a warning or an error about rows that may drift. */
export const streamOffer = ({ code, cure }, onStream) =>
  [DEPENDENCE, "no_spacing"].includes(code) &&
  button("Follow this log as a stream", onStream, cure ? "" : "primary");

const capitalized = (text) => text[0].toUpperCase() + text.slice(1);

/** The warnings that may void a result's guarantee. */
export const doubtsOf = (result) => result.warnings.filter((warning) => warning.may_void);
export const isInDoubt = (result) => doubtsOf(result).length > 0;

/** Those of an answer's warnings that its result does not show already. */
export const newWarnings = (warnings, result) =>
  warnings.filter(({ message }) => !result.warnings.some((shown) => shown.message === message));

export function statusBadge({ status, doubted, result }) {
  const shown = (result ? isInDoubt(result) : doubted) ? "in doubt" : status;
  return h("span.status", { "data-status": shown }, capitalized(shown));
}

export const hasEnded = (job) => !["queued", "running"].includes(job.status);
