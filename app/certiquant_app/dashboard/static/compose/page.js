// The form for a new job or stream. It is built once, so it keeps its files while other pages are shown.

import { Problem, getDataset, listAll } from "../api.js";
import { reveal } from "../controls.js";
import { card, fill, h, setTitle } from "../dom.js";
import { keyEvents } from "../key.js";
import { errorWithRetry } from "../notices.js";
import { isForUpload, withoutDefaults } from "../options.js";
import { streamForm } from "../stream/form.js";
import { stepColumns } from "../windows.js";
import { columnsView } from "./columns.js";
import { dependenceView } from "./dependence.js";
import { Draft } from "./draft.js";
import { EXAMPLE_OPTIONS, exampleFile } from "./example.js";
import { filesView } from "./files.js";
import { readingView } from "./reading.js";
import { settingsView } from "./settings.js";
import { trainingView } from "./training.js";

const drafts = [new Draft(), new Draft()];
const [draft, training] = drafts;
const reading = readingView(draft);
const settings = settingsView(draft, training, reading);
const stream = streamForm(draft, reading);
const KINDS = {
  certificate: {
    heading: "Certify a distribution from its samples",
    intro: [
      "Get a safety margin, or the chance of passing a limit, with the confidence you choose. You also get a few weighted points, and a Wasserstein radius ε about them that holds the true distribution. For a log that drifts, ",
      h("a", { href: "#/streams/new" }, "start a stream"),
      ".",
    ],
    form: card("Certificate", {}, settings.node),
  },
  stream: {
    heading: "Follow a log that drifts",
    intro: [
      "Get limits for each next period, which are passed no more often than you accept, plus a fixed allowance, however the log behaves. Its rows so far show how that would have gone. For independent samples, ",
      h("a", { href: "#/" }, "make a certificate"),
      ".",
    ],
    form: card("Stream", {}, stream.node),
  },
};
const [trouble, intro, form] = [h("div"), h("header.intro"), h("div")];
const page = h(
  "div.stack",
  intro,
  trouble,
  h(
    "div.compose",
    card(
      "Samples",
      {},
      filesView(draft, replace, useExample),
      reading.report,
      h("div.for-certificate", dependenceView(draft, settings, showStreamForm)),
      columnsView(draft),
      reading.options,
      h("div.for-certificate", trainingView(training, draft)),
    ),
    form,
  ),
);

/** A domain, a rule or a seed was meant for the samples that it was given with. */
function clear() {
  for (const rows of drafts) rows.setFiles([]);
  settings.write({});
  stream.clear();
}

function replace(files, more) {
  if (!draft.isEmpty) clear();
  draft.setFiles(files, more);
}

function useExample() {
  replace([exampleFile()], { isExample: true });
  settings.setDomain(EXAMPLE_OPTIONS.domain);
}

draft.addEventListener("change", () => fill(trouble));

// The form belongs to a key. Only files that still wait for one are sent with the next.
const isWaitingForKey = () => draft.problem?.status === 401 && !draft.dataset;
keyEvents.addEventListener("leave", ({ detail: { isForgotten } }) => {
  if (isForgotten || !isWaitingForKey()) clear();
});
keyEvents.addEventListener("change", () => {
  for (const rows of drafts) if (rows.problem?.status === 401) rows.read(rows.reading);
});

addEventListener(
  "pagehide",
  (event) => event.persisted || drafts.forEach((rows) => rows.discard()),
);

/** Learns, before any upload, whether the service is there and needs a key. */
async function probe() {
  fill(trouble);
  try {
    await listAll("jobs", { limit: 1 });
  } catch (problem) {
    if (problem.status !== 401) fill(trouble, errorWithRetry(problem, probe));
  }
}

/** `kind` is "certificate" or "stream". The files are the same for both. */
export function composePage(kind) {
  setTitle(`New ${kind}`);
  page.dataset.kind = kind;
  fill(intro, h("h1", { tabindex: -1 }, KINDS[kind].heading), h("p", KINDS[kind].intro));
  fill(form, KINDS[kind].form);
  probe();
  return page;
}

/** Whether the form can hold everything that a job was given. `stored` is from `storedRows`. */
export function canReopen(job, stored) {
  const { columns, ...given } = withoutDefaults(job.options);
  const selectsRows = Object.keys(given).some(isForUpload);
  const isAtHand = (rows, id, dataset) => dataset || (rows.dataset?.id === id && rows.files.length);
  return Boolean(
    isAtHand(draft, job.dataset_id, stored.samples) &&
    (!job.has_training || isAtHand(training, job.training_dataset_id, stored.training)) &&
    !job.large_options.length &&
    !selectsRows,
  );
}

export async function useDataset(id) {
  const dataset = await getDataset(id);
  clear();
  draft.setDataset(dataset);
  settings.write({});
  location.hash = "#/";
}

/**
 * Shows the form with a job's samples and options, and its error beside the option at fault.
 * `cure` holds options to change.
 */
export async function reopen(job, cure = null) {
  await takeUpJob(job);
  if (job.error) onceShown(() => settings.showProblem(new Problem(job.error)));
  if (cure) onceShown(() => settings.takeCure(cure));
  location.hash = "#/";
}

/** Shows the form for a stream, with a job's samples or, for null, with none. */
export async function reopenAsStream(job) {
  if (job) await takeUpJob(job);
  else clear();
  showStreamForm();
}

function showStreamForm() {
  if (!draft.isEmpty) onceShown(() => reveal(stream.input));
  location.hash = "#/streams/new";
}

const onceShown = (action) => addEventListener("hashchange", action, { once: true });

async function takeUpJob(job) {
  if (draft.dataset?.id !== job.dataset_id) stream.clear();
  await takeUp(training, job.training_dataset_id);
  await takeUp(draft, job.dataset_id);
  const { columns } = draft.dataset;
  const wanted = job.options.columns && job.result ? stepColumns(job.result) : job.options.columns;
  const chosen = wanted?.map((choice) =>
    columns.find(({ name, position }) => choice === name || choice === position),
  );
  draft.choose(chosen?.filter(Boolean) ?? columns);
  settings.write(job.options);
}

async function takeUp(rows, id) {
  if (!id) rows.setFiles([]);
  else if (rows.dataset?.id !== id || !rows.isReady) rows.setDataset(await getDataset(id));
}
