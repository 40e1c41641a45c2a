// One job: its progress while it runs, then its result or its error.

import { Problem, cancelJob, followJob, getJob } from "./api.js";
import { canReopen, reopen, reopenAsStream } from "./compose/page.js";
import { button, fill, h, heading, setTitle } from "./dom.js";
import { deleteWithRows, storedRows } from "./job-rows.js";
import { labelTags } from "./lists/jobs.js";
import { errorBox, hasEnded, statusBadge, streamOffer } from "./notices.js";
import { duration, moment } from "./numbers.js";
import { resultView } from "./result/view.js";

const RETRY_MS = 2000;
const STAGES = {
  queued: "Waiting for a worker",
  reading: "Reading the samples",
  splitting: "Setting training rows aside",
  partitioning: "Placing the points",
  bounding: "Bounding the distance",
  solving: "Solving",
};

export function jobPage(id, signal) {
  const title = heading("Job");
  const facts = h("p.job-facts");
  const actions = h("div.actions");
  const trouble = h("div");
  const body = h("div");
  const progress = progressView(() => attempt(() => cancelJob(id)));

  async function attempt(action) {
    fill(trouble);
    try {
      await action();
    } catch (error) {
      fill(trouble, errorBox(error));
    }
  }

  function showFacts(job) {
    fill(title, job.name ?? "Unnamed samples");
    setTitle(title.textContent);
    const seconds =
      job.started_at &&
      job.finished_at &&
      (new Date(job.finished_at) - new Date(job.started_at)) / 1000;
    const ran = seconds !== null && h("span", `ran for ${duration(seconds)}`);
    fill(facts, statusBadge(job), h("span", moment(job.created_at)), ran, labelTags(job));
  }

  async function showEnd(job) {
    const stored = await storedRows(job);
    if (signal.aborted) return;
    const isReopenable = canReopen(job, stored);
    const hadFocus = body.contains(document.activeElement);
    const onStream = () => attempt(() => reopenAsStream(isReopenable ? job : null));
    const stream = job.error && streamOffer(job.error, onStream);
    const change =
      isReopenable &&
      button(
        "Change options",
        () => attempt(() => reopen(job)),
        job.result || stream ? "" : "primary",
      );
    showFacts(job);
    fill(
      actions,
      job.result && change,
      button("Delete", () => attempt(() => deleteWithRows(job))),
    );
    const onCure = isReopenable && ((options) => attempt(() => reopen(job, options)));
    if (job.result) fill(body, resultView(job, stored, { onCure, onStream }, signal));
    else if (job.error) fill(body, errorBox(new Problem(job.error), stream, change));
    else
      fill(
        body,
        h("div.card.empty", h("p", "This job was canceled, so it has no certificate."), change),
      );
    if (hadFocus) title.focus();
  }

  async function watch() {
    try {
      const job = await getJob(id, signal);
      fill(trouble);
      if (hasEnded(job)) return await showEnd(job);
      if (!progress.node.isConnected) fill(body, progress.node);
      const update = (step) => {
        showFacts({ ...job, ...step });
        progress.update(step.progress);
      };
      update(job);
      await showEnd(await followJob(id, update, signal));
    } catch (error) {
      if (signal.aborted) return;
      if (!(error instanceof Problem)) throw error;
      if (error.isPassing) {
        const message = `${error.status ? error.message : "The service cannot be reached."} This page keeps trying.`;
        if (trouble.textContent !== message) fill(trouble, errorBox({ message }));
        setTimeout(watch, RETRY_MS);
      } else {
        fill(trouble, errorBox(error, h("a", { href: "#/jobs" }, "See the list of jobs")));
        fill(body);
        fill(facts);
      }
    }
  }

  watch();
  return h("div.stack", h("header.page-head", h("div", title, facts), actions), trouble, body);
}

function progressView(cancel) {
  const stage = h("span", { role: "status" });
  const share = h("span.muted");
  const bar = h("progress", { max: 1, "aria-label": "Progress" });
  const note = h("p.help", "The job runs on if you leave. This page’s address is its link.");
  return {
    node: h(
      "div.card.progress",
      h("p", stage, share),
      bar,
      h("div.actions", button("Cancel", cancel), note),
    ),
    update(progress) {
      const text = STAGES[progress.stage] ?? progress.stage;
      if (stage.textContent !== text) fill(stage, text);
      fill(share, `${Math.floor(100 * progress.fraction)}%`);
      bar.value = progress.fraction;
    },
  };
}
